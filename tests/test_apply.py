"""What `apply` keeps of spreg's models: names, impacts and diagnostics."""

import pickle

import numpy as np
import pytest
import spreg
from scipy import stats

import pysal_coarse as pc
from pysal_coarse.results._spreg_tests import pool_chi_squares

pytestmark = pytest.mark.filterwarnings("ignore:::spreg", "ignore:::libpysal")
DESIGN = pc.study.scenario("A").replace(k=5, sigma2=0.25)  # so that instruments are strong
DATA, REGIONS = DESIGN.simulate(0)
WHOLE = DESIGN.simulate(0, hide=False)[0]
THIRDS = (DATA.index % 3).tolist()


@pytest.fixture(scope="module")
def places():
    options = {"region": "region", "regions": REGIONS, "k": 5, "n_imputations": 8, "n_jobs": 1}
    return pc.impute("y ~ x1 + x2", DATA, seed=0, **options)


@pytest.fixture(scope="module")
def known():
    return pc.impute("y ~ x1 + x2", WHOLE, k=5, n_jobs=1)


def recorded(places, function):
    fits = []
    return places.apply(lambda y, x, w: fits.append(function(y, x, w)) or fits[-1]), fits


def doubled_in_place(y, x, w):
    x[:, 0] *= 2
    return spreg.OLS(y, x)


@pytest.mark.parametrize(
    ("function", "names"),
    [
        (lambda y, x, w: spreg.OLS(y, x[:, ::-1]), "x2 x1"),
        (lambda y, x, w: spreg.OLS(y, x[:, 1:] - 3), "x2"),
        (lambda y, x, w: spreg.OLS(y[:99], x[:99, ::-1]), "x2 x1"),
        (lambda y, x, w: spreg.OLS(y, np.column_stack([x[:, 1], w.sparse @ x[:, 0]])), "x2 W_x1"),
        (lambda y, x, w: spreg.OLS(y, x**2), "var_1 var_2"),
        (doubled_in_place, "var_1 x2"),
        (lambda y, x, w: spreg.OLS(y, x[:, ::-1], name_x=["a", "b"]), "a b"),
        (lambda y, x, w: spreg.GM_Lag(y**3, x[:, ::-1], w=w), "x2 x1 W_dep_var"),
        (lambda y, x, w: spreg.GM_Lag(y, x[:, 1:], w=w, slx_lags=1), "x2 W_x2 W_y"),
        (lambda y, x, w: spreg.TSLS(y, x[:, 1:], x[:, :1], x[:, :1] ** 3), "x2 x1"),
        (lambda y, x, w: spreg.ML_Error(y, x[:, ::-1], w), "x2 x1 lambda"),
        (
            lambda y, x, w: spreg.OLS_Regimes(y, x[:, 1:], THIRDS),
            "0_x2 1_CONSTANT 1_x2 2_CONSTANT 2_x2",
        ),
    ],
)
def test_coefficients_are_named_by_their_columns_values(known, function, names):
    pooled = known.apply(function)
    assert pooled.name_x[1:] == names.split()
    assert ("spreg's names stay" in str(pooled)) == ("var" in names)


def dense_impacts(betas, names, w):
    b = dict(zip(names, betas, strict=True))
    inverse = np.linalg.inv(np.eye(len(w)) - b.get("W_dep_var", 0) * w)
    effect = inverse * b["var_1"] + b.get("W_var_1", 0) * inverse @ w
    direct, total = np.trace(effect) / len(w), effect.sum() / len(w)
    return np.array([direct, total - direct, total])


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x, w: spreg.GM_Lag(y, x, w=w, slx_lags=1, robust="white"),
        lambda y, x, w: spreg.GM_Combo_Het(y, x, w=w),
        lambda y, x, w: spreg.OLS(y, x, w=w, slx_lags=1, slx_vars=[True, False]),
    ],
)
def test_impacts_are_the_dense_formula_pooled_by_rubins_rules(places, function):
    (pooled, fits), values, within = recorded(places, function), [], []
    for fit, weights in zip(fits, places.weights_draws(), strict=True):
        betas, given = fit.betas.ravel(), (getattr(fit, "name_z", fit.name_x), weights.full()[0])
        values.append(dense_impacts(betas, *given))
        steps = 1e-6 * np.eye(len(betas))
        gradient = np.array([dense_impacts(betas + s, *given) - values[-1] for s in steps]) / 1e-6
        within.append(np.diag(gradient.T @ fit.vm @ gradient))
    found = pickle.loads(pickle.dumps(pooled)).impacts().loc["x1"]
    assert found.iloc[:3].tolist() == pytest.approx(np.mean(values, axis=0), abs=1e-5)
    variance = np.mean(within, axis=0) + 9 / 8 * np.var(values, axis=0, ddof=1)
    assert found.iloc[3:6].tolist() == pytest.approx(np.sqrt(variance), rel=1e-3)
    assert f"{found['indirect']:.4f}" in str(pc.compare(pooled))


def test_impacts_of_spregs_likelihood_are_ours(known):
    found = known.apply(lambda y, x, w: spreg.ML_Lag(y, x, w, method="LU")).impacts()
    assert found.to_numpy() == pytest.approx(known.fit().impacts().to_numpy(), abs=1e-4)


def test_impacts_that_cannot_be_known_are_refused(known):
    other = pc.NearestW(WHOLE, k=9)
    for function, cause in [
        (lambda y, x, w: spreg.GM_Lag(y, x, w=other), "the w that it is given"),
        (lambda y, x, w: spreg.ML_Lag(y, x, other, method="LU"), "the w that it is given"),
        (lambda y, x, w: spreg.GM_Lag(y, x, w=w, slx_lags=2), "higher order"),
        (lambda y, x, w: spreg.GM_Lag_Regimes(y, x, THIRDS, w=w), "regimes"),
    ]:
        with pytest.raises(ValueError, match=cause):
            known.apply(function).impacts()


@pytest.mark.parametrize(
    "function",
    [
        lambda y, x, w: spreg.GM_Lag_Regimes(y, x, THIRDS, w=w, regime_err_sep=False),
        lambda y, x, w: spreg.GM_Error_Regimes(y, x, THIRDS, w, regime_err_sep=True),
        lambda y, x, w: spreg.OLS_Regimes(y, x, THIRDS),
    ],
)
def test_chows_tests_are_spregs_at_each_draw(places, function):
    pooled, fits = recorded(places, function)
    listed, table = pooled.diagnostics(by_draw=True), pooled.diagnostics()
    for name, wanted in [
        ("chow", [fit.chow.joint for fit in fits]),
        ("chow: x2", [fit.chow.regi[2] for fit in fits]),
    ]:
        assert listed.loc[name, ["statistic", "p_value"]].to_numpy() == pytest.approx(
            np.array(wanted)
        )
        assert table.loc[name, "rule"] == "D1"
        assert table.loc[name, "statistic"] <= 1.05 * table.loc[name, "mean_statistic"]


def test_spregs_other_tests_are_listed_and_pooled(places):
    pooled, fits = recorded(places, lambda y, x, w: spreg.GM_Lag(y, x, w=w, slx_lags=1))
    statistics = np.array([fit.ak_test[0] for fit in fits])
    assert pooled.diagnostics(True).loc["anselin_kelejian", "statistic"].tolist() == [*statistics]
    found = pooled.diagnostics()
    assert found.loc["anselin_kelejian", "p_value"] == pool_chi_squares(statistics, 1)[1]
    assert found.loc["common_factor", ["df", "rule"]].tolist() == [2, "D2"]
    ols = places.apply(lambda y, x, w: spreg.OLS(y, x, w=w, spat_diag=True, moran=True))
    found = ols.diagnostics()
    assert "none" not in found["rule"].tolist()
    assert found.loc["lm_lag", "statistic"] == pytest.approx(
        places.tests().loc["lm_lag", "statistic"], rel=0.02
    )
    assert "koenker_bassett" in str(ols)


@pytest.mark.parametrize("df", [1, 4])
def test_pooled_chi_squares_keep_their_size(df, rng):
    """Under the null, with 20 proper imputations of a fifth of the information."""
    observed = rng.normal(0, 1.25**0.5, (4000, 1, df))
    statistics = np.sum((observed + rng.normal(0, 0.5, (4000, 20, df))) ** 2, axis=2)
    assert 0.035 < np.mean([pool_chi_squares(each, df)[1] < 0.05 for each in statistics]) < 0.075
    assert pool_chi_squares(np.full(5, 3.0), df)[1] == pytest.approx(stats.chi2.sf(3, df))
