"""A compiled k-d tree over spots, each of which holds one row or a stack of them.

The tree is complete: node i has the children 2i and 2i + 1, and the spots are sorted so
that each node owns a run of them. Searching it takes a third of the time of SciPy's.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._jit import compiled, inlined
from .._parallel import checkpoint
from .._typing import Floats, Ints
from ._spots import distinct_spots

_LEAF_SIZE = 16
_ENTRIES_AT_ONCE = 1 << 19


class Tree(NamedTuple):
    """The spots' coordinates (2, spots) and rows, and each node's run and bounding box."""

    points: Floats
    size: Ints
    run: Ints
    box: Floats


@compiled
def _split(points: Floats, spot: Ints, run: Ints, box: Floats) -> None:
    """Halve each node across its longer side, by Hoare's selection."""
    for node in range(1, run.shape[0]):
        first, end = run[node, 0], run[node, 1]
        for axis in range(2):
            least, most = np.inf, -np.inf
            for i in range(np.uint64(first), np.uint64(end)):
                least, most = min(least, points[axis, i]), max(most, points[axis, i])
            box[node, axis], box[node, axis + 2] = least, most
        if 2 * node >= run.shape[0]:
            continue
        axis = int(box[node, 3] - box[node, 1] > box[node, 2] - box[node, 0])
        middle, low, high = (first + end) // 2, first, end - 1
        run[2 * node, 0], run[2 * node, 1] = first, middle
        run[2 * node + 1, 0], run[2 * node + 1, 1] = middle, end
        while low < high:
            pivot, left, right = points[axis, middle], low, high
            while left <= right:
                while points[axis, left] < pivot:
                    left += 1
                while points[axis, right] > pivot:
                    right -= 1
                if left <= right:
                    points[0, left], points[0, right] = points[0, right], points[0, left]
                    points[1, left], points[1, right] = points[1, right], points[1, left]
                    spot[left], spot[right] = spot[right], spot[left]
                    left, right = left + 1, right - 1
            if right < middle:
                low = left
            if middle < left:
                high = right


def make_tree(xy: Floats) -> tuple[Tree, Ints]:
    """Return the tree, which does not depend on the order of the rows, and each row's spot."""
    spots, spot = distinct_spots(xy)
    points, count = np.ascontiguousarray(spots.T), len(spots)
    nodes = 2 << ((count - 1) // _LEAF_SIZE).bit_length()
    run, box = np.zeros((nodes, 2), dtype=np.int64), np.empty((nodes, 4))
    run[1, 1] = count
    order = np.arange(count, dtype=np.int32)
    _split(points, order, run, box)
    rank = np.empty_like(order)
    rank[order] = np.arange(count)
    return Tree(points, np.bincount(rank[spot]), run, box), rank[spot]


@inlined
def _gap(box: Floats, node: int, x: float, y: float) -> float:
    """Return the squared distance to a node's box, which rounding keeps below any spot's."""
    dx = max(max(box[node, 0] - x, x - box[node, 2]), 0.0)
    dy = max(max(box[node, 1] - y, y - box[node, 3]), 0.0)
    return dx * dx + dy * dy


@inlined
def _find_nearest(tree: Tree, x: float, y: float, stack: Ints, near: Ints, square: Floats) -> None:
    """Fill ``near`` with the nearest spots in order, and ``square`` with squared distances."""
    points, run, box = tree.points, tree.run, tree.box
    last, one = near.size - 1, np.uint64(1)
    stack[0] = top = 1
    found, worst = 0, np.inf
    while top > 0:
        top -= 1
        node = stack[top]
        if _gap(box, node, x, y) >= worst:
            continue
        while 2 * node < run.shape[0]:
            node = 2 * node + (_gap(box, 2 * node + 1, x, y) < _gap(box, 2 * node, x, y))
            stack[top] = node ^ 1
            top += 1
        for spot in range(np.uint64(run[node, 0]), np.uint64(run[node, 1])):
            distance = (points[0, spot] - x) ** 2 + (points[1, spot] - y) ** 2
            if distance >= worst:
                continue
            at = np.uint64(min(found, last))
            while at >= one and square[at - one] > distance:
                square[at], near[at] = square[at - one], near[at - one]
                at -= one
            square[at], near[at] = distance, spot
            found += 1
            if found > last:
                worst = square[last]


@inlined
def _share_weight(size: Ints, own: int, k: int, near: Ints, values: Floats) -> None:
    """Replace the sorted distances in ``values`` by the weight of each row on those spots."""
    left, first = k, 0
    while first < near.size:
        end, rows = first, 0
        while end < near.size and values[end] == values[first]:
            rows += size[near[end]] - (near[end] == own)
            end += 1
        weight = min(left / max(rows, 1), 1.0)
        for at in range(first, end):
            values[at] = weight if size[near[at]] > (near[at] == own) else 0.0
        if left > 0 and end == near.size and end < size.size:
            values[0] = np.nan
        left, first = max(left - rows, 0), end


@compiled
def _search(
    tree: Tree, places: Floats, own: Ints, k: int, stack: Ints, spots: Ints, values: Floats
) -> None:
    """Fill each place's row of ``spots`` with the nearest, and of ``values`` with weights.

    A place does not count one row of the spot ``own``. If the row is too short to be sure
    of holding every tie, its first weight is NaN.
    """
    for i in range(places.shape[0]):
        _find_nearest(tree, places[i, 0], places[i, 1], stack, spots[i], values[i])
        _share_weight(tree.size, own[i], k, spots[i], values[i])


def nearest_links(
    tree: Tree, places: Floats, own: Ints, k: int, width: int | None = None
) -> sparse.csr_array:
    """Return the weight that each place gives each row on a spot; they add up to k.

    ``own`` is the spot on which each place is itself a row, or -1.
    """
    # The place itself, its k neighbours, and one more to show that no tie is left.
    count, width = tree.size.size, min(width or k + 2, tree.size.size)
    step, stack = max(_ENTRIES_AT_ONCE // width, 1), np.empty(64, dtype=np.int64)
    parts = [sparse.csr_array((0, count))] if len(places) == 0 else []
    for first in range(0, len(places), step):
        checkpoint()
        at, skip = np.ascontiguousarray(places[first : first + step]), own[first : first + step]
        spots, values = np.zeros((len(at), width), dtype=np.int32), np.zeros((len(at), width))
        _search(tree, at, skip, k, stack, spots, values)
        again = np.flatnonzero(np.isnan(values[:, 0]))
        values[again] = 0
        indptr = np.arange(0, values.size + 1, width, dtype=np.int32)
        part = sparse.csr_array((values.ravel(), spots.ravel(), indptr), (len(at), count))
        part.eliminate_zeros()
        if again.size:
            wider = nearest_links(tree, at[again], skip[again], k, 2 * width)
            row = np.arange(len(at))
            row[again] = len(at) + np.arange(again.size)
            part = sparse.vstack([part, wider], "csr")[row]
        parts.append(part)
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, "csr")
