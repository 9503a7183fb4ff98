# Writes the numbers that tests/test_against_r.py compares with. From the repository's top:
#   Rscript tests/reference/make.R
# It needs spdep, spatialreg, spatstat.explore and jsonlite.
suppressPackageStartupMessages({library(spdep); library(spatialreg); library(spatstat.explore)})

athens <- read.csv("data/athens.csv")

lag_model <- function(bandwidth, triangular, centred) {
  distance <- as.matrix(dist(athens[c("x", "y")]))
  kernel <- (distance <= bandwidth) * (if (triangular) 1 - distance / bandwidth else 1)
  diag(kernel) <- 0
  links <- mat2listw(kernel)
  glist <- lapply(seq_len(nrow(kernel)), function(i) kernel[i, kernel[i, ] > 0])
  weights <- suppressWarnings(nb2listw(links$neighbours, glist, style = "W", zero.policy = TRUE))
  athens$response <- log(athens$price) - centred * mean(log(athens$price))
  model <- lagsarlm(response ~ log(size) + I(age / 100), athens, weights, zero.policy = TRUE,
                    control = list(tol.opt = 1e-10))
  list(bandwidth = bandwidth, kernel = if (triangular) "triangular" else "uniform",
       islands = if (centred) "mean" else "zero",
       slopes_and_rho = unname(c(model$coefficients[-1], model$rho)),
       std_err = unname(c(model$rest.se[-1], model$rho.se)),
       sig2 = model$s2, logll = as.numeric(model$LL))
}

# Two squares side by side. A quarter of the left one's rows are coarsened, half of the right's.
set.seed(1)
x <- round(c(rbeta(60, 1, 2), 1 + rbeta(40, 2, 1)), 4)
y <- round(rbeta(100, 1, 2), 4)
pattern <- ppp(x, y, window = owin(c(0, 2), c(0, 1)))
image <- density(pattern, sigma = 0.15, weights = ifelse(x < 1, 4 / 3, 2), diggle = TRUE, dimyx = c(500, 1000))
at <- expand.grid(x = seq(0.011, 2, by = 0.22), y = seq(0.011, 1, by = 0.24))

jsonlite::write_json(list(
  versions = sapply(c("spatialreg", "spatstat.explore"), function(p) paste(p, packageVersion(p))),
  lag = list(lag_model(400, FALSE, TRUE), lag_model(150, FALSE, FALSE), lag_model(250, TRUE, TRUE)),
  density = list(x = x, y = y, at_x = at$x, at_y = at$y, value = interp.im(image, at$x, at$y))
), "tests/reference/r.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
