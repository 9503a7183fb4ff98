"""The likelihood integrated over W, from the draws of a flat-prior Markov chain.

Draws W_m from the posterior give ``L(theta)`` as the mean of ``L(theta | W_m) / m(W_m)``
up to a factor, where m is the likelihood of W_m integrated over the prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..._typing import Floats
from ...models.algebra._determinant import RHO_LIMIT
from ...models.algebra._spectrum import Spectrum
from ._sums import LagSums

_GRID = np.linspace(-1, 1, 81)
_LEAST_EFFECTIVE_SHARE = 0.5


def rho_posterior(
    sums: LagSums, spectrum: Spectrum, centre: float, width: float
) -> tuple[Floats, Floats]:
    """Return a grid that holds rho's posterior given W, and its log density there.

    The prior is flat in rho, the coefficients and log sigma.
    """
    power = (sums.n - sums.y_on_x.size) / 2
    while True:
        low, high = max(centre - width, -RHO_LIMIT), min(centre + width, RHO_LIMIT)
        grid = (low + high + _GRID * (high - low)) / 2
        density = spectrum.log_det(grid) - power * np.log(sums.residual_squares(grid))
        top = int(density.argmax())
        inside = np.flatnonzero(density > density[top] - 10)
        open_ended = (inside[0] == 0 and low > -RHO_LIMIT) or (
            inside[-1] == grid.size - 1 and high < RHO_LIMIT
        )
        if not open_ended and (inside.size >= 24 or width < 1e-7):
            return grid, density
        centre, width = (grid[top], width * (1.7 if open_ended else max(inside.size / 40, 0.1)))


def draw_parameters(
    sums: LagSums, grid: Floats, density: Floats, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Draw theta and sig2 given W, from the output of ``rho_posterior``."""
    mass = np.exp(density - density.max())
    mass = np.append(0, np.cumsum(mass[1:] + mass[:-1]))
    rho, k = float(np.interp(rng.random() * mass[-1], mass, grid)), sums.y_on_x.size
    sig2 = float(sums.residual_squares(rho)) / rng.chisquare(sums.n - k)
    theta = sums.theta(rho)
    theta[:-1] += np.sqrt(sig2 / sums.n) * rng.standard_normal(k)
    return theta, sig2


@dataclass(frozen=True)
class IntegratedLikelihood:
    """Each draw's sums and Chebyshev moments, one row for each, and its log m(W)."""

    n: int
    y_on_x: Floats
    lag_on_x: Floats
    squares: Floats
    moments: Floats
    evidence: Floats

    def log_terms(self, theta: Floats, sig2: float) -> Floats:
        """Return the log of each draw's term at the given parameters, up to a constant."""
        rho = theta[-1]
        misfit = self.y_on_x - rho * self.lag_on_x - theta[:-1]
        squares = self.squares @ (1, -2 * rho, rho * rho) + self.n * (misfit**2).sum(axis=1)
        spectra = Spectrum.from_moments(self.moments)
        log_det = spectra.masses @ np.log1p(-rho * spectra.nodes)
        return log_det - squares / (2 * sig2) - self.n / 2 * np.log(sig2) - self.evidence

    def em_step(self, weight: Floats) -> tuple[Floats, float]:
        """Maximise the weighted mean of the draws' log-likelihoods."""
        lag_on_x = weight @ self.lag_on_x
        spread = self.n * weight @ ((self.lag_on_x - lag_on_x) ** 2).sum(axis=1)
        sums = LagSums(self.n, self.y_on_x, lag_on_x, weight @ self.squares + (0, 0, spread))
        rho = sums.maximise(Spectrum.from_moments(weight @ self.moments))
        return sums.theta(rho), float(sums.residual_squares(rho)) / self.n

    def maximise(self) -> tuple[Floats, float, Floats, float]:
        """Return the best theta and sig2, the draws' weights there, and their temper.

        With many parameters a few draws can take all the weight. The weights are then
        tempered, which leads toward the posterior mean; that differs from the maximum
        by O(1/n).
        """
        weight, temper = np.full(len(self.evidence), 1 / len(self.evidence)), 1.0
        theta, sig2 = self.em_step(weight)
        for _ in range(100):
            terms = self.log_terms(theta, sig2)
            while True:
                weight = softmax(temper * terms)
                if 1 / (weight @ weight) >= _LEAST_EFFECTIVE_SHARE * weight.size:
                    break
                temper *= 0.9
            last, (theta, sig2) = theta, self.em_step(weight)
            if np.abs(theta - last).max() < 1e-3 / np.sqrt(self.n):
                break
        return theta, sig2, weight, temper


def log_evidence(grid: Floats, density: Floats) -> float:
    """Integrate the output of ``rho_posterior``."""
    top = density.max()
    return float(top + np.log(np.exp(density - top).sum() * (grid[1] - grid[0])))
