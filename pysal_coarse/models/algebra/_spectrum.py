"""A small stand-in for the eigenvalues of W, which gives its log-determinant and traces."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import polynomial

from ..._typing import Floats
from ._factor import N_RHOS
from ._matrix import LagMatrix

# Exact values are taken this far from the anchor, as shares of its distance from 1 or -1:
# close enough for a cubic to fit them, and apart enough to keep rounding out of its bend.
_OFFSETS = np.linspace(-3e-3, 3e-3, N_RHOS)
_TO_CUBIC = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
_LEAST_TAIL = 1e-2  # traces that fall by more over their later half need no continuation


@functools.cache
def _quadrature(size: int) -> tuple[Floats, Floats]:
    angles = np.pi * (np.arange(size) + 0.5) / size
    basis = 2 * np.cos(np.outer(np.arange(size), angles)) / size
    basis[0] /= 2
    return np.cos(angles), basis


def _geometric_tail(traces: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues q and -q, and their masses, that carry on the traces of powers."""
    last = (traces.size - 1) // 2 * 2
    middle = last // 4 * 2
    if not traces[last] > _LEAST_TAIL * traces[middle] > 0:
        return np.empty(0), np.empty(0)
    q = min(traces[last] / traces[middle], 1.0) ** (1 / (last - middle))
    even, odd = traces[last] / q**last, traces[last - 1] / q ** (last - 1)
    odd = np.clip(odd, 0, even)
    return np.array([q, -q]), np.array([even + odd, even - odd]) / 2


@dataclass(frozen=True)
class Spectrum:
    """``log|I - rho W|``, as ``sum(masses * log(1 - rho * nodes))`` and two polynomials.

    ``series`` holds the coefficients of rho, rho^2, ... for what real nodes cannot express.
    ``correction`` is the error that exact factorisations measured round ``anchor``, as a
    cubic in the step from there, taken as a share of the anchor's distance from 1 or -1.
    """

    nodes: Floats
    masses: Floats
    series: Floats = field(default_factory=lambda: np.empty(0))
    anchor: float = 0.0
    correction: Floats | None = None

    @classmethod
    def from_moments(cls, moments: Floats) -> "Spectrum":
        """Find the masses on Chebyshev nodes that have the given Chebyshev moments."""
        nodes, basis = _quadrature(moments.shape[-1])
        return cls(nodes, moments @ basis)

    @classmethod
    def of(cls, matrix: LagMatrix, moments: Floats) -> "Spectrum":
        """Return the spectrum of W, given what ``estimate_moments`` found."""
        if matrix.is_symmetric:
            return cls.from_moments(moments)
        nodes, masses = _geometric_tail(moments)
        powers = np.arange(1, moments.size)
        series = (nodes ** powers[:, None] @ masses - moments[1:]) / powers
        values, counts = matrix.known_eigenvalues
        return cls(np.append(nodes, values), np.append(masses, counts), series)

    def _corrections(self, rho: Floats | float, derivative: int) -> Floats:
        assert self.correction is not None
        room = 1 - abs(self.anchor)
        step = np.minimum(np.maximum((rho - self.anchor) / room, -1), 1)
        cubic = polynomial.polyder(self.correction, derivative) if derivative else self.correction
        return polynomial.polyval(step, cubic) / room**derivative

    def log_det(self, rho: Floats | float) -> Floats:
        """Return ``log|I - rho W|``."""
        total = np.log1p(np.multiply.outer(-rho, self.nodes)) @ self.masses
        if self.series.size:
            total += np.power.outer(rho, np.arange(1.0, self.series.size + 1)) @ self.series
        return total if self.correction is None else total + self._corrections(rho, 0)

    def traces(self, rho: float) -> tuple[float, float]:
        """Return ``tr G`` and ``tr GG``, with ``G = W inv(I - rho W)``."""
        values = self.nodes / (1 - rho * self.nodes)
        first, second = values @ self.masses, values**2 @ self.masses
        if self.series.size:
            powers = np.arange(self.series.size)
            slopes, at = (powers + 1) * self.series, rho**powers
            first, second = first - slopes @ at, second - (powers * slopes)[1:] @ at[:-1]
        if self.correction is not None:
            first, second = first - self._corrections(rho, 1), second - self._corrections(rho, 2)
        return float(first), float(second)

    def corrected(self, matrix: LagMatrix, rho: float) -> "Spectrum":
        """Make the spectrum exact near ``rho``, with one factorisation."""
        plain = replace(self, correction=None)
        rhos = rho + (1 - abs(rho)) * _OFFSETS
        errors = matrix.exact_log_dets(rhos) - plain.log_det(rhos)
        return replace(plain, anchor=rho, correction=_TO_CUBIC @ errors)
