"""Exact values of ``log|I - rho M|`` for a sparse M, at four values of rho at once.

The factorisation is ``L D U``, row by row along the elimination tree of the pattern of
``M + M'``. It needs no pivoting, since ``I - rho M`` is an H-matrix wherever rho is
admissible. A symmetric M has one side (``U = L'``), and any other has two.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from ..._jit import compiled, unsigned
from ..._parallel import checkpoint
from ..._simd import store, vectors_of
from ..._typing import Floats, Ints

N_RHOS = 4  # finding the entries takes most of the time, so four cost little more than one
_load, _filled = vectors_of("float64", N_RHOS)
_BITS = 26  # of each coordinate, so that a double holds the two exactly


def dissection_order(sides: sparse.csr_array, xy: Floats) -> Ints:
    """Order the points by nested dissection: halve the plane again and again.

    The points that link across a cut come after both of its halves.
    """
    n, corner = len(xy), xy.min(axis=0)
    cells = ((xy - corner) / ((xy - corner).max() or 1.0) * (2**_BITS - 1)).astype(np.int64)
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF),
        (8, 0x00FF00FF00FF00FF),
        (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        cells = (cells | cells << shift) & mask
    code = cells[:, 0] << 1 | cells[:, 1]  # Morton's: each bit tells the side of one cut
    linked = np.flatnonzero(np.diff(sides.indptr))
    furthest = np.zeros(sides.shape[0], dtype=np.int64)
    furthest[linked] = np.maximum.reduceat(code[sides.indices], sides.indptr[linked])
    furthest = np.maximum(furthest.reshape(-1, n).max(axis=0), code)
    level = np.frexp((furthest ^ code).astype(float))[1].astype(np.int64)
    return np.argsort((code | (1 << level) - 1) << 6 | level, kind="stable")


def minimum_degree_order(matrix: sparse.csr_array) -> Ints:
    """Order rows that have no coordinates, as SuperLU would."""
    shifted = (sparse.eye_array(matrix.shape[0]) - matrix / 2).tocsc()
    # SciPy gives the order only with a factorisation, so ask for one that drops everything.
    options = {"SymmetricMode": True}
    found = spilu(shifted, 1.0, 1.0, None, "MMD_AT_PLUS_A", 0.0, 1, 1, options)
    return np.argsort(found.perm_c)


@compiled
def _analyse(
    indptr: Ints,
    indices: Ints,
    order: Ints,
    most: float,
    parent: Ints,
    counts: Ints,
    seen: Ints,
) -> float:
    """Find the elimination tree and each column's size; return the multiplications.

    It gives up once they exceed ``most``.
    """
    n, cost = order.size, 0
    for k in range(n):
        parent[k], seen[k] = -1, k
        for row in range(order[k], indptr.size - 1, n):
            for entry in range(indptr[row], indptr[row + 1]):
                j = indices[entry]
                while j < k and seen[j] != k:
                    if parent[j] < 0:
                        parent[j] = k
                    seen[j] = k
                    counts[j] += 1
                    cost += counts[j]
                    j = parent[j]
        if cost > most:
            break
    return cost


@compiled
def _factorise(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    order: Ints,
    parent: Ints,
    start: Ints,
    end: Ints,
    seen: Ints,
    path: Ints,
    rows: Ints,
    factor: Floats,
    work: Floats,
    minus_rho: Floats,
    pivots: Floats,
) -> None:
    """Write ``-1 / D`` into ``pivots``, which starts as the diagonal of ``I - rho M``.

    Column j of the negated factor fills ``start[j]:end[j]``, for one side after the other.
    """
    n, zero = order.size, _filled(0)
    last = (indptr.size - 1) // n - 1
    for k in range(n):
        seen[k], top = k, n
        for side in range(last + 1):
            row = order[k] + side * n
            for entry in range(indptr[row], indptr[row + 1]):
                j, length = indices[entry], 0
                if j < k:
                    store(work, side * n + j, _load(minus_rho, 0) * data[entry])
                while j < k and seen[j] != k:
                    seen[j], path[length] = k, j
                    j, length = parent[j], length + 1
                for step in range(length):
                    top -= 1
                    path[top] = path[length - 1 - step]
        pivot = _load(pivots, k)
        for step in range(top, n):
            j = path[step]
            for side in range(last + 1):
                known, here, there = _load(work, side * n + j), side * n, side * rows.size
                for entry in range(np.uint64(start[j]), np.uint64(end[j])):
                    i, scale = here + unsigned(rows[entry]), _load(factor, there + unsigned(entry))
                    store(work, i, scale * known + _load(work, i))
                scaled = _load(pivots, j) * known
                store(factor, (last - side) * rows.size + end[j], scaled)
            pivot = _load(factor, end[j]) * _load(work, j) + pivot
            store(work, j, zero)
            store(work, last * n + j, zero)
            rows[end[j]] = k
            end[j] += 1
        store(pivots, k, pivot)
        for which in range(N_RHOS):
            pivots[k, which] = -1 / pivots[k, which]


class Factoriser:
    """The analysis of one matrix, which gives up past ``most`` multiplications.

    ``xy`` holds the rows' coordinates, if they have any.
    """

    def __init__(
        self, matrix: sparse.csr_array, is_symmetric: bool, xy: Floats | None, most: float
    ) -> None:
        n = matrix.shape[0]
        sides = matrix if is_symmetric else sparse.vstack([matrix, matrix.T.tocsr()], "csr")
        order = minimum_degree_order(matrix) if xy is None else dissection_order(sides, xy)
        self._order = order.astype(np.int32)
        rank = np.empty(n, dtype=np.int32)
        rank[order] = np.arange(n)
        self._arrays = (sides.indptr.astype(np.int32), rank[sides.indices], sides.data)
        self._diagonal = np.zeros(n) if is_symmetric else matrix.diagonal()[order]
        self._n_sides = 1 if is_symmetric else 2
        self._parent, counts, seen = np.zeros((3, n), dtype=np.int32)
        most /= self._n_sides
        cost = _analyse(*self._arrays[:2], self._order, most, self._parent, counts, seen)
        self.is_affordable = cost <= most
        self._start = np.append(0, counts.cumsum()).astype(np.int32)

    def log_dets(self, rhos: Floats) -> Floats:
        """Return ``log|I - rho M|`` at each of ``N_RHOS`` values."""
        assert self.is_affordable and rhos.shape == (N_RHOS,)
        checkpoint()
        n, size = self._order.size, int(self._start[-1])
        pivots = 1 - np.outer(self._diagonal, rhos)
        _factorise(
            *self._arrays,
            self._order,
            self._parent,
            self._start,
            self._start.copy(),
            np.empty(n, dtype=np.int32),
            np.empty(n, dtype=np.int32),
            np.empty(size, dtype=np.int32),
            np.empty((self._n_sides * size, N_RHOS)),
            np.zeros((self._n_sides * n, N_RHOS)),
            -rhos[None],
            pivots,
        )
        return -np.log(-pivots.T, order="C").sum(axis=1)
