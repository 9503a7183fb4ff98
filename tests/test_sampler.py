import itertools

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import pysal_coarse as pc
from pysal_coarse.estimators._logit import fit_logit
from pysal_coarse.estimators.fullml._gibbs import set_lag_model
from pysal_coarse.estimators.fullml._mixing import mixing
from pysal_coarse.sampler._chain import Chain, Layout
from pysal_coarse.weights._kernels import make_kernel

from . import dense

# Sites that make a pair, a triangle or a longer chain, whose determinants differ widely.
FIXED = np.array([(0, 0), (0.8, 0), (3, 0), (5, 0), (5.6, 0), (5.3, 0.5)])
SITES = np.array(
    [(0.4, 0.4), (3.5, 0), (9, 9), (1.5, 0), (3.2, 0.5), (5.3, -0.3), (9, 9.5), (2.2, 0), (4.2, 0)]
)
POOL = np.array([(0, 3), (3, 6), (6, 9)])


def exact_frequencies(y, kernel, rho, determinant=True):
    scores = []
    for sites in itertools.product(*(range(*pool) for pool in POOL)):
        w = dense.weights(np.vstack([FIXED, SITES[list(sites)]]), 1.0, kernel)
        score = dense.log_likelihood(y, np.ones((9, 1)), w, [0.1], rho, 1.0)
        scores.append(score if determinant else score - np.linalg.slogdet(np.eye(9) - rho * w)[1])
    return softmax(scores)


@pytest.mark.parametrize("kernel", ["uniform", "triangular"])
@pytest.mark.parametrize("rho", [0.85, -0.85])
def test_frequencies_match_enumeration(kernel, rho, rng):
    y = 0.6 * rng.standard_normal(9)
    chain = Chain(Layout(FIXED, y, POOL, SITES, make_kernel(kernel, 1.0)), rng)
    set_lag_model(chain, y, np.ones((9, 1)), np.array([0.1, rho]), 1.0)
    counts = np.zeros((3, 3, 3))
    for _ in range(30_000):
        chain.set_determinant(rho)
        chain.sweep()
        counts[tuple(chain.site % 3)] += 1
    seen = counts.ravel() / counts.sum()
    assert np.abs(seen - exact_frequencies(y, kernel, rho)).sum() / 2 < 0.025
    assert np.abs(seen - exact_frequencies(y, kernel, rho, False)).sum() / 2 > 0.15


@pytest.mark.parametrize("rho", [0.8, -0.7])
def test_fullml_finds_the_exact_maximum(rho):
    rng = np.random.default_rng(3)
    xy, x = (rng.uniform(0, 4, (24, 2)), np.column_stack([np.ones(24), rng.standard_normal(24)]))
    y = np.linalg.solve(
        np.eye(24) - rho * dense.weights(xy, 1.0), x @ (0.2, 1) + rng.standard_normal(24)
    )
    options = [np.vstack([xy[i], rng.uniform(0, 4, (2, 2))]) for i in range(4)]
    maps = [
        dense.weights(np.vstack([*sites, xy[4:]]), 1.0) for sites in itertools.product(*options)
    ]

    def objective(p):
        return -logsumexp(
            [dense.log_likelihood(y, x, w, p[:2], np.tanh(p[2]), np.exp(p[3])) for w in maps]
        )

    best = minimize(objective, [0, 1, np.arctanh(rho), 0]).x
    own = [shapely.multipoints(sites).buffer(1e-3) for sites in options]
    data = gpd.GeoDataFrame({"y": y, "x": x[:, 1]}, geometry=[*own, *shapely.points(xy[4:])])
    model = pc.fit(
        "y ~ x",
        data,
        bandwidth=1.0,
        method="fullml",
        islands="zero",
        seed=0,
        n_steps=1500,
        intensity=gpd.GeoSeries.from_xy(*np.vstack(options).T),
    )
    assert model.betas.ravel() == pytest.approx([*best[:2], np.tanh(best[2])], abs=0.012)
    assert model.sig2 == pytest.approx(np.exp(best[3]), rel=0.03)


def random_chain(seed, kernel, n_fixed, n_moving, spread):
    rng = np.random.default_rng(seed)
    # Rounding stacks points, and puts pairs at exactly the bandwidth.
    fixed, sites = (np.round(rng.uniform(0, spread, (n, 2)) * 4) / 4 for n in (n_fixed, 60))
    y, pool = rng.standard_normal(n_fixed + n_moving), np.tile((0, 60), (n_moving, 1))
    chain = Chain(Layout(fixed, y, pool, sites, make_kernel(kernel, 1.0), 0.3), rng)
    chain.state.coefficients[:] = 0.3 * rng.standard_normal(chain.state.coefficients.shape)
    return chain, y


@given(
    seed=st.integers(0, 1000),
    kernel=st.sampled_from(list(dense.KERNELS)),
    n_fixed=st.integers(0, 60),
    n_moving=st.integers(2, 60),
    spread=st.sampled_from([1, 4, 30]),
    rho=st.sampled_from([0, 0.6, -0.6]),
)
def test_running_sums_equal_fresh_ones(seed, kernel, n_fixed, n_moving, spread, rho):
    chain, y = random_chain(seed, kernel, n_fixed, n_moving, spread)
    start = chain.site.copy()
    for _ in range(40):
        chain.set_determinant(rho)
        chain.sweep()
    k = dense.kernel_matrix(chain.state.xy, 1.0, kernel)
    linked = k.sum(axis=1) > 0
    assert (chain.site != start).any()
    assert ((chain.degree > 0) == linked).all()
    assert chain.degree == pytest.approx(k.sum(axis=1), abs=1e-5)
    assert chain.lag == pytest.approx(
        np.where(linked, dense.weights(chain.state.xy, 1.0, kernel) @ y, 0.3), abs=1e-4
    )


def test_contrasts_equal_differences_of_whole_maps(rng):
    chain, y = random_chain(0, "triangular", 30, 20, 6)
    chain.sweep()
    covariates, places = (rng.standard_normal((50, 7)).astype("f4"), rng.uniform(0, 6, (3, 4, 2)))
    found = np.empty((3, 4, 7), dtype="f4")
    chain.contrast(covariates, np.arange(7), np.arange(3), places, found)

    def features(case, place):
        xy = chain.state.xy.copy()
        xy[case] = place
        d = dense.kernel_matrix(xy, 1.0, "triangular").sum(axis=1)
        lag = np.where(d > 0, dense.weights(xy, 1.0, "triangular") @ y, 0.3)
        thin = (d > 0) / (1 + d)
        return (
            np.array([lag, lag**2, thin * lag, thin * lag**2, thin, thin**2, d == 0]).T * covariates
        ).sum(axis=0)

    wanted = np.array([[features(case, place) for place in row] for case, row in enumerate(places)])
    assert found - found[:, :1] == pytest.approx(wanted - wanted[:, :1], abs=1e-3)


def test_logit_reaches_the_penalised_maximum(rng):
    gaps, weight = (
        rng.normal(-0.4, 1, (5, 200, 3)).astype("f4"),
        rng.integers(1, 4, 200).astype(float),
    )
    centre, precision = np.array([1.0, 0, -1]), np.array([5.0, 1, 20])

    def objective(eta):
        return (
            weight @ np.log1p(np.exp(gaps @ eta).sum(axis=0)) + precision @ (eta - centre) ** 2 / 2
        )

    eta = np.zeros(3)
    for _ in range(3):
        eta = fit_logit(gaps, weight, eta, centre, precision)
    assert eta == pytest.approx(minimize(objective, centre).x, abs=1e-3)


def test_mixing_of_known_chains(rng):
    chains = rng.standard_normal((4, 4000, 1))
    for step in range(1, 4000):
        chains[:, step] += 0.8 * chains[:, step - 1]
    r_hat, size = mixing(chains)
    assert r_hat[0] < 1.01
    assert size[0] == pytest.approx(16_000 * 0.2 / 1.8, rel=0.2)
    chains[0] += 3
    assert mixing(chains)[0][0] > 1.2
