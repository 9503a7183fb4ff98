"""The log-determinant and the traces of a lag model, from Chebyshev moments.

The moments ``tr T_k(S)`` fix ``tr f(W)`` for any smooth f. They are exact when the
probe vectors are the columns of the identity, and unbiased when they are random signs.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import Floats
from ._matrix import LagMatrix
from ._products import BLOCK


def _probe_blocks(n: int, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield blocks Z such that the sum of ``Z Z'`` is, or has as its mean, I."""
    if count >= n:
        for first in range(0, n, BLOCK):
            yield np.eye(n, BLOCK, -first)
        return
    blocks = -(-count // BLOCK)
    size = (blocks * BLOCK) ** -0.5
    for _ in range(blocks):
        yield np.where(rng.random((n, BLOCK), dtype=np.float32) < 0.5, -size, size)


def chebyshev_moments(
    matrix: LagMatrix, degree: int, probes: int, rng: np.random.Generator
) -> Floats:
    """Return ``tr T_k(S)`` for k from 0 to at least ``degree``."""
    steps = max(-(-degree // 2), 1)
    moments = np.zeros(2 * steps + 1)
    for block in _probe_blocks(matrix.n, probes, rng):
        # Products of Chebyshev terms give two moments for each multiplication.
        inner = np.array(
            [
                (np.vdot(before, term), np.vdot(term, term))
                for before, term in matrix.chebyshev_terms(block, steps)
            ]
        )
        moments[1:] += (2 * inner - (inner[0, 0], np.vdot(block, block))).ravel()
    # The lowest moments are known, and would carry most of the noise.
    moments[:3] = matrix.n, 0.0, 2 * matrix.trace_of_square - matrix.n
    return moments


@functools.cache
def _quadrature(size: int) -> tuple[Floats, Floats]:
    angles = np.pi * (np.arange(size) + 0.5) / size
    basis = 2 * np.cos(np.outer(np.arange(size), angles)) / size
    basis[0] /= 2
    return np.cos(angles), basis


@dataclass(frozen=True)
class Spectrum:
    """Nodes and masses that stand in for the eigenvalues of W.

    ``correction`` holds the error of ``log_det`` and its first two derivatives at
    ``anchor``, where exact factorisations have measured them.
    """

    nodes: Floats
    masses: Floats
    anchor: float = 0.0
    correction: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @classmethod
    def from_moments(cls, moments: Floats) -> "Spectrum":
        """Find the masses on Chebyshev nodes that have the given moments."""
        nodes, basis = _quadrature(moments.shape[-1])
        return cls(nodes, moments @ basis)

    def log_det(self, rho: Floats | float) -> Floats:
        """Return ``log|I - rho W|``."""
        level, slope, bend = self.correction
        step = rho - self.anchor
        smooth = np.log1p(-np.multiply.outer(rho, self.nodes)) @ self.masses
        return smooth + level + step * (slope + step * bend / 2)

    def traces(self, rho: float) -> tuple[float, float]:
        """Return ``tr G`` and ``tr GG``, with ``G = W inv(I - rho W)``."""
        _, slope, bend = self.correction
        values = self.nodes / (1 - rho * self.nodes)
        first = values @ self.masses - slope - (rho - self.anchor) * bend
        return float(first), float(values**2 @ self.masses - bend)

    def corrected(self, matrix: LagMatrix, rho: float) -> "Spectrum":
        """Make the spectrum exact near ``rho``, with three factorisations."""
        plain = Spectrum(self.nodes, self.masses)
        step = 2e-3 * (1 - abs(rho))
        low, middle, high = (
            matrix.exact_log_det(node) - float(plain.log_det(node))
            for node in (rho - step, rho, rho + step)
        )
        slope, bend = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
        return replace(plain, anchor=rho, correction=(middle, slope, bend))


def asymmetry(matrix: LagMatrix, rho: float, probes: int, rng: np.random.Generator) -> float:
    """Return ``tr G'G - tr GG``, which is half the squared norm of ``G - G'``."""
    if not matrix.standardised:
        return 0.0
    root = matrix.root_scale[:, None]
    tolerance = 1e-7 if probes >= matrix.n else 1e-2

    def apply(block: Floats) -> Floats:
        return matrix.symmetric @ matrix.solve_symmetric(rho, block, tolerance)

    gaps = (
        apply(block * root) / root - apply(block / root) * root
        for block in _probe_blocks(matrix.n, probes, rng)
    )
    return sum(float(np.vdot(gap, gap)) for gap in gaps) / 2


def exact_probes(matrix: LagMatrix, otherwise: int, budget: float = 1e8) -> int:
    """Return enough probes for exact traces, if a pass takes ``budget`` products."""
    cheap = matrix.n * (matrix.n + matrix.symmetric.nnz) <= budget
    return matrix.n if cheap else otherwise
