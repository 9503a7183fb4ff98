# Writes the numbers that tests/test_standard_errors.py compares with. From the repository's top:
#   Rscript tests/reference/covariance.R
# It needs spdep, sandwich, survey and jsonlite.
suppressPackageStartupMessages({library(spdep); library(sandwich); library(survey)})

rows <- read.csv("tests/reference/models.csv")
position <- seq_len(nrow(rows)) - 1
rows$weight <- 10 + 30 * rows$x2 + position %% 7
rows$cell <- rows$east %/% 2 * 5 + rows$north %/% 2
rows$batch <- position %% 23
listw <- nb2listw(knn2nb(knearneigh(as.matrix(rows[c("east", "north")]), k = 6)))
rows$W_x1 <- lag.listw(listw, rows$x1)
rows$W_x2 <- lag.listw(listw, rows$x2)

describe <- function(formula, weighted) {
  rows$used <- if (weighted) rows$weight else 1
  model <- do.call(lm, list(formula, rows, weights = rows$used))
  shown <- !grepl("^g[a-f]$", names(coef(model)))
  std_err <- function(cov) unname(sqrt(diag(cov))[shown])
  survey <- svyglm(formula, svydesign(~cell, weights = ~used, data = rows))
  list(betas = unname(coef(model)[shown]), logll = as.numeric(logLik(model)),
       r2 = summary(model)$r.squared, ar2 = summary(model)$adj.r.squared,
       iid = std_err(vcov(model)), hetero = std_err(vcovHC(model, "HC1")),
       one_way = std_err(vcovCL(model, rows["cell"], "HC1")),
       two_way = std_err(vcovCL(model, rows[c("cell", "batch")], "HC1")),
       survey = std_err(vcov(survey)))
}

cases <- list()
terms <- c(ols = "y ~ x1 + x2", slx = "y ~ x1 + x2 + W_x1 + W_x2")
for (name in names(terms)) for (effects in c(FALSE, TRUE)) for (weighted in c(FALSE, TRUE)) {
  key <- paste(c(name, "effects"[effects], "weighted"[weighted]), collapse = " ")
  cases[[key]] <- describe(as.formula(paste(terms[name], if (effects) "+ g")), weighted)
}
lines <- sapply(cases, jsonlite::toJSON, digits = I(10), auto_unbox = TRUE)
version <- sprintf(' "version": "sandwich %s, survey %s"', packageVersion("sandwich"),
                   packageVersion("survey"))
entries <- paste(c(version, sprintf(' "%s": %s', names(cases), lines)), collapse = ",\n")
writeLines(c("{", entries, "}"), "tests/reference/covariance.json")
