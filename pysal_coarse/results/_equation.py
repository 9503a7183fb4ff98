"""The fitted model's equation for one row: ``y = own part + lag of what spills over``."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..models.glm._links import LINKS
from . import _rubin
from ._estimate import Estimate


class Spill(NamedTuple):
    """Columns that rows pass to their neighbours, with the betas that multiply their lags.

    ``values`` are measured from ``origin``, which is the lag of an island.
    """

    values: Floats
    origin: Floats
    coefficients: Floats


def x_at(estimate: Estimate, number: int) -> Floats:
    """Return the regressors at one draw."""
    return estimate.draws.design(estimate.problem, number).x


def spill(estimate: Estimate, x: Floats) -> Spill:
    """Return the lagged regressors among ``x``, then y or the residuals if they are lagged."""
    design, spatial = estimate.design, estimate.problem.model.spatial
    values = x[:, list(estimate.problem.lagged)]
    origin = values.mean(axis=0) * (design.islands == "mean")
    if spatial == "rho":
        values, origin = np.column_stack([values, design.y]), np.append(origin, design.shift)
    elif spatial == "lambda":
        values = np.column_stack([values, design.y - estimate.trend()])
        origin = np.append(origin, 0.0)
    return Spill(values - origin, origin, estimate.betas[1 + x.shape[1] :])


def own_part(estimate: Estimate, x: Floats) -> Floats:
    """Return what each row's own regressors and fixed effects give for its y."""
    return estimate.betas[0] + x @ estimate.betas[1 : 1 + x.shape[1]] + estimate.fixed_part()


def predictor_at(estimate: Estimate, x: Floats) -> Floats:
    """Return the linear predictor of a model without W, with its offset."""
    offset = estimate.design.offset
    return own_part(estimate, x) + (0.0 if offset is None else offset)


def errors_at(estimate: Estimate, number: int) -> Floats:
    """Return the errors that the pooled estimates leave at the W of one draw.

    For logit, probit and Poisson they are Pearson's residuals.
    """
    if (mean := estimate.rows.mean) is not None:
        variance = LINKS[estimate.problem.model.link].variance(mean)
        return (estimate.design.y - mean) / np.sqrt(variance)
    x = x_at(estimate, number)
    left = estimate.design.y - own_part(estimate, x)
    values, origin, coefficients = spill(estimate, x)
    if not values.size:
        return left
    matrix, count = estimate.draws.matrix(number), len(estimate.problem.lagged)
    lags = origin + matrix.radius * matrix.lag(values)
    if estimate.problem.model.spatial != "lambda":
        return left - lags @ coefficients
    left -= lags[:, :count] @ coefficients[:count]
    return left - coefficients[-1] * matrix.radius * matrix.lag(left)


def pooled_variance(
    estimate: Estimate, gradient: Floats, by_draw: Floats, other: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Return the variances of functions of the betas and places, and their degrees of freedom.

    ``gradient`` is (functions, betas), and ``by_draw`` their values at the pooled betas and each
    draw's places. ``other`` is what they would vary by if the betas and places were known.
    """
    run, variance = estimate.run, other + np.sum(gradient @ estimate.cov * gradient, axis=1)
    between = np.sum(gradient @ run.between * gradient, axis=1) if run else 0.0
    if len(by_draw) > len(estimate.fits):  # one fit, over many sites
        variance, between = (each + by_draw.var(axis=0) for each in (variance, between))
    elif (count := len(by_draw)) > 1:
        # A draw acts through the estimates, which cov holds already, and through the places.
        by_betas = np.array([fit.betas for fit in estimate.fits]) @ gradient.T
        added = (by_betas + by_draw).var(axis=0, ddof=1) - by_betas.var(axis=0, ddof=1)
        variance, between = (each + (1 + 1 / count) * added for each in (variance, between))
    variance = np.maximum(variance, 0.0)
    share = between / np.where(variance > 0, variance, 1.0)
    imputations = run.imputations if run else np.inf
    return variance, _rubin.degrees_of_freedom(share, imputations, estimate.df_residual)
