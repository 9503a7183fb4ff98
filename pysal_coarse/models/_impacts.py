"""LeSage and Pace's impacts.

A regressor's impacts are linear in its coefficient and in that of its lag. A set of
*multipliers* holds the factors, as a (2, 2, 2) array: for the direct and the total
impact; of the regressor and of its lag; the value and its derivative in rho.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from .._typing import Floats
from .algebra._matrix import LagMatrix
from .algebra._spectrum import Spectrum

# Traces of powers are exact if a pass over the identity takes at most this many products.
_MOST_EXACT_PRODUCTS = 1e8
_PROBES = 32


def _from_spillovers(rho: float, direct: Sequence[float], total: Sequence[float]) -> Floats:
    """Build the multipliers from the lag's, since ``inv(I - rho W) = I + rho G``."""
    return np.array(
        [
            [(1 + rho * value, value + rho * slope), (value, slope)]
            for value, slope in (direct, total)
        ]
    )


def standardised_multipliers(spectrum: Spectrum, n: int, n_islands: int, rho: float) -> Floats:
    """Return the multipliers if rows sum to 1, but for islands that are nobody's neighbour."""
    linked = 1 - n_islands / n
    total = (linked / (1 - rho), linked / (1 - rho) ** 2)
    return _from_spillovers(rho, np.array(spectrum.traces(rho)) / n, total)


def general_multipliers(matrix: LagMatrix, spectrum: Spectrum, rho: float) -> Floats:
    """Return the multipliers for any W."""
    reach = matrix.solve(rho, matrix.row_sums)
    total = (reach.mean(), matrix.solve(rho, matrix.lag(reach)).mean())
    return _from_spillovers(rho, np.array(spectrum.traces(rho)) / matrix.n, total)


def local_multipliers(mean_row_sum: float) -> Floats:
    """Return the multipliers of a model without a lag of y."""
    return _from_spillovers(0.0, (0.0, 0.0), (mean_row_sum, 0.0)) * (1.0, 0.0)


def _traces_of_powers(matrix: LagMatrix, highest: int, rng: np.random.Generator) -> Floats:
    n, traces = matrix.n, np.zeros(highest + 1)
    exact = n * n * (1 + matrix.mean_neighbours) <= _MOST_EXACT_PRODUCTS
    for first in range(0, n if exact else 1, _PROBES):
        if exact:
            probes: Floats = np.eye(n, _PROBES, -first)
        else:
            probes = rng.choice([-1.0, 1.0], (n, _PROBES)) / _PROBES**0.5
        power = probes
        for degree in range(1, highest + 1):
            power = matrix.lag(power)
            traces[degree] += np.vdot(probes, power)
    # The lowest are known, and would carry most of the noise.
    traces[:3] = n, traces[1] if exact else 0.0, matrix.traces_of_squares()[0]
    return traces


def series_multipliers(
    matrix: LagMatrix, rho: float, order: int, rng: np.random.Generator
) -> Floats:
    """Return the multipliers with the inverse cut off after ``(rho W)^order``."""
    reach: Floats = np.ones(matrix.n)
    sums = []
    for _ in range(order + 2):
        sums.append(reach.sum())
        reach = matrix.lag(reach)
    multipliers = []
    for terms in (_traces_of_powers(matrix, order + 1, rng), sums):
        series = Polynomial(terms[:-1]) / matrix.n, Polynomial(terms[1:]) / matrix.n
        multipliers.append([(each(rho), each.deriv()(rho)) for each in series])
    return np.array(multipliers)


class Impacts:
    """The direct, indirect and total impacts of k regressors; arrays are (k, 3).

    ``multipliers`` has a set for each draw of the locations. ``lagged`` holds the
    regressors whose lags follow them in ``betas``.
    """

    def __init__(self, betas: Floats, k: int, lagged: Sequence[int], multipliers: Floats) -> None:
        direct, total = multipliers[:, 0], multipliers[:, 1]
        by_draw = np.stack([direct, total - direct, total], axis=1)
        # For each regressor, the rows of this pick its two coefficients from the betas.
        pick = np.zeros((k, 2, betas.size))
        pick[np.arange(k), 0, 1 + np.arange(k)] = 1
        pick[list(lagged), 1, 1 + k + np.arange(len(lagged))] = 1
        pairs, mean = pick @ betas, by_draw.mean(axis=0)
        self._by_draw = np.einsum("kc,dic->dki", pairs, by_draw[..., 0])
        self.values = pairs @ mean[..., 0].T
        self._gradient = mean[..., 0] @ pick
        self._gradient[..., -1] += pairs @ mean[..., 1].T

    def variance(self, cov: Floats, draw_betas: Floats) -> Floats:
        """Return the variances by the delta method, given the betas at each draw."""
        variance = np.sum(self._gradient @ cov * self._gradient, axis=-1)
        if len(self._by_draw) > 1:
            # A draw moves an impact through the estimates, which cov holds already, and
            # through W itself.
            by_betas = np.einsum("kib,db->dki", self._gradient, draw_betas)
            by_both = by_betas + self._by_draw
            variance = variance + by_both.var(axis=0, ddof=1) - by_betas.var(axis=0, ddof=1)
        return np.maximum(variance, 0.0)
