"""CalibratedMI's imputations differ by the noise of the burn-in, and mc_error measures it."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysal_coarse as pc
from pysal_coarse.imputation import _constants, _sampling
from pysal_coarse.imputation._branches import monte_carlo_error, split
from pysal_coarse.imputation._calibration import Calibration
from pysal_coarse.imputation._posterior import Evidence
from pysal_coarse.sampler._terms import WIDTH


@pytest.mark.parametrize("count", [6, 8, 20])
@pytest.mark.parametrize(("of_chain", "of_branch"), [(0, 0), (0, 1), (1, 0), (3, 1)])
def test_mc_error_of_nested_noise(count, of_chain, of_branch, rng):
    branch = np.searchsorted(np.arange(1, 4) * count // 4, np.arange(count), side="right")
    estimates = rng.standard_normal((count, 4000))
    estimates += of_branch * rng.standard_normal((4, 4000))[branch]
    estimates += of_chain * rng.standard_normal((2, 4000))[branch // 2]
    # Taking the largest of three estimates errs on the high side, most where all three are right.
    assert 0.97 < monte_carlo_error(estimates).mean() / estimates.mean(axis=0).std() < 1.5


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(2, 9), min_size=1, max_size=2), st.integers(2, 30))
def test_branches_share_the_imputations_and_the_kept_iterations(lengths, imputations):
    marks = iter(np.eye(sum(lengths)))
    chains = [
        SimpleNamespace(kept=[Evidence(next(marks), 0, 0, 0) for _ in range(length)])
        for length in lengths
    ]
    branches = split(chains, imputations)
    counts = [branch.imputations for branch in branches]
    assert sum(counts) == imputations
    assert max(counts) - min(counts) <= 1 <= min(counts)
    assert {id(branch.start) for branch in branches} == set(map(id, chains))
    if imputations >= 4:
        uses = np.count_nonzero([branch.evidence.score for branch in branches], axis=0)
        assert (uses == 2 // len(chains)).all()


def _fit(rho, seed):
    data, regions = pc.study.scenario("A").replace(rho=rho).simulate(seed)
    options = {"region": "region", "regions": regions, "bandwidth": 0.5, "seed": 0, "n_jobs": 1}
    return pc.fit("y ~ x1 + x2", data, **options)


def test_a_disagreement_of_the_chains_reaches_the_interval_and_mc_error(monkeypatch):
    agreed, burn_in = _fit(0.5, 0), _sampling.burn_in

    def disagreeing(model, iterations, seed, number):
        chain = burn_in(model, iterations, seed, number)
        fit = model.regression(chain.evidence.products)
        on_lags = np.repeat([1.0, (0.0, 2.0)[number]], WIDTH)
        change = model.centre(fit, on_lags * fit.weights) - model.centre(fit)
        kept = [each._replace(score=each.score + each.information @ change) for each in chain.kept]
        return chain._replace(kept=kept)

    monkeypatch.setattr(_sampling, "burn_in", disagreeing)
    model = _fit(0.5, 0)
    assert model.mc_error.iloc[-1] > 2 * agreed.mc_error.iloc[-1]
    assert model.std_err[-1] > 1.3 * agreed.std_err[-1]


def test_shrinkage_acts_on_chance_dependence_only(monkeypatch):
    def sizes():
        return np.abs([_fit(0.0, seed).rho for seed in range(4)]).sum(), _fit(0.5, 0).rho

    by_chance, clear = sizes()
    monkeypatch.setattr(_constants, "NO_DEPENDENCE_ODDS", 0.0)
    by_chance_unshrunk, clear_unshrunk = sizes()
    assert by_chance < 0.9 * by_chance_unshrunk
    assert clear == pytest.approx(clear_unshrunk, abs=1e-3)


@pytest.mark.parametrize(("side", "least", "most"), [(3.0, 0.3, 0.45), (0.1, 0.7, 1.0)])
def test_small_areas_fix_more_of_the_links(side, least, most, monkeypatch):
    models, burn_in = [], _sampling.burn_in
    monkeypatch.setattr(
        _sampling, "burn_in", lambda *given: models.append(given[0]) or burn_in(*given)
    )
    data, regions = pc.study.scenario("A").replace(hexagon_side=side).simulate(0)
    pc.impute("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    assert least < models[0].share_of_links < most


def test_doubt_about_the_dependence_widens_the_interval(monkeypatch):
    monkeypatch.setattr(_constants, "CLEAR_DEPENDENCE", np.inf)  # or the logit would restore it
    fits = {}
    for chance in (0.0, 0.5, 1.0):
        monkeypatch.setattr(Calibration, "probability_of_dependence", lambda *_, a=chance: a)
        fits[chance] = _fit(0.3, 0)
    assert fits[0.0].rho < fits[0.5].rho < fits[1.0].rho
    assert fits[0.5].std_err[-1] > 1.3 * max(fits[0.0].std_err[-1], fits[1.0].std_err[-1])


def test_the_summary_tells_of_the_shrinkage_also_after_saving(tmp_path):
    assert "Weak dependence" not in _fit(0.5, 0).summary
    data, regions = pc.study.scenario("A").replace(rho=0.0).simulate(0)
    options = {"region": "region", "regions": regions}
    imputation = pc.impute("y ~ x1 + x2", data, bandwidth=0.5, seed=0, **options)
    imputation.save(tmp_path / "draws.zip")
    summary = imputation.fit().summary
    assert "Weak dependence" in summary
    assert pc.load(tmp_path / "draws.zip", data, regions=regions).fit().summary == summary
