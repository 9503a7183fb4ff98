"""Weights that come from a symmetric kernel."""

import functools
import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import eigsh

from ..._jit import compiled, unsigned
from ..._parallel import checkpoint
from ..._typing import Floats, Ints
from . import _envelope
from ._gram import Gram, lagged_products
from ._matrix import LagMatrix, by_row, chebyshev_degree, chebyshev_ratio


@compiled
def _normalise(indptr: Ints, indices: Ints, data: Floats, factor: Floats) -> tuple[float, float]:
    """Multiply entry (i, j) by ``factor[i] * factor[j]``; return ``tr WW`` and ``tr W'W``."""
    mutual = squares = 0.0
    for row in range(factor.size):
        own, of_s, of_kernel = factor[row], 0.0, 0.0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            of_kernel += data[entry] ** 2
            data[entry] *= own * factor[unsigned(indices[entry])]
            of_s += data[entry] ** 2
        mutual, squares = mutual + of_s, squares + of_kernel * own**4
    return mutual, squares


class SymmetricMatrix(LagMatrix):
    """``W = inv(D) K`` for a symmetric K, reduced to ``S = D^-1/2 K D^-1/2``.

    Parameters
    ----------
    kernel
        K, with a zero diagonal. It is overwritten.
    order
        Row ``i`` of ``kernel`` is the data's row ``order[i]``.
    standardise
        Whether D holds the row sums of K, or its largest eigenvalue throughout.
    xy
        The coordinates of the rows of ``kernel``.
    """

    is_symmetric = True

    def __init__(
        self,
        kernel: sparse.csr_array,
        order: Ints,
        standardise: bool = True,
        xy: Floats | None = None,
    ) -> None:
        self.n = kernel.shape[0]
        self.order, self.standardised, self.reduced_xy = order, standardise, xy
        self.mean_neighbours = kernel.nnz / self.n
        totals = kernel @ np.ones(self.n)
        self.radius = 1.0
        if standardise or kernel.nnz == 0:
            scale = np.where(totals > 0, totals, 1.0)
        else:
            largest = eigsh(kernel, k=1, which="LA", v0=np.ones(self.n), tol=1e-10)[0]
            self.radius = float(largest[0])
            scale = np.full(self.n, self.radius)
        self._rank = np.empty(self.n, dtype=np.int32)
        self._rank[order] = np.arange(self.n)
        self.row_sums = (totals / scale)[self._rank]
        self.root_scale: Floats = np.sqrt(scale)
        self.reduced = kernel
        self.arrays = (kernel.indptr, kernel.indices, kernel.data)
        self._traces_of_squares = _normalise(*self.arrays, 1 / self.root_scale)

    def _inward(self, values: Floats, scale: Floats) -> Floats:
        result = values.take(self.order, axis=0).astype(float, copy=False)
        result *= by_row(scale, values)
        return result

    def _outward(self, values: Floats, scale: Floats) -> Floats:
        """Undo ``_inward``, overwriting the values."""
        values /= by_row(scale, values)
        return values.take(self._rank, axis=0)

    def lag(self, values: Floats) -> Floats:
        """Return ``W @ values``."""
        scale = self.root_scale
        return self._outward(self.reduced @ self._inward(values, scale), scale)

    def lag_transposed(self, values: Floats) -> Floats:
        """Return ``W' @ values``."""
        scale = 1 / self.root_scale
        return self._outward(self.reduced @ self._inward(values, scale), scale)

    def solve(self, rho: float, values: Floats, tolerance: float = 1e-10) -> Floats:
        """Return ``inv(I - rho W) @ values``, by its Chebyshev series."""
        current = self._inward(values, self.root_scale)
        previous, total, ratio = np.zeros_like(current), current.copy(), chebyshev_ratio(rho)
        for k in range(chebyshev_degree(rho, tolerance)):
            checkpoint()
            previous, current = current, (2.0 if k else 1.0) * (self.reduced @ current) - previous
            total += 2 * ratio ** (k + 1) * current
        return self._outward(total / math.sqrt(1 - rho * rho), self.root_scale)

    def sorted_weights(self) -> sparse.csr_array:
        """Return W with its rows and columns in the order of ``reduced``."""
        indptr, indices, data = self.arrays
        data = data * self.root_scale.take(indices) / self.root_scale.repeat(np.diff(indptr))
        return sparse.csr_array((data, indices, indptr), shape=self.reduced.shape)

    def to_sparse(self) -> sparse.csr_array:
        """Return W."""
        links = self.sorted_weights().tocoo()
        places = (self.order[links.row], self.order[links.col])
        return sparse.csr_array((links.data, places), shape=links.shape)

    def traces_of_squares(self) -> tuple[float, float]:
        """Return ``tr WW`` and ``tr W'W``."""
        return self._traces_of_squares

    def gram_of_lag(self, columns: sparse.sparray) -> tuple[Gram, Gram]:
        """Return ``D'WD`` and ``(WD)'(WD)`` for sparse columns D."""
        columns = sparse.csr_array(columns, dtype=float)[self.order]
        columns.data *= self.root_scale.repeat(np.diff(columns.indptr))
        return lagged_products(self.reduced, columns, np.tile(self.root_scale**-2, (2, 1)))

    @functools.cached_property
    def envelope(self) -> tuple[Ints, Ints]:
        """Each row's position in a narrow ordering, and where those rows start."""
        rank = np.empty(self.n, dtype=np.int64)
        narrow = reverse_cuthill_mckee(self.reduced, symmetric_mode=True)
        rank[narrow] = np.arange(self.n)
        start = np.zeros(self.n + 1, dtype=np.int64)
        _envelope.measure_rows(*self.arrays[:2], rank, start[1:])
        return rank, start.cumsum()

    def exact_log_det(self, rho: float) -> float:
        """Return ``log|I - rho W|`` from the envelope, which is quickest for a small W."""
        checkpoint()
        rank, start = self.envelope
        values = np.zeros(start[-1])
        _envelope.fill_shifted(*self.arrays, rank, float(rho), start, values)
        return _envelope.factorise(start, values)
