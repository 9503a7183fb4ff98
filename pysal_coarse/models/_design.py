"""y, X and the fixed effects, checked and brought to a well-conditioned form."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from .._checks import listing
from .._typing import Floats, Ints
from ._effects import FixedEffects

ISLAND_RULES = ("mean", "zero")
_COLLINEAR = 1e-7  # a regressor's share of variation that the others leave unexplained
# Above this share, a Cholesky factor orthogonalises as well as the slower QR does.
_WELL_CONDITIONED = 1e-2


@dataclass(frozen=True)
class Design:
    """The regression's data. ``x`` and ``name_x`` leave the constant out.

    An island's lag of y is ``shift``, which is 0 in ``response``. Its lag of an x is
    that x's mean or 0, as ``islands`` says.
    """

    y: Floats
    x: Floats
    name_y: str
    name_x: Sequence[str]
    shift: float
    scale: float
    islands: str = "mean"
    effects: FixedEffects | None = None

    @classmethod
    def of(
        cls,
        y: Floats,
        x: Floats,
        name_y: str,
        name_x: Sequence[str],
        islands: str,
        among: str = "rows",
        effects: FixedEffects | None = None,
    ) -> "Design":
        """Check that a regression can be estimated, and choose the scaling."""
        effects = effects if effects is not None and effects.n_dummies else None
        count = x.shape[1] + 2 + (effects.n_dummies if effects else 0)
        if len(y) < count + 2:
            raise ValueError(
                f"There are only {len(y)} {among} for {count} coefficients. "
                "Add rows or drop regressors."
            )
        if np.ptp(y) == 0:
            raise ValueError(f"{name_y!r} is constant in the {among}. Choose another y.")
        shift = float(y.mean()) if islands == "mean" else 0.0
        x = np.ascontiguousarray(x)  # rounding would otherwise depend on the memory layout
        design = cls(y, x, name_y, list(name_x), shift, float(y.std()), islands, effects)
        design._check_rank(among)
        if effects is not None:
            design._check_absorbed(among)
        return design

    def subset(self, rows: Ints, columns: Ints | None = None) -> "Design":
        """Return the design of the located ``rows`` alone, and perhaps of fewer columns."""
        columns = np.arange(self.x.shape[1]) if columns is None else columns
        return Design.of(
            self.y[rows],
            self.x[np.ix_(rows, columns)],
            self.name_y,
            [self.name_x[column] for column in columns.tolist()],
            self.islands,
            "located rows",
            self.effects.subset(rows) if self.effects else None,
        )

    def with_x(self, x: Floats) -> "Design":
        """Return the design with other values of the same regressors."""
        moved = replace(self, x=x)
        moved._check_rank("rows")
        return moved

    def absorb(self, columns: Floats) -> Floats:
        """Return what the constant and the fixed effects leave of (n, c) columns."""
        return self.effects.absorb(columns) if self.effects else columns - columns.mean(axis=0)

    @property
    def n_dummies(self) -> int:
        """The number of coefficients that the fixed effects stand for."""
        return self.effects.n_dummies if self.effects else 0

    @functools.cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        return self.x.mean(axis=0), self.x.std(axis=0)

    @property
    def standard_x(self) -> Floats:
        """The regressors, with mean 0 and variance 1."""
        mean, deviation = self._moments
        return (self.x - mean) / deviation

    @functools.cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        n = len(self.y)
        standard = np.column_stack([np.ones(n), self.standard_x])
        r, failed = linalg.lapack.dpotrf(standard.T @ standard / n)
        if not failed and r.diagonal().min() > _WELL_CONDITIONED:
            basis = standard @ np.linalg.inv(r)
        else:
            q, r = np.linalg.qr(standard)
            sign = np.where(np.diag(r) < 0, -1.0, 1.0)
            basis, r = q * sign * n**0.5, r * sign[:, None] / n**0.5
        columns = np.column_stack([basis, (self.y - self.y.mean()) / self.scale])
        columns[:, 0] = 1.0
        return np.ascontiguousarray(columns), r

    @property
    def columns(self) -> Floats:
        """The ``basis``, then y centred and scaled: all that a model is built from."""
        return self._factors[0]

    @functools.cached_property
    def basis(self) -> Floats:
        """The constant, then columns that span x, with ``basis.T @ basis = n I``."""
        return np.ascontiguousarray(self.columns[:, :-1])

    @functools.cached_property
    def coordinates(self) -> Floats:
        """The triangular matrix for which ``basis @ coordinates`` is the constant and x."""
        mean, deviation = self._moments
        coordinates = self._factors[1] * np.append(1.0, deviation)
        coordinates[0, 1:] += mean
        return coordinates

    @functools.cached_property
    def gram(self) -> Floats:
        """The products of ``columns``."""
        return self.columns.T @ self.columns

    @property
    def response(self) -> Floats:
        """The scaled y."""
        return (self.y - self.shift) / self.scale

    def _check_rank(self, among: str) -> None:
        if (flat := np.ptp(self.x, axis=0) == 0).any():
            raise ValueError(
                f"The regressors {listing(np.array(self.name_x)[flat])} are constant in the "
                f"{among}, and so collinear with the constant that is always added. Drop them."
            )
        r = self._factors[1]
        for column in np.flatnonzero(np.diag(r) < _COLLINEAR)[:1]:
            loadings = np.linalg.solve(r[:column, :column], r[:column, column])[1:]
            others = np.array(self.name_x)[np.flatnonzero(np.abs(loadings) > 1e-6)]
            raise ValueError(
                f"The regressors are collinear in the {among}: "
                f"{self.name_x[column - 1]!r} is a linear combination of "
                f"{listing(others)}. Drop one of them."
            )
        left = self.columns @ np.append(-self.gram[-1, :-1] / len(self.y), 1.0)
        if left.std() < _COLLINEAR:
            raise ValueError(
                f"The regressors give {self.name_y!r} exactly, so there is nothing to "
                "estimate. Drop the regressor that repeats it."
            )

    def _check_absorbed(self, among: str) -> None:
        left = self.absorb(self.columns[:, 1:])
        shares = np.abs(np.diag(np.linalg.qr(left, mode="r"))) / len(self.y) ** 0.5
        for column in np.flatnonzero(shares < 100 * _COLLINEAR)[:1]:
            name = [*self.name_x, self.name_y][column]
            raise ValueError(
                f"{name!r} is absorbed by the fixed effects in the {among}: it does not vary "
                "within their levels, or only as the other regressors do. Drop it, or the "
                "effect that absorbs it."
            )


def estimable(x: Floats, effects: FixedEffects | None) -> Ints:
    """Return the columns to keep so that none is implied by the others.

    Of dummies that sum to 1, the first goes, and so becomes the reference level.
    """
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0)[::-1]
    standard = (x[:, varying] - x[:, varying].mean(axis=0)) / x[:, varying].std(axis=0)
    left = effects.absorb(standard) if effects and effects.n_dummies else standard
    rest, kept = left.T @ left / len(x), []
    for position, column in enumerate(varying):
        if rest[position, position] > 1e-10:  # well above the rounding in these products
            kept.append(column)
            rest = rest - np.outer(rest[position], rest[position]) / rest[position, position]
    return np.array(kept[::-1], dtype=int)
