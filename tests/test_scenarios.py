"""Scenarios for every model and rule, against their dense definitions."""

import numpy as np
import pytest
import shapely

import pysal_coarse as pc

from . import dense
from .test_nearest import nearest_weights

BASE = pc.study.scenario("A")


@pytest.mark.parametrize("k", [None, 5])
@pytest.mark.parametrize(
    ("model", "rho", "lam", "theta"),
    [
        ("lag", 0.5, 0, (0, 0)),
        ("error", 0, 0.5, (0, 0)),
        ("durbin", 0.5, 0, (0.7, -0.2)),
        ("durbin_error", 0, 0.5, (0.7, -0.2)),
        ("slx", 0, 0, (0.7, -0.2)),
        ("ols", 0, 0, (0, 0)),
    ],
)
def test_data_and_truth_follow_the_model(model, rho, lam, theta, k):
    design = BASE.replace(model=model, theta=theta, k=k)
    data, plain = (each.simulate(3, hide=False)[0] for each in (design, BASE.replace(rho=0)))
    xy, x, eye = shapely.get_coordinates(data.geometry), data[["x1", "x2"]].to_numpy(), np.eye(250)
    w = dense.weights(xy, 0.5) if k is None else nearest_weights(xy, k)
    trend = 1 + x @ (1, -1)
    errors = (eye - lam * w) @ ((eye - rho * w) @ data["y"] - trend - w @ x @ theta)
    assert np.allclose(errors, plain["y"] - trend)

    spread = np.linalg.solve(eye - rho * w, eye + theta[0] * w)
    direct, total = np.trace(spread) / 250, spread.sum() / 250
    wanted = {"beta0": 1, "beta1": 1, "beta2": -1, "sigma": 1}
    wanted |= {"direct": direct, "indirect": total - direct, "total": total}
    wanted |= {"rho": 0.5} if rho or lam else {}
    wanted |= {"theta1": 0.7, "theta2": -0.2} if any(theta) else {}
    assert design.truth.to_dict() == pytest.approx(wanted)


def test_a_block_pattern_hides_neighbours_together():
    whole = BASE.simulate(0, hide=False)[0]
    w = nearest_weights(shapely.get_coordinates(whole.geometry), 1)
    hidden_neighbours = {}
    for pattern in ("random", "block"):
        data = BASE.replace(pattern=pattern).simulate(0)[0]
        hidden = data.geometry.isna().to_numpy()
        assert data["y"].equals(whole["y"])
        assert hidden.mean() == pytest.approx(0.4, abs=0.08)
        hidden_neighbours[pattern] = (w @ hidden)[hidden].mean()
    assert hidden_neighbours["random"] < 0.6 < 0.8 < hidden_neighbours["block"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": "durban"}, "Did you mean 'durbin'"),
        ({"theta": (1, 1)}, "no lagged regressors"),
        ({"model": "slx", "theta": (1,)}, "2 values in theta"),
        ({"k": 250}, "below the number of rows"),
        ({"k": 0}, "at least 1"),
        ({"pattern": "blocks"}, "Did you mean 'block'"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(ValueError, match=message):
        BASE.replace(**changes)


def test_a_nugget_makes_neighbours_less_alike():
    def likeness(nugget):
        design = pc.study.scenario("A", n=600, regressor_range=1.5, regressor_nugget=nugget)
        data = design.simulate(0, hide=False)[0]
        return np.corrcoef(data["x1"], pc.NearestW(data, k=1).sparse @ data["x1"])[0, 1]

    assert [likeness(nugget) for nugget in (0, 0.5, 1)] == pytest.approx([1, 0.5, 0], abs=0.15)
