"""Every tuned constant of CalibratedMI, with its reason. docs/method.md has the same table.

Those that the compiled loops read are in ``sampler/_terms.py``, and the pools of sites are those
of every estimator, in ``locations/``. Other modules look these up at each use, so that
``benchmarks/devices.py`` can switch a device off by changing one.
"""

# The columns
OUTLYING = 5.0  # standard deviations, which normal data do not reach
CLUSTERED = 2.0  # standard errors by which neighbours' likeness in x must exceed chance
SMOOTH = 0.2  # a variance about the neighbours' mean; below it, location nearly fixes a column

# The prior: standard deviations, in log-odds for one standard deviation of a feature
SPREAD_UNMODELLED = 3.0  # density and likeness, of which a regression knows nothing
SPREAD_DEPENDENCE = 1.0  # this and the next three overfit if looser, which lowers rho
SPREAD_CLUSTERING = 0.5  # the regression implies less about these
SPREAD_HETEROGENEITY = 0.2  # small corrections to the dependence
SPREAD_CROSS = 0.15  # the most numerous, and seldom large
SPREAD_SCORES = 0.22  # less leaves a bias where the Durbin model is wrong; more adds noise
CLEAR_DEPENDENCE = 4.0  # standard errors of rho on an imputed map, which chance seldom gives
SCALES = (0.001, 0.03, 0.05, 0.08, 0.13, 0.22, 0.37, 0.6, 1.0)  # a spike, then even in the log
SPIKE_ODDS = 5.0  # against each other scale, so that noise alone seldom leaves the spike
NO_DEPENDENCE_ODDS = 25.0  # if a whole map shows none; more would cost power against a weak one
FEW_CASES = 150  # fewer teach little, so the prior tightens in proportion
VARIANCE_FLOOR = 1e-3  # holds features that hardly vary, such as islands in a dense town

# The logit
CASES_PER_COARSENED = 4  # more would add little to the precision of a fit
CASES = (1000, 60_000)  # the least and most: fewer are noisy, and more only cost time
CASES_PER_ITERATION = (0.125, 0.5)  # shares, early and late; only the late noise reaches the fit
CONTRASTS = 3000  # over all cases: few cases need more alternatives each
ALTERNATIVES = (3, 12)  # the least and most for a case; each further one teaches less

# The sweeps
LARGE_MAP = 5000  # coarsened rows, from which sweeps take most of the time
MOVES = 1.6  # accepted for each row in an iteration, so that four rows in five have moved
MOST_SWEEPS = 8  # in an iteration: a bound on the time
TRIES = 2  # steered ones in a sweep; more mix less than further sweeps at the same cost
STEPS = 8  # of the surrogate for one proposal, which together cost less than judging it
SURROGATE_SPREAD = 0.3  # a sharper proposal would trap rows at the sites that it seldom offers
SURROGATE_ITERATIONS = 2  # it only steers proposals, so a rough fit will do
PLAIN_TRIES = (4, 1)  # on average, and on a large map; they reach what the surrogate misses
WEIGHT_OF_OTHERS = 0.2  # beside the residual, in telling how much of an outlier a row is

# The run
CHAINS = 2  # for the burn-in; a fixed number, so that n_jobs changes nothing
BRANCHES = 4  # to impute; two for each chain, and enough to keep four cores busy
BURN_IN = 6  # the least iterations times the located share, since each gains that share
BURN_IN_LIMITS = (6, 30)  # at least two to keep, and a bound on the time
TREND = 2.5  # standard errors past which a change in rho over the iterations is taken for real
LONGEST_BURN_IN = 4  # times the least; large maps need that where x tells nothing of location
TRAPPED = (4.0, 0.1)  # times the noise, and for each row; the latter is a fifth more variance
IMPUTATIONS = (20, 8)  # also on a large map; they then leave less noise than the burn-in does
ITERATIONS = 2  # between imputations; after one, a map has only half followed new coefficients
FEW_COARSENED = 0.02  # of the rows: so few change a fit little, and a short run is precise
SHORT_RUN = (6, 4)  # its imputations, and its iterations of burn-in

# The precision of the arithmetic
GRID = (-3.0, 3.8, 341)  # ends and count, in artanh(rho): finer near 1, where errors are small
SERIES_RHO = 0.9  # up to which the log-determinant is precise; a longer series is seldom needed
PROBES = 8  # the least, for that series and for the other traces; they vary little
EFFECTS_TERMS = 24  # of that trace's series; at rho = 0.8, the last is 1/5000 of the first
RIDGE = 1e-7  # in the Durbin fit: serves a lag that repeats another column
NEWTON_STEPS = (12, 10)  # the most in a logit, and the most halvings of one: bounds on the time
SMALL_GAIN = 0.02  # in log-likelihood for each case: the logit's quadratic is then accurate
REDRAWS = 12  # of an alternative from the case's own kernel, which may be the area's only one

# The checks, which change no estimate
LEAST_LOCATED = 30  # or 3 (K + 5) for K regressors, if that is more
AMPLE_LOCATED = 80  # with fewer, intervals were too short in simulations
LEAST_IMPUTATIONS = 5  # fewer cannot measure their own Monte Carlo error
SURE_OF_DEPENDENCE = 0.95  # above this probability, under one imputation in 20 is shrunk
MOST_TREND = 0.5  # of rho, in standard errors
MOST_MC_ERROR = 0.35  # in standard errors
