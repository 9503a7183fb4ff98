"""What other regressors would do to every fitted row's expected y."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from .._checks import listing, name_rows
from .._typing import Floats, Ints
from ..models._design import Design
from ..place._regressors import PlaceRegressors
from . import _rubin
from ._equation import pooled_variance, x_at
from ._estimate import Estimate
from ._fitted_rows import fitted_positions
from ._fixed_effects import EffectsGivenBetas
from ._predict import formula_x, given_x, new_dummies

_ROUNDING = 1e-12  # of a regressor's size; evaluating a formula anew may differ by this
_MOVED = 1e-5  # of the data's width


def in_users_order(estimate: Estimate) -> tuple[Ints, pd.Index]:
    """Return the order in which the user gave the fitted rows, and their labels in it."""
    source, rows = estimate.problem.source, fitted_positions(estimate)
    positions = rows if source.position is None else source.position[rows]
    return np.argsort(positions), source.index[source.kept][np.sort(positions)]


def _match(estimate: Estimate, changed: pd.DataFrame) -> tuple[pd.DataFrame, Ints]:
    """Return those of the changed rows that were fitted, and their positions in the fit."""
    source, rows = estimate.problem.source, fitted_positions(estimate)
    positions = rows if source.position is None else source.position[rows]
    in_fit = np.full(len(source.index), -1)
    in_fit[np.flatnonzero(source.kept)[positions]] = np.arange(rows.size)
    if not changed.index.equals(source.index):
        if not (source.index.is_unique and changed.index.is_unique):
            raise ValueError(
                "The rows of changed cannot be matched, as labels of the index repeat. Pass all "
                "of the fitted data, in its order."
            )
        found = source.index.get_indexer(changed.index)
        if (found < 0).any():
            raise ValueError(
                f"The fitted data do not have {name_rows(changed.index, found < 0)} of changed. "
                "Keep the data's index; for new rows, use predict."
            )
        in_fit = in_fit[found]
    if (in_fit < 0).all():
        raise ValueError("No row of changed took part in the fit. Pass rows that did.")
    return changed[in_fit >= 0], in_fit[in_fit >= 0]


def _refuse_moved(estimate: Estimate, changed: pd.DataFrame, rows: Ints) -> None:
    """Refuse points other than the fitted ones, which also betray a wrong index."""
    locations = estimate.problem.locations
    if not isinstance(changed, gpd.GeoDataFrame) or changed.active_geometry_name not in changed:
        return
    if not estimate.problem.needs_places or np.isnan(locations.xy).all():
        return
    given = locations.plane.inward(shapely.bounds(changed.geometry.array)[:, :2], changed.crs)
    gap = np.abs(given - locations.xy[fitted_positions(estimate)[rows]]).max(axis=1)
    width = (np.nanmax(locations.xy, axis=0) - np.nanmin(locations.xy, axis=0)).max()
    if (moved := gap > _MOVED * width).any():
        raise ValueError(
            f"The point of {name_rows(changed.index, moved)} of changed is not that of the fitted "
            "row with its label. Keep the data's index and points; for other places, use predict."
        )


class _Change:
    """The difference that the user's ``changed`` makes to the regressors and the dummies."""

    def __init__(
        self, estimate: Estimate, whole: Design, changed: Any, place: Mapping[str, Any] | None
    ) -> None:
        design, problem, self._estimate = estimate.design, estimate.problem, estimate
        self._x, self._regressors = None, problem.moving.regressors if problem.moving else None
        self._whole = whole
        if isinstance(changed, pd.DataFrame):
            self._table, self._rows = _match(estimate, changed)
            _refuse_moved(estimate, self._table, self._rows)
            if problem.source.recipe is None:
                self._x = given_x(estimate, self._table, None)
        elif isinstance(changed, np.ndarray | list):
            self._rows, index = in_users_order(estimate)
            self._table = pd.DataFrame(index=index)
            self._x = given_x(estimate, self._table, changed)
        else:
            raise TypeError(
                "changed must be a table of rows, such as data.assign(x=...) or data.loc[[label]],"
                f" or an array of regressors, not {type(changed).__name__}."
            )
        if place is not None:
            self._take_layers(place)
        n, count = len(design.y), len(self._rows)
        #: The change in the dummies of the levels that are ``touched``, as (rows, levels).
        self.dummies, self.touched = np.empty((n, 0)), np.arange(0)
        if design.effects is not None and self._x is None:
            step = new_dummies(estimate, self._table, design) - design.effects.dummies[self._rows]
            self.touched = np.unique(sparse.find(step)[1])
            self.dummies = np.zeros((n, self.touched.size))
            self.dummies[self._rows] = step[:, self.touched].toarray().reshape(count, -1)

    def _take_layers(self, place: Mapping[str, Any]) -> None:
        known = self._regressors.names if self._regressors and self._x is None else []
        if unknown := [name for name in place if name not in known]:
            raise ValueError(
                f"place names {listing(unknown)}, but the fit's regressors of place are "
                f"{listing(known) or 'none'}. Name one of those, and pass changed as a table."
            )
        if len(self._rows) < len(self._estimate.design.y):
            raise ValueError("Another layer changes every row, so pass all of them as changed.")
        if (old := self._regressors) is not None:
            self._regressors = PlaceRegressors(
                old.sources | dict(place), gpd.GeoDataFrame(), old.plane
            ).only(known)

    def x(self, number: int) -> Floats:
        """Return the change in every row's regressors at one draw."""
        estimate, values = self._estimate, {}
        if self._x is None and self._regressors is None:
            self._x = formula_x(estimate, self._whole, self._table, {})
        if self._x is None and self._regressors is not None:
            values = self._regressors.values(estimate.draws.xy(number)[self._rows])
            values = {name: each for name, each in values.items() if name not in self._table}
        new = formula_x(estimate, self._whole, self._table, values) if self._x is None else self._x
        old = x_at(estimate, number)
        step = np.zeros_like(old)
        step[self._rows] = new - old[self._rows]
        return np.where(np.abs(step) > _ROUNDING * np.abs(old).max(axis=0), step, 0.0)


def _response(estimate: Estimate, change: _Change, number: int) -> tuple[Floats, Floats, Floats]:
    """Return the change in y at one draw, its own part, and its gradient.

    The gradient is in the betas, and then in the effects of the levels that are touched.
    """
    betas, model, x = estimate.betas, estimate.problem.model, change.x(number)
    effects = estimate.absorbed.values[change.touched] if estimate.absorbed else np.empty(0)
    coefficients, first_lag = np.append(betas, effects), 1 + x.shape[1]
    gradient = np.zeros((len(x), coefficients.size))
    gradient[:, 1:first_lag], gradient[:, betas.size :] = x, change.dummies
    own = gradient @ coefficients
    if not model.has_spillovers:
        return own, own, gradient
    matrix, lagged = estimate.draws.matrix(number), list(estimate.problem.lagged)
    if lagged:
        gradient[:, first_lag : first_lag + len(lagged)] = matrix.radius * matrix.lag(x[:, lagged])
    rho, used = betas[-1] * matrix.radius, gradient.any(axis=0)
    if model.spatial != "rho" or not used.any():
        return gradient @ coefficients, own, gradient
    gradient[:, used] = matrix.solve(rho, np.ascontiguousarray(gradient[:, used]))
    total = gradient @ coefficients
    gradient[:, betas.size - 1] = matrix.radius * matrix.solve(rho, matrix.lag(total))
    return total, own, gradient


def counterfactual(
    estimate: Estimate, whole: Design, changed: Any, alpha: float, place: Mapping[str, Any] | None
) -> pd.DataFrame:
    """Return each fitted row's change in expected y, with its interval and its two parts."""
    change, count = _Change(estimate, whole, changed, place), len(estimate.fits)
    by_draw, own = np.empty((2, count, len(estimate.design.y)))
    gradient = np.zeros((by_draw.shape[1], estimate.betas.size + change.touched.size))
    for number in range(count):
        by_draw[number], own[number], slopes = _response(estimate, change, number)
        gradient += slopes / count
    gradient, on_effects = np.split(gradient, [estimate.betas.size], axis=1)
    of_effects = 0.0
    if change.touched.size and estimate.absorbed is not None:
        gradient = gradient + on_effects @ estimate.absorbed.slopes[change.touched]
        pick = (np.arange(estimate.design.n_dummies)[:, None] == change.touched).astype(float)
        cov = EffectsGivenBetas(estimate).times(pick)[change.touched]
        of_effects = np.sum(on_effects @ cov * on_effects, axis=1)
    variance, df = pooled_variance(estimate, gradient, by_draw, of_effects)
    mean, std_err, (order, index) = (
        by_draw.mean(axis=0),
        np.sqrt(variance),
        in_users_order(estimate),
    )
    margin, own = _rubin.half_width(std_err, df, alpha), own.mean(axis=0)
    table = {"change": mean, "std_err": std_err, "lower": mean - margin, "upper": mean + margin}
    table |= {"own": own, "spillover": mean - own}
    return pd.DataFrame(table).iloc[order].set_axis(index)
