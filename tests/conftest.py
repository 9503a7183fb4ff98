import numpy as np
import pytest
from hypothesis import settings

import pysal_coarse as pc

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture
def data():
    return pc.study.SCENARIOS["A"].simulate(0)[0]


@pytest.fixture
def whole():
    return pc.study.SCENARIOS["A"].simulate(0, hide=False)[0]


@pytest.fixture
def regions():
    return pc.study.SCENARIOS["A"].simulate(0)[1]


@pytest.fixture
def fit(regions):
    """Fit scenario A's model; by default with CIP, which is quick and needs regions."""

    def fit(data, formula="y ~ x1 + x2", **options):
        usual = {
            "region": "region",
            "regions": regions,
            "bandwidth": 0.5,
            "seed": 0,
            "method": "cip",
        }
        return pc.fit(formula, data, **usual | options)

    return fit


@pytest.fixture(scope="session")
def models():
    """Scenario A by every estimator."""
    design = pc.study.SCENARIOS["A"]
    (data, regions), (whole, _) = design.simulate(0), design.simulate(0, hide=False)
    table = pc.compare("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    full = pc.fit("y ~ x1 + x2", whole, bandwidth=0.5, method="ncm")
    return {model.method: model for model in (full, *table.models.values())}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def masks(monkeypatch):
    """Collect the rows that each of holdout's masks hides, and fail its fits."""
    seen = []

    def record(problem, locations):
        seen.append(~locations.located)
        raise ValueError("skipped")

    monkeypatch.setattr("pysal_coarse.study._holdout._hidden", record)
    return seen
