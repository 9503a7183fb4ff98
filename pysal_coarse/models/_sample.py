"""The data at one W, reduced to the lags and products that the models share.

With V for ``Design.columns``, every regressor of every model is a linear combination of
the columns of ``[V, WV, WWV]``. A vector of *loadings* holds that combination, so a
model is fitted on small matrices, whatever the number of rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints
from ._design import Design
from .algebra._determinant import LogDeterminant
from .algebra._gram import Gram
from .algebra._matrix import ALWAYS_EXACT_ROWS, LagMatrix


@dataclass(frozen=True)
class Span:
    """Some columns of ``[V, WV, WWV]``, as pairs of their positions and values.

    ``gram`` holds their products, and zeros for the columns that are left out.
    """

    blocks: Sequence[tuple[Ints, Floats]]
    gram: Floats

    def times(self, loadings: Floats) -> Floats:
        """Return the combinations, with a row for each row of the data."""
        parts = (values @ loadings[at] for at, values in self.blocks[1:] if loadings[at].any())
        at, values = self.blocks[0]
        return sum(parts, values @ loadings[at])

    def against(self, other: Floats | sparse.csr_array) -> Floats:
        """Return the products of (n, c) other columns with these, as (c, loadings)."""
        products = np.zeros((other.shape[1], len(self.gram)))
        for at, values in self.blocks:
            products[:, at] = other.T @ values
        return products

    def extended(self, at: Ints, values: Floats) -> "Span":
        """Return the span with more columns."""
        gram = self.gram.copy()
        gram[at] = self.against(values)
        gram[:, at] = gram[at].T
        gram[np.ix_(at, at)] = values.T @ values
        return Span([*self.blocks, (at, values)], gram)


class Sample:
    """A design, its W (None if there is none), and what has been computed from them.

    One of many draws need not be ``precise``, since they differ by far more than is lost.
    Only Conley's standard errors need the rows' ``xy``.
    """

    def __init__(
        self,
        design: Design,
        matrix: LagMatrix | None,
        determinant: LogDeterminant | None = None,
        precise: bool = True,
        xy: Floats | None = None,
    ) -> None:
        self.design, self._matrix, self.precise, self.xy = design, matrix, precise, xy
        self.determinant = LogDeterminant() if determinant is None else determinant
        self.n, self._width = design.columns.shape
        gram = np.zeros((3 * self._width, 3 * self._width))
        gram[: self._width, : self._width] = design.gram
        self._spans = {0: Span([(np.arange(self._width), design.columns)], gram)}
        self._lagged_dummies: tuple[Gram, Gram] | None = None

    @property
    def matrix(self) -> LagMatrix:
        """W, divided by its ``radius``."""
        assert self._matrix is not None
        return self._matrix

    def span(self, order: int) -> Span:
        """Return all columns up to the given power of W."""
        if order not in self._spans:
            lower = self.span(order - 1)
            at, values = lower.blocks[-1]
            self._spans[order] = lower.extended(at + self._width, self.matrix.lag(values))
        return self._spans[order]

    def span_with_lag_of_y(self) -> Span:
        """Return V with the lags of the constant and y alone: all that the lag model needs."""
        lags = np.column_stack([self.matrix.row_sums, self.matrix.lag(self.design.columns[:, -1])])
        return self.span(0).extended(np.array([self._width, 2 * self._width - 1]), lags)

    def lagged_dummies(self) -> tuple[Gram, Gram]:
        """Return ``D'WD`` and ``(WD)'(WD)`` for the fixed effects' dummies."""
        if self._lagged_dummies is None:
            assert self.design.effects is not None
            self._lagged_dummies = self.matrix.gram_of_lag(self.design.effects.dummies)
        return self._lagged_dummies

    def lag(self, loadings: Floats) -> Floats:
        """Return the loadings of W times a combination."""
        return np.concatenate([loadings[-self._width :], loadings[: -self._width]])

    @property
    def response(self) -> Floats:
        """The loadings of y, centred and scaled."""
        return np.eye(1, 3 * self._width, self._width - 1)[0]

    @property
    def is_exact(self) -> bool:
        """Whether the traces behind an estimate are exact, and not from a few probes."""
        return self.precise and self.n <= ALWAYS_EXACT_ROWS

    @property
    def is_plain(self) -> bool:
        """Whether plain maximum likelihood estimates rho or lambda."""
        return not self.design.reml and self.design.vcov.kind == "iid"

    @property
    def zero_islands(self) -> bool:
        """Whether a lag depends on the origin of what is lagged."""
        rows_sum_to_one = self.matrix.standardised and not self.matrix.n_islands
        return self.design.islands == "zero" and not rows_sum_to_one

    def regressors(self, lagged: Sequence[int]) -> Floats:
        """Return the loadings of the constant, x and the lags of the chosen x, in user's units."""
        own = np.zeros((3 * self._width, self._width - 1))
        own[: self._width - 1] = self.design.coordinates
        if not len(lagged):
            return own
        lags = self.lag(own[:, 1 + np.array(lagged)])
        if not self.zero_islands:
            # Lag the deviation from the mean, then add the mean back.
            lags[0], lags[self._width] = lags[self._width], 0.0
        return np.hstack([own, lags * self.matrix.radius])
