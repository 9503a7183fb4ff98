"""The hold-out check: other models, patterns, its errors and its verdict."""

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.figure import Figure

import pysal_coarse as pc
from pysal_coarse.study import _holdout


@pytest.fixture
def check(whole, regions):
    def check(formula="y ~ x1 + x2", data=whole, **options):
        usual = {"region": "region", "regions": regions, "bandwidth": 0.5, "share": 0.4, "seed": 0}
        return pc.holdout(formula, data, **usual | {"n_masks": 5} | options)

    return check


def test_errors_and_verdict_follow_from_the_masks(check):
    found = check(methods=["cip", "cmi"], n_masks=8)
    rho = found.estimates.query("quantity == 'rho' and method == 'CIP'")
    gap, row = rho["estimate"] - rho["reference"], found.table.loc["CIP"]
    assert row[["rho_bias", "rho_bias_mc_error"]].tolist() == pytest.approx([gap.mean(), gap.sem()])
    assert row["rho_gap_mc_error"] == pytest.approx(gap.abs().sem(), rel=0.2)
    assert row["rho_held"] == rho["reference"].between(rho["lower"], rho["upper"]).mean()
    assert found.verdict.startswith("CalibratedMI did best")
    assert " ".join(str(found).split()).endswith(found.verdict)
    assert "cannot tell" in check(methods=["cip", "srem"], n_masks=2).verdict
    assert "cannot tell" in check(methods=["cip", "cmi"], model="ols", bandwidth=None).verdict


@pytest.mark.parametrize(
    ("name", "column"),
    [("error", "lambda_gap"), ("durbin", "lag_x_gap_pct"), ("slx", "total_held")],
)
def test_other_models_under_k_nearest(check, name, column):
    found = check(model=name, bandwidth=None, k=6, n_masks=2)
    assert found.table.index.tolist() == ["CalibratedMI", "CIP", "SREM"]
    assert found.table[column].notna().all()
    assert pc.plot.holdout(found, ax=Figure().add_subplot()).has_data()
    with pytest.raises(ValueError, match="leave method= out"):
        check(model=name, methods=["fullml"])


def test_buildings_are_hidden_whole(check, whole, masks):
    flats = pd.concat([whole, whole.assign(y=whole["y"] + whole["x1"])], ignore_index=True)
    with pytest.warns(pc.CoarseWarning, match="failed"):
        check(data=flats, methods=["cip"], pattern="building")
    assert masks
    assert all(np.array_equal(*mask.reshape(2, -1)) and mask.sum() == 200 for mask in masks)
    with pytest.raises(ValueError, match="Did you mean 'block'"):
        check(pattern="blocks")


def test_a_regressor_of_place_does_not_give_a_hidden_row_away(check, whole, regions, monkeypatch):
    centres, seen, hidden = shapely.get_coordinates(regions.centroid), [], _holdout._hidden

    def east(x, y):
        return np.where(np.isin(x, centres[::2, 0]), np.nan, x)

    monkeypatch.setattr(_holdout, "_hidden", lambda *given: seen.append(hidden(*given)) or seen[-1])
    found = check("y ~ x1 + east", place={"east": east}, methods=["cip", "cmi"], n_masks=2)
    assert not found.table["failed"].any()
    for problem in seen:
        known = problem.design.x[:, 1] == whole.geometry.x
        assert np.array_equal(known, problem.locations.located)
