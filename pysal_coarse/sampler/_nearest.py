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
from .._simd import Vector, element, prefetch, store
from .._typing import Floats, Ints
from ..weights import _tree
from ..weights._grid import Neighbours
from ..weights._rule import Rule
from ._neighbours import ADD_UP, LIFT, PROBE, SETTLE, Touched
from ._terms import CONSTANT, State, filled, load, table_of

_SPARE = 4  # listed beyond k: more would spare searches, but lengthen every move
_KTH, _INNER = range(2)  # columns of ``radii``: the k-th distance, and the last inside it


class NearestIndex(NamedTuple):
    """The tree, and each unit's sums and list. ``typical`` is a k-th distance."""

    tree: _tree.BoxTree
    k: int
    typical: float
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

    def __init__(self, rule: Rule, map_xy: Floats) -> None:
        assert rule.k is not None
        if rule.k >= len(map_xy) - 1:  # the others could not find k neighbours while one moves
            raise ValueError(
                f"With k={rule.k}, each of the {len(map_xy)} rows is a neighbour of every "
                "other wherever it lies, so there is no location to impute. Use a smaller k."
            )
        self._k = rule.k
        sample = map_xy[:: 1 + len(map_xy) // 1000]
        kth = KDTree(map_xy, balanced_tree=False).query(sample, k=[rule.k + 1])[0]
        self._typical = float(np.median(kth[kth > 0])) ** 2 if kth.any() else 1.0

    def index(self, xy: Floats, n_moving: int) -> NearestIndex:
        """Return the index of the units at ``xy``."""
        n, room = len(xy), self._k + _SPARE + 1
        found, searched = (Neighbours(np.empty(n + 1, np.int32), np.empty(n + 1)) for _ in range(2))
        return NearestIndex(
            _tree.make_tree(xy),
            self._k,
            self._typical,
            table_of(n),
            table_of(n),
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
        _tree.tighten(index.tree, xy)

    def work(self, index: NearestIndex) -> float:
        """Estimate the units that one search visits."""
        return 6.0 * index.k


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
def _split(state: State, found: Neighbours, count: int, kth: float) -> tuple[Vector, Vector]:
    """Sum the values of the units found inside the k-th distance, and of those at it."""
    inside, tied = filled(0), filled(0)
    for item in range(np.uint64(count)):
        square, values = found.value[item], load(state.own, unsigned(found.unit[item]))
        inside = inside + values * np.float32(square < kth)
        tied = tied + values * np.float32(square == kth)
    return inside, tied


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
def _sum_list(index: NearestIndex, state: State, unit: int) -> None:
    """Compute a unit's sums from its list, which must hold k units."""
    listed, distance = index.listed[unsigned(unit)], index.distance[unsigned(unit)]
    kth, inside, tied, inner = distance[index.k - 1], filled(0), filled(0), 0.0
    at, one = np.uint64(0), np.uint64(1)
    while distance[at] < kth:
        inside, inner, at = inside + load(state.own, unsigned(listed[at])), distance[at], at + one
    while (signed(at) < index.length[unit]) & (distance[at] == kth):
        tied, at = tied + load(state.own, unsigned(listed[at])), at + one
    _keep(index, state, unit, inside, tied, kth, inner)


@inlined
def _enlist(index: NearestIndex, unit: int, other: int, square: float) -> None:
    listed, distance = index.listed[unsigned(unit)], index.distance[unsigned(unit)]
    at = signed(index.length[unit])
    index.length[unit] += 1
    while at > 0 and distance[unsigned(at - 1)] > square:
        later, earlier = unsigned(at), unsigned(at - 1)
        distance[later], listed[later] = distance[earlier], listed[earlier]
        at -= 1
    distance[at], listed[at] = square, other


@inlined
def _delist(index: NearestIndex, unit: int, other: int) -> None:
    listed, distance = index.listed[unsigned(unit)], index.distance[unsigned(unit)]
    kept = np.uint64(0)
    for item in range(np.uint64(index.length[unit])):
        each = listed[item]
        listed[kept], distance[kept] = each, distance[item]
        kept += np.uint64(each != other)
    index.length[unit] = kept


@shared
def _search(index: NearestIndex, state: State, unit: int, found: Neighbours) -> int:
    """Find and list the neighbours of a unit that is out of the tree, and put it in.

    Return the count of the units ``found``, among which are all that reach this one.
    """
    tree, xy, k, distance = index.tree, state.xy, index.k, index.distance[unit]
    rank = min(k + _SPARE, xy.shape[0] - 2)  # another unit may be off the map
    count = _tree.enclose(tree, xy, xy[unit, 0], xy[unit, 1], rank, found, distance)
    _tree.name_nearest(found, count, distance, rank, index.listed[unit])
    kth, reach, length = distance[k - 1], distance[rank - 1], rank
    while length and distance[length - 1] == reach:
        length -= 1
    index.length[unit], tree.reach[unit] = length if length >= k else 0, reach
    inside, tied = _split(state, found, count, kth)
    _keep(index, state, unit, inside, tied, kth, _last_below(distance, kth))
    _tree.insert(tree, xy, unit)
    return count


@inlined
def _search_again(index: NearestIndex, state: State, unit: int) -> None:
    _tree.remove(index.tree, unit)
    _search(index, state, signed(unit), index.searched)


@inlined
def _last_below(distance: Floats, kth: float) -> float:
    at = 0
    while distance[at] < kth:
        at += 1
    return distance[at - 1] if at else 0.0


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
            _search_again(index, state, unit)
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
        _delist(index, unit, other)
    if index.length[unit] < k:
        _search_again(index, state, unit)
    elif square <= kth:
        _sum_list(index, state, unit)


@shared
def _announce(
    index: NearestIndex, state: State, unit: int, sign: int, count: int, touched: Touched
) -> int:
    """Update those of the units found that reach one that has arrived or left.

    List the ones whose lag it changes.
    """
    found, changed = index.found, 0
    for j in found.unit[:count]:
        prefetch(index.distance, j)
        prefetch(index.distance, j + 1)  # a list spans two cache lines
        prefetch(index.listed, j)
    for item in range(np.uint64(count)):
        j, square = signed(unsigned(found.unit[item])), found.value[item]
        if square <= index.tree.reach[j]:
            touched.unit[changed] = j
            changed += square <= index.radii[j, _KTH]
            _update(index, state, j, unit, square, sign)
    return changed


@ADD_UP.register(NearestIndex)
def _add_up(index: NearestIndex, state: State, unit: int) -> None:
    _search_again(index, state, unit)


@LIFT.register(NearestIndex)
def _lift(index: NearestIndex, state: State, unit: int, touched: Touched) -> int:
    _tree.remove(index.tree, unit)
    count = _tree.gather(
        index.tree, state.xy, state.xy[unit, 0], state.xy[unit, 1], 0.0, index.found
    )
    return _announce(index, state, signed(unit), signed(-1), count, touched)


@SETTLE.register(NearestIndex)
def _settle(index: NearestIndex, state: State, unit: int, touched: Touched) -> int:
    count = _search(index, state, signed(unit), index.found)
    return _announce(index, state, signed(unit), signed(1), count, touched)


@PROBE.register(NearestIndex)
def _probe(
    index: NearestIndex, state: State, x: float, y: float, own: Vector, touched: Touched
) -> int:
    found, k, changed = index.found, index.k, 0
    count = _tree.enclose(index.tree, state.xy, x, y, k, found, index.smallest)
    for item in range(np.uint64(count)):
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
    inside, tied = _split(state, found, count, kth)
    _write(index, inside, tied, kth, touched.lag, touched.sparsity, changed)
    return changed
