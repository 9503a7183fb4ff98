"""Predictions, effects, counterfactuals, tables and plots for links, masks and robust errors."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib import pyplot
from scipy import special

import pysal_coarse as pc
from pysal_coarse.results._export import export

pytestmark = pytest.mark.filterwarnings("ignore:'poisson' varies")
MEANS = {"logit": special.expit, "probit": special.ndtr, "poisson": np.exp, "ols": lambda at: at}
EAST = {"east": lambda x, y: x / 1000}
CELLS = gpd.GeoSeries(
    [shapely.box(x, y, x + 2000, y + 2000) for x in (0, 2000) for y in (0, 2000)]
).rename_axis("cell")


@pytest.fixture(scope="module")
def rows():
    rng, n = np.random.default_rng(0), 600
    xy, x, people = rng.uniform(0, 4000, (n, 2)), rng.normal(size=n), rng.integers(1, 9, n)
    table = {"x": x, "people": people, "cell": (xy // 2000 @ [2, 1]).astype(int)}
    table |= {"g": rng.integers(0, 4, n), "village": rng.integers(0, 30, n)}
    predictor = 0.5 * x + 0.8 * (xy[:, 0] / 1000 - 2) + 0.2 * table["g"]
    table |= {
        "ols": predictor + rng.normal(size=n),
        "poisson": rng.poisson(people * np.exp(predictor)),
    }
    table |= dict.fromkeys(["logit", "probit"], 1 * (rng.random(n) < special.expit(predictor)))
    return gpd.GeoDataFrame(table, geometry=shapely.points(xy))


def fitted(rows, name, right="x + east", **options):
    offset = {"offset": np.log(rows["people"])} if name == "poisson" else {}
    place = EAST if "east" in right else None
    return pc.fit(f"{name} ~ {right}", rows, model=name, place=place, **offset | options)


def mean_at(name, betas, rows, east):
    """Average the mean over the columns of east."""
    own = betas[0] + betas[1] * rows["x"] + np.log(rows["people"]) * (name == "poisson")
    return MEANS[name](own.to_numpy()[:, None] + betas[2] * east / 1000).mean(axis=1)


def delta_method(function, model):
    betas = model.betas.ravel()
    steps = 1e-6 * np.eye(len(betas))
    gradient = np.array([function(betas + s) - function(betas - s) for s in steps]).T / 2e-6
    return np.sqrt(np.sum(gradient @ model.vm * gradient, axis=1))


@pytest.mark.parametrize("name", ["logit", "probit", "poisson"])
def test_a_prediction_is_the_mean_with_the_delta_methods_error(rows, name):
    model, new = fitted(rows[:500], name), rows[500:]
    found, east = model.predict(new), new.geometry.x.to_numpy()[:, None]
    assert found["prediction"].tolist() == pytest.approx(
        mean_at(name, model.betas.ravel(), new, east)
    )
    wanted = delta_method(lambda betas: mean_at(name, betas, new, east), model)
    assert found["std_err"].tolist() == pytest.approx(wanted, rel=1e-4)
    x = np.column_stack([np.ones(100), new["x"], east / 1000])
    ends = x @ model.betas.ravel() - special.ndtri(0.975) * np.sqrt(
        np.sum(x @ model.vm * x, axis=1)
    )
    exposure = new["people"] if name == "poisson" else 1
    assert found["lower"].tolist() == pytest.approx(list(MEANS[name](ends) * exposure))


def test_the_offset_of_new_rows(rows):
    model = fitted(rows, "poisson", "x")
    wanted = model.predy[:, 0]
    named = fitted(rows.assign(t=np.log(rows["people"])), "poisson", "x", offset="t")
    for found in (
        model.predict(rows)["prediction"],
        model.predict(rows[["x"]], offset=0)["prediction"] * rows["people"],
        named.predict(rows.assign(t=np.log(2 * rows["people"])))["prediction"] / 2,
    ):
        assert found.tolist() == pytest.approx(wanted)
    doubled = model.counterfactual(rows.assign(people=2 * rows["people"]))
    assert doubled["change"].tolist() == pytest.approx(wanted)
    for ask, cause in [
        (lambda: model.predict(rows[["x"]]), "the column 'people'"),
        (lambda: model.predict(rows.assign(people=0)), "exposure above 0"),
        (lambda: fitted(rows, "logit", "x").predict(rows, offset=1), "had no offset"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ask()


@pytest.mark.parametrize("name", ["logit", "poisson"])
def test_a_row_with_only_a_region_gets_the_mean_over_it(rows, name):
    options = {"region": "cell", "regions": CELLS, "intensity": "uniform"}
    model, new = fitted(pc.coarsen(rows, 0.4, seed=0), name, **options), rows[:20]
    east = 2000 * (new[["cell"]].to_numpy() // 2 + np.linspace(0, 1, 999))
    found = model.predict(pd.DataFrame(new.drop(columns="geometry")))["prediction"]
    assert found.tolist() == pytest.approx(mean_at(name, model.betas.ravel(), new, east), rel=0.06)


@pytest.mark.parametrize("name", MEANS)
def test_masked_rows_get_the_mean_over_the_masks_law(rows, name):
    mask = pc.mask.gaussian(500)
    given = mask.displace(rows, seed=0)
    model = fitted(given, name, mask=mask, intensity="uniform")
    betas, exact = model.betas.ravel(), given.geometry.x.to_numpy()[:, None]
    east = exact + 500 * special.ndtri((np.arange(999) + 0.5) / 999)
    close = {"rel": 0.04, "abs": 0.01 if name != "ols" else 0.03}
    wanted = mean_at(name, betas, given, east)
    assert model.predict(given)["prediction"].tolist() == pytest.approx(wanted, **close)
    found = model.predict(given, located=True)["prediction"]
    assert found.tolist() == pytest.approx(mean_at(name, betas, given, exact))
    changed = given.assign(x=given["x"] + 1)
    found = model.counterfactual(changed)["change"]
    assert found.tolist() == pytest.approx(mean_at(name, betas, changed, east) - wanted, **close)
    assert not model.counterfactual(given)["change"].any()
    as_given = fitted(given, name, mask=mask, method="cip")
    assert as_given.predict(given)["prediction"].tolist() == pytest.approx(as_given.predy[:, 0])


def test_new_rows_that_cannot_take_the_fits_mask_are_told_what_to_pass(rows):
    model = fitted(rows.assign(far=200), "logit", mask=pc.mask.disc("far"))
    with pytest.raises(ValueError, match="located=True"):
        model.predict(rows[:5])
    own = model.predict(rows[:5], mask=pc.mask.disc(200))
    pd.testing.assert_frame_equal(own, model.predict(rows[:5].assign(far=200)))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sample_weight": "people"},
        {"sample_weight": "people", "vcov": "iid"},
        {"vcov": {"cluster": "village"}},
        {"vcov": {"conley": 300}},
    ],
)
@pytest.mark.parametrize("name", ["ols", "probit", "poisson"])
def test_absorbed_effects_serve_as_their_dummies_do(rows, name, options):
    absorbed, dummies = (fitted(rows, name, right, **options) for right in ("x | g", "x + C(g)"))
    wanted = dummies.tidy().filter(like="C(", axis=0)
    assert absorbed.fixed_effects()[1:].to_numpy() == pytest.approx(wanted.to_numpy(), abs=1e-5)
    changed = rows[:30].assign(g=2, x=1.0)
    for ask in ("predict", "counterfactual"):
        found, wanted = (getattr(model, ask)(changed) for model in (absorbed, dummies))
        pd.testing.assert_frame_equal(found, wanted, atol=1e-5)


def test_levels_within_clusters_keep_their_own_error(rows):
    clustered = fitted(rows, "ols", "x | village", vcov={"cluster": "village"})
    robust = fitted(rows, "ols", "x | village", vcov="hetero")
    found, wanted = (model.fixed_effects()["std_err"] for model in (clustered, robust))
    assert 0.6 < (found / wanted).median() < 1.2


def test_a_counterfactual_of_a_logit_has_the_delta_methods_error(rows):
    model, changed = fitted(rows, "logit"), rows.assign(x=rows["x"] + 1)
    east = rows.geometry.x.to_numpy()[:, None]

    def change(betas):
        return mean_at("logit", betas, changed, east) - mean_at("logit", betas, rows, east)

    found = model.counterfactual(changed)
    assert found["change"].tolist() == pytest.approx(change(model.betas.ravel()))
    assert found["std_err"].tolist() == pytest.approx(delta_method(change, model), rel=1e-4)


def test_odds_ratios_in_tables_and_files(rows, tmp_path):
    logit, poisson, probit = (fitted(rows, name) for name in ("logit", "poisson", "probit"))
    plain, ratios = logit.tidy(), logit.tidy(exponentiate=True)
    ends = ["estimate", "lower", "upper"]
    pd.testing.assert_frame_equal(ratios[ends], np.exp(plain[ends]))
    pd.testing.assert_frame_equal(ratios[["z", "p_value"]], plain[["z", "p_value"]])
    with pytest.raises(ValueError, match="nothing for a probit"):
        probit.tidy(exponentiate=True)
    text = str(pc.compare(logit, poisson, probit).styled(exponentiate=True, impacts=True))
    null = np.sum(np.log(np.where(rows["logit"], rows["logit"].mean(), 1 - rows["logit"].mean())))
    for part in (
        "[{:.4f}, {:.4f}]".format(*ratios.loc["x", ["lower", "upper"]]),
        f"{np.exp(poisson.betas[1, 0]):.4f}",
        f"{probit.betas[1, 0]:.4f}",
        f"{logit.impacts().loc['x', 'total']:.4f}",
        f"{1 - logit.logll / null:.3f}",
        "rate ratios",
    ):
        assert part in text
    export(logit, tmp_path / "logit.json")
    stored = json.loads((tmp_path / "logit.json").read_text())["estimates"]
    assert stored[1]["estimate"] == plain.loc["x", "estimate"]


def test_plots_of_masked_fits_show_no_more_than_was_published(rows):
    mask = pc.mask.disc(300)
    given = mask.displace(rows, seed=0)
    published = set(map(tuple, given.get_coordinates().to_numpy()))
    logit = fitted(given, "logit", mask=mask, k=5)
    lag = pc.fit("ols ~ x", given, mask=mask, k=40, n_refits=2, seed=0, n_jobs=1)
    for model in (logit, lag):
        for plot in ("data", "intensity", "moran", "convergence", "coefficients", "impacts"):
            assert getattr(pc.plot, plot)(model).has_data()
        spillover = pc.plot.spillover(model, given[:5].assign(x=9), "change")
        for ax in (pc.plot.residuals(model), spillover):
            assert set(map(tuple, ax.collections[0].get_offsets().tolist())) == published
        assert "published points" in pc.plot.intensity(model).get_title()
        dots = pc.plot.location(model, 0).collections[1].get_offsets()
        steps = (dots - given.get_coordinates().loc[0].to_numpy()) / 300
        assert np.abs(steps.mean(axis=0)).max() < 0.06
        assert np.mean(np.sum(steps**2, axis=1)) == pytest.approx(0.5, abs=0.04)
        pyplot.close("all")
    found = model.predict(given)["prediction"]
    assert found.tolist() == pytest.approx(model.predy[:, 0])
