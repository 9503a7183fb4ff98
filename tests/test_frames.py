"""Frames, formulas and options, as users pass them."""

import libpysal
import numpy as np
import pandas as pd
import pytest

import pysal_coarse as pc

INDEXES = {
    "shuffled": pd.Index(np.random.default_rng(0).permutation(250)),
    "strings": pd.Index([f"row {i}" for i in range(250)]),
    "duplicates": pd.Index([7] * 250),
    "levels": pd.MultiIndex.from_product([range(25), list("abcdefghij")]),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
@pytest.mark.parametrize("method", ["cmi", "srem"])
def test_any_index_and_geometry_name(fit, data, models, index, method):
    model = fit(data.set_axis(index).rename_geometry("where"), method=method)
    assert np.array_equal(model.betas, models[method].betas)
    pd.testing.assert_frame_equal(model.to_frame(), models[method].to_frame().set_axis(index))
    assert model.location_draws().index.isin(index).all()
    assert model.weights_draws()[0].n == model.n


def test_rows_left_out_hold_nan(models, data):
    assert models["srem"].to_frame()["u"].isna().equals(data.geometry.isna())


@pytest.mark.parametrize(
    "dtype", [bool, "boolean", "bool[pyarrow]", "Int64", "category", str, "string[pyarrow]", object]
)
def test_kinds_of_regressor(fit, data, dtype):
    flag = data["x2"] > 2
    wanted = fit(data.assign(flag=flag.astype(float)), "y ~ x1 + flag")
    data = (
        data.assign(flag=flag.astype(dtype))
        .astype({"x1": "Float64"})
        .rename(columns={"x1": "größe m²", "y": "prix_é"})
    )
    assert fit(data, "prix_é ~ `größe m²` + flag").betas == pytest.approx(wanted.betas)


def test_formula_sees_the_callers_functions(whole, models):
    def twice(x):
        return 2 * x

    model = pc.fit("y ~ twice(x1) + x2", whole, bandwidth=0.5)
    assert 2 * model.betas[1] == pytest.approx(models["ncm"].betas[1])


@pytest.mark.parametrize(("column", "value"), [("y", np.nan), ("x1", np.inf), ("kind", None)])
def test_missing_values_are_refused_or_dropped_and_reported(fit, data, column, value):
    data["kind"] = np.where(data["x2"] > 2, "a", "b")
    data.loc[9, "kind"] = "only here"
    data.loc[[3, 9], column] = value
    with pytest.raises(ValueError, match=rf"'{column}'.* 2 rows \(index 3, 9\).*missing='drop'"):
        fit(data, "y ~ x1 + kind")
    with pytest.warns(pc.DataWarning, match="Dropped 2 rows"):
        model = fit(data, "y ~ x1 + kind", missing="drop", located=data.geometry.notna().to_numpy())
    assert model.betas == pytest.approx(fit(data.drop([3, 9]), "y ~ x1 + kind").betas)
    assert "Dropped 2 rows" in model.summary
    assert model.to_frame().query("y.isna()").index.tolist() == [3, 9]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 + I(2 * x1)", "collinear.*'x1'"),
        ("y ~ x1 + one", "'one' are constant"),
        ("y ~ x11", "'x11' is not a column.*Did you mean 'x1'"),
        ("y ~ np.log(x11)", "'x11' is not a column"),
        ("np.log(y) ~ x1", "missing or infinite"),
        ("y ~ x1 - 1", "constant"),
        ("y ~ text", "numbers as text"),
        ("y + x2 ~ x1", "one numeric column"),
        ("y ~ x1 +", "cannot be evaluated"),
        ("y", "of the form"),
    ],
)
def test_bad_formulas(fit, data, formula, message):
    with pytest.raises(ValueError, match=message):
        fit(data.assign(one=1.0, text=data["x1"].map("{:.1f}".format)), formula)


@pytest.mark.parametrize("method", ["cmi", "fullml", "dme", "cip"])
def test_a_model_without_regressors(fit, data, method):
    model = fit(data, "y ~ 1", method=method)
    assert model.betas.shape == (2, 1)
    assert "W_y" in model.summary
    assert model.impacts().empty


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "cim"}, ValueError, "Unknown method"),
        ({"method": "ncm"}, ValueError, "every coordinate"),
        ({"islands": "drop"}, ValueError, "Unknown islands"),
        ({"bandwith": 1}, TypeError, "Did you mean 'bandwidth'"),
        ({"n_imputations": 5}, TypeError, "Unknown option"),
        ({"region": "zip"}, ValueError, "not a column"),
        ({"region": None, "regions": None}, ValueError, "Pass region="),
        ({"method": "cmi", "bandwidth": 1e-9}, ValueError, "no row has a neighbour"),
        ({"method": "dme", "bandwidth": 1e3}, ValueError, "every row is a neighbour"),
        ({"method": "cmi", "seed": -1}, ValueError, "seed"),
    ],
)
def test_bad_options(fit, data, options, error, message):
    with pytest.raises(error, match=message):
        fit(data, **options)


def test_y_x_and_w_must_agree(whole):
    y, x, w = whole["y"], whole[["x1", "x2"]], pc.KernelW(whole, 0.5)
    with pytest.raises(ValueError, match="index of y"):
        pc.NCM(y[::-1], x, w)
    with pytest.raises(ValueError, match="250 rows"):
        pc.NCM(y, x.to_numpy()[1:], w)
    with pytest.raises(ValueError, match="'x2' is missing"):
        pc.NCM(y, x.assign(x2=np.nan), w)
    with pytest.raises(ValueError, match="240"):
        pc.NCM(y, x, libpysal.weights.lat2W(24, 10))


def test_coarsen_hides_a_share_of_a_copy(whole):
    hidden = pc.coarsen(whole, 0.2, seed=1)
    assert hidden.geometry.isna().sum() == 50
    assert whole.geometry.notna().all()
    assert hidden.geometry.isna().equals(pc.coarsen(whole, 0.2, seed=1).geometry.isna())
    with pytest.raises(ValueError, match="share"):
        pc.coarsen(whole, 40)


def test_the_chosen_bandwidth_is_near_the_true_one(fit, data):
    model = fit(data, bandwidth=None)
    assert model.bandwidth == pytest.approx(0.5, rel=0.15)
    assert model.bandwidth == model.bandwidth_profile["logll"].idxmax()
    assert f"The bandwidth {model.bandwidth:g} was chosen" in model.summary
    assert model.bandwidth_profile.loc[model.bandwidth, "rho"] == pytest.approx(
        fit(data, bandwidth=model.bandwidth, method="srem").rho, abs=1e-5
    )
