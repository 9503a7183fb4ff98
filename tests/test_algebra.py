"""Every kind of W, against dense linear algebra."""

import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from libpysal.weights import full2W
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from pysal_coarse.models.algebra._determinant import LogDeterminant, for_draws
from pysal_coarse.weights._choice import make_rule
from pysal_coarse.weights._foreign import read_weights

from . import dense
from .test_nearest import nearest_weights

KINDS = ["band", "unstandardised band", "nearest", "one nearest", "stacks", "any", "any by row"]
CASES = st.tuples(st.sampled_from(KINDS), st.integers(0, 10_000))
N = 90


def case(kind, seed):
    """Return a matrix, the dense W that it should equal, and a generator."""
    rng = np.random.default_rng(seed)
    xy = rng.uniform(0, 7, (N, 2))
    if kind == "band":
        matrix, w = make_rule(1.0, "triangular").matrix(xy), dense.weights(xy, 1.0, "triangular")
    elif kind == "unstandardised band":
        matrix, w = make_rule(1.0).matrix(xy, False), dense.kernel_matrix(xy, 1.0)
    elif kind.startswith("any"):
        w = rng.random((N, N)) * (rng.random((N, N)) < 0.04) * (1 - np.eye(N))
        if kind == "any by row":
            w /= np.maximum(w.sum(axis=1, keepdims=True), 1e-9)
        matrix = read_weights(full2W(w, silence_warnings=True))
    else:
        xy, k = xy.round() if kind == "stacks" else xy, 1 if kind == "one nearest" else 4
        matrix, w = make_rule(k=k).matrix(xy), nearest_weights(xy, k)
    return matrix, w / matrix.radius, rng


def gaussian_of(matrix, rho, rng):
    y = matrix.solve(rho, rng.standard_normal(matrix.n))
    lag = matrix.lag(y)
    own, cross, lagged = y @ y, y @ lag, lag @ lag
    return lambda at: -matrix.n / 2 * np.log(own - 2 * at * cross + at * at * lagged)


def slope(function, at, step=1e-6):
    return (function(at + step) - function(at - step)) / (2 * step)


@settings(max_examples=60)
@given(CASES, st.floats(-0.95, 0.99))
def test_products_and_solutions(which, rho):
    matrix, w, rng = case(*which)
    assert np.abs(np.linalg.eigvals(w)).max() < 1 + 1e-8
    assert np.allclose(matrix.to_sparse().toarray(), w)
    assert np.allclose(matrix.row_sums, w.sum(axis=1))
    assert matrix.n_islands == (~w.any(axis=1)).sum()
    assert np.allclose(matrix.traces_of_squares(), ((w * w.T).sum(), (w * w).sum()))
    for values in (rng.normal(size=N), rng.normal(size=(N, 3))):
        assert np.allclose(matrix.lag(values), w @ values)
        assert np.allclose(matrix.lag_transposed(values), w.T @ values)
        wanted = np.linalg.solve(np.eye(N) - rho * w, values)
        assert np.allclose(matrix.solve(rho, values), wanted, atol=1e-6)
    dummies = np.eye(5)[rng.integers(5, size=N)]
    first, second = matrix.gram_of_lag(sparse.csr_array(dummies))
    assert np.allclose(first, dummies.T @ w @ dummies)
    assert np.allclose(second, dummies.T @ w.T @ w @ dummies)


@settings(max_examples=100)
@given(CASES, st.floats(-0.8, 0.97))
@example(("stacks", 2756), -0.5)  # its maximum is on the boundary
def test_the_maximum_and_its_traces_are_exact(which, true_rho):
    matrix, w, rng = case(*which)
    gaussian, determinant = gaussian_of(matrix, true_rho, rng), LogDeterminant()
    rho, spectrum = determinant.maximise(matrix, gaussian)

    def log_det(at):
        return np.linalg.slogdet(np.eye(N) - at * w)[1]

    def score(at):
        return slope(log_det, at) + slope(gaussian, at)

    if abs(rho) < 0.999:
        assert rho == pytest.approx(brentq(score, rho - 4e-4, rho + 4e-4), abs=1e-6)
    else:
        assert score(rho) * rho > 0
    g = np.linalg.solve(np.eye(N) - rho * w, w)
    wanted = (np.trace(g), (g * g.T).sum(), (g * g).sum())
    assert spectrum.log_det(rho) == pytest.approx(log_det(rho), abs=1e-7)
    # tr GG is a second difference, whose step shrinks with the distance to the boundary.
    # Its terms may also cancel, so its error is measured against tr G'G, which bounds it.
    rounding = 1e-6 * (1 + wanted[2]) + 1e-8 / (1 - abs(rho)) ** 2
    found = determinant.traces(matrix, spectrum, rho)
    assert found == pytest.approx(wanted, rel=1e-5, abs=rounding)


@pytest.mark.parametrize("rho", [-0.6, 0.5, 0.9, 0.97])
@pytest.mark.parametrize("rule", [make_rule(1.6), make_rule(k=6)], ids=["band", "nearest"])
def test_estimates_err_far_below_the_standard_error(rule, rho, rng):
    xy = rng.uniform(0, 55, (3000, 2))
    matrix, lone = rule.matrix(xy), LogDeterminant()
    gaussian = gaussian_of(matrix, rho, rng)
    best, spectrum = lone.maximise(matrix, gaussian)
    first, second, norm = lone.traces(matrix, spectrum, best)
    w = matrix.to_sparse()
    g = splu((sparse.eye_array(3000) - best * w).tocsc()).solve(w.toarray())
    assert (first, second) == pytest.approx((np.trace(g), (g * g.T).sum()), rel=1e-4)
    assert norm == pytest.approx((g * g).sum(), rel=0.02)

    std_err = (second + norm - 2 * first**2 / 3000) ** -0.5
    matrix.factoriser = None
    for determinants in ([LogDeterminant()], for_draws(lambda _: matrix, 10)):
        found = []
        for determinant in determinants:
            at, spectrum = determinant.maximise(matrix, gaussian)
            found.append((at, sum(determinant.traces(matrix, spectrum, at)[1:])))
        at, information = np.mean(found, axis=0)
        assert 0 < abs(at - best) < 0.15 * std_err
        assert information == pytest.approx(second + norm, rel=0.05)


@pytest.mark.parametrize("kind", ["band", "nearest"])
def test_answers_do_not_depend_on_earlier_questions(kind):
    matrix, _, rng = case(kind, 0)
    weak, strong = (gaussian_of(matrix, rho, rng) for rho in (0.3, 0.98))
    for used in (LogDeterminant(), for_draws(lambda _: matrix, 2)[1]):
        fresh = pickle.loads(pickle.dumps(used))
        used.maximise(matrix, strong)
        assert used.maximise(matrix, weak)[0] == fresh.maximise(matrix, weak)[0]
