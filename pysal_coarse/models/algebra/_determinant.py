"""The part of a likelihood that depends on W alone, as precisely as a fit needs it."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from ..._parallel import one_blas_thread
from ..._random import stream
from ..._typing import Floats
from ._asymmetry import Asymmetry, exact_norm
from ._matrix import ALWAYS_EXACT_ROWS, LagMatrix, chebyshev_degree, power_degree
from ._products import BLOCK
from ._spectrum import Spectrum
from ._traces import estimate_moments

RHO_LIMIT = 0.9995
_USUAL_RHO = 0.7  # a first series serves up to here
_SHARED_RHO = 0.93  # and what the draws share, up to here
_LONE_PROBES = 4 * BLOCK  # their noise moves rho by a few hundredths of its standard error
_MOST_DEGREE = 1024
_MOST_FACTORISATIONS = 16


def best_rho(
    objective: Callable[[float], float],
    tolerance: float = 1e-9,
    bounds: tuple[float, float] = (-RHO_LIMIT, RHO_LIMIT),
) -> float:
    """Return the admissible rho at which ``objective`` is greatest."""
    found = minimize_scalar(
        lambda rho: -objective(rho),
        bounds=(max(bounds[0], -RHO_LIMIT), min(bounds[1], RHO_LIMIT)),
        method="bounded",
        options={"xatol": tolerance},
    )
    return float(found.x)


def _likelihood(spectrum: Spectrum, gaussian: Callable[[float], float]) -> Callable[[float], float]:
    return lambda rho: float(spectrum.log_det(rho)) + gaussian(rho)


def _degree(matrix: LagMatrix, rho: float, leading: bool = False) -> int:
    """Return the degree of a series that serves up to ``abs(rho)``, or of its leading part.

    Powers may stop at a larger term, since their traces fall, and are extrapolated.
    """
    if matrix.is_symmetric:
        degree = chebyshev_degree(rho, 0.03 if leading else 1e-5)
    else:
        degree = power_degree(rho, 0.15 if leading else 1e-2)
    # Rounding up lets models with a similar rho use the same moments.
    return min(-(-degree // 4) * 4, _MOST_DEGREE)


def spectrum_near(matrix: LagMatrix, rho: float, probes: int, rng: np.random.Generator) -> Spectrum:
    """Return an unbiased estimate of the spectrum that serves up to ``abs(rho)``."""
    return Spectrum.of(matrix, estimate_moments(matrix, _degree(matrix, rho), probes, rng))


class LogDeterminant:
    """``log|I - rho W|`` and the traces of ``G = W inv(I - rho W)``, for one W.

    They are exact if a factorisation is affordable. It holds no reference to the matrix,
    and its answers do not depend on what it was asked before, so all models can share it.
    """

    def __init__(self) -> None:
        self._known_moments: Floats = np.empty(0)

    def _moments(self, matrix: LagMatrix, degree: int, probes: int, *key: int) -> Floats:
        moments = self._known_moments
        if moments.size <= degree:
            moments = estimate_moments(matrix, degree, probes, stream(0, "traces", *key))
            self._known_moments = moments
        return moments[: degree + 1]

    def _estimate(self, matrix: LagMatrix, rho: float) -> Spectrum:
        probes = BLOCK if matrix.factoriser else _LONE_PROBES
        return Spectrum.of(matrix, self._moments(matrix, _degree(matrix, rho), probes))

    def approach(
        self, matrix: LagMatrix, gaussian: Callable[[float], float]
    ) -> tuple[float, Spectrum]:
        """Do as ``maximise``, but with probes alone."""
        reach = _USUAL_RHO
        while True:
            spectrum = self._estimate(matrix, reach)
            rho = best_rho(_likelihood(spectrum, gaussian))
            # Corrections make up for a series that is somewhat short.
            if _degree(matrix, rho) <= _degree(matrix, reach) * (2 if matrix.factoriser else 1):
                return rho, spectrum
            reach = min(abs(rho), 1 - (1 - reach) / 8)  # a short series may overshoot

    def maximise(
        self, matrix: LagMatrix, gaussian: Callable[[float], float]
    ) -> tuple[float, Spectrum]:
        """Maximise ``log|I - rho W| + gaussian(rho)``; return rho and a spectrum valid there."""
        rho, spectrum = self.approach(matrix, gaussian)
        # Within these shares of the distance to the boundary, the corrected tr GG has about
        # six and four digits.
        near = 0.003 if matrix.reduced.shape[0] <= ALWAYS_EXACT_ROWS else 0.03
        for _ in range(_MOST_FACTORISATIONS if matrix.factoriser else 0):
            spectrum, room = spectrum.corrected(matrix, rho), 1 - abs(rho)
            bounds = (rho - 0.9 * room, rho + 0.9 * room)
            rho = best_rho(_likelihood(spectrum, gaussian), bounds=bounds)
            if abs(rho - spectrum.anchor) < near * room:
                break
        return rho, spectrum

    def spectrum(self, matrix: LagMatrix, rho: float) -> Spectrum:
        """Return a spectrum that is valid near rho."""
        spectrum = self._estimate(matrix, max(abs(rho), _USUAL_RHO))
        return spectrum.corrected(matrix, rho) if matrix.factoriser else spectrum

    def _norm(self, matrix: LagMatrix, rho: float, square: float) -> float:
        """Return ``tr G'G``, given ``tr GG``."""
        if matrix.is_symmetric and not matrix.standardised:
            return square
        if matrix.reduced.shape[0] <= ALWAYS_EXACT_ROWS:
            return exact_norm(matrix, rho)
        return square + Asymmetry.estimate(matrix, rho, stream(0, "asymmetry")).at(matrix, rho)

    def traces(
        self, matrix: LagMatrix, spectrum: Spectrum, rho: float
    ) -> tuple[float, float, float]:
        """Return ``tr G``, ``tr GG`` and ``tr G'G``."""
        first, second = spectrum.traces(rho)
        return first, second, self._norm(matrix, rho, second)


class _OfDraw(LogDeterminant):
    """An estimate for one of many similar matrices.

    The leading moments come from probes of its own, whose noise the pooling averages away.
    The later ones weigh little and differ little, so they come from the first matrix.
    """

    def __init__(self, number: int, moments: Floats, asymmetry: Asymmetry) -> None:
        super().__init__()
        self._number, self._shared_moments, self._asymmetry = number, moments, asymmetry

    def _estimate(self, matrix: LagMatrix, rho: float) -> Spectrum:
        degree = _degree(matrix, rho, leading=abs(rho) <= _SHARED_RHO)
        own = self._moments(matrix, degree, BLOCK, self._number)
        return Spectrum.of(matrix, np.append(own, self._shared_moments[own.size :]))

    def maximise(
        self, matrix: LagMatrix, gaussian: Callable[[float], float]
    ) -> tuple[float, Spectrum]:
        """Maximise ``log|I - rho W| + gaussian(rho)``; return rho and a spectrum valid there."""
        shared = Spectrum.of(matrix, self._shared_moments)
        rho = best_rho(_likelihood(shared, gaussian), tolerance=0.02)
        while True:
            spectrum, last = self._estimate(matrix, rho), rho
            rho = best_rho(_likelihood(spectrum, gaussian), tolerance=1e-7)
            if abs(rho) <= _SHARED_RHO or _degree(matrix, rho) <= _degree(matrix, last):
                return rho, spectrum

    approach = maximise  # no draw is factorised

    def spectrum(self, matrix: LagMatrix, rho: float) -> Spectrum:
        """Return a spectrum that is valid near rho."""
        return self._estimate(matrix, rho)

    def _norm(self, matrix: LagMatrix, rho: float, square: float) -> float:
        asymmetry = self._asymmetry
        if not asymmetry.serves(rho):
            asymmetry = Asymmetry.estimate(matrix, rho, stream(0, "asymmetry", self._number))
        return square + asymmetry.at(matrix, rho)


def for_draws(matrix_of: Callable[[int], LagMatrix], count: int) -> list[LogDeterminant]:
    """Return one for each of ``count`` similar matrices, whose fits will be pooled.

    Only the first matrix is asked for. Each draw's rho gets noise of about a tenth of its
    standard error, so draws that differ by less than that want a ``LogDeterminant`` each.
    """
    if count < 2:
        return [LogDeterminant() for _ in range(count)]
    first, rng = matrix_of(0), stream(0, "shared traces")
    with one_blas_thread():
        moments = estimate_moments(first, _degree(first, _SHARED_RHO), BLOCK, rng)
        asymmetry = Asymmetry.estimate(first, _SHARED_RHO, rng)
    return [_OfDraw(number, moments, asymmetry) for number in range(count)]
