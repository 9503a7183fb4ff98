"""Maximum likelihood for the lag model with a known W."""

import math
from dataclasses import dataclass

import numpy as np

from .._typing import Floats
from .algebra._determinant import RHO_LIMIT, LogDeterminant, best_rho, spectrum_near  # noqa: F401
from .algebra._matrix import LagMatrix
from .algebra._traces import Spectrum


def accurate_spectrum(matrix: LagMatrix, rho: float, rng: np.random.Generator) -> Spectrum:
    """Return a spectrum whose traces at rho are exact, if that is affordable."""
    return LogDeterminant().spectrum(matrix, rho)


@dataclass(frozen=True)
class LagFit:
    """Estimates for one W, with the regressors as an orthogonal basis.

    ``theta`` holds the k coefficients, then rho; ``cov`` is (k + 1, k + 1).
    """

    theta: Floats
    cov: Floats
    sig2: float
    logll: float
    spectrum: Spectrum
    reduced_form: Floats


@dataclass(frozen=True)
class LagSums:
    """All that the likelihood needs of y, X and Wy, given ``X'X = n I``.

    ``y_on_x`` and ``lag_on_x`` are regression coefficients; ``squares`` holds the
    products (y'y, y'Wy, (Wy)'Wy) of what those regressions leave.
    """

    n: int
    y_on_x: Floats
    lag_on_x: Floats
    squares: Floats

    @classmethod
    def of(cls, y: Floats, basis: Floats, lag: Floats) -> "LagSums":
        """Reduce the data to their sums."""
        y_on_x, lag_on_x = y @ basis / y.size, lag @ basis / y.size
        y, lag = y - basis @ y_on_x, lag - basis @ lag_on_x
        return cls(y.size, y_on_x, lag_on_x, np.array([y @ y, y @ lag, lag @ lag]))

    def residual_squares(self, rho: Floats | float) -> Floats:
        """Return the least sum of squared errors at each rho."""
        own, cross, lagged = self.squares
        return np.maximum(own - rho * (2 * cross - rho * lagged), 1e-14 * own)

    def profile(self, rho: float, spectrum: Spectrum) -> float:
        """Return the log-likelihood at rho, with the other parameters at their best."""
        variance = float(self.residual_squares(rho)) / self.n
        gaussian = -self.n / 2 * (math.log(2 * math.pi * variance) + 1)
        return float(spectrum.log_det(rho)) + gaussian

    def maximise(self, spectrum: Spectrum) -> float:
        """Return the maximum likelihood estimate of rho."""
        return best_rho(lambda rho: self.profile(rho, spectrum))

    def theta(self, rho: float) -> Floats:
        """Return the best coefficients at rho, then rho."""
        return np.append(self.y_on_x - rho * self.lag_on_x, rho)


def covariance(
    basis: Floats, lagged_mean: Floats, sig2: float, traces: tuple[float, float, float]
) -> Floats:
    """Invert the expected information, as spreg does.

    ``lagged_mean`` is ``G X beta``, and ``traces`` are those of G, GG and G'G.
    """
    columns = np.column_stack([basis, lagged_mean])
    information = columns.T @ columns / sig2
    information[-1, -1] += traces[1] + traces[2] - 2 * traces[0] ** 2 / len(basis)
    return np.linalg.inv(information)


def fit_lag(
    y: Floats, basis: Floats, matrix: LagMatrix, rng: np.random.Generator, *, pooled: bool = False
) -> LagFit:
    """Fit the lag model, for regressors with ``basis.T @ basis = n I``.

    A fit that will be ``pooled`` with others may keep a little noise in its traces,
    which the pooling averages away.
    """
    sums = LagSums.of(y, basis, matrix.lag(y))
    determinant = LogDeterminant()
    rho, spectrum = determinant.maximise(
        matrix, lambda at: -matrix.n / 2 * math.log(sums.residual_squares(at))
    )
    theta, sig2 = sums.theta(rho), float(sums.residual_squares(rho)) / matrix.n
    reduced_form = matrix.solve(rho, basis @ theta[:-1])
    traces = determinant.traces(matrix, spectrum, rho)
    cov = covariance(basis, matrix.lag(reduced_form), sig2, traces)
    return LagFit(theta, cov, sig2, sums.profile(rho, spectrum), spectrum, reduced_form)
