"""LeSage and Pace's impacts, as multiples of a regressor's coefficient.

A set of multipliers is a (2, 2) array. Its rows are the direct and the total impact of
a unit coefficient; its columns are their values and their derivatives in rho.
"""

import numpy as np
from numpy.polynomial import Polynomial

from .._typing import Floats
from ._matrix import LagMatrix
from ._traces import Spectrum, chebyshev_moments, exact_probes


def exact_multipliers(matrix: LagMatrix, spectrum: Spectrum, rho: float) -> Floats:
    """Return the multipliers of ``inv(I - rho W)``."""
    first, second = spectrum.traces(rho)
    direct = (1 + rho * first / matrix.n, (first + rho * second) / matrix.n)
    if matrix.standardised:
        linked = 1 - matrix.n_islands / matrix.n
        total = (1 + linked * rho / (1 - rho), linked / (1 - rho) ** 2)
    else:
        reach = matrix.solve(rho, np.ones(matrix.n))
        total = (float(reach.mean()), float(reach @ matrix.lag(reach)) / matrix.n)
    return np.array([direct, total])


def series_multipliers(
    matrix: LagMatrix, rho: float, order: int, rng: np.random.Generator
) -> Floats:
    """Return the multipliers of the sum of ``(rho W)^h`` for h up to ``order``."""
    moments = chebyshev_moments(matrix, order, exact_probes(matrix, otherwise=32), rng)
    spectrum = Spectrum.from_moments(moments)
    diagonals = spectrum.masses @ np.vander(spectrum.nodes, order + 1, increasing=True)
    reach, row_sums = np.ones(matrix.n), []
    for _ in range(order + 1):
        row_sums.append(reach.sum())
        reach = matrix.lag(reach)
    series = [Polynomial(terms) / matrix.n for terms in (diagonals, row_sums)]
    return np.array([(each(rho), each.deriv()(rho)) for each in series])


def impacts_with_variance(
    betas: Floats, cov: Floats, multipliers: Floats
) -> tuple[Floats, Floats]:
    """Return the direct, indirect and total impacts, and their delta-method variances.

    ``betas`` has the constant first and rho last. Both results are (k - 2, 3).
    """
    direct, total = multipliers
    value, slope = np.array([direct, total - direct, total]).T
    slopes = betas[1:-1, None]
    variance = (
        np.diag(cov)[1:-1, None] * value**2
        + 2 * cov[1:-1, -1:] * value * slopes * slope
        + cov[-1, -1] * (slopes * slope) ** 2
    )
    return slopes * value, variance
