"""The likelihood of the observed part of y, with the rest integrated out.

``log L = log|A| - log|A_C' A_C| / 2 - p log(2 pi sig2) / 2 - Q / (2 sig2)``, where Q is
the least ``|A y - X beta|^2`` over the hidden part of y.
"""

import math

import numpy as np

from ..._typing import Bools, Floats
from ...models.algebra import _envelope
from ...models.algebra._determinant import best_rho
from ...models.algebra._symmetric import SymmetricMatrix
from . import _normal_equations


class MarginalLikelihood:
    """The likelihood of ``y[observed]`` for one W."""

    def __init__(self, matrix: SymmetricMatrix, y: Floats, basis: Floats, observed: Bools) -> None:
        self._matrix, self._p = matrix, int(observed.sum())
        known = np.where(observed, y, 0.0)
        self._y, self._lag = known[matrix.order], matrix.lag(known)[matrix.order]
        self._vectors = np.empty((matrix.n, basis.shape[1] + 1))
        self._vectors[:, 1:] = basis[matrix.order]
        hidden = np.flatnonzero(~observed[matrix.order])
        self._place = np.full(matrix.n, -1)
        # The order that keeps A narrow keeps A_C' A_C narrow too.
        self._place[hidden[np.argsort(matrix.envelope[0][hidden])]] = np.arange(hidden.size)
        widths = np.zeros(hidden.size + 1, dtype=np.int64)
        _normal_equations.measure(*matrix.arrays[:2], self._place, widths[1:])
        self._start = widths.cumsum()

    def _parts(self, rho: float) -> tuple[float, Floats]:
        """Return the determinants' term, and Q as a quadratic form in (1, -beta)."""
        matrix, start, vectors = self._matrix, self._start, self._vectors
        vectors[:, 0] = self._y - rho * self._lag
        size = len(start) - 1
        values, products = np.zeros(start[-1]), np.zeros((vectors.shape[1], size))
        room = np.empty(size, dtype=np.int64), np.empty(size)
        _normal_equations.assemble(
            *matrix.arrays,
            matrix.root_scale,
            rho,
            self._place,
            vectors,
            start,
            values,
            products,
            *room,
        )
        determinants = matrix.exact_log_det(rho) - _envelope.factorise(start, values) / 2
        _envelope.solve_lower(start, values, products)
        return determinants, vectors.T @ vectors - products @ products.T

    def __call__(self, theta: Floats, sig2: float) -> float:
        """Return the log-likelihood; ``theta`` holds the coefficients, then rho."""
        determinants, form = self._parts(float(theta[-1]))
        loads = np.append(1.0, -theta[:-1])
        squares = float(loads @ form @ loads)
        return determinants - (self._p * math.log(2 * math.pi * sig2) + squares / sig2) / 2

    def _profile(self, rho: float) -> tuple[float, Floats, Floats]:
        determinants, form = self._parts(float(rho))
        inverse = np.linalg.inv(form[1:, 1:])
        coefficients = inverse @ form[0, 1:]
        sig2 = max(form[0, 0] - coefficients @ form[0, 1:], 1e-14 * form[0, 0]) / self._p
        return determinants - self._p * math.log(sig2) / 2, coefficients, sig2 * inverse

    def maximise(self) -> tuple[Floats, Floats]:
        """Return the best theta, and its covariance from the observed information."""
        rho = best_rho(lambda rho: self._profile(rho)[0], tolerance=1e-4)
        step = 0.01 * (1 - abs(rho))
        low, middle, high = (self._profile(rho + shift) for shift in (-step, 0, step))
        # A flat or convex profile says nothing: use the variance of a uniform rho.
        curvature = max((2 * middle[0] - low[0] - high[0]) / step**2, 3.0)
        slope = np.append((high[1] - low[1]) / (2 * step), 1.0)
        cov = np.outer(slope, slope) / curvature
        cov[:-1, :-1] += middle[2]
        return np.append(middle[1], rho), cov
