"""A compiled tree of bounding boxes over points that can move, each with its own reach.

One search finds both the points near a place and those that reach it, however the density
varies. SciPy's tree can neither do that nor move a point, and its plain search takes twice as long.

Node i has the children from ``FAN_OUT * i + 1``, whose boxes are the elements of its rows
of ``box``. A leaf's children are slots, each free or with one point. Distances are squared.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, shared, signed, unsigned
from .._simd import aligned_zeros, append_set_bits, at_most, larger, store, vectors_of
from .._typing import Floats, Ints
from ._grid import Neighbours
from ._halving import halves, leaf_at

FAN_OUT = 8  # boxes that are tested at once
load, filled = vectors_of("float64", FAN_OUT)
_LEAF_SIZE = 5  # at most, at first: the other slots take the points that arrive
_ROWS_PER_NODE = 5
WEST, SOUTH, EAST, NORTH, REACH = range(_ROWS_PER_NODE)
_MARGIN = 1 + 1e-12  # a distance to a box may be rounded otherwise than that to its point
_FIRST_SPACING = 1e-20  # too small in any unit: a search widens quickly, but never narrows
_SLACK = 1.5  # on the area of a first search, which is cheaper than a second

Search = Callable[[Floats, int], tuple[Floats, Ints]]


class BoxTree(NamedTuple):
    """The index. Point u is at the node ``slot[u]``, and ``unit[slot[u]]`` is u.

    ``spacing`` holds the squared distance for each neighbour in the last search from each leaf,
    and then from any.
    """

    box: Floats
    cuts: Floats
    first_leaf: int
    unit: Ints
    slot: Ints
    reach: Floats
    spacing: Floats
    queue: Ints


def make_tree(xy: Floats) -> BoxTree:
    """Index the points, with no reach as yet."""
    order, ends, cuts = halves(xy, _LEAF_SIZE)
    first_leaf, n, sizes = 0, len(xy), np.diff(ends)
    while (FAN_OUT - 1) * first_leaf + 1 < sizes.size:
        first_leaf = FAN_OUT * first_leaf + 1
    first_slots = FAN_OUT * (first_leaf + np.arange(sizes.size)) + 1
    slot, nodes = np.empty(n, np.int32), first_slots[-1] + FAN_OUT
    slot[order] = np.arange(n) + np.repeat(first_slots - ends[:-1], sizes)
    unit = np.full(nodes, -1, np.int32)
    unit[slot] = np.arange(n)
    tree = BoxTree(
        aligned_zeros(_ROWS_PER_NODE * (first_leaf + sizes.size), FAN_OUT, np.float64),
        cuts,
        first_leaf,
        unit,
        slot,
        np.zeros(n),
        np.append(np.zeros(sizes.size), _FIRST_SPACING),
        np.empty(nodes + FAN_OUT, np.int32),
    )
    tighten(tree, xy)
    return tree


@shared
def widen(tree: BoxTree, xy: Floats, unit: int) -> None:
    """Make the boxes above a point hold it and its reach."""
    box, node = tree.box, signed(tree.slot[unit])
    x, y, reach = xy[unit, 0], xy[unit, 1], tree.reach[unit] * _MARGIN
    while node > 0:
        node, child = (node - 1) // FAN_OUT, (node - 1) % FAN_OUT
        row = _ROWS_PER_NODE * node
        held = (box[row + WEST, child] <= x) & (x <= box[row + EAST, child])
        held &= (box[row + SOUTH, child] <= y) & (y <= box[row + NORTH, child])
        if held & (reach <= box[row + REACH, child]):
            break
        box[row + WEST, child] = min(box[row + WEST, child], x)
        box[row + SOUTH, child] = min(box[row + SOUTH, child], y)
        box[row + EAST, child] = max(box[row + EAST, child], x)
        box[row + NORTH, child] = max(box[row + NORTH, child], y)
        box[row + REACH, child] = max(box[row + REACH, child], reach)


@compiled
def tighten(tree: BoxTree, xy: Floats) -> None:
    """Make the boxes tight again: moves only ever widen them."""
    for row in range(0, tree.box.shape[0], _ROWS_PER_NODE):
        for low, high in ((WEST, EAST), (SOUTH, NORTH)):
            store(tree.box, row + low, filled(np.inf))
            store(tree.box, row + high, filled(-np.inf))
        store(tree.box, row + REACH, filled(0))
    for unit in range(xy.shape[0]):
        widen(tree, xy, unit)


@inlined
def insert(tree: BoxTree, xy: Floats, unit: int) -> None:
    """Put a point into a free slot of its leaf, or else of the smallest subtree that has one."""
    home = leaf_at(tree.cuts, xy[unit, 0], xy[unit, 1])
    for away in range(tree.cuts.shape[0]):
        first = FAN_OUT * (tree.first_leaf + (home ^ away)) + 1
        for slot in range(first, first + FAN_OUT):
            if tree.unit[slot] < 0:
                tree.unit[slot], tree.slot[unit] = unit, slot
                widen(tree, xy, signed(unit))
                return


@inlined
def remove(tree: BoxTree, unit: int) -> None:
    """Free a point's slot."""
    slot = tree.slot[unit]
    row, child = _ROWS_PER_NODE * ((slot - 1) // FAN_OUT), (slot - 1) % FAN_OUT
    tree.unit[slot], tree.box[row + REACH, child] = -1, 0
    for low, high in ((WEST, EAST), (SOUTH, NORTH)):
        tree.box[row + low, child], tree.box[row + high, child] = np.inf, -np.inf


@shared
def gather(tree: BoxTree, xy: Floats, x: float, y: float, limit: float, found: Neighbours) -> int:
    """List at least the points within ``limit`` or their own reach, with their distances."""
    box, queue = tree.box, tree.queue
    queue[0], done, waiting = 0, 0, 1
    east, north = filled(x), filled(y)
    least, zero = filled(limit * _MARGIN), filled(0)
    while done < waiting and _ROWS_PER_NODE * queue[unsigned(done)] < box.shape[0]:
        node = signed(queue[unsigned(done)])
        row = _ROWS_PER_NODE * node
        across = larger(load(box, row + WEST) - east, east - load(box, row + EAST))
        along = larger(load(box, row + SOUTH) - north, north - load(box, row + NORTH))
        across, along = larger(across, zero), larger(along, zero)
        hits = at_most(across * across + along * along, larger(least, load(box, row + REACH)))
        done, waiting = done + 1, append_set_bits(queue, waiting, FAN_OUT * node + 1, hits)
    for item in range(np.uint64(waiting - done)):
        unit = unsigned(tree.unit[unsigned(queue[np.uint64(done) + item])])
        across, along = xy[unit, 0] - x, xy[unit, 1] - y
        found.unit[item], found.value[item] = unit, across * across + along * along
    return waiting - done


@shared
def enclose(
    tree: BoxTree,
    xy: Floats,
    x: float,
    y: float,
    rank: int,
    found: Neighbours,
    smallest: Floats,
    most: float = np.inf,
) -> int:
    """Gather at least the ``rank`` nearest points, and sort their distances in ``smallest``.

    They are known to lie within ``most``.
    """
    leaf = leaf_at(tree.cuts, x, y)
    limit = _SLACK * rank * (tree.spacing[leaf] or tree.spacing[-1])
    while True:
        limit = min(limit, most)
        count = gather(tree, xy, x, y, limit, found)
        for position in range(np.uint64(rank)):
            smallest[position] = np.inf
        for item in range(np.uint64(count)):
            square = found.value[item]
            # An insertion without branches, whose outcome could not be predicted. With the
            # minimum taken last, the compiler would make a slow conditional store of it.
            before = 0.0
            for position in range(np.uint64(rank)):
                held = smallest[position]
                lower = held if held < square else square
                smallest[position], before = before if before > lower else lower, held
        if smallest[rank - 1] <= limit:
            if smallest[rank - 1] / rank > 0:  # from nothing, no search could widen
                tree.spacing[leaf] = tree.spacing[-1] = smallest[rank - 1] / rank
            return count
        limit = min(smallest[rank - 1], 4 * limit)


@inlined
def name_nearest(found: Neighbours, count: int, smallest: Floats, rank: int, units: Ints) -> None:
    """Write the points at the ``smallest`` distances to ``units``, which has room for one more."""
    for position in range(rank):
        units[position] = -1
    for item in range(np.uint64(count)):
        position = 0
        for other in range(np.uint64(rank)):
            position += smallest[other] < found.value[item]
        while (position < rank) & (units[unsigned(position)] >= 0):  # a tie
            position += 1
        units[unsigned(position)] = found.unit[item]


@compiled
def _nearest(
    tree: BoxTree, xy: Floats, places: Floats, found: Neighbours, units: Ints, squares: Floats
) -> None:
    """Write each place's nearest points and their distances. ``units`` has a spare column."""
    rank = squares.shape[1]
    for i in range(places.shape[0]):
        x, y, most = places[i, 0], places[i, 1], 0.0
        # The last place's answer bounds the search, which far from all points would be wide.
        for position in range(rank):
            known = units[i - 1, position] if i else position
            across, along = xy[known, 0] - x, xy[known, 1] - y
            most = max(most, across * across + along * along)
        count = enclose(tree, xy, x, y, rank, found, squares[i], most)
        name_nearest(found, count, squares[i], rank, units[i])


def searcher(points: Floats) -> Search:
    """Return a search for the squared distances and the numbers of the nearest points.

    It is quickest if each place is near the one before. Threads may share it.
    """
    points = np.ascontiguousarray(points)
    tree = make_tree(points)

    def search(places: Floats, rank: int) -> tuple[Floats, Ints]:
        own = tree._replace(spacing=tree.spacing.copy(), queue=np.empty_like(tree.queue))
        found = Neighbours(np.empty(len(points), np.int32), np.empty(len(points)))
        units, squares = np.empty((len(places), rank + 1), np.int32), np.empty((len(places), rank))
        _nearest(own, points, np.ascontiguousarray(places), found, units, squares)
        return squares, units[:, :-1]

    return search
