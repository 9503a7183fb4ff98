"""What a map's features would be with a located point at each of several places."""

import math

import numpy as np

from .._jit import compiled
from .._typing import Floats, Ints
from ..weights._grid import Neighbours, drop, lift
from ._energy import N_TERMS, D, S, State, Y, link, neighbours, terms


@compiled
def contrast(
    state: State,
    found: Neighbours,
    covariates: Floats,
    start: Ints,
    cases: Ints,
    places: Floats,
    out: Floats,
) -> None:
    """Add to ``out[i, a]`` the features that case i brings by arriving at place a."""
    xy, sums = state.xy, state.sums
    for i in range(cases.size):
        unit = cases[i]
        lift(state.grid, unit)
        link(
            state, unit, found, neighbours(state, xy[unit, 0], xy[unit, 1], found), -1.0
        )
        for a in range(places.shape[1]):
            s = d = 0.0
            features = out[i, a]
            count = neighbours(state, places[i, a, 0], places[i, a, 1], found)
            for k in range(count + 1):
                if k < count:
                    j, weight = int(found.unit[k]), found.value[k]
                    old = terms(state, sums[j, S], sums[j, D])
                    new = terms(
                        state, sums[j, S] + weight * sums[unit, Y], sums[j, D] + weight
                    )
                    s += weight * sums[j, Y]
                    d += weight
                else:  # the case itself
                    j, old, new = (
                        unit,
                        (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
                        terms(state, s, d),
                    )
                own = covariates[j]
                for term in range(N_TERMS):
                    change = np.float32(new[term] - old[term])
                    for f in range(np.uint64(start[term]), np.uint64(start[term + 1])):
                        features[f] += change * own[f]
        link(
            state, unit, found, neighbours(state, xy[unit, 0], xy[unit, 1], found), 1.0
        )
        drop(state.grid, unit, xy[unit, 0], xy[unit, 1])


@compiled
def describe(
    site_xy: Floats,
    nearest: Ints,
    fixed_xy: Floats,
    values: Floats,
    scales: Ints,
    unit: float,
    sites: Ints,
    skip: Ints,
    out: Floats,
) -> None:
    """Describe each of ``sites`` by its nearest located units, but for ``skip``.

    ``out[i, q]`` gets the means of ``values`` over the nearest ``scales[q]``, then the
    log of the distance in ``unit`` to the last of them.
    """
    width = values.shape[1]
    for i in range(sites.size):
        site, k, seen, j = sites[i], 0, 0, 0
        for q in range(scales.size):
            for c in range(width):
                out[i, q, c] = out[i, q - 1, c] * seen / scales[q] if q else 0.0
            share = np.float32(1 / scales[q])
            while seen < scales[q]:
                j = nearest[site, k]
                k += 1
                if j != skip[i]:
                    seen += 1
                    for c in range(width):
                        out[i, q, c] += share * values[j, c]
            square = (fixed_xy[j, 0] - site_xy[site, 0]) ** 2 + (
                fixed_xy[j, 1] - site_xy[site, 1]
            ) ** 2
            out[i, q, width] = math.log(math.sqrt(square) / unit + 0.1)
