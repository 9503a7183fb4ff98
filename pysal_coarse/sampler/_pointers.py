"""The determinant of the lag model, made local by auxiliary pointers.

Each unit is active with probability ``|rho|``, and an active unit points to neighbour
j with probability ``w_ij``. By the matrix-tree theorem ``|I - rho W|`` is the mean of a
product over the cycles of pointers: 0 for each, except that with rho below zero a
cycle of odd length counts 2.
"""

from typing import NamedTuple

import numpy as np

from .._jit import compiled, inlined, shared, signed
from .._typing import Bits, Ints
from ..weights._grid import Neighbours
from ._energy import D, State, neighbours

RESTING, ALONE = -2, -1  # not active; active, but with no neighbour to point to
_FORBIDDEN = 1 << 20  # a cycle of weight 0, in a tally that counts those of weight 2


class Pointers(NamedTuple):
    """Each unit's ``target``, room to note changes, and room for a search."""

    target: Ints
    log: Ints
    found: Neighbours


@inlined
def uniform(seed: Bits) -> float:
    """Return the next number in [0, 1) of Steele's SplitMix64 stream."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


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
def _choose(state: State, found: Neighbours, unit: int, x: float, y: float, seed: Bits) -> int:
    """Draw a neighbour of a unit at (x, y), in proportion to its weight."""
    count, total = neighbours(state, x, y, found), 0.0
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
    state: State, pointers: Pointers, rho: float, seed: Bits, first: int, last: int
) -> None:
    """Offer each unit of a range a new pointer, by a Metropolis step."""
    target = pointers.target
    for unit in range(first, last):
        old, new = target[unit], RESTING
        if uniform(seed) < abs(rho):
            new = _choose(state, pointers.found, unit, state.xy[unit, 0], state.xy[unit, 1], seed)
        if not _accepts(_repoint(target, unit, new, rho), seed):
            target[unit] = old


@shared
def follow_move(
    state: State,
    pointers: Pointers,
    rho: float,
    seed: Bits,
    unit: int,
    x: float,
    y: float,
    before: Neighbours,
    n_before: int,
    after: Neighbours,
    n_after: int,
) -> bool:
    """Redraw the pointers that a lifted unit's move to (x, y) touches; tell if it stands.

    Those that pointed to it choose again, and each new neighbour turns to it with the
    weight that it would have. The second step is the time reversal of the first, so
    only the cycles enter the acceptance ratio.
    """
    target, log, changes, tally = pointers.target, pointers.log, 0, 0
    for k in range(n_before + n_after + 1):
        if k < n_before:
            j = int(before.unit[k])
            if target[j] != unit:
                continue
            new = _choose(state, pointers.found, j, state.xy[j, 0], state.xy[j, 1], seed)
        elif k < n_before + n_after:
            j, weight, new = (int(after.unit[k - n_before]), after.value[k - n_before], unit)
            if target[j] == RESTING or uniform(seed) * (state.sums[j, D] + weight) >= weight:
                continue
        elif target[unit] != RESTING:
            j, new = unit, _choose(state, pointers.found, unit, x, y, seed)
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
