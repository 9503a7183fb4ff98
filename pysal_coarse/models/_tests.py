"""The statistics that choose among the models, at one W."""

from collections.abc import Sequence

import numpy as np

from .._typing import Floats
from ._model import Fit
from ._regression import Regression
from ._sample import Sample

LM_TESTS = ("lm_lag", "lm_error", "robust_lm_lag", "robust_lm_error")


def lm_roots(sample: Sample) -> Floats:
    """Return the signed roots of ``LM_TESTS`` (Anselin, Bera, Florax and Yoon 1996)."""
    design, matrix = sample.design, sample.matrix
    regression = Regression(sample, sample.span(0), ())
    inverse = regression.invert(regression.products(sample.response)[0])
    regressors = regression.loadings

    def residuals(column: Floats) -> Floats:
        def net(values: Floats) -> Floats:
            if (effects := design.effects) is None:
                return values
            return values - effects.dummies @ effects.solve(effects.dummies.T @ values)

        left = net(column[:, None])
        theta = inverse @ (regression.span.against(left) @ regressors).T
        return (left - net(regression.span.times(regressors @ theta)))[:, 0]

    y = design.response if sample.zero_islands else design.columns[:, -1]
    errors = residuals(design.columns[:, -1])
    lag_of_y, lag_of_errors = matrix.lag(np.column_stack([y, errors])).T
    sig2 = errors @ errors / sample.n
    lag_score, error_score = errors @ lag_of_y / sig2, errors @ lag_of_errors / sig2
    of_errors = sum(matrix.traces_of_squares())
    of_trend = np.sum(residuals(lag_of_y - lag_of_errors) ** 2) / sig2
    of_both = of_errors + of_trend
    # Without a regressor whose lag is new, the two alternatives cannot be told apart.
    of_trend = of_trend if of_trend > 1e-10 * of_errors else np.nan
    share = of_errors / of_both
    return np.array(
        [
            lag_score / np.sqrt(of_both),
            error_score / np.sqrt(of_errors),
            (lag_score - error_score) / np.sqrt(of_trend),
            (error_score - share * lag_score) / np.sqrt(share * of_trend),
        ]
    )


def common_factor(durbin: Fit, lagged: Sequence[int]) -> tuple[Floats, Floats]:
    """Return ``theta + rho beta`` and its covariance. In an error model it is 0."""
    own, count, rho = 1 + np.array(lagged), len(lagged), durbin.betas[-1]
    gradient = np.zeros((count, durbin.betas.size))
    gradient[np.arange(count), own] = rho
    gradient[:, -1 - count : -1] = np.eye(count)
    gradient[:, -1] = durbin.betas[own]
    restriction = durbin.betas[-1 - count : -1] + rho * durbin.betas[own]
    return restriction, gradient @ durbin.cov @ gradient.T
