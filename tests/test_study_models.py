"""A study fits each scenario's own model and neighbours."""

import pytest

import pysal_coarse as pc
from pysal_coarse._random import stream

BETAS = ["beta0", "beta1", "beta2"]
THETAS = ["theta1", "theta2"]
REST = ["sigma", "direct", "indirect", "total"]


@pytest.mark.parametrize(
    ("model", "coefficients"),
    [
        ("lag", [*BETAS, "rho"]),
        ("error", [*BETAS, "lambda"]),
        ("durbin", [*BETAS, *THETAS, "rho"]),
        ("durbin_error", [*BETAS, *THETAS, "lambda"]),
        ("slx", [*BETAS, *THETAS]),
        ("ols", BETAS),
    ],
)
def test_a_replication_is_the_fit_of_the_true_model(model, coefficients):
    theta = (0.6, -0.4) if "theta1" in coefficients else (0, 0)
    design = pc.study.scenario("A", model=model, k=6, theta=theta)
    found = pc.study.replicate(design, ["ncm"], 1).set_index("quantity")
    assert set(found.index) == {*coefficients, *REST}

    data, _ = design.simulate(int(stream(0, "replication", 0).integers(2**63)), hide=False)
    fit = pc.fit("y ~ x1 + x2", data, model=model, k=6, method="ncm", islands="zero")
    assert found.loc[coefficients, "estimate"].tolist() == pytest.approx(fit.betas.ravel())
    truth = {"rho": 0.5, "lambda": 0.5, "theta1": 0.6, "theta2": -0.4, "beta2": -1}
    assert found["truth"].to_dict() == found["truth"].to_dict() | {
        name: value for name, value in truth.items() if name in coefficients
    }


def test_methods_that_cannot_fit_are_left_out_or_refused(tmp_path):
    design = pc.study.scenario("A", model="error")
    first = pc.study.replicate(design, replications=1, folder=tmp_path)
    assert first["method"].unique().tolist() == ["NCM", "CalibratedMI", "CIP", "SREM"]
    assert (first["error"] == "").all()
    assert pc.study.replicate(design, replications=1, folder=tmp_path).equals(first)
    with pytest.raises(ValueError, match="FullML fits only the lag model"):
        pc.study.replicate(design, ["fullml"], 1)


def test_another_model_than_the_true_one():
    design = pc.study.scenario("A", model="durbin", theta=(0.5, 0.5))
    found = pc.study.replicate(design, ["ncm"], 1, model="lag", k=5)
    assert found["quantity"].tolist() == ["rho", *BETAS, *REST]


def test_each_scenario_is_reported_with_its_own_quantities():
    designs = ["A", pc.study.scenario("A", model="durbin_error", theta=(0.5, 0.5))]
    lag, error = pc.study.report(pc.study.run(designs, ["srem"], 2)).split("\n\n")
    assert lag.splitlines()[2].split() == ["rho", *BETAS, *REST]
    assert error.splitlines()[2].split() == ["lambda", *BETAS, *THETAS, *REST]
