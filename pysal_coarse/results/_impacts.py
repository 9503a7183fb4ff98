"""The table of impacts, averaged over the draws of the locations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._checks import check_choice, check_count
from .._random import stream
from .._typing import Floats
from ..models import _impacts
from ..models._model import Margins
from ..weights._given import GivenWeights
from . import _rubin
from ._estimate import Estimate

KINDS = ("direct", "indirect", "total")


def multipliers(estimate: Estimate, number: int, order: int | None = None) -> Floats:
    """Return the multipliers at one draw, exactly or by the series up to ``order``."""
    if not estimate.weights:
        return _impacts.local_multipliers(0.0)
    weights, spectrum = estimate.weights[number], estimate.fits[number].spectrum
    rho, radius = float(estimate.betas[-1]) * weights.radius, weights.radius
    # In the user's own W, a row without neighbours may still be another's neighbour.
    odd_islands = weights.n_islands and isinstance(estimate.problem.rule, GivenWeights)
    if estimate.problem.model.spatial != "rho" or spectrum is None:
        found = _impacts.local_multipliers(1.0 if weights.standardised else weights.mean_row_sum)
    elif order is not None:
        matrix = estimate.draws.matrix(number)
        found = _impacts.series_multipliers(matrix, rho, order, stream(0, "series"))
    elif weights.standardised and not odd_islands:
        n = len(estimate.design.y)
        found = _impacts.standardised_multipliers(spectrum, n, weights.n_islands, rho)
    else:
        found = _impacts.general_multipliers(estimate.draws.matrix(number), spectrum, rho)
    return found * np.outer((1.0, radius), (1.0, radius))


class _MarginalEffects:
    """Average marginal effects, as direct and total impacts."""

    _KINDS = np.array([1.0, 0.0, 1.0])

    def __init__(self, betas: Floats, margins: Margins) -> None:
        self._slopes, self._margins = betas[1:], margins
        self.values = np.outer(self._slopes * margins.slope, self._KINDS)

    def variance(self, cov: Floats, draw_betas: Floats) -> Floats:
        """Return their variances, by the delta method."""
        gradient = np.outer(self._slopes, self._margins.gradient)
        gradient[:, 1:] += self._margins.slope * np.eye(self._slopes.size)
        own = np.sum(gradient @ cov * gradient, axis=1)
        return np.outer(own + self._slopes**2 * self._margins.variance, self._KINDS)


def _impacts_of(estimate: Estimate, order: int | None) -> _impacts.Impacts | _MarginalEffects:
    if (margins := estimate.fits[0].margins) and estimate.problem.model.link != "identity":
        return _MarginalEffects(estimate.betas, margins)
    by_draw = [multipliers(estimate, number, order) for number in range(len(estimate.fits))]
    count = len(estimate.design.name_x)
    return _impacts.Impacts(estimate.betas, count, estimate.problem.lagged, np.array(by_draw))


def impact_table(estimate: Estimate, method: str, order: int, alpha: float) -> pd.DataFrame:
    """Return each regressor's impacts, with their standard errors, intervals and p-values."""
    series = check_choice("method", method, ("exact", "series")) == "series"
    order, names, run = check_count("order", order), estimate.design.name_x, estimate.run
    impacts = _impacts_of(estimate, order if series else None)
    draw_betas = np.array([fit.betas for fit in estimate.fits])
    values, variance = impacts.values, impacts.variance(estimate.cov, draw_betas)
    share, imputations = np.zeros_like(values), np.inf
    if run is not None:
        share = impacts.variance(run.between, draw_betas) / np.where(variance > 0, variance, 1.0)
        imputations = run.imputations
    df = _rubin.degrees_of_freedom(share, imputations, estimate.df_residual)
    return impact_frame(names, values, variance, df, alpha)


def impact_frame(
    names: Sequence[str], values: Floats, variance: Floats, df: Floats, alpha: float
) -> pd.DataFrame:
    """Tabulate (regressors, kinds) impacts with their standard errors, intervals and p-values."""
    std_err = np.sqrt(variance)
    margin = _rubin.half_width(std_err, df, alpha)
    p_values = _rubin.p_value(_rubin.ratio(values, std_err), df)
    columns = dict(zip(KINDS, values.T, strict=True))
    columns |= {f"{kind}_std_err": std_err[:, i] for i, kind in enumerate(KINDS)}
    for i, kind in enumerate(KINDS):
        columns[f"{kind}_lower"] = values[:, i] - margin[:, i]
        columns[f"{kind}_upper"] = values[:, i] + margin[:, i]
    columns |= {f"{kind}_p_value": p_values[:, i] for i, kind in enumerate(KINDS)}
    return pd.DataFrame(columns, pd.Index(names, name="variable"))


def of_kind(impacts: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Return one kind of impact, with the columns of a table of coefficients."""
    table = impacts.filter(regex=f"^{kind}_").rename(columns=lambda name: name[len(kind) + 1 :])
    z = _rubin.ratio(impacts[kind], table["std_err"])
    columns = ["estimate", "std_err", "z", "p_value", "lower", "upper"]
    return table.assign(estimate=impacts[kind], z=z)[columns]
