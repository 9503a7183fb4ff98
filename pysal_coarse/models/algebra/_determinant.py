"""The part of a likelihood that depends on W alone, as precisely as a fit needs it."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..._random import stream
from ._matrix import LagMatrix, chebyshev_degree
from ._traces import Spectrum, asymmetry, chebyshev_moments, exact_probes

RHO_LIMIT = 0.9995
_MOST_EXACT_MULTIPLICATIONS = 3e9  # about half a second for each factorisation
_SERIES_TOLERANCE = 1e-5


def best_rho(objective: Callable[[float], float], tolerance: float = 1e-9) -> float:
    """Return the admissible rho at which ``objective`` is greatest."""
    found = minimize_scalar(
        lambda rho: -objective(rho),
        bounds=(-RHO_LIMIT, RHO_LIMIT),
        method="bounded",
        options={"xatol": tolerance},
    )
    return float(found.x)


def spectrum_near(matrix: LagMatrix, rho: float, probes: int, rng: np.random.Generator) -> Spectrum:
    """Return a spectrum that is accurate up to ``abs(rho)``."""
    degree = chebyshev_degree(rho, _SERIES_TOLERANCE)
    return Spectrum.from_moments(chebyshev_moments(matrix, degree, probes, rng))


def can_factorise(matrix: LagMatrix) -> bool:
    """Tell whether exact log-determinants are affordable."""
    return matrix.factorisation_cost() <= _MOST_EXACT_MULTIPLICATIONS


def accurate_spectrum(matrix: LagMatrix, rho: float, rng: np.random.Generator) -> Spectrum:
    """Return a spectrum whose traces at rho are exact, if that is affordable."""
    if can_factorise(matrix):
        return spectrum_near(matrix, rho, 8, rng).corrected(matrix, rho)
    return spectrum_near(matrix, rho, 16, rng)


class LogDeterminant:
    """``log|I - rho W|`` and the traces of ``G = W inv(I - rho W)``, for one W.

    It holds no reference to the matrix, and its answers do not depend on what it was
    asked before, so all models can share it.
    """

    def maximise(
        self, matrix: LagMatrix, gaussian: Callable[[float], float]
    ) -> tuple[float, Spectrum]:
        """Maximise ``log|I - rho W| + gaussian(rho)``; return rho and a spectrum valid there."""
        spectrum = spectrum_near(matrix, 0.9, 16, stream(0, "traces"))
        last = math.inf
        for _ in range(8):
            rho = best_rho(lambda at, found=spectrum: float(found.log_det(at)) + gaussian(at))
            if abs(rho - last) < 2e-3 * (1 - abs(rho)) or not can_factorise(matrix):
                break
            spectrum, last = spectrum.corrected(matrix, rho), rho
        return rho, spectrum

    def spectrum(self, matrix: LagMatrix, rho: float) -> Spectrum:
        """Return a spectrum that is valid near rho."""
        return accurate_spectrum(matrix, rho, stream(0, "traces"))

    def traces(
        self, matrix: LagMatrix, spectrum: Spectrum, rho: float
    ) -> tuple[float, float, float]:
        """Return ``tr G``, ``tr GG`` and ``tr G'G``."""
        first, second = spectrum.traces(rho)
        probes = exact_probes(matrix, otherwise=16, budget=1e7)
        return first, second, second + asymmetry(matrix, rho, probes, stream(0, "traces"))


def for_draws(matrix_of: Callable[[int], LagMatrix], count: int) -> list[LogDeterminant]:
    """Return one for each of ``count`` similar matrices, whose fits will be pooled."""
    return [LogDeterminant() for _ in range(count)]
