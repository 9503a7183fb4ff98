"""All that the lag model's likelihood needs of y, X and Wy."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Floats
from ...models.algebra._determinant import best_rho
from ...models.algebra._spectrum import Spectrum


@dataclass(frozen=True)
class LagSums:
    """The sums, given ``X'X = n I``.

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

    def maximise(self, spectrum: Spectrum) -> float:
        """Return the maximum likelihood estimate of rho."""
        return best_rho(
            lambda rho: float(
                spectrum.log_det(rho) - self.n / 2 * np.log(self.residual_squares(rho))
            )
        )

    def theta(self, rho: float) -> Floats:
        """Return the best coefficients at rho, then rho."""
        return np.append(self.y_on_x - rho * self.lag_on_x, rho)
