"""The fitted model's equation for one row: ``y = own part + lag of what spills over``."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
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


def errors_at(estimate: Estimate, number: int) -> Floats:
    """Return the errors that the pooled estimates leave at the W of one draw."""
    x, matrix = x_at(estimate, number), estimate.draws.matrix(number)
    left, (values, origin, coefficients) = (
        estimate.design.y - own_part(estimate, x),
        spill(estimate, x),
    )
    count = len(estimate.problem.lagged)
    if not values.size:
        return left
    lags = origin + matrix.radius * matrix.lag(values)
    if estimate.problem.model.spatial != "lambda":
        return left - lags @ coefficients
    left -= lags[:, :count] @ coefficients[:count]
    return left - coefficients[-1] * matrix.radius * matrix.lag(left)
