"""Predictions at new located points."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import check_column, name_rows
from .._formula import caller_names, regressors_for
from .._typing import Floats
from ..locations._points import find_points, geometry_of
from ..weights._links import cross_matrix
from . import _rubin
from ._estimate import Estimate, Problem
from ._impacts import points_of


def _regressors(estimate: Estimate, recipe: Any, new: gpd.GeoDataFrame, x: Any) -> Floats:
    names = list(estimate.design.name_x)
    if x is None and recipe is not None:
        x = regressors_for(recipe, new, caller_names())
    elif x is None:
        x = np.array([check_column("regressor", name, new) for name in names]).T
    elif isinstance(x, pd.DataFrame) and set(names) <= set(x.columns):
        x = x[names]
    x = np.asarray(x, dtype=float)
    x = x[:, None] if x.ndim == 1 else x
    if x.shape != (len(new), len(names)) or not np.isfinite(x).all():
        raise ValueError(
            f"The new rows need finite values of the {len(names)} regressors, in an "
            f"array of shape {(len(new), len(names))}, not {x.shape}. Mend x."
        )
    return x


def predict(
    problem: Problem, estimate: Estimate, recipe: Any, new: gpd.GeoDataFrame, x: Any, alpha: float
) -> pd.DataFrame:
    """Predict ``rho * lag + x beta``, with the lag over the fitted rows' y."""
    points, design = find_points(new), estimate.design
    if not points.located.all():
        raise ValueError(
            f"There is no point in {name_rows(new.index, ~points.located)} of new_points. "
            "Predictions need one; drop those rows."
        )
    plane, crs = problem.locations.plane, geometry_of(new).crs
    if (crs is None) != (plane.source is None):
        raise ValueError(
            "Only one of new_points and the fitted data has a CRS. Give both one, with set_crs."
        )
    places, lags = plane.inward(points.xy, crs), []
    for draw in estimate.draws:
        links = cross_matrix(places, points_of(problem, estimate, draw), problem.kernel)
        total = links.sum(axis=1)
        scale = np.where(total > 0, total, 1.0) if estimate.radius is None else 1.0
        lags.append(design.shift + links @ (design.y - design.shift) / scale)

    radius = estimate.radius or 1.0
    betas, jacobian = design.betas(estimate.theta, radius), design.jacobian(radius)
    columns = np.column_stack(
        [np.ones(len(new)), _regressors(estimate, recipe, new, x), np.mean(lags, axis=0)]
    )
    loads = columns @ jacobian
    variance = estimate.sig2 * design.scale**2 + ((loads @ estimate.cov) * loads).sum(axis=1)
    if len(lags) > 1:
        variance += (1 + 1 / len(lags)) * betas[-1] ** 2 * np.var(lags, axis=0, ddof=1)
    mean, std_err = columns @ betas, np.sqrt(variance)
    margin = _rubin.half_width(std_err, np.array(len(design.y) - betas.size), alpha)
    table = {"prediction": mean, "std_err": std_err, "lower": mean - margin, "upper": mean + margin}
    return pd.DataFrame(table, new.index)
