"""Compiled assembly of ``A_C' A_C`` in envelope form, for ``A = I - rho W``.

``place[j]`` is the position of column j among the hidden columns C, or -1.
"""

from ..._jit import compiled
from ..._typing import Floats, Ints


@compiled
def measure(indptr: Ints, indices: Ints, place: Ints, widths: Ints) -> None:
    """Raise ``widths`` to cover each pair of hidden columns that share a row."""
    for row in range(place.size):
        first = place[row] if place[row] >= 0 else place.size
        for entry in range(indptr[row], indptr[row + 1]):
            if place[indices[entry]] >= 0:
                first = min(first, place[indices[entry]])
        for entry in range(indptr[row], indptr[row + 1] + 1):
            column = place[indices[entry] if entry < indptr[row + 1] else row]
            if column >= 0:
                widths[column] = max(widths[column], column - first + 1)


@compiled
def assemble(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    root_scale: Floats,
    rho: float,
    place: Ints,
    vectors: Floats,
    start: Ints,
    values: Floats,
    products: Floats,
    columns: Ints,
    entries: Floats,
) -> None:
    """Add ``A_C' A_C`` to ``values`` and ``vectors' A_C`` to ``products``.

    ``columns`` and ``entries`` are room for one row of ``A_C``, sorted by column.
    """
    for row in range(place.size):
        count = 0
        for entry in range(indptr[row], indptr[row + 1] + 1):
            j, value = row, 1.0
            if entry < indptr[row + 1]:
                j = int(indices[entry])
                value = -rho * data[entry] * root_scale[j] / root_scale[row]
            if place[j] >= 0:
                at = count
                while at > 0 and columns[at - 1] > place[j]:
                    columns[at], entries[at] = columns[at - 1], entries[at - 1]
                    at -= 1
                columns[at], entries[at] = place[j], value
                count += 1
        for a in range(count):
            origin = start[columns[a] + 1] - 1 - columns[a]
            for b in range(a + 1):
                values[origin + columns[b]] += entries[a] * entries[b]
            for k in range(vectors.shape[1]):
                products[k, columns[a]] += entries[a] * vectors[row, k]
