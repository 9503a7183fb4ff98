"""The spatial Durbin model on the carried columns, which centres the prior.

It nests all the package's models except the Durbin error model. Its log-likelihood is, but for
the determinant, a sum of the imputation model's features, so it implies a coefficient for each.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Bools, Floats, Ints
from ..sampler._terms import CONSTANT, FITTED, RESIDUAL, WIDTH, State

RHO_GRID = np.tanh(np.linspace(-3.0, 3.8, 341))  # finer near 1, where standard errors are small
_POWERS = np.array([np.ones_like(RHO_GRID), -2 * RHO_GRID, RHO_GRID**2])
# By whether the chain has settled (p = 0.001); until then, many islands are misplaced rows.
_OTHER_ISLANDS_CHI_SQUARE = {True: 11.0, False: 40.0}
_RIDGE = 1e-7  # serves lags that repeat another column, as the constant's does without islands


@dataclass(frozen=True)
class DurbinFit:
    """The posterior on one map. The error is ``(y - rho * lag)`` times (own values, lags)."""

    rho: float
    rho_std_err: float
    y: Floats
    lag: Floats
    squares: Floats
    root: Floats
    n: float
    log_likelihood: float
    log_det: float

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


@dataclass(frozen=True)
class Durbin:
    """Fits on any map. ``log_det`` holds one typical map's, at each rho of ``RHO_GRID``.

    ``island_lag`` is an island's lag of each column. With None, islands have an
    intercept of their own.
    """

    used: Bools
    y_loadings: tuple[float, float]
    log_det: Floats
    island_lag: Floats | None = None

    @functools.cached_property
    def _own(self) -> Ints:
        return np.flatnonzero(self.used & (np.arange(WIDTH) != RESIDUAL))

    @functools.cached_property
    def _terms(self) -> Floats:
        """As columns, the weights that give each own value, and each lag but for a constant."""
        terms = np.eye(2 * WIDTH)
        if self.island_lag is not None:
            terms[WIDTH + CONSTANT, WIDTH + RESIDUAL :] = -self.island_lag[RESIDUAL:]
        return terms

    @functools.cached_property
    def _outcomes(self) -> Floats:
        """The weights that give y, and its lag."""
        carried = np.array([RESIDUAL, FITTED])
        return np.column_stack(
            [self._terms[:, at + carried] @ self.y_loadings for at in (0, WIDTH)]
        )

    def for_islands(
        self, products: Floats, island_lag: Floats | None, settled: bool
    ) -> tuple["Durbin", DurbinFit]:
        """Return the model and its fit. Islands have this lag, unless the map refutes it.

        The mean or a free intercept then serves. Either, taken too early, draws rows that
        suit it to islands, and so confirms itself.
        """
        lags = [np.zeros(WIDTH)] if island_lag is None else [island_lag, np.zeros(WIDTH)]
        models = [replace(self, island_lag=lag) for lag in (*lags, None)]
        if products[WIDTH, WIDTH] > products[0, 0] - 0.5:  # there are none
            return models[0], models[0].fit(products)
        fits = [model.fit(products) for model in models]
        likelihoods = np.array([fit.log_likelihood for fit in fits])
        likelihoods -= np.arange(len(models)) * _OTHER_ISLANDS_CHI_SQUARE[settled] / 2
        best = int(likelihoods.argmax())
        return models[best], fits[best]

    @staticmethod
    def products(state: State) -> Floats:
        """Return the sums of products of the own values and the lags."""
        both = np.hstack([state.own, state.lag], dtype=float)
        return both.T @ both

    def _adjustment(self, products: Floats, lagged_x: bool) -> Floats:
        """Return what makes up for the dependence that smooth regressors absorb, at each rho.

        Maximum likelihood's small bias would otherwise be imputed, refitted and multiplied.
        A regressor's lag is taken to be as smooth as the regressor.
        """
        own = self._own
        smoothness = np.clip(products[own, WIDTH + own] / products[own, own], -1, 1)
        counts = np.where(lagged_x & (own != CONSTANT), 2, 1)
        return -counts @ np.log1p(-np.outer(smoothness, RHO_GRID))

    def fit(self, products: Floats, lagged_x: bool = True) -> DurbinFit:
        """Fit the model, or with ``lagged_x=False`` the lag model."""
        first = int(self.island_lag is not None)  # the constant's lag is the islands' intercept
        n, lags = products[0, 0], WIDTH + self._own[first : None if lagged_x else 1]
        columns = self._terms[:, np.append(self._own, lags)]
        count = columns.shape[1]
        gram = columns.T @ products @ columns + _RIDGE * n * np.eye(count)
        root = columns @ np.linalg.inv(np.linalg.cholesky(gram)).T
        left = self._outcomes - root @ (root.T @ (products @ self._outcomes))
        squares = (left.T @ products @ left).ravel()[[0, 1, 3]]
        at_grid = np.maximum(squares @ _POWERS, 1e-12 * n)
        density = self.log_det - (n - count) / 2 * np.log(at_grid)
        density += self._adjustment(products, lagged_x)
        top = min(max(int(density.argmax()), 1), RHO_GRID.size - 2)
        (a, b, c), (low, middle, high) = RHO_GRID[top - 1 : top + 2], density[top - 1 : top + 2]
        slope = (middle - low) / (b - a)
        curvature = max(2 * (slope - (high - middle) / (c - b)) / (c - a), 1.0)
        rho = min(max((a + b) / 2 + slope / curvature, a), c)
        likelihood = self.log_det[top] - n / 2 * np.log(at_grid[top])
        y, lag = left.T
        return DurbinFit(
            rho, curvature**-0.5, y, lag, squares, root, n, likelihood, self.log_det[top]
        )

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
