"""The compiled moves, against dense formulas and enumeration."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import geopandas as gpd
import numba
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import logm
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

import pysal_coarse as pc
from pysal_coarse.imputation._columns import at_origin, regressors_only, summarise
from pysal_coarse.imputation._constants import SCALES, SPIKE_ODDS
from pysal_coarse.imputation._durbin import RHO_GRID, Durbin, absorbed_by_effects
from pysal_coarse.imputation._effort import plan
from pysal_coarse.imputation._features import Features
from pysal_coarse.imputation._logit import fit_logit
from pysal_coarse.imputation._posterior import Evidence, Prior
from pysal_coarse.imputation._setting import Setting, lay_out
from pysal_coarse.sampler import _terms as t
from pysal_coarse.sampler._markov import Chain
from pysal_coarse.sampler._sweep import rescore
from pysal_coarse.weights import _tree
from pysal_coarse.weights._choice import make_rule
from pysal_coarse.weights._grid import Neighbours

from . import dense

X = 3  # the first column that holds a regressor
RULES = [{"k": 1}, {"k": 3}, {"bandwidth": 1.5}, {"bandwidth": 2.0, "kernel": "triangular"}]


def weights(xy, k=None, **band):
    if k is None:
        return dense.weights(xy, **band)
    distance = cdist(xy, xy) + np.diag(np.full(len(xy), np.inf))
    kth = np.sort(distance, axis=1)[:, [k - 1]]
    inside, tied = distance < kth, distance == kth
    return (inside + tied * (k - inside.sum(axis=1))[:, None] / tied.sum(axis=1)[:, None]) / k


def small_map(rng, rule, n_fixed, n_moving, n_sites, side):
    """Put units and sites on a lattice, where ties abound. All moving units share the sites."""
    site_xy = rng.integers(side, size=(n_fixed + n_sites, 2)).astype(float)
    n = n_fixed + n_moving
    pool = np.tile([n_fixed, n_fixed + n_sites], (n, 1))
    setting = Setting(np.arange(n), n_fixed, site_xy, pool, np.full(len(site_xy), -1))
    columns = regressors_only(rng.standard_normal((n, 2)))
    return lay_out(setting, columns, make_rule(**rule), setting.random_map(rng), None)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from(RULES), st.integers(2, 9), st.integers(1, 30))
def test_sums_equal_a_fresh_build_after_any_moves(seed, rule, side, n_moving):
    rng = np.random.default_rng(seed)
    chain = Chain(small_map(rng, rule, 8, n_moving, 12, side), rng)
    chain.coefficients[t.OWN_LAG + X, X] = 1.0
    for _ in range(4):
        chain.sweep(tries=2, extra=1.0)
        expected = weights(chain.state.xy, **rule) @ chain.state.own
        np.testing.assert_allclose(chain.state.lag, expected, atol=2e-4)


@numba.njit
def gather(tree, xy, x, y, limit, found):
    return _tree.gather(tree, xy, x, y, limit, found)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1e-6, 0.1, 1e3]), st.sampled_from([0.0, 4e6]))
def test_the_boxes_miss_no_unit(seed, spacing, apart):
    """Units lie exactly at the limit or at their reach, in two towns that may be far apart."""
    rng = np.random.default_rng(seed)
    xy = spacing * rng.integers(15, size=(300, 2)) + apart * rng.integers(2, size=(300, 1))
    squares = ((xy[:, None] - xy) ** 2).sum(axis=2)
    tree = _tree.make_tree(xy)
    tree.reach[:] = np.sort(squares)[np.arange(300), rng.integers(9, size=300)]
    _tree.tighten(tree, xy)
    found = Neighbours(np.empty(301, np.int32), np.empty(301))
    for unit in range(0, 300, 7):
        limit = np.sort(squares[unit])[5]
        count = gather(tree, xy, *xy[unit], limit, found)
        expected = np.flatnonzero(squares[unit] <= np.maximum(limit, tree.reach))
        units, distances = found.unit[:count], found.value[:count]
        np.testing.assert_array_equal(distances, squares[unit, units])
        within = distances <= np.maximum(limit, tree.reach[units])
        assert sorted(units[within]) == expected.tolist()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 400), st.sampled_from([3, 30, 10**9]))
def test_the_tree_names_the_nearest_points(seed, n, side):
    """A small side makes stacks and ties; the cube spreads the density over many scales."""
    rng = np.random.default_rng(seed)
    xy, rank = (rng.integers(side, size=(n, 2)) / side) ** 3, rng.integers(1, min(n, 20) + 1)
    places = np.vstack([xy, rng.normal(0, 50, (5, 2))])
    squares, units = _tree.searcher(xy)(places, rank)
    every = cdist(places, xy, "sqeuclidean")
    np.testing.assert_allclose(squares, np.sort(every)[:, :rank], rtol=1e-12)
    np.testing.assert_allclose(squares, np.take_along_axis(every, units, 1), rtol=1e-12)
    assert (np.diff(np.sort(units)) > 0).all()


def test_rows_that_crowd_into_one_leaf_keep_their_neighbours(rng):
    """They start spread out, and have only sites in one corner to move to."""
    site_xy = np.vstack([rng.uniform(0, 10, (200, 2)), rng.uniform(0, 0.01, (400, 2))])
    setting = Setting(np.arange(200), 40, site_xy, np.tile([200, 600], (200, 1)), None)
    columns, start = regressors_only(rng.standard_normal((200, 2))), np.arange(200)
    chain = Chain(lay_out(setting, columns, make_rule(k=5), start, None), rng, start[40:])
    for _ in range(2):
        chain.sweep(tries=1)
        assert chain.state.xy[40:].max() < 0.01
        expected = weights(chain.state.xy, k=5) @ chain.state.own
        np.testing.assert_allclose(chain.state.lag, expected, atol=2e-4)


@pytest.mark.parametrize("rule", RULES[1:3], ids=str)
def test_draws_match_enumeration(rule):
    rng = np.random.default_rng(5)
    layout = small_map(rng, rule, 6, 3, 3, 4)
    x, sites = layout.own[:, X], layout.sites.xy
    maps = list(itertools.product(range(6, 9), repeat=3))
    scores = []
    for chosen in maps:
        w = weights(sites[[*range(6), *chosen]], **rule)
        scores.append(1.6 * x @ w @ x - 0.5 * (w @ x) @ (w @ x))
    expected = np.exp(scores - logsumexp(scores))
    local_means = rng.standard_normal((2 * len(sites), t.WIDTH), np.float32)
    layout = replace(layout, sites=layout.sites._replace(local_means=local_means))
    chain, seen = Chain(layout, rng), np.zeros(len(maps))
    chain.surrogate[t.LIKENESS + t.LOCAL_MEAN, X] = 1.0  # it must steer, and change nothing
    chain.coefficients[t.OWN_LAG + X, X], chain.coefficients[t.LAG_LAG + X, X] = 1.6, -0.5
    for _ in range(12_000):
        chain.sweep(tries=2, steps=3, extra=1.0)
        seen[maps.index(tuple(chain.site))] += 1
    assert expected.max() > 3 / len(maps)
    np.testing.assert_allclose(seen / seen.sum(), expected, atol=0.015)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_contrasts_are_differences_of_dense_sums(rule):
    rng = np.random.default_rng(1)
    layout = small_map(rng, rule, 14, 6, 10, 6)
    chain, sites = Chain(layout, rng), layout.sites.xy
    a, b = layout.own[:, X], layout.own[:, X + 1]

    def sums(unit, site):
        xy = chain.state.xy.copy()
        xy[unit] = sites[site]
        w = weights(xy, **rule)
        return np.array([b @ w @ a, (w @ a) @ (w @ b), w.sum(axis=1) @ (a - w @ a) ** 2])

    rows, carried = np.array([[t.OWN_LAG + X + 1, X], [t.LAG_LAG + X, X + 1], [t.GAP, X]]).T
    cases, others = np.arange(14), rng.integers(14, 24, (14, 3))
    nearest = np.argsort(cdist(sites, sites[:14]), axis=1)[:, :13].astype(np.int32)
    local_means = np.zeros((len(t.SCALES) * len(sites), 8), np.float32)
    described = replace(layout, sites=layout.sites._replace(local_means=local_means))
    found = Chain(described, rng, chain.site).contrast(
        nearest, 1.0, cases, others, rows * 8 + carried
    )
    expected = [[sums(i, site) - sums(i, i) for site in others[i]] for i in cases]
    np.testing.assert_allclose(found, expected, atol=2e-4)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_the_sweeps_score_is_the_contrasts_times_their_coefficients(rule, rng):
    """The rows' values depend on their sites, as with a covariate of location."""
    layout = small_map(rng, rule, 14, 6, 10, 6)
    own = layout.own.copy()
    own[:, 1:X] = rng.standard_normal((20, 2))
    by_site = np.ones((24, t.WIDTH), np.float32)
    by_site[:, X] = rng.standard_normal(24)
    local_means = t.table_of(len(t.SCALES) * 24)
    sites = layout.sites._replace(unit_factor=own, site_factor=by_site, local_means=local_means)
    layout = replace(layout, own=own, sites=sites, y_loadings=(0.6, 0.8))
    chain, table = Chain(layout, rng), rng.standard_normal((t.N_ROWS, t.WIDTH), np.float32)

    def score(unit, site):
        xy, factor = sites.xy.copy(), by_site.copy()
        xy[unit], factor[unit] = xy[site], factor[site]
        moved = replace(layout, sites=sites._replace(xy=xy, site_factor=factor))
        state = Chain(moved, rng, chain.site).state
        rescore(state, table)
        return state.score.sum()

    cases, others, links = np.arange(14), rng.integers(14, 24, (14, 2)), t.OWN_OWN * t.WIDTH
    nearest = np.argsort(cdist(sites.xy, sites.xy[:14]), axis=1)[:, :13].astype(np.int32)
    before = np.hstack([chain.state.own, chain.state.lag])
    found = chain.contrast(nearest, 1.0, cases, others, np.arange(links)) @ table.flat[:links]
    expected = [[score(i, site) - score(i, i) for site in others[i]] for i in cases]
    np.testing.assert_allclose(found, expected, atol=2e-3)
    np.testing.assert_allclose(np.hstack([chain.state.own, chain.state.lag]), before, atol=2e-4)


def test_logit_finds_the_posterior_mode(rng):
    gaps = (rng.standard_normal((300, 4, 3)) - [0.4, 0, -0.3]).astype(np.float32)
    centre = np.array([0.1, 0.2, 0.3])
    precision = 20 * (np.eye(3) + 0.5)

    def objective(eta):
        utility = np.column_stack([np.zeros(300), gaps @ eta])
        return (
            2 * logsumexp(utility, axis=1).sum() + (eta - centre) @ precision @ (eta - centre) / 2
        )

    found = fit_logit(gaps, 2.0, np.zeros(3), centre, precision).maximum(centre, precision)
    np.testing.assert_allclose(found, minimize(objective, np.zeros(3)).x, atol=0.02)


def test_odds_of_scales_are_the_marginal_likelihood(rng):
    features = Features.of(
        np.arange(8) < 4, np.ones(8, bool), islands=True, by_location=False, x_clusters=True
    )
    count = features.position.size
    root = rng.standard_normal((3 * count, count))
    evidence = Evidence(rng.standard_normal(count), root.T @ root, np.ones(count), None)
    prior = Prior.of(features, evidence.variance, rng.standard_normal((count, 3)))
    information, gradient = evidence.information / 2, evidence.score / 2
    expected = []
    for scale in SCALES:
        held = prior.precision(scale)
        volume = np.linalg.slogdet(held)[1] - np.linalg.slogdet(held + information)[1]
        expected.append((gradient @ np.linalg.solve(held + information, gradient) + volume) / 2)
    expected[0] += np.log(SPIKE_ODDS)
    found = evidence.for_scales(features, prior, np.zeros(count), share_located=1.0)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_k_that_links_everyone_is_refused():
    data, regions = pc.study.scenario("A").simulate(0)
    with pytest.warns(pc.DataWarning), pytest.raises(ValueError, match="no location to impute"):
        pc.fit("y ~ x1", data, region="region", regions=regions, k=len(data) - 1)


def test_five_thousand_rows_on_one_point_move_like_any_others():
    rng = np.random.default_rng(0)
    site_xy = np.vstack([np.zeros((5000, 2)), rng.uniform(-1, 1, (300, 2)), np.zeros((20, 2))])
    pool = np.tile([5200, 5320], (5400, 1))
    setting = Setting(np.arange(5400), 5200, site_xy, pool, np.full(5320, -1))
    columns, rule = regressors_only(rng.standard_normal((5400, 1))), make_rule(k=8)
    chain = Chain(lay_out(setting, columns, rule, setting.random_map(rng), None), rng)
    chain.sweep(tries=3)
    expected = rule.matrix(chain.state.xy).lag(chain.state.own[:, X].astype(float))
    np.testing.assert_allclose(chain.state.lag[:, X], expected, atol=1e-3)


def test_the_durbin_model_gives_islands_the_lag_that_spreg_does(rng):
    xy, x = rng.uniform(0, 12, (150, 2)), 3 + rng.standard_normal((150, 2))
    w = dense.weights(xy, 0.9)
    y = np.linalg.solve(np.eye(150) - 0.5 * w, x.sum(axis=1) + w @ x[:, 0] + rng.normal(size=150))
    near = np.argsort(cdist(xy, xy))[:, 1:4]
    columns = summarise(y, x, near, np.arange(150), lambda a: a - a.mean(axis=0), None)
    own = columns.at(np.arange(150)).astype(float)
    both, log_det = (
        np.hstack([own, w @ own]),
        np.linalg.slogdet(np.eye(150) - RHO_GRID[:, None, None] * w)[1],
    )
    durbin = Durbin(columns.used, columns.y_loadings, log_det, at_origin(own, y, x))
    expected = dense.fit(y, np.column_stack([np.ones(150), x, w @ x]), w)[0][-1]
    assert (w.sum(axis=1) == 0).sum() > 5
    # The adjustment for smooth regressors adds a little.
    assert durbin.fit(both.T @ both).rho == pytest.approx(expected + 0.005, abs=0.01)


def test_what_effects_absorb_is_a_trace_of_the_logarithm(rng):
    xy = rng.uniform(0, 6, (300, 2))
    w, dummies = weights(xy, k=6), np.eye(36)[(xy // 1 @ [6, 1]).astype(int)]
    hat = dummies @ np.linalg.pinv(dummies)
    found = absorbed_by_effects(lambda a: w @ a, lambda a: a - hat @ a, 300, 35, rng)
    for at in np.searchsorted(RHO_GRID, [-0.5, 0.3, 0.7]):
        expected = -np.trace((hat - 1 / 300) @ logm(np.eye(300) - RHO_GRID[at] * w)).real
        assert found[at] == pytest.approx(expected, rel=0.06)


def test_area_effects_feed_no_negative_dependence_back(rng):
    data = gpd.GeoDataFrame(geometry=shapely.points(xy := rng.uniform(0, 14, (1600, 2))))
    data["cell"], (data["x"], data["y"]) = xy // 1 @ [14, 1], rng.standard_normal((2, 1600))
    squares = [shapely.box(i, j, i + 1, j + 1) for i, j in np.ndindex(14, 14)]
    regions = gpd.GeoDataFrame({"cell": np.arange(196.0)}, geometry=squares)
    options = {"k": 6, "model": "error", "seed": 0, "region": "cell", "regions": regions}
    full, found = (
        pc.fit("y ~ x | cell", each, n_imputations=8, **options).betas[-1, 0]
        for each in (data, pc.coarsen(data, 0.3, seed=0))
    )
    assert found == pytest.approx(full, abs=0.15)


def test_strong_dependence_throws_no_imputation_off():
    design, options = pc.study.scenario("A", rho=0.9), {"bandwidth": 0.5, "islands": "zero"}
    errors = []
    for seed in range(8):
        data, regions = design.simulate(seed)
        model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, seed=seed, **options)
        assert model.std_err[-1] < 0.04
        errors.append(model.rho - 0.9)
    assert np.sqrt(np.mean(np.square(errors))) < 0.015


def test_a_hidden_outlier_is_placed_like_the_most_extreme_located_row(data, fit):
    located, hidden = (
        data.index[data.geometry.isna() == is_hidden][0] for is_hidden in (False, True)
    )
    data.loc[located, "y"], fits = 1000.0, []
    for value in (1000.0, 2000.0):
        data.loc[hidden, "y"] = value
        fits.append(fit(data, method="cmi"))
    np.testing.assert_array_equal(*(each._estimate.draws.points for each in fits))
    assert fits[1].sig2 > 2 * fits[0].sig2  # the fits use the true value


@pytest.mark.parametrize(
    ("n", "coarsened", "expected"),
    [(1000, 400, (20, 10, 2)), (12_500, 5000, (8, 10, 2)), (1000, 20, (6, 4, 2))],
)
def test_the_length_of_a_run(n, coarsened, expected):
    assert (
        plan(SimpleNamespace(located=np.arange(n) >= coarsened, n_coarsened=coarsened)) == expected
    )
