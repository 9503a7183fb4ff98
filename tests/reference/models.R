# Writes the data and the numbers that tests/test_models_against_r.py compares with. From the
# repository's top:
#   Rscript tests/reference/models.R
# It needs spdep, spatialreg and jsonlite.
suppressPackageStartupMessages({library(spdep); library(spatialreg)})

# Random points, so that no two distances tie.
set.seed(2)
n <- 200
rows <- data.frame(east = runif(n, 0, 10), north = runif(n, 0, 10), x2 = rexp(n),
                   g = sample(letters[1:6], n, replace = TRUE))
rows$x1 <- 3 + sin(rows$east) + rnorm(n)
rows[c("east", "north", "x1", "x2")] <- round(rows[c("east", "north", "x1", "x2")], 5)
xy <- as.matrix(rows[c("east", "north")])
nearest <- knn2nb(knearneigh(xy, k = 6))
w <- nb2mat(nearest)
trend <- 1 + rows$x1 - rows$x2 + 0.5 * w %*% rows$x1 + match(rows$g, letters) / 3
rows$y <- round(c(solve(diag(n) - 0.5 * w, trend + rnorm(n))), 5)
write.csv(rows, "tests/reference/models.csv", row.names = FALSE, quote = FALSE)

band <- function(distance, style) {
  suppressWarnings(nb2listw(dnearneigh(xy, 0, distance), style = style, zero.policy = TRUE))
}
weights <- list(band = band(1.3, "W"), islands = band(0.6, "W"), nearest = nb2listw(nearest))

describe <- function(name, listw, formula, lagged) {
  durbin <- if (name %in% c("durbin", "durbin_error", "slx")) lagged else FALSE
  if (name %in% c("ols", "slx")) {
    model <- if (name == "ols") lm(formula, rows) else
      lmSLX(formula, rows, listw, Durbin = durbin, zero.policy = TRUE)
    table <- coef(summary(model))
  } else {
    estimator <- if (name %in% c("lag", "durbin")) lagsarlm else errorsarlm
    model <- estimator(formula, rows, listw, Durbin = durbin, method = "LU", zero.policy = TRUE,
                       control = list(tol.opt = 1e-11))
    stopifnot(model$ase)  # from the expected information, not from a numerical Hessian
    last <- c(model$rho, model$rho.se, model$lambda, model$lambda.se)
    table <- rbind(cbind(model$coefficients, model$rest.se), last)
  }
  shown <- !grepl("^g[a-f]$", rownames(table))
  found <- list(betas = unname(table[shown, 1]), std_err = unname(table[shown, 2]),
                logll = as.numeric(logLik(model)))
  if (name %in% c("lag", "durbin")) {
    all <- impacts(model, listw = listw)
    # impacts() takes every row to sum to 1, so with islands the total comes from the inverse.
    if (any(card(listw$neighbours) == 0)) {
      dense <- listw2mat(listw)
      theta <- if (name == "lag") c(0, 0) else found$betas[4:5]
      spread <- solve(diag(n) - model$rho * dense)
      all$total[1:2] <- (found$betas[2:3] * sum(spread) + theta * sum(spread %*% dense)) / n
      all$indirect <- all$total - all$direct
    }
    found$impacts <- unname(cbind(all$direct, all$indirect, all$total)[1:2, ])
  } else if (name %in% c("slx", "durbin_error")) {
    all <- impacts(model)
    found$impacts <- unname(do.call(cbind, all$impacts)[1:2, ])
    # For errorsarlm, impacts() divides by n - k, whereas the coefficients' errors divide by n.
    rescale <- if (name == "slx") 1 else sqrt(1 - length(model$coefficients) / n)
    found$impact_std_err <- rescale * unname(do.call(cbind, all$se)[1:2, ])
  }
  found
}

cases <- list()
for (rule in names(weights)) {
  for (name in c("lag", "error", "durbin", "durbin_error", "slx", "ols")) {
    cases[[paste(name, rule)]] <- describe(name, weights[[rule]], y ~ x1 + x2, TRUE)
    cases[[paste(name, rule, "effects")]] <-
      describe(name, weights[[rule]], y ~ x1 + x2 + g, ~ x1 + x2)
  }
}
lines <- sapply(cases, jsonlite::toJSON, digits = I(10), auto_unbox = TRUE)
version <- sprintf(' "version": "spatialreg %s"', packageVersion("spatialreg"))
entries <- paste(c(version, sprintf(' "%s": %s', names(cases), lines)), collapse = ",\n")
writeLines(c("{", entries, "}"), "tests/reference/models.json")
