"""Predictions for new rows, whose neighbours are the fitted rows."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import check_column
from .._formula import caller_names, effects_for, regressors_for
from .._typing import Floats
from ..weights._given import GivenWeights
from . import _rubin
from ._equation import spill, x_at
from ._estimate import Estimate
from ._new_rows import NewPlaces, place_new_rows, with_geometry

_ROWS_PER_SOLVE = 500  # each takes a dense column as long as the fixed effects


def _given_x(estimate: Estimate, new: gpd.GeoDataFrame, x: Any) -> Floats:
    names = list(estimate.design.name_x)
    if x is None:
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


def _formula_x(estimate: Estimate, new: gpd.GeoDataFrame, place: Mapping[str, Floats]) -> Floats:
    x = regressors_for(estimate.problem.source.recipe, new, caller_names(), place)
    if x.shape[1] == len(estimate.design.name_x):
        return x.to_numpy(float)
    for name in x.columns.difference(list(estimate.design.name_x)):
        if x[name].any():
            raise ValueError(
                f"The fit to the located rows has no coefficient for {name!r}, which some new "
                "rows need. Drop them, or fit with method='cmi'."
            )
    return x[list(estimate.design.name_x)].to_numpy(float)


def _own_parts(
    estimate: Estimate, new: gpd.GeoDataFrame, x: Any, groups: list[NewPlaces]
) -> tuple[Floats, list[Floats]]:
    """Return the mean regressors, and for each group ``x beta`` as (rows, sites or 1)."""
    problem, slopes = estimate.problem, estimate.betas[1 : 1 + len(estimate.design.name_x)]
    if x is not None or problem.source.recipe is None:
        x = _given_x(estimate, new, x)
    elif problem.moving is None:
        x = _formula_x(estimate, new, {})
    if x is not None:
        return x, [x[group.rows] @ slopes[:, None] for group in groups]

    assert problem.moving is not None
    count = max(group.sites.shape[1] for group in groups)
    values = [problem.moving.place_values(group.sites.reshape(-1, 2)) for group in groups]
    mean, parts = np.zeros((len(new), slopes.size)), np.empty((len(new), count))
    order = np.argsort(np.concatenate([group.rows for group in groups]))
    for site in range(count):
        at = [each.area * each.sites.shape[1] + site % each.sites.shape[1] for each in groups]
        place = {
            name: np.concatenate([own[name][i] for own, i in zip(values, at, strict=True)])[order]
            for name in values[0]
        }
        x = _formula_x(estimate, new, place)
        mean += x / count
        parts[:, site] = x @ slopes
    return mean, [parts[group.rows, : group.sites.shape[1]] for group in groups]


def _lags(estimate: Estimate, sites: Floats) -> tuple[Floats, Floats]:
    """Return each area's mean lags, and their part of y in each of several cases.

    A point meets every draw of the fitted rows. An area's sites take the draws in turn.
    """
    draws, first = estimate.draws, 1 + len(estimate.design.name_x)
    if not estimate.problem.model.uses_weights:
        return np.empty((len(sites), 0)), np.zeros((len(sites), 1))
    if sites.shape[1] == 1:
        sites = sites.repeat(len(draws), axis=1)
    total = np.zeros((len(sites), estimate.betas.size - first))
    parts = np.empty(sites.shape[:2])
    for number in range(min(len(draws), sites.shape[1])):
        values, origin, coefficients = spill(estimate, x_at(estimate, number))
        turn = sites[:, number :: len(draws)]
        lags = draws.rule.cross_lag(
            turn.reshape(-1, 2), draws.xy(number), values, draws.standardise
        )
        lags = (origin + lags).reshape(*turn.shape[:2], -1)
        total += lags.sum(axis=1)
        parts[:, number :: len(draws)] = lags @ coefficients
    return total / sites.shape[1], parts


def _fixed_parts(estimate: Estimate, new: gpd.GeoDataFrame) -> tuple[Floats, Floats, Floats]:
    """Return each row's fixed effects, their slopes on the betas, and their other variance."""
    effects, absorbed = estimate.design.effects, estimate.absorbed
    if effects is None or absorbed is None:
        return np.zeros(len(new)), np.zeros((len(new), 1)), np.zeros(len(new))
    dummies = effects.dummies_for(effects_for(estimate.problem.source.recipe, new, caller_names()))
    variance = np.empty(len(new))
    for start in range(0, len(new), _ROWS_PER_SOLVE):
        rows = slice(start, min(start + _ROWS_PER_SOLVE, len(new)))
        block = dummies[rows].T.toarray()
        variance[rows] = estimate.sig2 * np.sum(block * effects.solve(block), axis=0)
    return dummies @ absorbed.values, dummies @ absorbed.slopes, variance


def predict(estimate: Estimate, new: gpd.GeoDataFrame, x: Any, alpha: float) -> pd.DataFrame:
    """Predict y by the model's equation, averaged over what is unknown of the places."""
    if isinstance(rule := estimate.problem.rule, GivenWeights):
        raise rule.refusal("predict")
    new = with_geometry(estimate.problem, new)
    groups = place_new_rows(estimate.problem, new)
    x, own = _own_parts(estimate, new, x, groups)
    columns, spread = np.ones((len(new), estimate.betas.size)), np.zeros(len(new))
    columns[:, 1 : 1 + x.shape[1]] = x
    for group, own_part in zip(groups, own, strict=True):
        lags, lag_part = _lags(estimate, group.sites)
        columns[group.rows, 1 + x.shape[1] :] = lags[group.area]
        cases = own_part + lag_part[group.area]
        if (count := cases.shape[1]) > 1:
            spread[group.rows] = (1 + 1 / count) * cases.var(axis=1, ddof=1)

    fixed, slopes, variance = _fixed_parts(estimate, new)
    gradient = columns + slopes
    variance += estimate.sig2 + spread + np.sum(gradient @ estimate.cov * gradient, axis=1)
    mean, std_err = columns @ estimate.betas + fixed, np.sqrt(variance)
    spare = len(estimate.design.y) - estimate.betas.size - estimate.design.n_dummies
    margin = _rubin.half_width(std_err, np.array(spare), alpha)
    table = {"prediction": mean, "std_err": std_err, "lower": mean - margin, "upper": mean + margin}
    return pd.DataFrame(table, new.index)
