"""The fast CalibratedMI is the one that docs/method.md describes."""

import re
from dataclasses import replace
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pytest
import shapely
from scipy.special import softmax

import pysal_coarse as pc
from pysal_coarse._parallel import Workers
from pysal_coarse.fitting._prepare import prepare
from pysal_coarse.imputation import _constants
from pysal_coarse.imputation._burn_in import _variance
from pysal_coarse.imputation._durbin import Durbin
from pysal_coarse.imputation._posterior import Evidence
from pysal_coarse.imputation._sampling import _calibrations
from pysal_coarse.sampler._markov import Chain

from . import dense
from .plain_cmi import Plain

N, LOCATED, RADIUS = 80, 52, 0.7


def town(smooth):
    """Return data in four squares, the located rows first, with the options of a fit."""
    rng = np.random.default_rng(0)
    xy, x = rng.uniform(0, 4, (N, 2)), rng.standard_normal((N, 2))
    if smooth:
        x[:, 1] = xy[:, 0] + 0.1 * x[:, 1]
    w = dense.weights(xy, RADIUS)
    y = np.linalg.solve(np.eye(N) - 0.6 * w, x @ (2, 0.5) + rng.standard_normal(N))
    columns = {"y": y, "a": x[:, 0], "b": x[:, 1], "cell": (xy // 2 @ (2, 1)).astype(int)}
    data = gpd.GeoDataFrame(
        columns, geometry=[*shapely.points(xy[:LOCATED]), *[None] * (N - LOCATED)]
    )
    squares = [shapely.box(2 * i, 2 * j, 2 * i + 2, 2 * j + 2) for i, j in np.ndindex(2, 2)]
    regions = gpd.GeoDataFrame({"cell": range(4)}, geometry=squares)
    options = {"region": "cell", "regions": regions, "bandwidth": RADIUS, "intensity": "uniform"}
    return SimpleNamespace(xy=xy, x=x, y=y, data=data, options=options)


@pytest.mark.filterwarnings("ignore::pysal_coarse.CoarseWarning")
@pytest.mark.parametrize("smooth", [False, True])
def test_one_iteration_gives_the_same_log_odds(smooth, rng, monkeypatch):
    given, maps = town(smooth), []
    problem = prepare("y ~ a + b", given.data, given.options)
    matrix = problem.rule.matrix
    monkeypatch.setattr(problem.rule, "matrix", lambda xy: maps.append(xy) or matrix(xy))
    with Workers(1, False) as workers:
        fast, _ = _calibrations(
            problem.design, problem.locations, problem.rule, None, rng, workers, []
        )
    order, chain, around = fast.setting.order, Chain(fast.layout, rng), fast.around
    xy, sites = chain.state.xy, fast.setting.alternatives(fast.cases, 12, rng)
    plain = Plain(given.y[order], given.x[order], xy[:LOCATED], RADIUS, maps[0])
    assert plain.x_clusters == fast.x_clusters == smooth

    # The two list their features in different orders, and a column's sign is arbitrary.
    ours = chain.contrast(around.nearest, around.spacing, fast.cases, sites, fast.features.position)
    gaps = np.array([plain.gaps(xy, i, fast.setting.site_xy[sites[i]]) for i in fast.cases])
    sizes = [np.sort(np.abs(each).sum(axis=(0, 1))) for each in (ours, gaps)]
    np.testing.assert_allclose(*sizes, rtol=1e-3, atol=1e-3)

    products, variance = plain.products(xy), plain.variance(gaps)
    fit, centre = fast.durbin.fit(Durbin.products(chain.state)), plain.centre(products)
    assert (fit.rho, fit.rho_std_err) == pytest.approx(plain.durbin(products)[:2], abs=0.01)
    np.testing.assert_allclose(ours @ fast.centre(fit), gaps @ centre, atol=0.1, rtol=0.03)

    score, information = plain.logit(gaps, centre, plain.prior_precision(variance, 1.0))
    probabilities, laws = plain.posteriors(score, information, variance, products)
    change = np.linalg.lstsq(*(each.reshape(-1, score.size) for each in (gaps, ours)), 1e-6)[0]
    evidence = Evidence(
        score @ change,
        change.T @ information @ change,
        _variance(ours),
        Durbin.products(chain.state),
    )
    mixture = fast.posteriors(evidence, fit)
    assert fast.share_of_links == pytest.approx(plain.share_of_links(*maps), abs=0.07)
    for share in (0.02, 0.1, fast.share_of_links):  # the small ones leave the dependence in doubt
        found = replace(fast, share_of_links=share).probability_of_dependence(evidence)
        assert found == pytest.approx(plain.probability_of_dependence(products, share), abs=0.02)
    np.testing.assert_allclose(softmax(mixture._odds), probabilities, atol=0.02)
    mixture.draw(rng)
    ((drawn, posterior),) = mixture._known.items()
    eta = plain.mean(score, information, laws[drawn][0], centre)
    np.testing.assert_allclose(
        ours @ posterior.mean(fast.centre(fit)), gaps @ eta, atol=0.1, rtol=0.03
    )


@pytest.mark.filterwarnings("ignore::pysal_coarse.CoarseWarning")
def test_a_whole_run_gives_the_same_rho(rng):
    given = town(smooth=False)
    pools = [corner + rng.uniform(0, 2, (500, 2)) for corner in given.xy // 2 * 2]
    located, x = given.xy[:LOCATED], np.column_stack([np.ones(N), given.x])
    unlearnt = [np.vstack([located, *(pool[i] for pool in pools[LOCATED:])]) for i in range(20)]
    plain = Plain(given.y, given.x, located, RADIUS, unlearnt[0])

    def rhos(maps):
        y = given.y - given.y.mean()
        return np.array([dense.fit(y, x, dense.weights(xy, RADIUS))[0][-1] for xy in maps])

    fast = pc.fit("y ~ a + b", given.data, seed=0, n_imputations=60, **given.options)
    found, spread = rhos(plain.impute(pools, rng)), fast._estimate.between[-1, -1] ** 0.5
    assert found.mean() == pytest.approx(fast.rho, abs=0.75 * spread)
    assert 0.5 < found.std() / spread < 2
    assert rhos(unlearnt).mean() < fast.rho - 2 * spread


@pytest.mark.filterwarnings("ignore::pysal_coarse.CoarseWarning")
def test_the_cases_take_turns_and_the_kept_iterations_take_more(monkeypatch):
    given, heard, contrast = town(smooth=False), [], Chain.contrast

    def recording(chain, nearest, spacing, cases, *rest):
        heard.append(cases)
        return contrast(chain, nearest, spacing, cases, *rest)

    monkeypatch.setattr(Chain, "contrast", recording)
    monkeypatch.setattr(_constants, "CASES", (1, LOCATED))
    pc.impute("y ~ a + b", given.data, seed=0, n_jobs=1, **given.options)
    assert [len(cases) for cases in heard[:9]] == [LOCATED // 8] * 6 + [LOCATED // 2] * 3
    assert sorted(np.concatenate(heard[6:8])) == list(range(LOCATED))


def test_the_page_gives_every_constant(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "method.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `([A-Z_]+)` \| ([-\d., ]+) \|", page, re.M))
    listed = {name: [float(each) for each in text.split(", ")] for name, text in listed.items()}
    constants = {name: value for name, value in vars(_constants).items() if name.isupper()}
    assert listed == {name: np.ravel(value).tolist() for name, value in constants.items()}
