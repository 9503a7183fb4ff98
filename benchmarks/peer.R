# Time neighbours and one lag model in R: Rscript peer.R DATA.csv BANDWIDTH
# The file has the coordinates east and north, then y, then the regressors.
suppressPackageStartupMessages({library(spdep); library(spatialreg)})
arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
seconds <- system.time({
  near <- dnearneigh(as.matrix(rows[1:2]), 0, as.numeric(arguments[2]), bounds = c("GE", "LE"))
  weights <- nb2listw(near, zero.policy = TRUE)
  model <- lagsarlm(y ~ ., rows[-(1:2)], weights, method = "Matrix", zero.policy = TRUE)
})[["elapsed"]]
cat(seconds, model$rho, "\n")
