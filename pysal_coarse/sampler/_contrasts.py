"""What a map's features would be with a located point at each of several places."""

import math

import numpy as np

from .._jit import compiled, inlined, unsigned
from .._typing import Floats, Ints
from ..weights._grid import Neighbours, drop, lift
from ._energy import N_TERMS, D, S, State, Y, link, neighbours, terms


@inlined
def _relink(state: State, unit: int, found: Neighbours, sign: float) -> None:
    x, y = state.xy[unit, 0], state.xy[unit, 1]
    link(state, unit, found, neighbours(state, x, y, found), sign)


@compiled
def contrast(
    state: State,
    found: Neighbours,
    covariates: Floats,
    term_of: Ints,
    cases: Ints,
    places: Floats,
    change: Floats,
    out: Floats,
) -> None:
    """Write to ``out[i, a]`` the features that case i brings by arriving at place a.

    ``change`` is room for the change in the terms of each unit that this touches.
    """
    sums = state.sums
    for i in range(cases.size):
        unit = cases[i]
        lift(state.grid, unit)
        _relink(state, unit, found, -1.0)
        for a in range(places.shape[1]):
            s = d = 0.0
            count = neighbours(state, places[i, a, 0], places[i, a, 1], found)
            for k in range(count):
                j, weight = unsigned(found.unit[k]), found.value[k]
                old = terms(state, sums[j, S], sums[j, D])
                new = terms(state, sums[j, S] + weight * sums[unit, Y], sums[j, D] + weight)
                for term in range(N_TERMS):
                    change[k, term] = new[term] - old[term]
                s += weight * sums[j, Y]
                d += weight
            own = terms(state, s, d)
            for f in range(term_of.size):
                term = unsigned(term_of[f])
                total = np.float32(own[term]) * covariates[unit, f]
                for k in range(count):
                    total += change[k, term] * covariates[unsigned(found.unit[k]), f]
                out[i, a, f] = total
        _relink(state, unit, found, 1.0)
        drop(state.grid, unit, state.xy[unit, 0], state.xy[unit, 1])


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
    known: Floats,
    out: Floats,
) -> None:
    """Describe each of ``sites`` by its nearest located units, but for ``skip``.

    ``out[i, q]`` gets the means of ``values`` over the nearest ``scales[q]``, then the
    log of the distance in ``unit`` to the last of them. ``known`` holds the
    descriptions of the first sites with nothing skipped, which mostly serve.
    """
    width = values.shape[1]
    for i in range(sites.size):
        site, k, seen, j = sites[i], 0, 0, 0
        skips = False
        for rank in range(scales[-1]):
            skips |= nearest[site, rank] == skip[i]
        if site < known.shape[0] and not skips:
            for q in range(scales.size):
                for c in range(width + 1):
                    out[i, q, c] = known[site, q, c]
            continue
        for q in range(scales.size):
            for c in range(width):
                out[i, q, c] = out[i, q - 1, c] * seen / scales[q] if q else 0.0
            share = np.float32(1 / scales[q])
            while seen < scales[q]:
                j = int(nearest[site, k])
                k += 1
                if j != skip[i]:
                    seen += 1
                    for c in range(width):
                        out[i, q, c] += share * values[j, c]
            square = (fixed_xy[j, 0] - site_xy[site, 0]) ** 2 + (
                fixed_xy[j, 1] - site_xy[site, 1]
            ) ** 2
            out[i, q, width] = math.log(math.sqrt(square) / unit + 0.1)
