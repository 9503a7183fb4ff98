# Time the neighbours and one fit in R: Rscript peer.R DATA.csv MODEL bandwidth|k VALUE
# The file has the coordinates east and north, then y, then the regressors.
suppressPackageStartupMessages({library(spdep); library(spatialreg); library(dbscan)})
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
xy <- as.matrix(rows[1:2])
value <- as.numeric(arguments[4])
nearest <- arguments[3] == "k"
fit <- if (arguments[2] == "error") errorsarlm else lagsarlm
seconds <- system.time(suppressWarnings({
  near <- if (nearest) {
    knn2nb(knearneigh(xy, value))
  } else {
    dnearneigh(xy, 0, value, bounds = c("GE", "LE"))
  }
  model <- fit(
    y ~ ., rows[-(1:2)], nb2listw(near, zero.policy = TRUE), zero.policy = TRUE,
    Durbin = arguments[2] == "durbin", method = if (nearest) "LU" else "Matrix"
  )
}))[["elapsed"]]
cat(seconds, c(model$rho, model$lambda), "\n")
