"""y and X, and the scaled form in which every estimator works."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import listing
from .._typing import Floats, Ints

_COLLINEAR = 1e-7  # a regressor's share of variation that the others leave unexplained


@dataclass(frozen=True)
class Design:
    """The regression's data. ``x`` and ``name_x`` leave the constant out.

    Estimators find ``theta``: the coefficients of ``response`` on the orthogonal
    ``basis``, then rho. An island's lag is ``shift``, which is 0 in ``response``.
    """

    y: Floats
    x: Floats
    name_y: str
    name_x: Sequence[str]
    shift: float
    scale: float

    @classmethod
    def of(
        cls,
        y: Floats,
        x: Floats,
        name_y: str,
        name_x: Sequence[str],
        islands: str,
        among: str = "rows",
    ) -> "Design":
        """Check that the model can be estimated, and choose the scaling."""
        if len(y) < x.shape[1] + 4:
            raise ValueError(
                f"There are only {len(y)} {among} for {x.shape[1] + 2} coefficients. "
                "Add rows or drop regressors."
            )
        if np.ptp(y) == 0:
            raise ValueError(f"{name_y!r} is constant in the {among}. Choose another y.")
        if (flat := np.ptp(x, axis=0) == 0).any():
            raise ValueError(
                f"The regressors {listing(np.array(name_x)[flat])} are constant in the "
                f"{among}, and so collinear with the constant that is always added. Drop them."
            )
        shift = float(y.mean()) if islands == "mean" else 0.0
        design = cls(y, x, name_y, name_x, shift, float(y.std()))
        design._check_rank(among)
        return design

    def subset(self, rows: Ints, islands: str) -> "Design":
        """Return the design of the located ``rows`` alone."""
        return Design.of(
            self.y[rows], self.x[rows], self.name_y, self.name_x, islands, "located rows"
        )

    @functools.cached_property
    def standard_x(self) -> Floats:
        """The regressors, with mean 0 and variance 1."""
        return (self.x - self.x.mean(axis=0)) / self.x.std(axis=0)

    @functools.cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        n = len(self.y)
        q, r = np.linalg.qr(np.column_stack([np.ones(n), self.standard_x]))
        sign = np.where(np.diag(r) < 0, -1.0, 1.0)
        return np.ascontiguousarray(q * sign * n**0.5), r * sign[:, None] / n**0.5

    def _check_rank(self, among: str) -> None:
        r = self._factors[1]
        for column in np.flatnonzero(np.diag(r) < _COLLINEAR)[:1]:
            loadings = np.linalg.solve(r[:column, :column], r[:column, column])[1:]
            others = np.array(self.name_x)[np.flatnonzero(np.abs(loadings) > 1e-6)]
            raise ValueError(
                f"The regressors are collinear in the {among}: "
                f"{self.name_x[column - 1]!r} is a linear combination of "
                f"{listing(others)}. Drop one of them."
            )
        left = self.response - self.basis @ (self.response @ self.basis / len(self.y))
        if left.std() < _COLLINEAR:
            raise ValueError(
                f"The regressors give {self.name_y!r} exactly, so there is nothing to "
                "estimate. Drop the regressor that repeats it."
            )

    @property
    def basis(self) -> Floats:
        """Columns that span the constant and x, with ``basis.T @ basis = n I``."""
        return self._factors[0]

    @functools.cached_property
    def response(self) -> Floats:
        """The scaled y."""
        return (self.y - self.shift) / self.scale

    def jacobian(self, radius: float = 1.0) -> Floats:
        """Return the derivative of the betas in theta, for W divided by ``radius``."""
        k = self.x.shape[1] + 1
        undo = np.diag(np.append(1.0, 1 / self.x.std(axis=0)))
        undo[0, 1:] = -self.x.mean(axis=0) / self.x.std(axis=0)
        jacobian = np.zeros((k + 1, k + 1))
        jacobian[:k, :k] = self.scale * undo @ np.linalg.inv(self._factors[1])
        jacobian[0, k], jacobian[k, k] = -self.shift, 1 / radius
        return jacobian

    def betas(self, theta: Floats, radius: float = 1.0) -> Floats:
        """Return the constant, the slopes and rho in the user's units, row by row."""
        betas = theta @ self.jacobian(radius).T
        betas[..., 0] += self.shift
        return betas

    def theta(self, betas: Floats) -> Floats:
        """Undo ``betas``."""
        shifted = betas.copy()
        shifted[0] -= self.shift
        return np.linalg.solve(self.jacobian(), shifted)
