"""The spatial Durbin model on the sampler's columns, which centres the prior.

It nests all the package's models except the Durbin error model. Its log-likelihood is, but for
the determinant, a sum of the imputation model's features, so it implies a coefficient for each.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Floats, Ints
from ..sampler._terms import CONSTANT, FITTED, RESIDUAL, WIDTH, State
from . import _constants as constants

RHO_GRID = np.tanh(np.linspace(*constants.GRID))
_POWERS = np.array([np.ones_like(RHO_GRID), -2 * RHO_GRID, RHO_GRID**2])


@dataclass(frozen=True)
class DurbinFit:
    """The posterior on one map.

    ``y`` and ``lag`` are weights on a unit's own values and their lags. They give y and its lag,
    each less its regression on the regressors, so ``y - rho * lag`` gives the error. ``squares``
    holds their sums of squares and products, and ``root`` is a square root of the covariance of
    the coefficients over the error's variance.
    """

    rho: float
    rho_std_err: float
    y: Floats
    lag: Floats
    squares: Floats
    root: Floats
    df: float
    log_likelihood: float

    def sum_of_squares(self, rho: float) -> float:
        """Return the errors' sum of squares at a value of rho."""
        return max(float(self.squares @ (1, -2 * rho, rho * rho)), 1e-12 * self.df)

    @property
    def weights(self) -> Floats:
        """The weights that give the error over its standard deviation, at the mode."""
        return (self.y - self.rho * self.lag) / np.sqrt(self.sum_of_squares(self.rho) / self.df)

    def draw(self, rng: np.random.Generator, dependent: bool = True) -> Floats:
        """Draw such weights from the posterior; unless ``dependent``, the lags' centre on 0."""
        noise = rng.standard_normal(self.root.shape[1] + 1)
        rho = min(max(self.rho + self.rho_std_err * noise[0], RHO_GRID[0]), RHO_GRID[-1])
        sigma = np.sqrt(self.sum_of_squares(rho) / rng.chisquare(self.df))
        weights = (self.y - rho * self.lag) / sigma + self.root @ noise[1:]
        if not dependent:
            weights[WIDTH:] -= self.weights[WIDTH:]
        return weights


def absorbed_by_effects(
    lag: Callable[[Floats], Floats],
    absorb: Callable[[Floats], Floats],
    n: int,
    n_dummies: int,
    rng: np.random.Generator,
) -> Floats:
    """Return ``-tr(P log(I - rho W))`` at each rho, where P projects on the fixed effects.

    Added to the log-likelihood, it gives the score of rho a mean of zero.
    """
    noise = rng.standard_normal((n, constants.PROBES))
    lagged = probes = noise - noise.mean(axis=0) - absorb(noise)
    total = np.zeros(RHO_GRID.size)
    for power in range(1, constants.EFFECTS_TERMS + 1):
        lagged = lag(lagged)
        total += np.vdot(probes, lagged) * RHO_GRID**power / power
    return n_dummies * total / np.vdot(probes, probes)


@dataclass(frozen=True)
class Durbin:
    """The model, for any map. ``log_det`` is that of one typical map, on ``RHO_GRID``.

    ``island_lag`` is an island's lag of each column. The fitted value includes ``n_dummies``
    fixed effects, and ``absorbed`` makes up for the dependence that they absorb.
    """

    used: Bools
    y_loadings: tuple[float, float]
    log_det: Floats
    island_lag: Floats
    n_dummies: int = 0
    absorbed: Floats | float = 0.0

    @functools.cached_property
    def _own(self) -> Ints:
        return np.flatnonzero(self.used & (np.arange(WIDTH) != RESIDUAL))

    @functools.cached_property
    def _terms(self) -> Floats:
        """Columns of weights that give each own value, and each lag under the rule for islands."""
        terms = np.eye(2 * WIDTH)
        terms[WIDTH + CONSTANT, WIDTH + RESIDUAL :] = -self.island_lag[RESIDUAL:]
        return terms

    @functools.cached_property
    def _outcomes(self) -> Floats:
        """The weights that give y, and its lag."""
        parts = np.array([RESIDUAL, FITTED])
        return np.column_stack([self._terms[:, at + parts] @ self.y_loadings for at in (0, WIDTH)])

    @staticmethod
    def products(state: State) -> Floats:
        """Return the sums of products of the own values and the lags."""
        both = np.hstack([state.own, state.lag], dtype=float)
        return both.T @ both

    def _adjustment(self, products: Floats, lagged_x: bool) -> Floats:
        """Return the term that corrects for dependence absorbed by smooth regressors, by rho.

        Maximum likelihood's small bias would otherwise be imputed, refitted and multiplied.
        A regressor's lag is taken to be as smooth as the regressor.
        """
        own = self._own
        smoothness = np.clip(products[own, WIDTH + own] / products[own, own], -1, 1)
        counts = np.where(lagged_x & (own != CONSTANT), 2, 1)
        return -counts @ np.log1p(-np.outer(smoothness, RHO_GRID))

    def fit(self, products: Floats, lagged_x: bool = True) -> DurbinFit:
        """Fit the model, or with ``lagged_x=False`` the lag model."""
        lags = WIDTH + self._own[1 : None if lagged_x else 1]
        n, columns = products[0, 0], self._terms[:, np.append(self._own, lags)]
        count = columns.shape[1]
        df = max(n - count - self.n_dummies, 1.0)
        gram = columns.T @ products @ columns + constants.RIDGE * n * np.eye(count)
        root = columns @ np.linalg.inv(np.linalg.cholesky(gram)).T
        left = self._outcomes - root @ (root.T @ (products @ self._outcomes))
        squares = (left.T @ products @ left).ravel()[[0, 1, 3]]
        density = self.log_det - df / 2 * np.log(np.maximum(squares @ _POWERS, 1e-12 * n))
        density += self._adjustment(products, lagged_x) + self.absorbed
        top = min(max(int(density.argmax()), 1), RHO_GRID.size - 2)
        (a, b, c), (low, middle, high) = RHO_GRID[top - 1 : top + 2], density[top - 1 : top + 2]
        slope = (middle - low) / (b - a)
        curvature = max(2 * (slope - (high - middle) / (c - b)) / (c - a), 1.0)
        rho = min(max((a + b) / 2 + slope / curvature, a), c)
        y, lag = left.T
        peak = middle + curvature * (rho - b) ** 2 / 2
        return DurbinFit(rho, curvature**-0.5, y, lag, squares, root, df, peak)

    def dependence(self, products: Floats) -> float:
        """Return a chi-square, of about one degree of freedom, against there being no dependence.

        It is the lag model's likelihood ratio against least squares, or if that is larger the
        Durbin model's, less 1 for each lagged regressor, which is what it gains by chance.
        """
        fits = self.fit(products, lagged_x=False), self.fit(products)
        log_squares = np.log(fits[0].sum_of_squares(0.0))
        of_lag, of_durbin = (2 * fit.log_likelihood + fit.df * log_squares for fit in fits)
        return float(max(of_lag, of_durbin - (self._own.size - 1), 0.0))
