"""The spatial Durbin model on the carried columns, which centres the prior.

It nests all the package's models. Its log-likelihood is, but for the determinant, a sum
of the imputation model's features, so it implies a coefficient for each.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats
from ..sampler import _terms as t
from ..sampler._lanes import WIDTH
from ..sampler._terms import CONSTANT, FITTED, RESIDUAL, State

RHO_GRID = np.tanh(np.linspace(-3.0, 3.8, 341))  # finer near 1, where standard errors are small
_RIDGE = 1e-7  # serves lags that repeat another column, as the constant's does without islands
_UPPER = np.triu(np.ones((WIDTH, WIDTH))) - np.eye(WIDTH) / 2


@dataclass(frozen=True)
class Fit:
    """The posterior on one map. The error is ``(y - rho * lag)`` times (own values, lags)."""

    rho: float
    rho_std_err: float
    y: Floats
    lag: Floats
    squares: Floats
    root: Floats


class Durbin:
    """Fits on any map. ``log_det`` holds one typical map's, at each rho of ``RHO_GRID``."""

    def __init__(self, used: Bools, y_loadings: tuple[float, float], log_det: Floats) -> None:
        others = np.setdiff1d(np.flatnonzero(used), RESIDUAL)
        self._own, self._regressors = others, np.append(others, WIDTH + others)
        self._outcomes = np.zeros((2 * WIDTH, 2))
        self._outcomes[[RESIDUAL, FITTED], 0] = y_loadings
        self._outcomes[[WIDTH + RESIDUAL, WIDTH + FITTED], 1] = y_loadings
        self._log_det = log_det
        self._powers = np.array([np.ones_like(RHO_GRID), -2 * RHO_GRID, RHO_GRID**2])

    @staticmethod
    def products(state: State) -> Floats:
        """Return the sums of products of the own values and the lags."""
        both = np.hstack([state.own, state.lag], dtype=float)
        return both.T @ both

    def fit(self, products: Floats, lagged_x: bool = True) -> Fit:
        """Fit the model, or with ``lagged_x=False`` the lag model."""
        n, columns = products[0, 0], self._regressors if lagged_x else self._own
        gram = products[columns[:, None], columns] + _RIDGE * n * np.eye(columns.size)
        root = np.zeros((2 * WIDTH, columns.size))
        root[columns] = np.linalg.inv(np.linalg.cholesky(gram)).T
        left = self._outcomes - root @ (root.T @ (products @ self._outcomes))
        squares = (left.T @ products @ left).ravel()[[0, 1, 3]]
        at_grid = np.maximum(squares @ self._powers, 1e-12 * n)
        density = self._log_det - (n - columns.size) / 2 * np.log(at_grid)
        top = min(max(int(density.argmax()), 1), RHO_GRID.size - 2)
        (a, b, c), (low, middle, high) = RHO_GRID[top - 1 : top + 2], density[top - 1 : top + 2]
        bend = min(2 * ((high - middle) / (c - b) - (middle - low) / (b - a)) / (c - a), -1.0)
        rho = min(max((a + b) / 2 - (middle - low) / (b - a) / bend, a), c)
        return Fit(rho, (-bend) ** -0.5, left[:, 0], left[:, 1], squares, root)

    @staticmethod
    def draw(fit: Fit, n: int, rng: np.random.Generator) -> Floats:
        """Draw from the posterior; return the weights that give the error over its sd."""
        noise, k = rng.standard_normal(fit.root.shape[1] + 1), fit.root.shape[1]
        rho = min(max(fit.rho + fit.rho_std_err * noise[0], RHO_GRID[0]), RHO_GRID[-1])
        squares = max(fit.squares @ (1, -2 * rho, rho * rho), 1e-12 * n)
        sigma = np.sqrt(squares / rng.chisquare(n - k))
        return (fit.y - rho * fit.lag) / sigma + fit.root @ noise[1:]


def implied_coefficients(weights: Floats) -> Floats:
    """Return the table of coefficients for minus half the square of a weighted error."""
    table, products = np.zeros((t.N_ROWS, WIDTH)), -np.outer(weights, weights)
    table[t.OWN_OWN : t.OWN_OWN + WIDTH] = products[:WIDTH, :WIDTH] * _UPPER
    table[t.LAG_OWN : t.LAG_OWN + WIDTH] = products[WIDTH:, :WIDTH]
    table[t.LAG_LAG : t.LAG_LAG + WIDTH] = products[WIDTH:, WIDTH:] * _UPPER
    # A lag times the lag of the constant is that lag itself.
    table[t.LAG_OWN : t.LAG_OWN + WIDTH, CONSTANT] += table[t.LAG_LAG + CONSTANT]
    table[t.LAG_LAG + CONSTANT] = 0
    return table
