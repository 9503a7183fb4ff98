"""The table of impacts, averaged over the draws of the locations."""

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count
from .._random import stream
from .._typing import Floats
from ..models import _impacts
from ..models.algebra._matrix import LagMatrix
from ..weights._links import lag_matrix
from . import _rubin
from ._estimate import Draw, Estimate, Problem

KINDS = ("direct", "indirect", "total")


def points_of(problem: Problem, estimate: Estimate, draw: Draw) -> Floats:
    """Return the coordinates of the fitted rows at one draw."""
    locations = problem.locations
    return locations.complete(draw.places) if estimate.rows is None else locations.xy[estimate.rows]


def matrix_of(problem: Problem, estimate: Estimate, draw: Draw) -> LagMatrix:
    """Build the W of one draw again."""
    return lag_matrix(points_of(problem, estimate, draw), problem.kernel, estimate.radius is None)


def _multipliers(problem: Problem, estimate: Estimate, draw: Draw, order: int | None) -> Floats:
    rho = float(estimate.theta[-1])
    if order is not None:
        matrix = matrix_of(problem, estimate, draw)
        found = _impacts.series_multipliers(matrix, rho, order, stream(0, "series"))
    elif estimate.radius is not None:
        found = _impacts.unstandardised_multipliers(
            matrix_of(problem, estimate, draw), draw.fit.spectrum, rho
        )
    else:
        found = _impacts.exact_multipliers(draw.fit.spectrum, draw.lag.size, draw.n_islands, rho)
    return found * (1.0, estimate.radius or 1.0)


def impact_table(
    problem: Problem, estimate: Estimate, method: str, order: int, alpha: float
) -> pd.DataFrame:
    """Return each regressor's impacts, their standard errors, and their intervals."""
    series = check_choice("method", method, ("exact", "series")) == "series"
    order = check_count("order", order)
    design, radius, run = estimate.design, estimate.radius or 1.0, estimate.run
    jacobian, betas = design.jacobian(radius), design.betas(estimate.theta, radius)
    multipliers = np.array(
        [
            _multipliers(problem, estimate, draw, order if series else None)
            for draw in estimate.draws
        ]
    )
    draw_betas = design.betas(np.array([draw.fit.theta for draw in estimate.draws]), radius)

    def given(cov: Floats) -> tuple[Floats, Floats]:
        return _impacts.impacts_with_variance(
            betas, jacobian @ cov @ jacobian.T, multipliers, draw_betas
        )

    values, variance = given(estimate.cov)
    df = np.full(values.shape, np.inf)
    if run is not None:
        share = given(run.between)[1] / np.maximum(variance, np.finfo(float).tiny)
        df = _rubin.degrees_of_freedom(share, run.imputations)
    std_err = np.sqrt(np.maximum(variance, 0))
    margin = _rubin.half_width(std_err, df, alpha)
    columns = dict(zip(KINDS, values.T, strict=True))
    columns |= {f"{kind}_std_err": std_err[:, i] for i, kind in enumerate(KINDS)}
    for i, kind in enumerate(KINDS):
        columns[f"{kind}_lower"] = values[:, i] - margin[:, i]
        columns[f"{kind}_upper"] = values[:, i] + margin[:, i]
    return pd.DataFrame(columns, pd.Index(design.name_x, name="variable"))
