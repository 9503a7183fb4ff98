import _thread
import contextlib
import copy
import pickle
import random
import signal
import threading

import geopandas as gpd
import numpy as np
import pytest
import shapely
import spreg
import threadpoolctl
from geopandas.testing import assert_geodataframe_equal

import pysal_coarse as pc
from pysal_coarse import _parallel, _warnings
from pysal_coarse.estimators.dme import _estimator as _dme

from . import dense

RANDOM = ["cmi", "fullml", "dme"]
COARSE = [*RANDOM, "cip", "srem", "rem"]
CLASSES = {
    kind.method: kind for kind in (pc.CalibratedMI, pc.FullML, pc.DME, pc.CIP, pc.SREM, pc.REM)
}


@pytest.mark.parametrize("method", COARSE[:-1])
def test_with_nothing_coarsened_it_is_ncm(fit, whole, models, method):
    model = fit(whole, method=method)
    assert model.betas == pytest.approx(models["ncm"].betas, abs=1e-9)
    assert model.vm == pytest.approx(models["ncm"].vm)


@pytest.mark.parametrize("method", COARSE)
def test_rho_ignores_the_units_of_y_and_x(fit, data, models, method):
    shift = 0 if method == "rem" else 100
    model = fit(data.assign(y=1e6 * (data["y"] + shift), x1=data["x1"] / 1000 + 5), method=method)
    assert model.rho == pytest.approx(models[method].rho, abs=2e-3 if method == "cmi" else 1e-5)
    assert model.betas[1, 0] == pytest.approx(1e9 * models[method].betas[1, 0], rel=5e-3)


@pytest.mark.parametrize("method", COARSE)
def test_hidden_coordinates_threads_and_the_idiom_change_nothing(
    data, whole, regions, models, method, rng, capsys
):
    hidden = data.geometry.isna()
    whole.loc[hidden, "geometry"] = shapely.points(rng.uniform(-1e3, 1e3, (hidden.sum(), 2)))
    before, states = whole.copy(), (random.getstate(), np.random.get_state()[1].copy())  # noqa: NPY002
    w = pc.CoarseW(whole, "region", regions, bandwidth=0.5, located=~hidden, seed=5)
    weights = copy.deepcopy(w.weights)
    model = CLASSES[method](whole["y"], whole[["x1", "x2"]], w, seed=0, n_jobs=2)
    assert np.array_equal(model.betas, models[method].betas)
    assert (
        model.summary.replace("Data set            :     unknown\n", "") == models[method].summary
    )
    assert w.weights == weights
    assert_geodataframe_equal(whole, before)
    assert random.getstate() == states[0]
    assert np.array_equal(np.random.get_state()[1], states[1])  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("islands", ["mean", "zero"])
@pytest.mark.parametrize("engine", ["spreg", "sparse"])
@pytest.mark.parametrize("method", ["cip", "srem", "rem"])
def test_baselines_equal_dense_fits(fit, data, regions, method, engine, islands):
    model = fit(data, method=method, engine=engine, islands=islands)
    centroids = regions.centroid[data["region"]].set_axis(data.index)
    rows = (
        data.set_geometry(data.geometry.fillna(centroids))
        if method == "cip"
        else data[data.geometry.notna()]
    )
    w = (dense.kernel_matrix if method == "rem" else dense.weights)(
        shapely.get_coordinates(rows.geometry), 0.5
    )
    y, x = (rows["y"].to_numpy(), np.column_stack([np.ones(len(rows)), rows[["x1", "x2"]]]))
    shift = y.mean() if islands == "mean" and method != "rem" else 0
    betas, sig2, logll = dense.fit(y - shift, x, w)
    reduced = shift + np.linalg.solve(np.eye(len(y)) - betas[-1] * w, x @ betas[:-1])
    betas[0] += (1 - betas[-1]) * shift
    assert (model.ml_lag is not None) == (engine == "spreg")
    assert model.betas.ravel() == pytest.approx(betas, abs=1e-5)
    assert (model.sig2, model.logll) == pytest.approx((sig2, logll), rel=1e-5)
    assert model.predy_e.ravel() == pytest.approx(reduced, abs=1e-4)
    wanted = dense.impacts(w, betas[1], betas[-1])
    assert model.impacts().iloc[0, :3].to_numpy() == pytest.approx(wanted, abs=1e-4)
    assert model.impacts("series", order=80).iloc[0, :3].to_numpy() == pytest.approx(
        wanted, abs=1e-4
    )


@pytest.mark.parametrize("engine", ["spreg", "sparse"])
def test_attributes_and_summary_match_spreg(whole, engine):
    y, x, w = (whole[["y"]].to_numpy(), whole[["x1", "x2"]].to_numpy(), pc.KernelW(whole, 0.5))
    ours, theirs = (
        pc.NCM(y, x, w, islands="zero", engine=engine),
        spreg.ML_Lag(y, x, w, method="LU", spat_impacts=None),
    )
    names = "betas rho std_err z_stat vm sig2 n k pr2 pr2_e u predy predy_e logll aic schwarz"
    for name in names.split():
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        assert np.array(getattr(ours, name)) == pytest.approx(
            np.array(getattr(theirs, name)), rel=1e-4, abs=1e-5
        )
    assert ours.name_x == theirs.name_x
    assert ours.output.columns.equals(theirs.output.columns)
    mine, spregs = (model.summary.splitlines() for model in (ours, theirs))
    assert mine[6].startswith("Weights matrix") and "bandwidth 0.5" in mine[6]
    assert mine[4:6] + mine[7:19] == spregs[4:6] + spregs[7:19]
    assert [len(line) for line in mine[19:24]] == [len(line) for line in spregs[19:24]]


def test_the_new_estimators_remove_the_bias():
    estimates = pc.study.replicate("A", ["ncm", "fullml", "cmi", "dme", "srem"], 6, seed=11)
    rho = estimates.query("quantity == 'rho'").groupby("method")["estimate"].mean()
    gap = rho - rho["NCM"]
    assert gap[["FullML", "CalibratedMI"]].abs().max() < 0.03
    assert gap["SREM"] < gap["DME"] < -0.04


@pytest.mark.parametrize("method", ["cmi", "fullml"])
def test_negative_rho_with_a_smooth_kernel(fit, method):
    data = pc.study.scenario("A", rho=-0.5, kernel="triangular", bandwidth=0.7).simulate(0)[0]
    model = fit(data, method=method, kernel="triangular", bandwidth=0.7, islands="zero")
    assert model.rho == pytest.approx(-0.5, abs=0.1)


@pytest.mark.parametrize("method", ["cmi", "fullml"])
def test_a_handful_coarsened_costs_little_precision(fit, whole, models, method):
    model = fit(pc.coarsen(whole, 0.012, seed=0), method=method)
    assert abs(model.rho - models["ncm"].rho) < 0.5 * model.std_err[-1]
    assert model.std_err == pytest.approx(models["ncm"].std_err, rel=0.1)
    assert model.location_share.max() < 0.15


@pytest.mark.parametrize("method", ["cmi", "fullml"])
def test_monte_carlo_error_predicts_the_spread_over_seeds(fit, data, method):
    fits = [fit(data, method=method, seed=seed) for seed in range(8)]
    spread = np.std([model.betas.ravel() for model in fits], axis=0, ddof=1)
    assert 0.5 < np.mean(spread / np.mean([model.mc_error for model in fits], axis=0)) < 2


@pytest.mark.parametrize("method", RANDOM)
def test_unknown_locations_widen_the_intervals(models, method):
    model = models[method]
    assert (model.std_err > models["ncm"].std_err).all()
    assert model.location_share.between(0.03, 0.9).all()
    assert not hasattr(model, "logll")
    assert pickle.loads(pickle.dumps(model)).summary == model.summary


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("dme", {"max_iter": 3}),
        ("fullml", {"n_steps": 8}),
        ("cmi", {"n_imputations": 2}),
        ("cmi", {"n_rounds": 1}),
    ],
)
def test_a_short_run_warns(fit, data, method, options):
    with pytest.warns(pc.ConvergenceWarning, match=next(iter(options))):
        model = fit(data, method=method, **options)
    assert not model.converged
    assert "NOT converged" in model.summary
    assert "Warning:" in model.summary


def test_dme_ignores_the_coarsened_y_and_admits_its_bias(fit, data, models):
    model = fit(data.assign(y=data["y"].where(data.geometry.notna(), 50)), method="dme")
    assert model.betas == pytest.approx(models["dme"].betas)
    assert "DME's bias" in " ".join(model.summary.split())


def test_dme_warns_at_once_when_it_will_be_slow(monkeypatch):
    monkeypatch.setattr(
        _dme._cross_entropy, "maximise", lambda *given: pytest.fail("the search began")
    )
    sales = pc.coarsen(pc.datasets.lucas_county(), seed=0)
    with pytest.raises(pc.PerformanceWarning, match=r"about \d+ minutes"):
        pc.fit(
            "price ~ TLA",
            sales,
            region="cell",
            regions=pc.datasets.lucas_cells(),
            bandwidth=200,
            method="dme",
        )


@pytest.mark.parametrize(("method", "share"), [("cmi", 0.95), ("cmi", 1), ("dme", 1), ("srem", 1)])
def test_too_few_located_rows_are_refused(fit, whole, method, share):
    with pytest.raises(ValueError, match="located rows"):
        fit(pc.coarsen(whole, share, seed=0), method=method)


def test_fullml_on_masked_points_beats_taking_them_as_true(whole, models, rng):
    step = 0.3 * np.sqrt(rng.random(250)) * np.exp(2j * np.pi * rng.random(250))
    moved = whole.set_geometry(
        gpd.points_from_xy(whole.geometry.x + step.real, whole.geometry.y + step.imag)
    )
    naive = pc.fit("y ~ x1 + x2", moved, bandwidth=0.5, method="ncm")
    model = pc.fit("y ~ x1 + x2", pc.mask_areas(moved, 0.3), bandwidth=0.5, method="fullml", seed=0)
    assert abs(model.rho - models["ncm"].rho) < abs(naive.rho - models["ncm"].rho) / 2


def test_progress_bar_is_shown_on_request(fit, data, capsys):
    fit(data, method="cmi", progress=True)
    assert "CalibratedMI" in capsys.readouterr().err


def test_ctrl_c_stops_the_worker_threads(request):
    # A shell's background job ignores Ctrl-C, and Python inherits that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    stopped = threading.Event()

    def endless(number):
        try:
            if number == 0:
                _thread.interrupt_main()
            for _ in range(3000):
                _parallel.checkpoint()
                stopped.wait(0.01)
        except KeyboardInterrupt:
            stopped.set()

    with contextlib.suppress(KeyboardInterrupt), _parallel.Workers(2, False) as workers:
        workers.map(endless, range(2))
    assert stopped.wait(20)


@pytest.mark.parametrize("method", ["cmi", "fullml"])
def test_threads_change_nothing_where_blas_would_split_its_work(method):
    design = pc.study.scenario("A", n=4000, bandwidth=0.15, hexagon_side=0.6)
    data, regions = design.simulate(0)
    options = {"n_imputations": 5} if method == "cmi" else {"n_steps": 64}
    options |= {"region": "region", "regions": regions, "bandwidth": 0.15, "method": method}
    before = threadpoolctl.threadpool_info()
    with _warnings.quietly():
        one, two = (pc.fit("y ~ x1", data, seed=0, n_jobs=jobs, **options) for jobs in (1, 2))
    assert np.array_equal(one.betas, two.betas)
    assert threadpoolctl.threadpool_info() == before
