import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from pysal_coarse.estimators._scaled import Scaling
from pysal_coarse.estimators.dme._marginal import MarginalLikelihood
from pysal_coarse.models._design import Design
from pysal_coarse.models._lag import LAG
from pysal_coarse.models._sample import Sample
from pysal_coarse.weights._kernels import make_kernel
from pysal_coarse.weights._links import lag_matrix

from . import dense

SEEDS, KERNELS = st.integers(0, 10_000), st.sampled_from(list(dense.KERNELS))


def problem(seed, kernel, rho, n=80, side=7):
    rng = np.random.default_rng(seed)
    xy, x = rng.uniform(0, side, (n, 2)), rng.normal(3, 2, (n, 2))
    w = dense.weights(xy, 1.0, kernel)
    y = np.linalg.solve(np.eye(n) - rho * w, 1 + x @ (1, -1) + rng.standard_normal(n))
    return (
        Design.of(y, x, "y", ["a", "b"], "zero"),
        lag_matrix(xy, make_kernel(kernel, 1.0)),
        w,
        rng,
    )


@given(SEEDS, KERNELS, st.floats(-0.9, 0.95))
def test_fit_equals_the_dense_one(seed, kernel, rho):
    design, matrix, w, _ = problem(seed, kernel, rho)
    found = LAG.fit(Sample(design, matrix), ())
    betas, sig2, logll = dense.fit(design.y, np.column_stack([np.ones(80), design.x]), w)
    assert found.betas == pytest.approx(betas, abs=1e-5)
    assert found.sig2 == pytest.approx(sig2, rel=1e-5)
    assert found.logll == pytest.approx(logll, abs=1e-5)


def test_estimated_traces_err_far_below_the_standard_error():
    design, matrix, _, _ = problem(0, "uniform", 0.7, n=2500, side=30)
    exact = LAG.fit(Sample(design, matrix), ())
    matrix.factoriser = None
    rough = LAG.fit(Sample(design, matrix), ())
    assert 0 < abs(rough.betas[-1] - exact.betas[-1]) < 0.05 * exact.cov[-1, -1] ** 0.5
    assert np.diag(rough.cov) == pytest.approx(np.diag(exact.cov), rel=0.02)


@given(SEEDS, KERNELS, st.floats(-0.9, 0.95), st.floats(0.05, 0.9))
def test_dme_likelihood_is_the_papers_normal_density(seed, kernel, rho, share):
    design, matrix, w, rng = problem(seed, kernel, 0.5)
    y, x, beta, sig2 = design.response, design.basis, rng.standard_normal(3), 0.7
    hidden = rng.random(80) < share
    p, c = np.flatnonzero(~hidden), np.flatnonzero(hidden)
    a, inv = np.eye(80) - rho * w, np.linalg.inv
    a_cc, w_pc = a[np.ix_(c, c)], w[np.ix_(p, c)]
    schur = inv(a[np.ix_(p, p)] - a[np.ix_(p, c)] @ inv(a_cc) @ a[np.ix_(c, p)])
    mean = schur @ (x[p] @ beta + rho * w_pc @ inv(a_cc) @ x[c] @ beta)
    cov = sig2 * schur @ (np.eye(p.size) + rho**2 * w_pc @ inv(a_cc.T @ a_cc) @ w_pc.T) @ schur.T
    found = MarginalLikelihood(matrix, y, x, ~hidden)(np.append(beta, rho), sig2)
    assert found == pytest.approx(multivariate_normal(mean, cov).logpdf(y[p]), rel=1e-9)


def test_marginal_maximum_with_nothing_hidden_is_the_ordinary_fit():
    design, matrix, _, _ = problem(1, "uniform", 0.5, n=400, side=14)
    theta, cov = MarginalLikelihood(
        matrix, design.response, design.basis, np.ones(400, bool)
    ).maximise()
    ordinary, scaling = LAG.fit(Sample(design, matrix), ()), Scaling(design)
    assert scaling.betas(theta) == pytest.approx(ordinary.betas, abs=1e-3)
    assert np.diag(scaling.cov_of_betas(cov)) == pytest.approx(np.diag(ordinary.cov), rel=0.15)
