# Writes glm.csv and glm.json: logit, probit and Poisson by R's glm, sandwich and survey.
# Run it in this folder: Rscript glm.R
library(sandwich)
suppressMessages(library(survey))
set.seed(1)
n <- 400
d <- data.frame(
  east = runif(n, 0, 1000), north = runif(n, 0, 1000), a = rnorm(n), b = rexp(n) * 100,
  year = sample(5, n, TRUE), firm = sample(4, n, TRUE), village = sample(40, n, TRUE),
  school = sample(25, n, TRUE), weight = runif(n, 0.5, 3), exposure = runif(n, 1, 5),
  trials = sample(2:9, n, TRUE)
)
d[] <- lapply(d, signif, 6)
eta <- 0.8 * d$a - 0.004 * d$b + 0.2 * d$year - 0.1 * d$firm + rnorm(40, 0, 0.4)[d$village]
d$yes <- rbinom(n, 1, plogis(eta))
d$count <- rpois(n, d$exposure * exp(eta / 2))
d$hits <- rbinom(n, d$trials, plogis(eta))
write.csv(d, "glm.csv", row.names = FALSE)

families <- list(logit = binomial(), probit = binomial("probit"), poisson = poisson())
control <- glm.control(epsilon = 1e-15, maxit = 200)
slopes <- function(cov) unname(sqrt(diag(cov))[c("a", "b")])
found <- list()
for (name in names(families)) for (effects in c(FALSE, TRUE)) for (weighted in c(FALSE, TRUE)) {
  left <- if (name == "poisson") "count ~ offset(log(exposure)) +" else "yes ~"
  formula <- as.formula(paste(left, "a + b", if (effects) "+ factor(year) + factor(firm)"))
  d$w <- if (weighted) d$weight else 1
  fit <- suppressWarnings(glm(formula, families[[name]], d, weights = w, control = control))
  # Once more from the solution, so that the working weights are those at the solution.
  fit <- suppressWarnings(update(fit, start = coef(fit)))
  found[[length(found) + 1]] <- list(
    model = name, effects = effects, weighted = weighted, slopes = unname(coef(fit)[c("a", "b")]),
    logll = if (weighted) NA else as.numeric(logLik(fit)), iid = slopes(vcov(fit)),
    hetero = slopes(vcovHC(fit, "HC1")), cluster = slopes(vcovCL(fit, d$village, type = "HC1")),
    two = slopes(vcovCL(fit, d[c("village", "school")], type = "HC1"))
  )
}
design <- svydesign(~village, weights = ~weight, data = d)
survey <- svyglm(yes ~ a + b, design, family = quasibinomial(), control = control)
shares <- glm(cbind(hits, trials - hits) ~ a + b, binomial(), d, control = control)
others <- lapply(list(survey = survey, shares = shares), function(fit) {
  list(slopes = unname(coef(fit)[c("a", "b")]), std_err = slopes(vcov(fit)))
})
jsonlite::write_json(c(list(fits = found), others), "glm.json", digits = 12, auto_unbox = TRUE)
