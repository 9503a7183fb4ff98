"""The double-marginalisation estimator. Internal."""
