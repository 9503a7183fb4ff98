"""Products of sparse columns, such as dummies, with their lags."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from ..._jit import compiled, unsigned
from ..._typing import Floats, Ints

#: Up to here the products are dense arrays, which are quicker to fill and to factorise.
MOST_DENSE_COLUMNS = 1000

Gram: TypeAlias = "Floats | sparse.csr_array"
_Csr: TypeAlias = tuple[Ints, Ints, Floats]


@compiled
def _add_products(
    links: _Csr,
    columns: _Csr,
    weights: Floats,
    lag: Floats,
    seen: Ints,
    reached: Ints,
    values: Floats,
    cross: Floats,
    half: Floats,
) -> None:
    """Add each row's products to ``cross``, and to ``half``, to which its transpose is added."""
    (first_link, neighbour, link), (first_entry, column, entry) = links, columns
    for row in range(first_link.size - 1):
        count = 0
        for i in range(np.uint64(first_link[row]), np.uint64(first_link[row + 1])):
            other = unsigned(neighbour[i])
            for j in range(np.uint64(first_entry[other]), np.uint64(first_entry[other + 1])):
                at = unsigned(column[j])
                lag[at] += link[i] * entry[j]
                reached[count] = at
                count += seen[at] != row
                seen[at] = row
        for a in range(count):
            values[a], lag[reached[a]] = lag[reached[a]], 0.0
        for j in range(first_entry[row], first_entry[row + 1]):
            for a in range(count):
                cross[column[j], unsigned(reached[a])] += weights[0, row] * entry[j] * values[a]
        for a in range(np.uint64(count)):
            target, scale = half[reached[a]], weights[1, row] * values[a]
            target[reached[a]] += scale * values[a] / 2
            for b in range(a):
                target[unsigned(reached[b])] += scale * values[b]


def _arrays(matrix: sparse.csr_array) -> _Csr:
    indptr, indices = (
        part.astype(np.int32, copy=False) for part in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, matrix.data


def lagged_products(
    links: sparse.csr_array, columns: sparse.csr_array, weights: Floats
) -> tuple[Gram, Gram]:
    """Return ``D'AL`` and ``L'BL``, with ``L = links @ D``, and the diagonal A and B in rows."""
    width = columns.shape[1]
    if width > MOST_DENSE_COLUMNS:
        lagged = links @ columns
        first, second = (sparse.diags_array(each) @ lagged for each in weights)
        return columns.T.tocsr() @ first, lagged.T.tocsr() @ second
    cross, half = np.zeros((2, width, width))
    seen, reached = np.full((2, width + 1), -1, dtype=np.int32)
    lag, values = np.zeros((2, width))
    _add_products(
        _arrays(links), _arrays(columns), weights, lag, seen, reached, values, cross, half
    )
    return cross, half + half.T
