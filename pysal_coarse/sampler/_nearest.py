"""Moves under the k nearest neighbours, where those tied at the k-th distance share.

A unit keeps the sum of the values ``inside`` its k-th distance, and of those ``tied`` at
it; their first elements count them. To spare most searches it also lists every unit
nearer than its reach, a few more than k. Where ties overflow the list, it is left empty
and the reach is the k-th distance. All distances here are squared.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .._jit import inlined, shared, signed, unsigned
from .._simd import Vector, element, store
from .._typing import Floats, Ints
from ..weights._grid import Neighbours
from ..weights._rule import Rule
from . import _tree
from ._neighbours import ADD_UP, LIFT, PROBE, SETTLE, Touched
from ._terms import CONSTANT, WIDTH, State, filled, load

_SPARE = 4  # listed beyond k: more would spare searches, but lengthen every move
_KTH, _INNER = range(2)  # columns of ``radii``: the k-th distance, and the last inside it


class NearestIndex(NamedTuple):
    """The tree, and each unit's sums and list. ``typical`` is a k-th distance."""

    tree: _tree.BoxTree
    k: int
    typical: float
    site_leaf: Ints
    inside: Floats
    tied: Floats
    radii: Floats
    length: Ints
    listed: Ints
    distance: Floats
    found: Neighbours
    searched: Neighbours
    smallest: Floats


class NearestMoves:
    """Builds and maintains the index of a chain."""

    def __init__(self, rule: Rule, map_xy: Floats, site_xy: Floats) -> None:
        assert rule.k is not None
        if rule.k >= len(map_xy) - 1:  # the others could not find k neighbours while one moves
            raise ValueError(
                f"With k={rule.k}, each of the {len(map_xy)} rows is a neighbour of every "
                "other wherever it lies, so there is no place to impute. Use a smaller k."
            )
        self._k = rule.k
        self._site_leaf, self._first_leaf = _tree.assign_leaves(map_xy, site_xy)
        sample = map_xy[:: 1 + len(map_xy) // 1000]
        kth = KDTree(map_xy, balanced_tree=False).query(sample, k=[rule.k + 1])[0]
        self._typical = float(np.median(kth[kth > 0])) ** 2 if kth.any() else 1.0

    def index(self, xy: Floats, site: Ints, n_moving: int) -> NearestIndex:
        """Return the index of the units at ``xy``, which are these sites."""
        n, room = len(xy), self._k + _SPARE + 1
        found, searched = (Neighbours(np.empty(n + 1, np.int32), np.empty(n + 1)) for _ in range(2))
        return NearestIndex(
            _tree.make_tree(xy, self._site_leaf[site], self._first_leaf),
            self._k,
            self._typical,
            self._site_leaf,
            np.zeros((n, WIDTH), np.float32),
            np.zeros((n, WIDTH), np.float32),
            np.zeros((n, 2)),
            np.zeros(n, np.int32),
            np.empty((n, room), np.int32),
            np.empty((n, room)),
            found,
            searched,
            np.empty(room),
        )

    def tidy(self, index: NearestIndex, xy: Floats, n_moving: int) -> None:
        """Tighten the tree."""
        _tree.rebuild(index.tree, xy)

    def work(self, index: NearestIndex) -> float:
        """Estimate the units that one search visits."""
        return 6.0 * index.k


@shared
def _enclose(
    index: NearestIndex, xy: Floats, x: float, y: float, leaf: int, rank: int, found: Neighbours
) -> int:
    """Gather at least the ``rank`` nearest units, and sort their distances in ``smallest``."""
    smallest, first = index.smallest, index.tree.head[leaf]
    limit = index.tree.reach[first] if first >= 0 else 0.0
    limit = limit * rank / (index.k + 1) if limit > 0 else index.typical / 16
    while True:
        count = _tree.gather(index.tree, xy, x, y, limit, found)
        for position in range(rank):
            smallest[position] = np.inf
        for item in range(count):
            square = found.value[item]
            # An insertion without branches, whose outcome could not be predicted.
            before = 0.0
            for position in range(np.uint64(rank)):
                held, new = smallest[position], before if before > square else square
                smallest[position], before = held if held < new else new, held
        if smallest[rank - 1] <= limit:
            return count
        limit = min(smallest[rank - 1], 4 * limit)


@inlined
def _write(
    index: NearestIndex,
    inside: Vector,
    tied: Vector,
    kth: float,
    lags: Floats,
    sparsities: Floats,
    row: int,
) -> None:
    """Turn sums into a lag, and a sparsity that is 1/2 at the typical k-th distance."""
    share = (np.float32(index.k) - element(inside, CONSTANT)) / element(tied, CONSTANT)
    store(lags, row, (inside + tied * share) * (1 / index.k))
    sparsities[row] = kth / (kth + index.typical)


@inlined
def _split(
    state: State, units: Ints, squares: Floats, count: int, skip: int, kth: float
) -> tuple[Vector, Vector, float]:
    """Sum the values inside the k-th distance and at it; find the last distance inside."""
    inside, tied, inner = filled(0), filled(0), 0.0
    for item in range(count):
        square, values = squares[item], load(state.own, unsigned(units[item]))
        counts = units[item] != skip
        inside = inside + values * np.float32(counts & (square < kth))
        tied = tied + values * np.float32(counts & (square == kth))
        inner = max(inner, square if square < kth else 0.0)
    return inside, tied, inner


@inlined
def _keep(
    index: NearestIndex,
    state: State,
    unit: int,
    inside: Vector,
    tied: Vector,
    kth: float,
    inner: float,
) -> None:
    store(index.inside, unit, inside)
    store(index.tied, unit, tied)
    index.radii[unit, _KTH], index.radii[unit, _INNER] = kth, inner
    _write(index, inside, tied, kth, state.lag, state.sparsity, unit)


@inlined
def _enlist(index: NearestIndex, unit: int, other: int, square: float) -> None:
    at = signed(index.length[unit])
    index.length[unit] += 1
    while at > 0 and index.distance[unit, at - 1] > square:
        index.distance[unit, at] = index.distance[unit, at - 1]
        index.listed[unit, at] = index.listed[unit, at - 1]
        at -= 1
    index.distance[unit, at], index.listed[unit, at] = square, other


@shared
def _search(index: NearestIndex, state: State, unit: int, found: Neighbours) -> int:
    """Find the neighbours of a unit that is in the tree, and list them.

    Return the count of the units ``found``, among which are all that reach this one.
    """
    tree, xy, k = index.tree, state.xy, index.k
    rank = max(min(k + _SPARE + 1, xy.shape[0] - 1), k + 1)  # the unit itself is one
    count = _enclose(index, xy, xy[unit, 0], xy[unit, 1], signed(tree.leaf[unit]), rank, found)
    kth, reach = index.smallest[k], index.smallest[rank - 1]
    inside, tied, inner = _split(state, found.unit, found.value, count, unit, kth)
    _keep(index, state, unit, inside, tied, kth, inner)
    index.length[unit], tree.reach[unit] = 0, reach
    if reach > kth:
        for item in range(count):
            if found.value[item] < reach and found.unit[item] != unit:
                _enlist(index, unit, found.unit[item], found.value[item])
    _tree.widen(tree, xy, unit)
    return count


@shared
def _update(
    index: NearestIndex, state: State, unit: int, other: int, square: float, sign: int
) -> None:
    """Tell a unit that another, within its reach, has arrived (``sign`` 1) or left (-1)."""
    k, kth, listed, distance = index.k, index.radii[unit, _KTH], index.listed, index.distance
    if index.length[unit] == 0:
        inside, tied = load(index.inside, unit), load(index.tied, unit)
        tied = tied + load(state.own, other) * sign
        stays = element(inside, CONSTANT) + element(tied, CONSTANT) >= k
        if square == kth and stays:  # a stack costs no search for each of its rows
            _keep(index, state, unit, inside, tied, kth, index.radii[unit, _INNER])
        else:
            _search(index, state, unit, index.searched)
        return
    if square >= index.tree.reach[unit]:
        return
    if sign > 0:
        _enlist(index, unit, other, square)
        if index.length[unit] == listed.shape[1]:
            index.tree.reach[unit] = reach = distance[unit, listed.shape[1] - 1]
            while index.length[unit] and distance[unit, index.length[unit] - 1] == reach:
                index.length[unit] -= 1
    else:
        kept = 0
        for item in range(index.length[unit]):
            listed[unit, kept], distance[unit, kept] = listed[unit, item], distance[unit, item]
            kept += listed[unit, item] != other
        index.length[unit] = kept
    if index.length[unit] < k:
        _search(index, state, unit, index.searched)
    elif square <= kth:
        kth = distance[unit, k - 1]
        inside, tied, inner = _split(
            state, listed[unit], distance[unit], index.length[unit], -1, kth
        )
        _keep(index, state, unit, inside, tied, kth, inner)


@shared
def _announce(
    index: NearestIndex, state: State, unit: int, sign: int, count: int, touched: Touched
) -> int:
    """Update those of the units found that reach one that has arrived or left.

    List the ones whose lag it changes.
    """
    found, changed = index.found, 0
    for item in range(count):
        j, square = signed(found.unit[item]), found.value[item]
        if j != unit and square <= index.tree.reach[j]:
            touched.unit[changed] = j
            changed += square <= index.radii[j, _KTH]
            _update(index, state, j, unit, square, sign)
    return changed


@ADD_UP.register(NearestIndex)
def _add_up(index: NearestIndex, state: State, unit: int) -> None:
    _search(index, state, signed(unit), index.found)


@LIFT.register(NearestIndex)
def _lift(index: NearestIndex, state: State, unit: int, touched: Touched) -> int:
    _tree.remove(index.tree, unit)
    count = _tree.gather(
        index.tree, state.xy, state.xy[unit, 0], state.xy[unit, 1], 0.0, index.found
    )
    return _announce(index, state, signed(unit), signed(-1), count, touched)


@SETTLE.register(NearestIndex)
def _settle(index: NearestIndex, state: State, unit: int, site: int, touched: Touched) -> int:
    index.tree.reach[unit] = 0.0
    _tree.insert(index.tree, state.xy, unit, index.site_leaf[site])
    count = _search(index, state, signed(unit), index.found)
    return _announce(index, state, signed(unit), signed(1), count, touched)


@PROBE.register(NearestIndex)
def _probe(
    index: NearestIndex, state: State, site: int, x: float, y: float, own: Vector, touched: Touched
) -> int:
    found, k, changed = index.found, index.k, 0
    count = _enclose(index, state.xy, x, y, signed(index.site_leaf[site]), k, found)
    for item in range(count):
        j, square = unsigned(found.unit[item]), found.value[item]
        kth = index.radii[j, _KTH]
        if square > kth:
            continue
        inside, tied = load(index.inside, j), load(index.tied, j)
        if square == kth:
            tied = tied + own
        else:
            inside = inside + own
            if element(inside, CONSTANT) == k:
                kth = max(square, index.radii[j, _INNER])
        touched.unit[changed] = j
        _write(index, inside, tied, kth, touched.lag, touched.sparsity, changed)
        changed += 1
    kth = index.smallest[k - 1]
    inside, tied, _ = _split(state, found.unit, found.value, count, -1, kth)
    _write(index, inside, tied, kth, touched.lag, touched.sparsity, changed)
    return changed
