"""What a map's features would be with a located unit at each of several sites."""

import math
from typing import Any

from .._jit import compiled, inlined, shared, signed, unsigned
from .._simd import Vector, element, prefetch, store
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
    SPARSE,
    SPARSE_GAP,
    WIDTH,
    SiteTable,
    State,
    add_outer,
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
def _add_changes(state: State, own: Vector, touched: Touched, count: int, features: Floats) -> None:
    """Add the features that the probed arrival brings, for itself and for others."""
    for k in range(count + 1):
        values, old, old_modifiers = own, filled(0), filled(0)
        if k < count:
            j = unsigned(touched.unit[k])
            values, old = load(state.own, j), load(state.lag, j)
            old_modifiers = modifiers(state, values, old, state.sparsity[j])
        new = load(touched.lag, k)
        new_modifiers = modifiers(state, values, new, touched.sparsity[k])
        add_outer(features, OWN_LAG, values, new - old)
        add_outer(features, OWN_MODIFIER, values, new_modifiers - old_modifiers)
        before, after = (values - old) * (values - old), (values - new) * (values - new)
        change = after * element(new, CONSTANT) - before * element(old, CONSTANT)
        store(features, GAP, load(features, GAP) + change)
        change = after * element(new_modifiers, SPARSE) - before * element(old_modifiers, SPARSE)
        store(features, SPARSE_GAP, load(features, SPARSE_GAP) + change)
        for a in range(WIDTH):
            change = new * element(new, a) - old * element(old, a)
            store(features, LAG_LAG + a, load(features, LAG_LAG + a) + change)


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
    room: Floats,
    out: Floats,
) -> None:
    """Write to ``out[i, a]`` the features with case i at an alternative, less those at home.

    ``wanted`` holds positions in the flattened table of features. ``room`` has
    ``N_ROWS + len(SCALES)`` rows.
    """
    for i in range(cases.size):
        unit, last = signed(cases[i]), alternatives.shape[1] - 1
        for ahead in alternatives[min(i + 1, cases.size - 1)]:
            prefetch_site(sites, ahead)
            prefetch(sites.xy, ahead)
            prefetch(nearest, ahead)
            prefetch(nearest, ahead + 1)
        lift(index, state, unit, touched)
        for a in range(-1, last + 1):
            site = unit if a < 0 else signed(alternatives[i, a])
            own = own_at(state, sites, unit, site)
            for row in range(N_ROWS):
                store(room, row, filled(0))
            count = probe(index, state, sites.xy[site, 0], sites.xy[site, 1], own, touched)
            _add_changes(state, own, touched, count, room)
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
        settle(index, state, unit, touched)
