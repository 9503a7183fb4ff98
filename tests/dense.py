"""Slow, plain formulas on dense matrices: the oracle for the package's own."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist

KERNELS = {
    "uniform": np.ones_like,
    "triangular": lambda z: 1 - z,
    "quadratic": lambda z: 1 - z**2,
    "quartic": lambda z: (1 - z**2) ** 2,
    "gaussian": lambda z: np.exp(-(z**2) / 2),
}


def kernel_matrix(xy, bandwidth, kernel="uniform"):
    z = cdist(xy, xy) / bandwidth
    return np.where(z <= 1, KERNELS[kernel](z), 0.0) * (1 - np.eye(len(xy)))


def weights(xy, bandwidth, kernel="uniform"):
    k = kernel_matrix(xy, bandwidth, kernel)
    total = k.sum(axis=1, keepdims=True)
    return k / np.where(total > 0, total, 1)


def log_likelihood(y, x, w, beta, rho, sig2):
    a = np.eye(len(y)) - rho * w
    errors = a @ y - x @ beta
    return (
        np.linalg.slogdet(a)[1] - (len(y) * np.log(2 * np.pi * sig2) + errors @ errors / sig2) / 2
    )


def fit(y, x, w):
    """Return the betas with rho last, sig2, and the log-likelihood."""

    def given(rho):
        beta, squares = np.linalg.lstsq(x, y - rho * w @ y, rcond=None)[:2]
        return beta, rho, squares[0] / len(y)

    limit = 0.999 / np.abs(np.linalg.eigvals(w)).max()
    best = minimize_scalar(
        lambda rho: -log_likelihood(y, x, w, *given(rho)),
        bounds=(-limit, limit),
        options={"xatol": 1e-10},
    )
    beta, rho, sig2 = given(best.x)
    return np.append(beta, rho), sig2, -best.fun


def impacts(w, slope, rho):
    """Return the direct, indirect and total impact."""
    spread = slope * np.linalg.inv(np.eye(len(w)) - rho * w)
    direct, total = np.trace(spread) / len(w), spread.sum() / len(w)
    return np.array([direct, total - direct, total])
