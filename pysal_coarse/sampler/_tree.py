"""A compiled tree of bounding boxes over points that move, each with its own reach.

One search finds both the units near a place and those that reach it, however the
density varies. Leaves are stretches of a Hilbert curve, and hold linked lists. Node i
has the children from ``FAN_OUT * i + 1``.
"""

from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, shared, signed, unsigned
from .._typing import Floats, Ints
from ..weights._grid import Neighbours

FAN_OUT = 4
_LEAF_SIZE = 6
_CURVE_BITS = 26
WEST, SOUTH, EAST, NORTH, REACH = range(5)  # columns of ``Tree.box``


class Tree(NamedTuple):
    """The index. Distances and reaches are squared; ``head`` and ``leaf`` speak of nodes."""

    box: Floats
    first_leaf: int
    head: Ints
    following: Ints
    leaf: Ints
    reach: Floats
    queue: Ints


@compiled
def _hilbert(cells: Ints, codes: Ints) -> None:
    for i in range(codes.size):
        x, y, code = cells[i, 0], cells[i, 1], 0
        for bit in range(_CURVE_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            code = 4 * code + ((3 * right) ^ up)
            flip = -(right & (1 - up))
            swap = (x ^ y) & (up - 1)
            x, y = x ^ flip ^ swap, y ^ flip ^ swap
        codes[i] = code


def assign_leaves(map_xy: Floats, site_xy: Floats) -> tuple[Ints, int]:
    """Cut the curve evenly for a typical map; return each site's leaf, and the first leaf."""
    xy = np.vstack([map_xy, site_xy])
    low, span = xy.min(axis=0), np.ptp(xy, axis=0).max() or 1.0
    codes = np.empty(len(xy), dtype=np.int64)
    _hilbert(((xy - low) / span * (2**_CURVE_BITS - 1)).astype(np.int64), codes)
    ends = np.sort(codes[: len(map_xy)])[_LEAF_SIZE::_LEAF_SIZE]
    first_leaf = 1
    while (FAN_OUT - 1) * first_leaf + 1 <= ends.size:
        first_leaf = FAN_OUT * first_leaf + 1
    leaves = first_leaf + np.searchsorted(ends, codes[len(map_xy) :], side="right")
    return leaves.astype(np.int32), first_leaf


def make_tree(xy: Floats, leaf: Ints, first_leaf: int) -> Tree:
    """Index the points, with no reach as yet."""
    nodes = FAN_OUT * first_leaf + 1
    tree = Tree(
        np.empty((nodes, 5)),
        first_leaf,
        np.empty(nodes, dtype=np.int32),
        np.empty(len(xy), dtype=np.int32),
        leaf.astype(np.int32),
        np.zeros(len(xy)),
        np.empty(nodes + 1, dtype=np.int32),
    )
    rebuild(tree, xy)
    return tree


@shared
def widen(tree: Tree, xy: Floats, unit: int) -> None:
    """Make the boxes above a unit hold its point and its reach."""
    box, node, x, y, reach = tree.box, tree.leaf[unit], xy[unit, 0], xy[unit, 1], tree.reach[unit]
    while node > 0 and not (
        box[node, WEST] <= x <= box[node, EAST]
        and box[node, SOUTH] <= y <= box[node, NORTH]
        and reach <= box[node, REACH]
    ):
        box[node, WEST], box[node, EAST] = min(box[node, WEST], x), max(box[node, EAST], x)
        box[node, SOUTH], box[node, NORTH] = min(box[node, SOUTH], y), max(box[node, NORTH], y)
        box[node, REACH] = max(box[node, REACH], reach)
        node = (node - 1) // FAN_OUT


@inlined
def insert(tree: Tree, xy: Floats, unit: int, leaf: int) -> None:
    """Put a unit into a leaf."""
    tree.leaf[unit], tree.following[unit] = leaf, tree.head[leaf]
    tree.head[leaf] = unit
    widen(tree, xy, signed(unit))


@inlined
def remove(tree: Tree, unit: int) -> None:
    """Take a unit out of its leaf."""
    at = tree.head[tree.leaf[unit]]
    if at == unit:
        tree.head[tree.leaf[unit]] = tree.following[unit]
        return
    while tree.following[at] != unit:
        at = tree.following[at]
    tree.following[at] = tree.following[unit]


@compiled
def rebuild(tree: Tree, xy: Floats) -> None:
    """Make the boxes tight again: moves only ever widen them."""
    for node in range(tree.head.size):
        tree.head[node], tree.box[node, REACH] = -1, 0.0
        tree.box[node, WEST] = tree.box[node, SOUTH] = np.inf
        tree.box[node, EAST] = tree.box[node, NORTH] = -np.inf
    for unit in range(xy.shape[0] - 1, -1, -1):
        insert(tree, xy, unit, tree.leaf[unit])


@shared
def gather(tree: Tree, xy: Floats, x: float, y: float, limit: float, found: Neighbours) -> int:
    """List the units within ``limit`` or their own reach, with their squared distances."""
    box, queue, one = tree.box, tree.queue, np.uint64(1)
    queue[0], done, waiting, count = 0, np.uint64(0), one, np.uint64(0)
    # Writing always and advancing on a hit avoids unpredictable branches.
    while done < waiting and queue[done] < tree.first_leaf:
        for offset in range(FAN_OUT):
            child = unsigned(FAN_OUT * queue[done] + 1 + offset)
            across = max(max(box[child, WEST] - x, x - box[child, EAST]), 0.0)
            along = max(max(box[child, SOUTH] - y, y - box[child, NORTH]), 0.0)
            queue[waiting] = child
            waiting += np.uint64(across * across + along * along <= max(limit, box[child, REACH]))
        done += one
    for position in range(done, waiting):
        at = tree.head[unsigned(queue[position])]
        while at >= 0:
            unit = unsigned(at)
            across, along = xy[unit, 0] - x, xy[unit, 1] - y
            square = across * across + along * along
            found.unit[count], found.value[count] = at, square
            count += np.uint64(square <= max(limit, tree.reach[unit]))
            at = tree.following[unit]
    return signed(count)
