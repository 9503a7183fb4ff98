"""Metropolis moves of the coarsened points among their pools of sites."""

import math
from typing import NamedTuple

from .._jit import compiled, inlined
from .._typing import Bits, Floats, Ints
from ..weights._grid import Neighbours, drop, lift
from ._energy import State, arrival_score, link, neighbours
from ._pointers import Pointers, follow_move, uniform


class Movers(NamedTuple):
    """The last units of the state. Mover m is at ``site[m]``, within ``pool[m]``.

    A site's ``traits`` add ``traits . (taste[m] + bend * traits)`` to its score.
    """

    site: Ints
    pool: Ints
    site_xy: Floats
    traits: Floats
    taste: Floats
    bend: Floats


@inlined
def appeal(movers: Movers, mover: int, site: int) -> float:
    """Return the part of a site's score that no other mover affects."""
    total = 0.0
    for k in range(movers.bend.size):
        trait = movers.traits[site, k]
        total += trait * (movers.taste[mover, k] + movers.bend[k] * trait)
    return total


@compiled
def sweep(
    state: State,
    movers: Movers,
    pointers: Pointers,
    rho: float,
    before: Neighbours,
    after: Neighbours,
    seed: Bits,
    tries: int,
    first: int,
    last: int,
) -> int:
    """Offer each mover of a range ``tries`` sites; return how many movers moved.

    The tries make a reversible chain on the score alone. With ``rho`` other than 0,
    its end point is then accepted or refused on the determinant.
    """
    xy, site_xy, moved = state.xy, movers.site_xy, 0
    for mover in range(first, last):
        unit = xy.shape[0] - movers.site.size + mover
        lift(state.grid, unit)
        n_before = neighbours(state, xy[unit, 0], xy[unit, 1], before)
        link(state, unit, before, n_before, -1.0)
        site = old = int(movers.site[mover])
        held = arrival_score(state, unit, before, n_before) + appeal(movers, mover, site)
        low, high = movers.pool[mover, 0], movers.pool[mover, 1]
        for _ in range(tries):
            offer = low + int(uniform(seed) * (high - low))
            count = neighbours(state, site_xy[offer, 0], site_xy[offer, 1], after)
            offered = arrival_score(state, unit, after, count) + appeal(movers, mover, offer)
            if offered >= held or uniform(seed) < math.exp(offered - held):
                site, held = offer, offered

        found, count = before, n_before
        if site != old:
            x, y = site_xy[site, 0], site_xy[site, 1]
            n_after = neighbours(state, x, y, after)
            if rho == 0 or follow_move(
                state, pointers, rho, seed, unit, x, y, before, n_before, after, n_after
            ):
                movers.site[mover], xy[unit, 0], xy[unit, 1] = site, x, y
                found, count, moved = after, n_after, moved + 1
        link(state, unit, found, count, 1.0)
        drop(state.grid, unit, xy[unit, 0], xy[unit, 1])
    return moved
