"""The log-probability of a map, as a sum of one term for each unit.

A *unit* is a row of the data, in the sampler's order, and a *site* is a candidate location.
A unit has its ``own`` values, of which the first is 1; their spatial ``lag``, which is 0
for an island; and a ``sparsity`` from 0 to 1, which is high where its lag rests on few
or distant neighbours. The features are products of these, as listed in docs/method.md.
Their coefficients are held in a table of ``N_ROWS`` by ``WIDTH``: for example, row
``OWN_LAG + a``, element b is the coefficient of ``own[a] * lag[b]``.
"""

from typing import NamedTuple

import numpy as np

from .._jit import inlined, signed
from .._simd import Vector, aligned_zeros, element, prefetch, store, total, vectors_of, with_element
from .._typing import Bits, Floats

WIDTH = 8  # values that a unit carries: as many as one register holds
load, filled = vectors_of("float32", WIDTH)

OWN_LAG, OWN_MODIFIER, LAG_LAG, GAP = range(0, 4 * WIDTH, WIDTH)
# GAP is the row for (own - lag)**2, which is 0 for an island; SPARSE_GAP, that times the sparsity.
SPARSE_GAP, OWN_OWN, LIKENESS = GAP + 1, GAP + 2, GAP + 2 + WIDTH
# From LIKENESS on, the rows compare a unit with the mean of the located units nearest to a site.
# Each of SCALES has a row for that local mean, and three for its difference from the unit's
# values: squared, times the residual's difference, and squared times the log distance.
ROWS_PER_SCALE = 4
LOCAL_MEAN, DIFFERENCE_SQUARED, DIFFERENCE_RESIDUAL, DIFFERENCE_NEAR = range(ROWS_PER_SCALE)
SCALES = (3, 12)  # numbers of nearest located units that describe a site
DISTANCE_FLOOR = 0.1  # of the unit of distance; rows of one building are not infinitely near
N_ROWS = LIKENESS + ROWS_PER_SCALE * len(SCALES)

CONSTANT, RESIDUAL, FITTED = range(3)  # elements of ``own``; regressors fill the rest
SPARSE, SPARSE_LAG, SPARSE_RESIDUAL, SPARSE_FITTED = range(4)  # elements of ``modifiers``
SPARSE_SQUARED, SPARSE_LAG_SQUARED, LINKED_RESIDUAL = range(4, 7)


class State(NamedTuple):
    """The current map. ``y_loadings`` gives y from the residual and the fitted value.

    Rows ``2 * unit`` and ``2 * unit + 1`` of ``slopes`` keep what ``slopes_of`` gives for a unit.
    """

    xy: Floats
    own: Floats
    lag: Floats
    sparsity: Floats
    slopes: Floats
    score: Floats
    y_loadings: tuple[np.float32, np.float32]


class SiteTable(NamedTuple):
    """The sites that units may take, and the data at each.

    Row ``len(SCALES) * site + q`` of ``local_means`` describes the site at scale q. If
    ``site_factor`` has rows, a unit's values depend on its site: they are ``mixing``
    applied to ``unit_factor[unit] * site_factor[site]``.
    """

    xy: Floats
    local_means: Floats
    unit_factor: Floats
    site_factor: Floats
    mixing: Floats


def table_of(rows: int) -> Floats:
    """Return rows of zeros that start on a cache line, so that each pair of rows fills one."""
    return aligned_zeros(rows, WIDTH, np.float32)


@inlined
def uniform(seed: Bits) -> float:
    """Return the next number in [0, 1) of Steele's SplitMix64 stream."""
    seed[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (seed[0] ^ (seed[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@inlined
def combine(table: Floats, first: int, by: Vector) -> Vector:
    """Return the sum of the ``WIDTH`` rows from ``first``, each times its element of ``by``."""
    result = load(table, first) * element(by, 0)
    for k in range(1, WIDTH):
        result = result + load(table, first + k) * element(by, k)
    return result


@inlined
def add_to(table: Floats, row: int, vector: Vector) -> None:
    """Add a vector to a row."""
    store(table, row, load(table, row) + vector)


@inlined
def add_outer(table: Floats, first: int, by: Vector, vector: Vector) -> None:
    """Add the vector, times each element of ``by``, to the ``WIDTH`` rows from ``first``."""
    for k in range(WIDTH):
        add_to(table, first + k, vector * element(by, k))


@inlined
def prefetch_site(sites: SiteTable, site: int) -> None:
    """Start to load a site's data early: fetching it from memory takes longer than scoring it."""
    prefetch(sites.local_means, len(SCALES) * site)


@inlined
def own_at(state: State, sites: SiteTable, unit: int, site: int) -> Vector:
    """Return the values that a unit has at a site."""
    if sites.site_factor.shape[0] == 0:
        return load(state.own, unit)
    factors = load(sites.unit_factor, unit) * load(sites.site_factor, site)
    return combine(sites.mixing, signed(0), factors)


@inlined
def modifiers(state: State, own: Vector, lag: Vector, sparsity: float) -> Vector:
    """Return the interactions with the sparsity, by which the dependence varies with density."""
    lag_of_y = state.y_loadings[0] * element(lag, RESIDUAL) + state.y_loadings[1] * element(
        lag, FITTED
    )
    terms = with_element(filled(0), SPARSE, 1)
    terms = with_element(terms, SPARSE_LAG, lag_of_y)
    terms = with_element(terms, SPARSE_RESIDUAL, element(own, RESIDUAL))
    terms = with_element(terms, SPARSE_FITTED, element(own, FITTED))
    terms = with_element(terms, SPARSE_SQUARED, sparsity)
    terms = with_element(terms, SPARSE_LAG_SQUARED, lag_of_y * lag_of_y) * sparsity
    return with_element(terms, LINKED_RESIDUAL, element(lag, CONSTANT) * element(own, RESIDUAL))


@inlined
def slopes_of(table: Floats, own: Vector) -> tuple[Vector, Vector]:
    """Return the coefficients of the lag and of the modifiers, for a unit with these values."""
    return combine(table, signed(OWN_LAG), own), combine(table, signed(OWN_MODIFIER), own)


@inlined
def unit_score(
    state: State,
    table: Floats,
    own: Vector,
    slopes: tuple[Vector, Vector],
    lag: Vector,
    sparsity: float,
) -> Vector:
    """Return a vector whose total is a unit's share of the log-probability."""
    on_lag, gap = slopes[0] + combine(table, signed(LAG_LAG), lag), own - lag
    on_gap = load(table, GAP) * element(lag, CONSTANT) + load(table, SPARSE_GAP) * sparsity
    return lag * on_lag + modifiers(state, own, lag, sparsity) * slopes[1] + gap * gap * on_gap


@inlined
def site_score(sites: SiteTable, table: Floats, own: Vector, site: int) -> float:
    """Return the part of the log-probability that no other moving unit affects."""
    if sites.local_means.shape[0] == 0:
        return 0.0
    result = own * 0
    if sites.site_factor.shape[0]:
        result = own * combine(table, signed(OWN_OWN), own)
    for scale in range(len(SCALES)):
        local_mean, row = (
            load(sites.local_means, len(SCALES) * site + scale),
            LIKENESS + ROWS_PER_SCALE * scale,
        )
        gap = local_mean - own
        near = load(table, row + DIFFERENCE_NEAR) * element(local_mean, CONSTANT)
        on_gap = (load(table, row + DIFFERENCE_SQUARED) + near) * gap
        on_gap = on_gap + load(table, row + DIFFERENCE_RESIDUAL) * element(gap, RESIDUAL)
        result = result + load(table, row + LOCAL_MEAN) * local_mean + gap * on_gap
    return total(result)


@inlined
def set_likeness_features(features: Floats, own: Vector, local_mean: Vector, scale: int) -> None:
    """Write the features that compare a unit with the located units near a site."""
    gap, row = local_mean - own, LIKENESS + ROWS_PER_SCALE * scale
    store(features, row + LOCAL_MEAN, local_mean)
    store(features, row + DIFFERENCE_SQUARED, gap * gap)
    store(features, row + DIFFERENCE_RESIDUAL, gap * element(gap, RESIDUAL))
    store(features, row + DIFFERENCE_NEAR, gap * gap * element(local_mean, CONSTANT))
