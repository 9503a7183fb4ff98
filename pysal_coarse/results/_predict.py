"""Predictions for new rows, whose neighbours are the fitted rows."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse

from .._checks import check_column, listing, name_rows
from .._formula import caller_names, effects_for, regressors_for
from .._typing import Floats
from ..models._design import Design
from ..weights._given import GivenWeights
from . import _rubin
from ._equation import spill, x_at
from ._estimate import Estimate
from ._fitted_rows import separate_fitted_rows
from ._fixed_effects import EffectsGivenBetas
from ._new_rows import NewPlaces, place_new_rows, with_geometry


def given_x(estimate: Estimate, new: pd.DataFrame, x: Any) -> Floats:
    """Return the regressors from an array, or else from the columns that bear their names."""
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


def formula_x(
    estimate: Estimate, whole: Design, new: pd.DataFrame, place: Mapping[str, Floats]
) -> Floats:
    """Evaluate the formula on new rows, whose variables of place are given.

    ``whole`` is the design of all rows, of which the fit may have taken the located ones.
    """
    x = regressors_for(estimate.problem.source.recipe, new, caller_names(), place)
    if x.shape[1] == len(estimate.design.name_x):
        return x.to_numpy(float)
    if (implied := whole.implied) is not None:
        dummies = new_dummies(estimate, new, whole)
        left_out, kept = (x[list(names)].to_numpy(float) for names in (implied.names, whole.name_x))
        if (unknown := implied.fails(left_out, kept, dummies)).any():
            raise ValueError(
                f"The fixed effects absorb {listing(implied.names)}, so the fit says nothing of "
                f"the other values in {name_rows(new.index, unknown)}. Give those rows the values "
                "that go with their levels, or fit without the effects."
            )
    for name in whole.name_x:
        if name not in estimate.design.name_x and x[name].any():
            raise ValueError(
                f"The fit to the located rows has no coefficient for {name!r}, which some new "
                "rows need. Drop them, or fit with method='cmi'."
            )
    return x[list(estimate.design.name_x)].to_numpy(float)


def _own_parts(
    estimate: Estimate, whole: Design, new: gpd.GeoDataFrame, x: Any, groups: list[NewPlaces]
) -> tuple[Floats, list[Floats]]:
    """Return the mean regressors, and for each group ``x beta`` as (rows, sites or 1)."""
    problem, slopes = estimate.problem, estimate.betas[1 : 1 + len(estimate.design.name_x)]
    if x is not None or problem.source.recipe is None:
        x = given_x(estimate, new, x)
    elif problem.moving is None:
        x = formula_x(estimate, whole, new, {})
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
        x = formula_x(estimate, whole, new, place)
        mean += x / count
        parts[:, site] = x @ slopes
    return mean, [parts[group.rows, : group.sites.shape[1]] for group in groups]


def _lags(estimate: Estimate, group: NewPlaces) -> tuple[Floats, Floats]:
    """Return each area's mean lags, and their part of y in each of several cases.

    A point meets every draw of the fitted rows. An area's sites take the draws in turn.
    """
    draws, first, sites = estimate.draws, 1 + len(estimate.design.name_x), group.sites
    if not estimate.problem.model.uses_weights:
        return np.empty((len(sites), 0)), np.zeros((len(sites), 1))
    if sites.shape[1] == 1:
        sites = sites.repeat(len(draws), axis=1)
    total = np.zeros((len(sites), estimate.betas.size - first))
    parts = np.empty(sites.shape[:2])
    for number in range(min(len(draws), sites.shape[1])):
        values, origin, coefficients = spill(estimate, x_at(estimate, number))
        turn = sites[:, number :: len(draws)]
        if group.fitted is None:
            xy = draws.xy(number)
            lags = draws.rule.cross_lag(turn.reshape(-1, 2), xy, values, draws.standardise)
        else:
            matrix = draws.matrix(number)
            lags = matrix.radius * matrix.lag(values)[group.fitted]
        lags = (origin + lags).reshape(*turn.shape[:2], -1)
        total += lags.sum(axis=1)
        parts[:, number :: len(draws)] = lags @ coefficients
    return total / sites.shape[1], parts


def new_dummies(estimate: Estimate, new: pd.DataFrame, design: Design) -> sparse.csr_array | None:
    """Return the dummies of the new rows' fixed effects, if the design has any."""
    if (effects := design.effects) is None:
        return None
    return effects.dummies_for(effects_for(estimate.problem.source.recipe, new, caller_names()))


def predict(
    estimate: Estimate,
    whole: Design,
    new: gpd.GeoDataFrame,
    x: Any,
    alpha: float,
    located: Any,
    radius: Any,
) -> pd.DataFrame:
    """Predict y by the model's equation, averaged over what is unknown of the places."""
    if isinstance(rule := estimate.problem.rule, GivenWeights):
        raise rule.refusal("predict")
    new = with_geometry(estimate.problem, new)
    groups, dummies = (
        place_new_rows(estimate.problem, new, located, radius),
        new_dummies(estimate, new, estimate.design),
    )
    mean_x, own = _own_parts(estimate, whole, new, x, groups)
    if estimate.problem.model.uses_weights:
        groups = separate_fitted_rows(estimate, new, mean_x, dummies, groups)
        if any(group.fitted is not None for group in groups):
            mean_x, own = _own_parts(estimate, whole, new, x, groups)
    columns, spread = np.ones((len(new), estimate.betas.size)), np.zeros(len(new))
    columns[:, 1 : 1 + mean_x.shape[1]] = mean_x
    for group, own_part in zip(groups, own, strict=True):
        lags, lag_part = _lags(estimate, group)
        columns[group.rows, 1 + mean_x.shape[1] :] = lags[group.area]
        cases = own_part + lag_part[group.area]
        if (count := cases.shape[1]) > 1:
            spread[group.rows] = (1 + 1 / count) * cases.var(axis=1, ddof=1)

    mean, gradient, variance = columns @ estimate.betas, columns, estimate.sig2 + spread
    if dummies is not None and estimate.absorbed is not None:
        mean += dummies @ estimate.absorbed.values
        gradient = gradient + dummies @ estimate.absorbed.slopes
        variance += EffectsGivenBetas(estimate).variance(dummies)
    std_err = np.sqrt(variance + np.sum(gradient @ estimate.cov * gradient, axis=1))
    spare = len(estimate.design.y) - estimate.betas.size - estimate.design.n_dummies
    margin = _rubin.half_width(std_err, np.array(spare), alpha)
    table = {"prediction": mean, "std_err": std_err, "lower": mean - margin, "upper": mean + margin}
    return pd.DataFrame(table, new.index)
