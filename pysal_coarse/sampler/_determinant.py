"""The determinant of the lag model, made local by auxiliary pointers.

Each unit is active with probability ``|rho|``, and an active unit points to neighbour
j with probability ``w_ij``. By the matrix-tree theorem ``|I - rho W|`` is the mean of a
product over the cycles of pointers: 0 for each, except that with rho below zero a
cycle of odd length counts 2.
"""

from typing import NamedTuple

from .._jit import compiled, inlined, shared, signed
from .._typing import Bits, Floats, Ints
from ..weights._grid import Neighbours
from ._band import BandIndex, neighbours
from ._terms import CONSTANT, State, uniform

RESTING, ALONE = -2, -1  # not active; active, but with no neighbour to point to
_FORBIDDEN = 1 << 20  # a cycle of weight 0, in a tally that counts those of weight 2


class Pointers(NamedTuple):
    """``rho`` in an array of one, each unit's ``target``, and room for changes and searches."""

    rho: Floats
    target: Ints
    log: Ints
    found: Neighbours
    before: Neighbours
    after: Neighbours


@shared
def _cycle(target: Ints, unit: int, rho: float) -> int:
    """Tally the cycle through a unit; Brent's marker escapes any other cycle."""
    length, marker, at = 1, unit, target[unit]
    while at >= 0 and at != marker and at != unit:
        length += 1
        if length & (length - 1) == 0:
            marker = at
        at = target[at]
    if at != unit:
        return 0
    return 1 if rho < 0 and length % 2 == 1 else -_FORBIDDEN


@inlined
def _repoint(target: Ints, unit: int, new: int, rho: float) -> int:
    before = _cycle(target, signed(unit), rho)
    target[unit] = new
    return _cycle(target, signed(unit), rho) - before


@shared
def _choose(index: BandIndex, found: Neighbours, unit: int, x: float, y: float, seed: Bits) -> int:
    """Draw a neighbour of a unit at (x, y), in proportion to its weight."""
    count, total = neighbours(index, x, y, found), 0.0
    for k in range(count):
        total += found.value[k] * (found.unit[k] != unit)
    left = total * uniform(seed)
    for k in range(count):
        left -= found.value[k] * (found.unit[k] != unit)
        if left < 0:
            return int(found.unit[k])
    return ALONE


@inlined
def _accepts(tally: int, seed: Bits) -> bool:
    return tally >= 0 or (tally > -60 and uniform(seed) * (1 << -tally) < 1)


@compiled
def refresh(
    index: BandIndex, state: State, pointers: Pointers, seed: Bits, first: int, last: int
) -> None:
    """Offer each unit of a range a new pointer, by a Metropolis step."""
    target, rho = pointers.target, pointers.rho[0]
    for unit in range(first, last):
        old, new = target[unit], RESTING
        if uniform(seed) < abs(rho):
            new = _choose(index, pointers.found, unit, state.xy[unit, 0], state.xy[unit, 1], seed)
        if not _accepts(_repoint(target, unit, new, rho), seed):
            target[unit] = old


@shared
def follow_move(
    index: BandIndex, state: State, pointers: Pointers, seed: Bits, unit: int, x: float, y: float
) -> bool:
    """Redraw the pointers that a lifted unit's move to (x, y) touches; tell if it stands.

    Those that pointed to it choose again, and each new neighbour turns to it with the
    weight that it would have. The second step is the time reversal of the first, so
    only the cycles enter the acceptance ratio.
    """
    target, log, changes, tally = pointers.target, pointers.log, 0, 0
    rho, before, after = pointers.rho[0], pointers.before, pointers.after
    n_before = neighbours(index, state.xy[unit, 0], state.xy[unit, 1], before)
    n_after = neighbours(index, x, y, after)
    for k in range(n_before + n_after + 1):
        if k < n_before:
            j = int(before.unit[k])
            if target[j] != unit:
                continue
            new = _choose(index, pointers.found, j, state.xy[j, 0], state.xy[j, 1], seed)
        elif k < n_before + n_after:
            j, weight, new = (int(after.unit[k - n_before]), after.value[k - n_before], unit)
            if target[j] == RESTING or uniform(seed) * (index.sums[j, CONSTANT] + weight) >= weight:
                continue
        elif target[unit] != RESTING:
            j, new = unit, _choose(index, pointers.found, unit, x, y, seed)
        else:
            continue
        log[changes, 0], log[changes, 1] = j, target[j]
        changes += 1
        tally += _repoint(target, j, new, rho)
    if _accepts(tally, seed):
        return True
    for k in range(changes - 1, -1, -1):
        target[log[k, 0]] = log[k, 1]
    return False
