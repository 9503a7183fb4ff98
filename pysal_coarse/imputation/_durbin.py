"""The spatial Durbin model on the carried columns, which centres the prior.

It nests all the package's models. Its log-likelihood is, but for the determinant, a sum
of the imputation model's features, so it implies a coefficient for each.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats, Ints
from ..sampler._lanes import WIDTH
from ..sampler._terms import FITTED, RESIDUAL, State

RHO_GRID = np.tanh(np.linspace(-3.0, 3.8, 341))  # finer near 1, where standard errors are small
_RIDGE = 1e-7  # serves lags that repeat another column, as the constant's does without islands


@dataclass(frozen=True)
class Fit:
    """The posterior on one map. The error is ``(y - rho * lag)`` times (own values, lags)."""

    rho: float
    rho_std_err: float
    y: Floats
    lag: Floats
    squares: Floats
    root: Floats
    n: float
    log_likelihood: float

    def _sum_of_squares(self, rho: float) -> float:
        return max(float(self.squares @ (1, -2 * rho, rho * rho)), 1e-12 * self.n)

    @property
    def weights(self) -> Floats:
        """The weights that give the error over its standard deviation, at the mode."""
        variance = self._sum_of_squares(self.rho) / (self.n - self.root.shape[1])
        return (self.y - self.rho * self.lag) / np.sqrt(variance)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw such weights from the posterior."""
        noise, k = rng.standard_normal(self.root.shape[1] + 1), self.root.shape[1]
        rho = min(max(self.rho + self.rho_std_err * noise[0], RHO_GRID[0]), RHO_GRID[-1])
        sigma = np.sqrt(self._sum_of_squares(rho) / rng.chisquare(self.n - k))
        return (self.y - rho * self.lag) / sigma + self.root @ noise[1:]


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
        slope = (middle - low) / (b - a)
        curvature = max(2 * (slope - (high - middle) / (c - b)) / (c - a), 1.0)
        rho = min(max((a + b) / 2 + slope / curvature, a), c)
        likelihood = self._log_det[top] - n / 2 * np.log(at_grid[top])
        return Fit(rho, curvature**-0.5, left[:, 0], left[:, 1], squares, root, n, likelihood)

    def dependence(self, products: Floats, share_observed: float) -> float:
        """Return a chi-square of about one degree of freedom against there being none.

        It is the lag model's likelihood ratio, or the Durbin model's less what its further
        terms gain by chance, whichever is larger. Only a share of the links is observed.
        """
        lag, durbin = self.fit(products, lagged_x=False), self.fit(products)
        without = -lag.n / 2 * np.log(max(lag.squares[0], 1e-12 * lag.n))
        of_lag, of_durbin = (
            2 * share_observed * (fit.log_likelihood - without) for fit in (lag, durbin)
        )
        return float(max(of_lag, of_durbin - self._own.size, 0.0))

    @staticmethod
    def kurtosis(state: State, weights: Floats, units: Ints) -> float:
        """Return the excess kurtosis of some units' errors."""
        error = state.own[units] @ weights[:WIDTH] + state.lag[units] @ weights[WIDTH:]
        squares = (error - error.mean()) ** 2
        return float(np.mean(squares**2) / max(squares.mean() ** 2, 1e-24) - 3)
