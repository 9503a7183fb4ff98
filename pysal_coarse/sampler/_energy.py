"""Running sums, and the change in log-probability when a point arrives somewhere.

Unit j has ``d = sum_i K_ji`` and ``s = sum_i K_ji y_i``, so its lag is ``s / d``. The
log-probability of a map is a sum over units of ``coefficients[j] . terms(s, d)``.
"""

import math
from typing import NamedTuple

from .._jit import compiled, inlined, unsigned
from .._typing import Floats
from ..weights._grid import Grid, Neighbours, gather

Y, S, D, SCORE = range(4)  # columns of ``State.sums``
LAG, LAG_SQUARED, THIN_LAG, THIN_LAG_SQUARED, THIN, THIN_SQUARED, ISLAND = range(7)
N_TERMS = 7


class State(NamedTuple):
    """A map in progress. ``table`` holds the kernel, and is empty if that is uniform."""

    grid: Grid
    xy: Floats
    sums: Floats
    coefficients: Floats
    table: Floats
    island_lag: float


@inlined
def terms(state: State, s: float, d: float) -> tuple[float, ...]:
    """Return a unit's terms. ``thin`` is near 1 where its lag rests on few others."""
    both = 1.0 / (d * (1.0 + d))  # one division serves both ratios
    lag = s * (1.0 + d) * both if d > 0 else state.island_lag
    thin = d * both if d > 0 else 0.0
    square, island = lag * lag, 0.0 if d > 0 else 1.0
    return lag, square, thin * lag, thin * square, thin, thin * thin, island


@inlined
def score(state: State, unit: int, s: float, d: float) -> float:
    """Return a unit's share of the log-probability, were its sums ``s`` and ``d``."""
    a, b, c, e, f, g, h = terms(state, s, d)
    by = state.coefficients
    return (
        (by[unit, 0] * a + by[unit, 1] * b)
        + (by[unit, 2] * c + by[unit, 3] * e)
        + (by[unit, 4] * f + by[unit, 5] * g + by[unit, 6] * h)
    )


@inlined
def neighbours(state: State, x: float, y: float, found: Neighbours) -> int:
    """List the units near a place with their kernel weights; return the count."""
    count, steps = gather(state.grid, x, y, found), state.table.size - 2
    if steps < 0:
        for k in range(count):
            found.value[k] = 1.0
        return count
    for k in range(count):
        position = math.sqrt(found.value[k]) * (steps / state.grid.radius)
        step = int(position)
        low, high = state.table[step], state.table[step + 1]
        # Multiples of 2^-30 add exactly, so an island's d returns to exactly 0.
        weight = low + (position - step) * (high - low)
        found.value[k] = math.ceil(weight * 2.0**30) * 2.0**-30
    return count


@inlined
def arrival_score(state: State, unit: int, found: Neighbours, count: int) -> float:
    """Return the gain in log-probability if a lifted unit joins these neighbours."""
    sums, own = state.sums, state.sums[unit, Y]
    gain = s = d = 0.0
    for k in range(count):
        j, weight = unsigned(found.unit[k]), found.value[k]
        gain += score(state, j, sums[j, S] + weight * own, sums[j, D] + weight)
        gain -= sums[j, SCORE]
        s += weight * sums[j, Y]
        d += weight
    return gain + score(state, unit, s, d)


@inlined
def link(state: State, unit: int, found: Neighbours, count: int, sign: float) -> None:
    """Add a unit to its neighbours' sums (``sign`` 1), or take it out (-1)."""
    sums, own = state.sums, state.sums[unit, Y]
    s = d = 0.0
    for k in range(count):
        j, weight = unsigned(found.unit[k]), found.value[k]
        sums[j, S] += sign * weight * own
        sums[j, D] += sign * weight
        sums[j, SCORE] = score(state, j, sums[j, S], sums[j, D])
        s += weight * sums[j, Y]
        d += weight
    sums[unit, S], sums[unit, D], sums[unit, SCORE] = s, d, score(state, unit, s, d)


@compiled
def add_up(state: State, found: Neighbours, first: int, last: int) -> None:
    """Compute the sums of a range of units afresh."""
    for unit in range(first, last):
        s = d = 0.0
        for k in range(neighbours(state, state.xy[unit, 0], state.xy[unit, 1], found)):
            if found.unit[k] != unit:
                s += found.value[k] * state.sums[found.unit[k], Y]
                d += found.value[k]
        state.sums[unit, S], state.sums[unit, D] = s, d


@compiled
def rescore(state: State) -> None:
    """Store each unit's present score, after the coefficients have changed."""
    sums = state.sums
    for unit in range(sums.shape[0]):
        sums[unit, SCORE] = score(state, unit, sums[unit, S], sums[unit, D])
