"""LeSage and Pace's impacts, as multiples of a regressor's coefficient.

A set of multipliers is a (2, 2) array. Its rows are the direct and the total impact of
a unit coefficient; its columns are their values and their derivatives in rho.
"""

import numpy as np
from numpy.polynomial import Polynomial

from .._typing import Floats
from .algebra._matrix import LagMatrix
from .algebra._traces import Spectrum, chebyshev_moments, exact_probes


def exact_multipliers(spectrum: Spectrum, n: int, n_islands: int, rho: float) -> Floats:
    """Return the multipliers of ``inv(I - rho W)`` for a row-standardised W."""
    first, second = spectrum.traces(rho)
    linked = 1 - n_islands / n
    direct = (1 + rho * first / n, (first + rho * second) / n)
    total = (1 + linked * rho / (1 - rho), linked / (1 - rho) ** 2)
    return np.array([direct, total])


def unstandardised_multipliers(matrix: LagMatrix, spectrum: Spectrum, rho: float) -> Floats:
    """Return the multipliers of ``inv(I - rho W)`` for a symmetric W."""
    direct, _ = exact_multipliers(spectrum, matrix.n, matrix.n_islands, rho)
    reach = matrix.solve(rho, np.ones(matrix.n))
    return np.array([direct, (reach.mean(), reach @ matrix.lag(reach) / matrix.n)])


def series_multipliers(
    matrix: LagMatrix, rho: float, order: int, rng: np.random.Generator
) -> Floats:
    """Return the multipliers of the sum of ``(rho W)^h`` for h up to ``order``."""
    moments = chebyshev_moments(matrix, order, exact_probes(matrix, otherwise=32), rng)
    spectrum = Spectrum.from_moments(moments)
    diagonals = spectrum.masses @ np.vander(spectrum.nodes, order + 1, increasing=True)
    reach: Floats = np.ones(matrix.n)
    row_sums = []
    for _ in range(order + 1):
        row_sums.append(reach.sum())
        reach = matrix.lag(reach)
    series = [Polynomial(terms) / matrix.n for terms in (diagonals, row_sums)]
    return np.array([(each(rho), each.deriv()(rho)) for each in series])


def impacts_with_variance(
    betas: Floats, cov: Floats, multipliers: Floats, draw_betas: Floats
) -> tuple[Floats, Floats]:
    """Return the direct, indirect and total impacts and their variances, each (k, 3).

    ``betas`` has the constant, k slopes and rho. ``multipliers`` and ``draw_betas``
    have one entry for each draw of the locations, whose spread adds to the variance.
    """
    direct, total = multipliers[:, 0], multipliers[:, 1]
    by_draw = np.stack([direct, total - direct, total], axis=-1)
    value, slope = by_draw.mean(axis=0)
    slopes = betas[1:-1, None]
    variance = (
        np.diag(cov)[1:-1, None] * value**2
        + 2 * cov[1:-1, -1:] * value * slopes * slope
        + cov[-1, -1] * (slopes * slope) ** 2
    )
    if len(multipliers) > 1:
        # A draw moves an impact through the estimates, which cov holds already, and
        # through W itself.
        by_betas = draw_betas[:, 1:-1, None] * value + draw_betas[:, -1:, None] * slopes * slope
        by_both = by_betas + slopes * by_draw[:, :1]
        variance = variance + by_both.var(axis=0, ddof=1) - by_betas.var(axis=0, ddof=1)
    return slopes * value, variance
