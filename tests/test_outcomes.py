"""Logit, probit and Poisson with every coordinate."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import pysal_coarse as pc

FOLDER = Path(__file__).parent / "reference"
R = json.loads((FOLDER / "glm.json").read_text())
TABLE = pd.read_csv(FOLDER / "glm.csv")
DATA = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE["east"], TABLE["north"]))
DATA["log_exposure"] = np.log(DATA["exposure"])
VCOVS = {
    "iid": "iid",
    "hetero": "hetero",
    "cluster": {"cluster": "village"},
    "two": {"cluster": ["village", "school"]},
}
MEANS = {"logit": special.expit, "probit": special.ndtr, "poisson": np.exp}
SLOPES = {"logit": stats.logistic.pdf, "probit": stats.norm.pdf, "poisson": np.exp}

pytestmark = pytest.mark.filterwarnings("ignore:'(count|share)' varies")


def fit(model, right="a + b", data=DATA, **options):
    return pc.fit(
        f"{'count' if model == 'poisson' else 'yes'} ~ {right}", data, model=model, **options
    )


@pytest.mark.parametrize(
    "case", R["fits"], ids=lambda c: f"{c['model']}-{c['effects']}-{c['weighted']}"
)
def test_estimates_and_every_kind_of_error_equal_r(case):
    options = {"sample_weight": "weight" if case["weighted"] else None}
    options["offset"] = "log_exposure" if case["model"] == "poisson" else None
    for name, vcov in VCOVS.items():
        found = fit(
            case["model"], "a + b" + " | year + firm" * case["effects"], vcov=vcov, **options
        )
        assert found.betas[1:, 0] == pytest.approx(case["slopes"], rel=1e-5)
        assert found.std_err[1:] == pytest.approx(case[name], rel=1e-5)
    assert getattr(found, "logll", "NA") == pytest.approx(case["logll"] or "NA")


def test_a_survey_equals_svyglm_but_for_its_factor():
    found = fit("logit", sample_weight=DATA["weight"] * 1e6, vcov={"cluster": "village"})
    assert found.betas[1:, 0] == pytest.approx(R["survey"]["slopes"], rel=1e-5)
    assert found.std_err[1:] * (397 / 399) ** 0.5 == pytest.approx(R["survey"]["std_err"], rel=1e-5)


def test_a_share_takes_its_trials_as_weights():
    data = DATA.assign(share=DATA["hits"] / DATA["trials"])
    found = pc.fit("share ~ a + b", data, model="logit", sample_weight="trials", vcov="iid")
    assert found.betas[1:, 0] == pytest.approx(R["shares"]["slopes"], rel=1e-5)
    assert found.std_err[1:] == pytest.approx(R["shares"]["std_err"], rel=1e-5)
    with pytest.raises(ValueError, match="trials as sample_weight"):
        pc.fit("share ~ a + b", data, model="logit")


def test_conley_equals_the_dense_formula():
    found = fit("logit", vcov={"conley": 80})
    x, mean = found.x, found.predy[:, 0]
    xy, scores = DATA.get_coordinates().to_numpy(), x * (DATA["yes"].to_numpy() - mean)[:, None]
    near = np.linalg.norm(xy[:, None] - xy, axis=2) <= 80
    bread = np.linalg.inv(x.T * (mean * (1 - mean)) @ x)
    assert found.vm == pytest.approx(bread @ scores.T @ near @ scores @ bread * 400 / 397, rel=1e-5)


@pytest.mark.parametrize("model", MEANS)
def test_marginal_effects_follow_the_delta_method_with_effects_absorbed_or_not(model):
    dummies, absorbed = fit(model, "a + b + C(year)"), fit(model, "a + b | year")
    betas = dummies.betas[:, 0]
    assert dummies.predy[:, 0] == pytest.approx(MEANS[model](dummies.x @ betas))

    def effects(at):
        return SLOPES[model](dummies.x @ at).mean() * at

    gradient = (
        np.array([effects(betas + h) - effects(betas - h) for h in 1e-7 * np.eye(7)]).T / 2e-7
    )
    wanted = pd.DataFrame(
        {
            "total": effects(betas),
            "total_std_err": np.diag(gradient @ dummies.vm @ gradient.T) ** 0.5,
        },
        dummies.name_x,
    ).loc[["a", "b"]]
    for found in (dummies.impacts(), absorbed.impacts()):
        assert found.loc[["a", "b"], wanted.columns].to_numpy() == pytest.approx(wanted, rel=1e-4)
        assert (found["indirect"] == 0).all()


@given(st.sampled_from(list(MEANS)), st.floats(-6, 6), st.floats(-1e4, 1e4), st.floats(-4, 6))
def test_no_unit_changes_a_z_statistic(model, scale, shift, weight):
    changed = DATA.assign(a=(DATA["a"] + shift) * 10**scale, weight=DATA["weight"] * 10**weight)
    first, second = (fit(model, data=each, sample_weight="weight") for each in (DATA, changed))
    assert second.tidy()["z"][1:].to_numpy() == pytest.approx(first.tidy()["z"][1:], rel=1e-4)


@pytest.mark.parametrize(
    "y",
    [
        DATA["yes"].astype(bool),
        DATA["yes"].map({1: "Yes", 0: "no "}),
        DATA["yes"].map({1: "yes", 0: "no"}).astype("category"),
        DATA["yes"].astype("boolean"),
    ],
)
def test_y_may_be_booleans_or_yes_and_no(y):
    assert fit("logit", data=DATA.assign(yes=y)).betas == pytest.approx(fit("logit").betas)


def test_poisson_takes_any_number_from_zero_up():
    found = fit("poisson", data=DATA.assign(count=DATA["count"] * 1e9 / 7), vcov="hetero")
    assert found.tidy()[1:].to_numpy() == pytest.approx(
        fit("poisson", vcov="hetero").tidy()[1:], rel=1e-5
    )
    assert not hasattr(found, "logll")


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        ("logit", {"yes": DATA["yes"] + 1}, "needs a y from 0 to 1"),
        ("probit", {"yes": DATA["yes"] * 2 - 1}, "needs a y from 0 to 1"),
        ("poisson", {"count": DATA["count"] - 1}, "negative in"),
        ("logit", {"yes": DATA["yes"].map({0: "kept", 1: "sold"})}, "name the category"),
        ("logit", {"yes": 1 * (DATA["a"] > 0.2)}, "Separation.*by 'a'"),
        ("probit", {"yes": 1 * (DATA["a"] > 0.2)}, "Separation.*by 'a'"),
        ("logit", {"b": 1 * (DATA["yes"] & (DATA["year"] == 1))}, "Separation.*by 'b',"),
        ("probit", {"b": 1 * (DATA["yes"] & (DATA["year"] == 1))}, "Separation.*by 'b',"),
        ("poisson", {"b": 1 * (DATA["count"] == 0) * DATA["year"]}, "Separation.*by 'b',"),
    ],
)
def test_a_y_that_the_model_cannot_fit_is_refused(model, change, message):
    with pytest.raises(ValueError, match=message):
        fit(model, data=DATA.assign(**change))


def test_near_separation_is_still_fitted():
    y = 1 * (DATA["a"] > 0)
    y[np.abs(DATA["a"]).nsmallest(6).index[::2]] ^= 1
    found = fit("logit", "a", DATA.assign(yes=y))
    assert found.betas[1, 0] > 20
    assert found.x.T @ found.u == pytest.approx(0, abs=1e-5)


def test_a_fit_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr("pysal_coarse.models.glm._scoring._MOST_STEPS", 1)
    with pytest.raises(ValueError, match="did not converge"):
        fit("logit")


@pytest.mark.parametrize(("model", "value"), [("logit", 0), ("probit", 1), ("poisson", 0)])
def test_levels_in_which_y_never_varies_are_left_out_with_a_note(model, value):
    first = DATA["year"] == 1
    data = DATA.assign(**{y: DATA[y].mask(first, value) for y in ("yes", "count")})
    found = fit(model, "a + b | year + firm", data, vcov={"cluster": "village"})
    wanted = fit(model, "a + b | year + firm", DATA[~first], vcov={"cluster": "village"})
    pd.testing.assert_frame_equal(found.tidy(), wanted.tidy())
    assert any(f"Left out {first.sum()} rows" in note for note in found.notes)
    assert found.to_frame()["predy"].isna().equals(first)


def test_doubtful_fits_warn():
    with pytest.warns(pc.DataWarning, match="varies .* times as much"):
        fit("poisson")
    with pytest.warns(pc.DataWarning, match="rows for each fixed effect"):
        fit("logit", "a | group", DATA.assign(group=np.arange(400) // 4))
    with pytest.warns(pc.DataWarning, match="model='logit'"):
        pc.impute(
            "yes ~ a", pc.coarsen(DATA, 0.1, seed=0), k=4, anywhere=True, n_imputations=2, seed=0
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "logit", "method": "cmi"}, "without method="),
        ({"model": "poisson", "method": "fullml"}, "without method="),
        ({"model": "logit", "method": "simex"}, "method='integrated'"),
        ({"model": "lag", "method": "integrated"}, "Leave method= out"),
        ({"model": "logit", "offset": "log_exposure"}, "for model='poisson'"),
        ({"model": "logit", "lag_x": ["a"]}, "Leave lag_x out"),
        ({"model": "logit", "sample_weight": -DATA["weight"]}, "negative"),
        ({"model": "logit", "sample_weight": DATA["weight"].where(DATA["a"] > 0)}, "missing"),
        ({"model": "logit", "vcov": {"cluster": np.zeros(400)}}, "one cluster"),
    ],
)
def test_choices_that_cannot_serve_name_the_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        pc.fit("yes ~ a", DATA, **options)


def test_the_classes_check_y_too():
    with pytest.raises(ValueError, match="needs a y from 0 to 1"):
        pc.NCM(DATA["count"], DATA[["a"]], pc.KernelW(DATA, bandwidth=100), model="logit")


def test_moran_tests_a_logits_pearson_residuals():
    found = fit("logit", k=6)
    w, u = found.weights_draws()[0].sparse, (found.u / (found.predy - found.predy**2) ** 0.5)[:, 0]
    u = u - u.mean()
    assert found.moran()["I"][0] == pytest.approx(u @ w @ u / (u @ u))
