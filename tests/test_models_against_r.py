"""Every model against spatialreg, whose numbers reference/models.R wrote, and against spreg."""

import json
from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg

import pysal_coarse as pc

FOLDER = Path(__file__).parent / "reference"
R = json.loads((FOLDER / "models.json").read_text())
RULES = {"band": {"bandwidth": 1.3}, "islands": {"bandwidth": 0.6}, "nearest": {"k": 6}}
KINDS = ["direct", "indirect", "total"]


@pytest.fixture(scope="module")
def rows():
    table = pd.read_csv(FOLDER / "models.csv")
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["east"], table["north"]))


def assert_equals_r(model, wanted):
    assert model.betas.ravel() == pytest.approx(wanted["betas"], rel=1e-5)
    assert model.std_err == pytest.approx(wanted["std_err"], rel=1e-5)
    assert model.logll == pytest.approx(wanted["logll"], rel=1e-8)
    impacts, slopes = model.impacts(), np.array(wanted["betas"][1:3])
    unmoved = np.column_stack([slopes, 0 * slopes, slopes])
    assert impacts[KINDS].to_numpy() == pytest.approx(
        np.array(wanted.get("impacts", unmoved)), rel=1e-5
    )
    if "impact_std_err" in wanted:
        found = impacts[[f"{kind}_std_err" for kind in KINDS]].to_numpy()
        assert found == pytest.approx(np.array(wanted["impact_std_err"]), rel=1e-5)


@pytest.mark.parametrize("case", [case for case in R if case != "version"])
def test_each_model_equals_spatialreg(rows, case):
    name, rule, *effects = case.split()
    formula = "y ~ x1 + x2 | g" if effects else "y ~ x1 + x2"
    model = pc.fit(formula, rows, model=name, islands="zero", reml=False, **RULES[rule])
    assert_equals_r(model, R[case])


@pytest.mark.parametrize("name", ["lag", "error", "durbin", "durbin_error", "slx"])
def test_libpysals_weights_give_the_same(rows, name):
    w = libpysal.weights.KNN.from_dataframe(rows, k=6)
    w.transform = "R"
    graph = libpysal.graph.Graph.build_distance_band(rows, 0.6).transform("r")
    y, x = rows["y"], rows[["x1", "x2"]]
    assert_equals_r(pc.CalibratedMI(y, x, w, model=name), R[f"{name} nearest"])
    assert_equals_r(pc.NCM(y, x, graph, model=name, islands="zero"), R[f"{name} islands"])
    assert_equals_r(
        pc.fit("y ~ x1 + x2 | g", rows, w=w, model=name, reml=False), R[f"{name} nearest effects"]
    )


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("formula", ["y ~ x1 + x2", "y ~ x1 + x2 | g"])
def test_lm_tests_equal_spregs(rows, rule, formula):
    places = pc.impute(formula, rows, islands="zero", **RULES[rule])
    x = pd.get_dummies(rows[["x1", "x2", "g"][: 2 + ("|" in formula)]], drop_first=True)
    ols = spreg.OLS(rows[["y"]].to_numpy(), x.to_numpy(float))
    theirs = spreg.LMtests(ols, places.weights_draws()[0], ["lml", "lme", "rlml", "rlme"])
    wanted = np.array([theirs.lml, theirs.lme, theirs.rlml, theirs.rlme])
    assert places.tests(reml=False).to_numpy()[:4, :2] == pytest.approx(wanted, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("name", ["lag", "error", "ols"])
@pytest.mark.parametrize("test", [spreg.breusch_pagan, spreg.koenker_bassett, spreg.log_likelihood])
def test_spregs_diagnostics_take_our_results(rows, name, test):
    y, x, w = rows[["y"]].to_numpy(), rows[["x1", "x2"]].to_numpy(), pc.NearestW(rows, 6)
    if name == "ols":
        theirs = spreg.OLS(y, x)
    else:
        theirs = {"lag": spreg.ML_Lag, "error": spreg.ML_Error}[name](y, x, w, method="LU")
    ours = pc.NCM(y, x, w, model=name)
    assert [ours.utu, *ours.u[:, 0]] == pytest.approx([theirs.utu, *theirs.u[:, 0]], abs=1e-3)
    if name == "error" and test is not spreg.log_likelihood:
        theirs.u, theirs.utu = theirs.e_filtered, np.sum(theirs.e_filtered**2)
    assert test(ours) == pytest.approx(test(theirs), rel=1e-4)
