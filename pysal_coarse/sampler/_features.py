"""What a map's features would be with a located unit at each of several sites."""

import math
from typing import Any

import numpy as np

from .._jit import compiled, inlined, shared, signed, unsigned
from .._simd import element, prefetch, store
from .._typing import Floats, Ints
from ._neighbours import Touched, lift, probe, settle
from ._terms import (
    CONSTANT,
    DISTANCE_FLOOR,
    GAP,
    LAG_LAG,
    N_ROWS,
    OWN_LAG,
    OWN_MODIFIER,
    OWN_OWN,
    SCALES,
    SPARSE_GAP,
    SiteTable,
    State,
    add_outer,
    add_to,
    filled,
    load,
    modifiers,
    own_at,
    prefetch_site,
    set_likeness_features,
)


@shared
def _describe(
    site_xy: Floats,
    own: Floats,
    nearest: Ints,
    unit: float,
    site: int,
    skip: int,
    out: Floats,
    row: int,
) -> None:
    """Write, for each scale, the mean values of a site's nearest located units but ``skip``.

    The first scale weighs them by inverse squared distance. The first element gets the log
    of a distance: one that suits those weights, or else that to the last of the units.
    """
    for scale in range(len(SCALES)):
        sums, weights, seen, rank, squared = filled(0), 0.0, 0, 0, 0.0
        while seen < SCALES[scale]:
            j = signed(nearest[site, rank])
            rank += 1
            if j != skip:
                dx, dy = site_xy[j, 0] - site_xy[site, 0], site_xy[j, 1] - site_xy[site, 1]
                squared = (dx * dx + dy * dy) / (unit * unit) + DISTANCE_FLOOR**2
                weight = 1.0 if scale else 1 / squared
                sums, weights, seen = sums + load(own, j) * weight, weights + weight, seen + 1
        store(out, row + scale, sums * (1 / weights))
        out[row + scale, CONSTANT] = math.log(squared if scale else seen / weights) / 2


@compiled
def describe(site_xy: Floats, own: Floats, nearest: Ints, unit: float, local_means: Floats) -> None:
    """Write the local means of every site. The located units' own places are the first sites."""
    for site in range(site_xy.shape[0]):
        _describe(site_xy, own, nearest, unit, site, signed(-1), local_means, len(SCALES) * site)


@inlined
def _is_among(nearest: Ints, site: int, unit: int) -> bool:
    """Tell whether a unit enters a site's local means. A case must not find itself there."""
    found = False
    for rank in range(nearest.shape[1] - 1):
        found |= nearest[site, rank] == unit
    return found


@inlined
def _add_changes(
    state: State, unit: int, touched: Touched, count: int, width: int, features: Floats
) -> None:
    """Add the features that a probed arrival brings, for itself and for others.

    The arrival is a lifted ``unit``, which carries the values that it would have, and no lag.
    """
    touched.unit[count] = unit
    gaps, sparse_gaps = filled(0), filled(0)
    for k in range(count + 1):
        j = unsigned(touched.unit[k])
        own, old, new = load(state.own, j), load(state.lag, j), load(touched.lag, k)
        was, now = state.sparsity[j], touched.sparsity[k]
        on_lag = new - old
        on_modifiers = modifiers(state, own, new, now) - modifiers(state, own, old, was)
        for a in range(np.uint64(width)):
            add_to(features, OWN_LAG + signed(a), on_lag * state.own[j, a])
            add_to(features, OWN_MODIFIER + signed(a), on_modifiers * state.own[j, a])
            add_to(features, LAG_LAG + signed(a), new * touched.lag[k, a] - old * state.lag[j, a])
        before, after = (own - old) * (own - old), (own - new) * (own - new)
        gaps = gaps + (after * element(new, CONSTANT) - before * element(old, CONSTANT))
        sparse_gaps = sparse_gaps + (after * now - before * was)
    store(features, GAP, gaps)
    store(features, SPARSE_GAP, sparse_gaps)


@compiled
def contrast(
    index: Any,
    state: State,
    sites: SiteTable,
    nearest: Ints,
    unit_of_distance: float,
    touched: Touched,
    cases: Ints,
    alternatives: Ints,
    wanted: Ints,
    width: int,
    room: Floats,
    out: Floats,
) -> None:
    """Write to ``out[i, a]`` the features with case i at an alternative, less those at home.

    ``wanted`` holds positions in the flattened table of features. The units use
    their first ``width`` columns. ``room`` has ``N_ROWS + len(SCALES)`` rows.
    """
    for i in range(cases.size):
        unit, last = signed(cases[i]), alternatives.shape[1] - 1
        for ahead in alternatives[min(i + 1, cases.size - 1)]:
            prefetch_site(sites, ahead)
            prefetch(sites.xy, ahead)
            prefetch(nearest, ahead)
            prefetch(nearest, ahead + 1)
        lift(index, state, unit, touched)
        at_home = load(state.own, unit)
        store(state.lag, unit, filled(0))
        state.sparsity[unit] = 0
        for a in range(-1, last + 1):
            site = unit if a < 0 else signed(alternatives[i, a])
            own = own_at(state, sites, unit, site)
            for row in range(N_ROWS):
                store(room, row, filled(0))
            count = probe(index, state, sites.xy[site, 0], sites.xy[site, 1], own, touched)
            store(state.own, unit, own)
            _add_changes(state, unit, touched, count, width, room)
            add_outer(room, OWN_OWN, own, own)
            local_means, row = sites.local_means, len(SCALES) * site
            if _is_among(nearest, site, unit):
                local_means, row = room, N_ROWS
                _describe(sites.xy, state.own, nearest, unit_of_distance, site, unit, room, row)
            for scale in range(len(SCALES)):
                set_likeness_features(room, own, load(local_means, row + scale), scale)
            # The features at home wait in the last alternative's place.
            for f in range(wanted.size):
                value = room[unsigned(wanted[f] >> 3), unsigned(wanted[f] & 7)]
                out[i, last if a < 0 else a, f] = value if a < 0 else value - out[i, last, f]
        store(state.own, unit, at_home)
        settle(index, state, unit, touched)
