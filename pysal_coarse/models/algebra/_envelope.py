"""Compiled Cholesky factorisation of a symmetric matrix stored by its envelope.

Row ``i`` holds the columns from its first non-zero to the diagonal, in
``values[start[i]:start[i + 1]]``. Fill-in stays inside the envelope, so nothing is
allocated or analysed, which makes the many small factorisations of DME cheap.
"""

import math

from ..._jit import compiled, dot
from ..._typing import Floats, Ints


@compiled
def measure_rows(indptr: Ints, indices: Ints, rank: Ints, widths: Ints) -> None:
    """Find each row's width once row ``i`` has moved to position ``rank[i]``."""
    for row in range(rank.size):
        first = rank[row]
        for entry in range(indptr[row], indptr[row + 1]):
            first = min(first, rank[indices[entry]])
        widths[rank[row]] = rank[row] - first + 1


@compiled
def fill_shifted(
    indptr: Ints, indices: Ints, data: Floats, rank: Ints, rho: float, start: Ints, values: Floats
) -> None:
    """Write ``I - rho S`` into a zeroed envelope."""
    for row in range(rank.size):
        diagonal = start[rank[row] + 1] - 1
        values[diagonal] = 1.0
        for entry in range(indptr[row], indptr[row + 1]):
            offset = rank[row] - rank[indices[entry]]
            if offset > 0:
                values[diagonal - offset] = -rho * data[entry]


@compiled
def factorise(start: Ints, values: Floats) -> float:
    """Overwrite the matrix with its Cholesky factor; return its log-determinant."""
    log_det = 0.0
    for i in range(start.size - 1):
        diagonal = start[i + 1] - 1
        for entry in range(start[i], diagonal):
            j = i - (diagonal - entry)
            pivot = start[j + 1] - 1
            shared = min(entry - start[i], pivot - start[j])
            overlap = dot(values[entry - shared : entry], values[pivot - shared : pivot])
            values[entry] = (values[entry] - overlap) / values[pivot]
        row = values[start[i] : diagonal]
        square = values[diagonal] - dot(row, row)
        log_det += math.log(square)
        values[diagonal] = math.sqrt(square)
    return log_det


@compiled
def solve_lower(start: Ints, factor: Floats, vectors: Floats) -> None:
    """Overwrite each row ``b`` of ``vectors`` with ``inv(L) b``."""
    for k in range(vectors.shape[0]):
        vector = vectors[k]
        for i in range(start.size - 1):
            diagonal = start[i + 1] - 1
            width = diagonal - start[i]
            known = dot(factor[start[i] : diagonal], vector[i - width : i])
            vector[i] = (vector[i] - known) / factor[diagonal]
