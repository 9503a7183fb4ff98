"""A compiled tree of bounding boxes over points that move, each with its own reach.

One search finds both the units near a place and those that reach it, however the
density varies. Leaves are stretches of a Hilbert curve, and hold linked lists. Node i
has the children from ``FAN_OUT * i + 1``, whose boxes are the elements of its rows of ``box``.
"""

from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, shared, signed, unsigned
from .._simd import at_most, larger, lowest_bit, store
from .._typing import Floats, Ints
from ..weights._grid import Neighbours
from ._terms import WIDTH, filled, load

FAN_OUT = WIDTH
_LEAF_SIZE = 3
_CURVE_BITS = 26
_ROWS_PER_NODE = 5
WEST, SOUTH, EAST, NORTH, REACH = range(_ROWS_PER_NODE)
_MARGIN = 1e-6  # relative; boxes are in single precision, and must never be too small


class BoxTree(NamedTuple):
    """The index. Distances and reaches are squared; ``head`` and ``leaf`` speak of nodes.

    The boxes are measured from ``origin``, a point among the units.
    """

    box: Floats
    origin: Floats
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


def make_tree(xy: Floats, leaf: Ints, first_leaf: int) -> BoxTree:
    """Index the points, with no reach as yet."""
    nodes = FAN_OUT * first_leaf + 1
    tree = BoxTree(
        np.empty((_ROWS_PER_NODE * first_leaf, WIDTH), np.float32),
        np.median(xy, axis=0),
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
def widen(tree: BoxTree, xy: Floats, unit: int) -> None:
    """Make the boxes above a unit hold its point and its reach."""
    box, node, reach = (
        tree.box,
        signed(tree.leaf[unit]),
        np.float32(tree.reach[unit] * (1 + _MARGIN)),
    )
    x, y = xy[unit, 0] - tree.origin[0], xy[unit, 1] - tree.origin[1]
    margin = _MARGIN * (abs(x) + abs(y))
    west, east = np.float32(x - margin), np.float32(x + margin)
    south, north = np.float32(y - margin), np.float32(y + margin)
    while node > 0:
        node, child = (node - 1) // FAN_OUT, (node - 1) % FAN_OUT
        row = _ROWS_PER_NODE * node
        held = (box[row + WEST, child] <= west) & (east <= box[row + EAST, child])
        held &= (box[row + SOUTH, child] <= south) & (north <= box[row + NORTH, child])
        if held & (reach <= box[row + REACH, child]):
            break
        box[row + WEST, child] = min(box[row + WEST, child], west)
        box[row + SOUTH, child] = min(box[row + SOUTH, child], south)
        box[row + EAST, child] = max(box[row + EAST, child], east)
        box[row + NORTH, child] = max(box[row + NORTH, child], north)
        box[row + REACH, child] = max(box[row + REACH, child], reach)


@inlined
def insert(tree: BoxTree, xy: Floats, unit: int, leaf: int) -> None:
    """Put a unit into a leaf."""
    tree.leaf[unit], tree.following[unit] = leaf, tree.head[leaf]
    tree.head[leaf] = unit
    widen(tree, xy, signed(unit))


@inlined
def remove(tree: BoxTree, unit: int) -> None:
    """Take a unit out of its leaf."""
    at = tree.head[tree.leaf[unit]]
    if at == unit:
        tree.head[tree.leaf[unit]] = tree.following[unit]
        return
    while tree.following[at] != unit:
        at = tree.following[at]
    tree.following[at] = tree.following[unit]


@compiled
def rebuild(tree: BoxTree, xy: Floats) -> None:
    """Make the boxes tight again: moves only ever widen them."""
    for node in range(tree.head.size):
        tree.head[node] = -1
    for row in range(0, tree.box.shape[0], _ROWS_PER_NODE):
        for low, high in ((WEST, EAST), (SOUTH, NORTH)):
            store(tree.box, row + low, filled(np.inf))
            store(tree.box, row + high, filled(-np.inf))
        store(tree.box, row + REACH, filled(0))
    for unit in range(xy.shape[0] - 1, -1, -1):
        insert(tree, xy, unit, tree.leaf[unit])


@shared
def gather(tree: BoxTree, xy: Floats, x: float, y: float, limit: float, found: Neighbours) -> int:
    """List the units within ``limit`` or their own reach, with their squared distances."""
    box, queue, one = tree.box, tree.queue, np.uint64(1)
    queue[0], done, waiting, count = 0, np.uint64(0), one, np.uint64(0)
    east, north = filled(x - tree.origin[0]), filled(y - tree.origin[1])
    least = filled(limit * (1 + _MARGIN))
    while done < waiting and queue[done] < tree.first_leaf:
        row = _ROWS_PER_NODE * signed(queue[done])
        across = larger(
            larger(load(box, row + WEST) - east, east - load(box, row + EAST)), filled(0)
        )
        along = larger(
            larger(load(box, row + SOUTH) - north, north - load(box, row + NORTH)), filled(0)
        )
        hits = at_most(across * across + along * along, larger(least, load(box, row + REACH)))
        while hits:
            queue[waiting] = FAN_OUT * queue[done] + 1 + lowest_bit(hits)
            waiting, hits = waiting + one, hits & (hits - 1)
        done += one
    # Writing always and advancing on a hit avoids unpredictable branches.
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
