"""Cutting points into halves, again and again, as a k-d tree does."""

from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, shared
from .._typing import Floats, Ints


class Halves(NamedTuple):
    """Leaf i holds the points ``order[ends[i] : ends[i + 1]]``.

    Row 1 of ``cuts`` has the least x and y of the first cut's upper half, one of which is minus
    infinity. Rows 2j and 2j + 1 are the cuts of the halves of cut j.
    """

    order: Ints
    ends: Ints
    cuts: Floats


@shared
def _partition(values: Floats, order: Ints, low: int, high: int, middle: int) -> None:
    """Put the ``middle`` of ``order[low : high + 1]`` in its place, by Hoare's selection."""
    while low < high:
        pivot, left, right = values[order[middle]], low, high
        while left <= right:
            while values[order[left]] < pivot:
                left += 1
            while values[order[right]] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        if right < middle:
            low = left
        if middle < left:
            high = right


@shared
def _extent(values: Floats, order: Ints, first: int, end: int) -> float:
    least, most = np.inf, -np.inf
    for at in range(first, end):
        least, most = min(least, values[order[at]]), max(most, values[order[at]])
    return most - least


@compiled
def _halve(x: Floats, y: Floats, order: Ints, ends: Ints, cuts: Floats) -> None:
    for run in range(ends.size - 1):
        first, end = ends[run], ends[run + 1]
        is_tall = _extent(y, order, first, end) > _extent(x, order, first, end)
        longer, middle = y if is_tall else x, (first + end) // 2
        _partition(longer, order, first, end - 1, middle)
        cuts[run, int(is_tall)] = longer[order[middle]]


def halves(xy: Floats, leaf_size: int) -> Halves:
    """Cut across the longer side, until no leaf holds more than ``leaf_size`` points."""
    (x, y), order, ends = xy.T.copy(), np.arange(len(xy)), np.array([0, len(xy)])
    depth = ((len(xy) - 1) // leaf_size).bit_length()
    cuts = np.full((2**depth, 2), -np.inf)
    for level in range(depth):
        _halve(x, y, order, ends, cuts[2**level :])
        ends = np.sort(np.append(ends, (ends[:-1] + ends[1:]) // 2))
    return Halves(order, ends, cuts)


@inlined
def leaf_at(cuts: Floats, x: float, y: float) -> int:
    """Return the leaf whose cell holds a place."""
    row = np.uint64(1)
    while row < np.uint64(cuts.shape[0]):
        row += row + np.uint64((x >= cuts[row, 0]) & (y >= cuts[row, 1]))
    return int(np.int64(row)) - cuts.shape[0]
