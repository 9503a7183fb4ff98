"""Polynomials of a sparse matrix, applied to a block of probe vectors."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..._jit import compiled, unsigned
from ..._parallel import checkpoint
from ..._simd import store, vectors_of
from ..._typing import Floats, Ints

BLOCK = 32  # finding the entries takes most of the time, so many probes share the search
_load, _filled = vectors_of("float32", BLOCK)
_ROWS_AT_ONCE = 4096  # a sum in single precision loses digits over more


@compiled
def _advance(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    factor: float,
    keep: float,
    current: Floats,
    previous: Floats,
    sums: Floats,
) -> None:
    """Overwrite ``previous`` with ``factor * M @ current + keep * previous``.

    For each run of rows, ``sums`` gets the result's products with ``current`` and itself.
    """
    n, zero = indptr.size - 1, _filled(0)
    for run in range(sums.shape[0] // 2):
        crossed = squared = zero
        for row in range(run * _ROWS_AT_ONCE, min((run + 1) * _ROWS_AT_ONCE, n)):
            total = zero
            for entry in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                total = _load(current, unsigned(indices[entry])) * data[entry] + total
            total = total * factor + _load(previous, row) * keep
            store(previous, row, total)
            crossed = total * _load(current, row) + crossed
            squared = total * total + squared
        store(sums, 2 * run, crossed)
        store(sums, 2 * run + 1, squared)


class Recurrence:
    """The Chebyshev polynomials of a matrix, or its powers, in single precision."""

    def __init__(self, matrix: sparse.csr_array, chebyshev: bool) -> None:
        self._chebyshev = chebyshev
        self._arrays = (
            matrix.indptr.astype(np.int32, copy=False),
            matrix.indices.astype(np.int32, copy=False),
            matrix.data.astype(np.float32),
        )

    def terms(self, block: Floats, degree: int) -> Iterator[tuple[Floats, Floats]]:
        """Yield ``p_k(M) @ block`` for k = 1 to ``degree``, in an array that is reused.

        With each come its inner products with the term before it and with itself.
        """
        current = np.array(block, dtype=np.float32, order="C")
        assert current.shape == (len(self._arrays[0]) - 1, BLOCK)
        previous = np.zeros_like(current)
        runs = -(-len(block) // _ROWS_AT_ONCE)
        sums = np.empty((2 * runs, BLOCK), dtype=np.float32)
        for k in range(degree):
            checkpoint()
            factor, keep = (2.0, -1.0) if self._chebyshev and k else (1.0, 0.0)
            _advance(*self._arrays, factor, keep, current, previous, sums)
            previous, current = current, previous
            yield current, np.add.reduce(sums.reshape(runs, 2, BLOCK), axis=(0, 2), dtype=float)
