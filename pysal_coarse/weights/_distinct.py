"""The distinct points among the rows, and orders for them."""

import numpy as np

from .._jit import compiled, shared
from .._typing import Floats, Ints

_LEAF_SIZE = 16


def distinct_points(xy: Floats) -> tuple[Floats, Ints]:
    """Return the distinct points, sorted by x and then y, and each row's among them."""
    order = np.argsort(xy[:, 0])
    x = xy[order, 0]
    same = x[1:] == x[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied[np.lexsort((xy[order[tied], 1], x[tied]))]]
    y = xy[order, 1]
    is_new = np.append(True, ~same | (y[1:] != y[:-1]))
    point = np.empty(len(xy), dtype=np.int32)
    point[order] = is_new.cumsum() - 1
    return np.array([x[is_new], y[is_new]], dtype=float).T, point


def by_strips(xy: Floats) -> Ints:
    """Return an order by place, in which neighbours share cache lines."""
    height = np.ptp(xy, axis=0).max() * 4 / np.sqrt(len(xy)) or 1.0
    return np.lexsort((xy[:, 0], np.floor(xy[:, 1] / height)))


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
def _halve(x: Floats, y: Floats, order: Ints, ends: Ints) -> None:
    for run in range(ends.size - 1):
        first, end = ends[run], ends[run + 1]
        longer = y if _extent(y, order, first, end) > _extent(x, order, first, end) else x
        _partition(longer, order, first, end - 1, (first + end) // 2)


def by_halves(xy: Floats) -> Ints:
    """Return the order of a k-d tree's leaves.

    The probes of the log-determinant follow it. So with any other, the fits to a saved
    imputation would change in their last digits.
    """
    (x, y), order, ends = xy.T.copy(), np.arange(len(xy)), np.array([0, len(xy)])
    for _ in range(((len(xy) - 1) // _LEAF_SIZE).bit_length()):
        _halve(x, y, order, ends)
        ends = np.sort(np.append(ends, (ends[:-1] + ends[1:]) // 2))
    return order
