"""The six models under each method: invariances, fixed effects, weights and predictions."""

import pickle

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
import spreg
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import special, stats

import pysal_coarse as pc
from pysal_coarse.models.algebra import _gram
from pysal_coarse.plot._sites import site_weights

from . import dense

MODELS = ["lag", "error", "durbin", "durbin_error", "slx", "ols"]
RULES = [{"bandwidth": 0.5}, {"bandwidth": None, "k": 5}]


def with_groups(data):
    rng = np.random.default_rng(1)
    groups = {"g": rng.integers(0, 12, len(data)), "h": rng.choice(list("abcd"), len(data))}
    return data.assign(**groups).assign(y=lambda rows: rows["y"] + np.sin(rows["g"]))


@given(st.sampled_from(MODELS), st.floats(-1e3, 1e3), st.floats(-1e3, 1e3), st.booleans())
def test_only_the_constant_depends_on_an_origin(name, by_y, by_x, effects):
    rows = with_groups(pc.study.SCENARIOS["A"].simulate(0, hide=False)[0])
    moved = rows.assign(y=rows["y"] + by_y, x1=rows["x1"] + by_x)
    formula = "y ~ x1 + x2" + " | g" * effects
    one, other = (pc.fit(formula, each, bandwidth=0.3, model=name) for each in (rows, moved))
    assert name == "ols" or one.weights_draws()[0].islands
    assert other.tidy().to_numpy()[1:] == pytest.approx(one.tidy().to_numpy()[1:], 1e-4, 1e-6)
    assert other.u == pytest.approx(one.u, abs=1e-5)
    assert other.impacts().to_numpy() == pytest.approx(
        one.impacts().to_numpy(), 1e-4, 1e-6, nan_ok=True
    )


@pytest.mark.parametrize("method", ["cip", "srem"])
@pytest.mark.parametrize("name", MODELS)
def test_fixed_effects_equal_dummies(fit, data, name, method):
    data = with_groups(data).assign(nested=lambda rows: rows["g"] // 3)
    lag_x = ["x1"] if name in ("durbin", "durbin_error", "slx") else None
    absorbed, dummies = (
        fit(data, formula, model=name, lag_x=lag_x, method=method, reml=method == "cip")
        for formula in ("y ~ x1 + x2 | g + h + nested", "y ~ x1 + x2 + C(g) + C(h)")
    )
    assert not any("g" in label for label in absorbed.name_x)
    table = dummies.tidy().loc[absorbed.name_x]
    assert absorbed.tidy().to_numpy() == pytest.approx(table.to_numpy(), rel=1e-4, abs=1e-6)
    assert absorbed.aic == pytest.approx(dummies.aic)
    assert absorbed.predy_e == pytest.approx(dummies.predy_e, abs=1e-5)
    found, wanted = (each.predict(data[:12]).to_numpy() for each in (absorbed, dummies))
    assert found[:, 0] == pytest.approx(wanted[:, 0], abs=1e-5)
    # The variance of an absorbed effect is taken as if the errors were independent.
    assert found[:, 1] == pytest.approx(wanted[:, 1], rel=0.02 if "error" in name else 1e-5)


@pytest.mark.parametrize("rule", RULES)
def test_many_effects_in_an_error_model_are_solved_alike(fit, data, rule, monkeypatch):
    options = {"data": with_groups(data), "formula": "y ~ x1 | g + h", "model": "durbin_error"}
    factorised = fit(**options, **rule)
    monkeypatch.setattr(_gram, "MOST_DENSE_COLUMNS", 0)
    assert fit(**options, **rule).betas == pytest.approx(factorised.betas)


@pytest.mark.parametrize("method", ["fullml", "dme"])
def test_fullml_and_dme_hide_their_dummies(fit, data, method):
    data = with_groups(data)
    absorbed, dummies = (fit(data, f"y ~ x1 + x2 {h}", method=method) for h in ("| h", "+ C(h)"))
    assert absorbed.name_x == ["CONSTANT", "x1", "x2", "W_y"]
    wanted = dummies.tidy().loc[absorbed.name_x]
    assert (abs(absorbed.tidy()["estimate"] - wanted["estimate"]) < 0.4 * wanted["std_err"]).all()
    found, wanted = (each.predict(data[:9])["prediction"] for each in (absorbed, dummies))
    assert found.to_numpy() == pytest.approx(wanted.to_numpy(), abs=0.25)


def test_a_regressor_that_the_effects_absorb_is_left_out(fit, data):
    data = with_groups(data).assign(size=lambda rows: rows["g"] ** 2)
    model = fit(data, "y ~ x1 + size | g")
    assert "Left out 'size', which the fixed effects absorb." in model.notes
    pd.testing.assert_frame_equal(model.tidy(), fit(data, "y ~ x1 | g").tidy())


def test_lag_x_passes_over_what_is_constant_within_regions(fit, data):
    data = data.assign(tax=np.sqrt(data["region"]))
    assert fit(data, "y ~ x1 + tax", model="slx").name_x == ["CONSTANT", "x1", "tax", "W_x1"]
    assert fit(data, "y ~ x1 + tax", model="slx", lag_x="tax").name_x[-1] == "W_tax"
    with pytest.raises(ValueError, match="Did you mean 'tax'"):
        fit(data, "y ~ x1 + tax", model="slx", lag_x=["taxes"])
    with pytest.raises(ValueError, match="no lags of x"):
        fit(data, lag_x=["x1"])


@pytest.mark.parametrize("method", ["fullml", "dme", "rem"])
@pytest.mark.parametrize(
    "choice", [{"model": "error"}, RULES[1], {"place": {"east": lambda x, y: x}}]
)
def test_the_narrow_methods_point_to_the_default(fit, data, method, choice):
    with pytest.raises(ValueError, match="leave method= out"):
        fit(data, "y ~ x1" + " + east" * ("place" in choice), method=method, **choice)


def test_least_squares_needs_no_places(data):
    model = pc.fit("y ~ x1 + x2", data, model="ols")
    theirs = spreg.OLS(data[["y"]].to_numpy(), data[["x1", "x2"]].to_numpy())
    assert model.trace is None
    assert model.bandwidth is None
    assert np.array(model.t_stat) == pytest.approx(np.array(theirs.t_stat), rel=1e-6, abs=0)
    assert (model.r2, model.ar2, model.aic) == pytest.approx((theirs.r2, theirs.ar2, theirs.aic))


def test_durbin_impacts_have_the_delta_methods_errors(whole):
    model = pc.fit("y ~ x1 + x2", whole, k=5, model="durbin", lag_x=["x2"])
    w = model.weights_draws()[0].full()[0]

    def impacts(betas):
        spread = np.linalg.solve(np.eye(250) - betas[4] * w, betas[2] * np.eye(250) + betas[3] * w)
        return np.array([np.trace(spread), spread.sum() - np.trace(spread), spread.sum()]) / 250

    betas, found = model.betas.ravel(), model.impacts().loc["x2"].to_numpy()
    gradient = np.array([impacts(betas + s) - impacts(betas - s) for s in 1e-6 * np.eye(5)]) / 2e-6
    std_err = np.sqrt(np.diag(gradient.T @ model.vm @ gradient))
    assert found[:6] == pytest.approx([*impacts(betas), *std_err], rel=1e-4)
    assert found[-3:] == pytest.approx(2 * stats.norm.sf(abs(found[:3] / found[3:6])), abs=1e-12)
    assert model.impacts("series", 80).loc["x2"].to_numpy() == pytest.approx(found, rel=1e-4)


def test_unstandardised_weights_are_used_as_they_are(whole):
    w = libpysal.weights.KNN.from_dataframe(whole, k=4)
    model, matrix = pc.NCM(whole["y"], whole[["x1"]], w, model="durbin"), w.full()[0]
    x = np.column_stack([np.ones(250), whole["x1"], matrix @ whole["x1"]])
    betas, _, logll = dense.fit(whole["y"].to_numpy(), x, matrix)
    assert [*model.betas.ravel(), model.logll] == pytest.approx([*betas, logll], abs=1e-6)
    spread = np.linalg.solve(
        np.eye(250) - betas[3] * matrix, betas[1] * np.eye(250) + betas[2] * matrix
    )
    found = model.impacts().loc["x1", ["direct", "total"]].tolist()
    assert found == pytest.approx([np.trace(spread) / 250, spread.sum() / 250], rel=1e-5)
    assert "do not sum to 1" in model.summary
    assert w.transform == "O"
    with pytest.raises(ValueError, match="To predict, fit with"):
        model.predict(whole)


def test_libpysals_weights_beside_coarsened_rows_name_their_replacement(data):
    located = data[data.geometry.notna()]
    with pytest.raises(ValueError, match="k=4"):
        pc.CalibratedMI(data["y"], data[["x1"]], libpysal.weights.KNN.from_dataframe(located, k=4))
    band = libpysal.weights.DistanceBand.from_dataframe(located, 0.5, silence_warnings=True)
    with pytest.raises(ValueError, match=r"bandwidth=0\.5"):
        pc.fit("y ~ x1", data, region="region", w=band)


@pytest.mark.parametrize("labelled", [True, False])
def test_a_changed_id_order_is_followed(whole, rng, labelled):
    wanted = pc.NCM(whole["y"], whole[["x1"]], pc.KernelW(whole, 0.5))
    w, order = pc.KernelW(whole, 0.5), rng.permutation(250)
    w.id_order = order.tolist()
    y, x = whole["y"].iloc[order], whole[["x1"]].iloc[order]
    model = pc.NCM(y, x, w) if labelled else pc.NCM(y.to_numpy(), x.to_numpy(), w)
    assert model.betas == pytest.approx(wanted.betas)
    assert model.u == pytest.approx(wanted.u[order])
    pd.testing.assert_frame_equal(model.to_frame(), wanted.to_frame().iloc[order])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", MODELS)
def test_prediction_is_each_models_equation(whole, name, rule):
    fitted, new = whole[5:], whole[:5]
    model = pc.fit("y ~ x1", fitted, model=name, islands="zero", **rule)
    distance = np.array([fitted.distance(point) for point in new.geometry])
    near = distance <= (rule["bandwidth"] or np.sort(distance)[:, [4]])
    w, betas = near / near.sum(axis=1, keepdims=True).clip(1), model.tidy()["estimate"]
    wanted = betas["CONSTANT"] + betas["x1"] * new["x1"] + betas.get("W_x1", 0) * w @ fitted["x1"]
    wanted += betas.get("W_y", 0) * w @ fitted["y"] + betas.get("lambda", 0) * w @ model.u[:, 0]
    assert model.predict(new)["prediction"].to_numpy() == pytest.approx(wanted.to_numpy())


def test_rows_with_only_a_region_may_come_in_any_table_to_any_fit(fit, data, regions):
    data, regions = data.set_crs(2100), regions.set_crs(2100)
    model = fit(data, regions=regions, model="durbin")
    new = data[data.geometry.isna()][:4]
    wanted, table = model.predict(new), pd.DataFrame(new.drop(columns="geometry"))
    w = pc.CoarseW(data, "region", regions, bandwidth=0.5).resample()
    from_class = pc.CIP(data["y"], data[["x1", "x2"]], w, model="durbin")
    for rows in (new, table, gpd.GeoDataFrame(table, geometry=[None] * 4)):
        pd.testing.assert_frame_equal(from_class.predict(rows), wanted)
    assert "geometry" not in table
    for rows in (pd.DataFrame(data), table.drop(columns="region")):
        with pytest.raises(TypeError, match="new_points must be a GeoDataFrame"):
            model.predict(rows)


def test_least_squares_predicts_without_places(data):
    model, x = pc.fit("y ~ x1 + x2", data, model="ols"), pd.DataFrame(data[["x1", "x2"]])
    for rows in (data, x):
        assert model.predict(rows)["prediction"].to_numpy() == pytest.approx(model.predy[:, 0])


@pytest.mark.parametrize(("name", "remedy"), [("rho", "lam"), ("aic", "tests")])
def test_an_attribute_that_a_fit_lacks_names_the_remedy(fit, data, name, remedy):
    with pytest.raises(AttributeError, match=f"has no {name}.*{remedy}"):
        getattr(fit(data, model="error", method="cmi"), name)


@pytest.mark.parametrize("polygons", [True, False])
def test_a_row_with_only_a_region_gets_the_mean_over_it(fit, data, regions, rng, polygons):
    model = fit(
        data,
        "y ~ x1 + east",
        model="durbin",
        place={"east": lambda x, y: np.sin(x)},
        intensity="uniform",
        regions=regions if polygons else None,
    )
    region, level = data["region"].mode()[0], model._problem.locations.areas.levels[0]
    area = level.shapes[level.region[np.argmax(data["region"] == region)]]
    xy = rng.uniform(*np.reshape(area.bounds, (2, 2)), (4000, 2))
    points = shapely.points(xy[shapely.contains_xy(area, *xy.T)])
    new = gpd.GeoDataFrame(
        {"x1": 1.0, "region": region}, range(len(points) + 1), geometry=[None, *points]
    )
    found = model.predict(new)
    spread = found["prediction"][1:].std()
    assert found["prediction"][0] == pytest.approx(found["prediction"][1:].mean(), abs=0.2 * spread)
    wanted = np.sqrt(np.mean(found["std_err"][1:] ** 2) + spread**2)
    assert found["std_err"][0] == pytest.approx(wanted, rel=0.05)
    with pytest.raises(ValueError, match="Give them the column 'region'"):
        model.predict(new.drop(columns="region"))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("name", MODELS)
def test_every_view_serves_every_model(fit, data, name, rule):
    model = fit(data, method="cmi", model=name, **rule)
    assert isinstance(model, pc.CalibratedMI)
    assert all(label in model.summary and label in model.to_html() for label in model.name_x)
    assert (hasattr(model, "rho"), hasattr(model, "lam")) == (
        name in ("lag", "durbin"),
        "error" in name,
    )
    assert pickle.loads(pickle.dumps(model)).summary == model.summary
    assert model.predict(data[:9]).notna().all(axis=None)
    ax = Figure().add_subplot()
    for plot in (pc.plot.coefficients, pc.plot.impacts, pc.plot.convergence):
        assert plot(model, ax=ax).has_data()


def test_site_weights_under_k_nearest_follow_the_errors(fit, whole, rng):
    model = fit(whole, model="durbin", located=whole.index != 0, **RULES[1])
    xy, (y, x) = shapely.get_coordinates(whole.geometry), (whole["y"], whole[["x1", "x2"]])
    sites, squares = xy[0] + rng.normal(0, 0.5, (8, 2)), []
    for site in sites:
        w = pc.NearestW(np.vstack([site, xy[1:]]), 5).full()[0]
        columns = np.column_stack([np.ones(250), x, w @ x, w @ y])
        squares.append(np.sum((y - columns @ model.betas.ravel()) ** 2))
    wanted = special.softmax(-np.array(squares) / (2 * model.sig2))
    assert site_weights(model._estimate, 0, sites) == pytest.approx(wanted)


@pytest.mark.parametrize(
    "way", [{"missing": "drop"}, {"anywhere": True}, {"region": ["region", "all"]}]
)
def test_each_way_on_fits_a_row_whose_region_has_no_located_row(fit, data, way, recwarn):
    data = data.assign(all="city")
    data.loc[data.index[data.geometry.isna()][0], "region"] = 99
    with pytest.raises(
        ValueError, match=r"(?s)(?=.*anywhere=True)(?=.*missing=.drop)(?=.*coarser)"
    ):
        fit(data, regions=None)
    model = fit(data, regions=None, method="cmi", **way)
    assert model.n == 250 - ("missing" in way) == model.to_frame()["u"].count()
    assert any("Dropped 1 row" in str(each.message) for each in recwarn) == ("missing" in way)


def test_a_level_among_coarsened_rows_alone_does_not_stop_the_search(fit, data):
    data = with_groups(data)
    data.loc[data.index[data.geometry.isna()][:6], "h"] = "z"
    model = fit(data, "y ~ x1 + x2 + h", bandwidth=None)
    assert any("z" in label for label in model.name_x)
    assert model.bandwidth == model.bandwidth_profile["logll"].idxmax()
    with pytest.warns(pc.DataWarning, match="cannot be estimated from the located rows"):
        assert fit(data, "y ~ x1 + x2 + h", method="srem").k == model.k - 1


def test_k_is_chosen_and_profiled(fit):
    data, _ = pc.study.scenario("A", k=6, n=500).simulate(0)
    model = fit(data, bandwidth=None, k="auto")
    assert 4 <= model.n_neighbours <= 9
    assert model.n_neighbours == model.bandwidth_profile["logll"].idxmax()
    profile = pc.bandwidth_profile("y ~ x1 + x2", data, k=[3, 6], model="error")
    wanted = fit(data, bandwidth=None, k=6, model="error", method="srem")
    assert profile.loc[6, ["logll", "lambda"]].tolist() == pytest.approx([wanted.logll, wanted.lam])
    assert pc.plot.bandwidth(profile, "lambda", Figure().add_subplot()).get_xlabel().endswith("(k)")


@pytest.mark.parametrize("k", [0, 2.5, 250, "eight"])
def test_a_bad_k_is_refused(fit, data, k):
    with pytest.raises(ValueError, match=r"^k"):
        fit(data, bandwidth=None, k=k, method="cmi")
    with pytest.raises(ValueError, match="Both"):
        fit(data, k="auto")


def test_compare_fits_the_methods_that_suit_the_model(data, regions):
    table = pc.compare("y ~ x1", data, region="region", regions=regions, k=6, model="error", seed=0)
    assert list(table.models) == ["CalibratedMI", "CIP", "SREM"]
    assert table.to_frame().index[-1] == ("lambda", "std_err")


def test_a_regressor_measured_from_centroids_gets_a_warning(fit, data, whole, regions):
    centres = regions.centroid.x.to_numpy()[data["region"]]
    data = data.assign(east=np.where(data.geometry.isna(), centres, whole.geometry.x))
    with pytest.warns(pc.DataWarning, match="'east' has one value.*place="):
        assert "centroids" in fit(data, "y ~ x1 + east").notes[0]
