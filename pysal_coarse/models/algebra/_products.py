"""Compiled sparse products behind the Chebyshev recurrences."""

import numpy as np

from ..._jit import compiled, unsigned
from ..._typing import Floats, Ints

BLOCK = 8  # vectors multiplied at once: one cache line for each neighbour


@compiled
def normalise(indptr: Ints, indices: Ints, data: Floats, root_scale: Floats) -> float:
    """Divide entry (i, j) by ``root_scale[i] * root_scale[j]``; return the sum of squares."""
    squares = 0.0
    for row in range(root_scale.size):
        for entry in range(indptr[row], indptr[row + 1]):
            data[entry] /= root_scale[row] * root_scale[indices[entry]]
            squares += data[entry] * data[entry]
    return squares


@compiled
def advance(
    indptr: Ints, indices: Ints, data: Floats, factor: float, current: Floats, previous: Floats
) -> None:
    """Overwrite ``previous`` with ``factor * S @ current - previous``, both (n, BLOCK)."""
    for row in range(indptr.size - 1):
        # Named accumulators stay in registers; an inner loop would not.
        a = b = c = d = e = f = g = h = 0.0
        for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            weight, j = data[entry], unsigned(indices[entry])
            a += weight * current[j, 0]
            b += weight * current[j, 1]
            c += weight * current[j, 2]
            d += weight * current[j, 3]
            e += weight * current[j, 4]
            f += weight * current[j, 5]
            g += weight * current[j, 6]
            h += weight * current[j, 7]
        for k, total in enumerate((a, b, c, d, e, f, g, h)):
            previous[row, k] = factor * total - previous[row, k]
