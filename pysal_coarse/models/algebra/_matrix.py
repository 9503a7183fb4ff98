"""A weight matrix in the symmetric form that every calculation uses."""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import eigsh

from ..._parallel import checkpoint
from ..._typing import Floats, Ints
from . import _envelope
from ._products import BLOCK, advance, normalise


def chebyshev_ratio(rho: float) -> float:
    """Return the ratio of successive Chebyshev coefficients of ``1 / (1 - rho x)``."""
    return rho / (1 + math.sqrt(1 - rho * rho))


def chebyshev_degree(rho: float, tolerance: float) -> int:
    """Return the degree at which that expansion's terms fall below ``tolerance``."""
    ratio = max(abs(chebyshev_ratio(rho)), 0.01)
    return max(4, math.ceil(math.log(tolerance) / math.log(ratio)))


class LagMatrix:
    """``W = inv(D) K`` for a symmetric ``K``, held as ``S = D^-1/2 K D^-1/2``.

    W and S have the same eigenvalues, all in [-1, 1].

    Parameters
    ----------
    kernel
        K, with a zero diagonal. It is overwritten.
    order
        Row ``i`` of ``kernel`` is unit ``order[i]``. Rows come sorted by place, which
        keeps products in cache; ``lag`` and ``solve`` work in the units' own order.
    standardise
        Whether D holds the row sums of K, or its largest eigenvalue throughout.
    """

    def __init__(self, kernel: sparse.csr_array, order: Ints, standardise: bool = True) -> None:
        self.n: int = kernel.shape[0]
        self.order = order
        self.standardised = standardise
        row_sums = kernel @ np.ones(self.n)
        self.n_islands = int(np.count_nonzero(row_sums == 0))
        self.mean_neighbours: float = kernel.nnz / self.n
        #: What W was divided by; a rho for the user's W is ours divided by this.
        self.radius = 1.0
        if standardise or kernel.nnz == 0:
            scale = np.where(row_sums > 0, row_sums, 1.0)
        else:
            largest = eigsh(kernel, k=1, which="LA", v0=np.ones(self.n), tol=1e-10)[0]
            self.radius = float(largest[0])
            scale = np.full(self.n, self.radius)
        self.root_scale: Floats = np.sqrt(scale)
        self.symmetric = kernel
        self.arrays = (kernel.indptr, kernel.indices, kernel.data)
        self.trace_of_square = normalise(*self.arrays, self.root_scale)

    def _inward(self, vector: Floats) -> Floats:
        return vector[self.order] * self.root_scale

    def _outward(self, vector: Floats) -> Floats:
        result = np.empty(self.n)
        result[self.order] = vector / self.root_scale
        return result

    def lag(self, vector: Floats) -> Floats:
        """Return ``W @ vector``."""
        return self._outward(self.symmetric @ self._inward(vector))

    def solve(self, rho: float, vector: Floats) -> Floats:
        """Return ``inv(I - rho W) @ vector``."""
        return self._outward(self.solve_symmetric(rho, self._inward(vector), 1e-10))

    def solve_symmetric(self, rho: float, block: Floats, tolerance: float) -> Floats:
        """Return ``inv(I - rho S) @ block``, by its Chebyshev series."""
        ratio, total = chebyshev_ratio(rho), block.copy()
        terms = self.chebyshev_terms(block, chebyshev_degree(rho, tolerance))
        for degree, (_, term) in enumerate(terms, start=1):
            total += 2 * ratio**degree * term
        return total / math.sqrt(1 - rho * rho)

    def chebyshev_terms(self, block: Floats, degree: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield ``T_{k-1}(S) @ block`` and ``T_k(S) @ block`` for k = 1 to ``degree``."""
        previous, current = np.zeros_like(block), block.copy()
        for k in range(degree):
            checkpoint()
            factor = 2.0 if k else 1.0
            if block.shape[1:] == (BLOCK,):
                advance(*self.arrays, factor, current, previous)
            else:
                previous = factor * (self.symmetric @ current) - previous
            previous, current = current, previous
            yield previous, current

    @functools.cached_property
    def envelope(self) -> tuple[Ints, Ints]:
        """Each row's position in a narrow ordering, and where those rows start."""
        rank = np.empty(self.n, dtype=np.int64)
        narrow = reverse_cuthill_mckee(self.symmetric, symmetric_mode=True)
        rank[narrow] = np.arange(self.n)
        start = np.zeros(self.n + 1, dtype=np.int64)
        _envelope.measure_rows(*self.arrays[:2], rank, start[1:])
        return rank, start.cumsum()

    def factorisation_cost(self) -> float:
        """Bound the multiplications that one exact log-determinant takes."""
        widths = np.diff(self.envelope[1]).astype(float)
        return float(widths @ widths) / 2

    def exact_log_det(self, rho: float) -> float:
        """Return ``log|I - rho W|`` by a Cholesky factorisation."""
        checkpoint()
        rank, start = self.envelope
        values = np.zeros(start[-1])
        _envelope.fill_shifted(*self.arrays, rank, float(rho), start, values)
        return _envelope.factorise(start, values)

    def to_sparse(self) -> sparse.csr_array:
        """Return W in the units' own order."""
        links = self.symmetric.tocoo()
        data = links.data * self.root_scale[links.col] / self.root_scale[links.row]
        places = (self.order[links.row], self.order[links.col])
        return sparse.csr_array((data, places), shape=links.shape)
