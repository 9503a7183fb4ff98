"""Weights that need not be mutual, held for distinct points instead of rows.

With P the rows' points as dummies, ``W = P C P' - diag(own)``: each row gives ``C[a, b]``
to every row on point b, and ``own`` takes away what it would give itself. W maps vectors
that are constant on each point to such vectors, and multiplies those that sum to zero on a
point by its ``-own``. So a stack of s rows is one row of the quotient matrix, and s - 1
eigenvalues that are known.
"""

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from ..._parallel import checkpoint
from ..._typing import Floats, Ints
from ._gram import Gram, lagged_products
from ._matrix import LagMatrix, by_row, power_degree

_MOST_KRYLOV_STEPS = 1000


class DirectedMatrix(LagMatrix):
    """Any W, given between points.

    Parameters
    ----------
    links
        C, already divided by ``radius``. A point with one row has a zero diagonal.
    point
        Each row's point.
    radius
        What the user's W was divided by, or None if its rows are standardised.
    xy
        The coordinates of the points.
    """

    is_symmetric = False

    def __init__(
        self,
        links: sparse.csr_array,
        point: Ints,
        radius: float | None = None,
        xy: Floats | None = None,
    ) -> None:
        self.n, self.reduced_xy = point.size, xy
        self.standardised, self.radius = radius is None, radius or 1.0
        self._links, self._point = links, point
        self._size = size = np.bincount(point).astype(float)
        by_point = (np.ones(self.n), point.astype(np.int32), np.arange(self.n + 1, dtype=np.int32))
        self._members = sparse.csc_array(by_point, shape=(size.size, self.n))
        self._own, self.reduced, n_links = np.zeros(size.size), links, float(links.nnz)
        if size.size < self.n:
            self._own = links.diagonal()
            row = np.arange(size.size).repeat(np.diff(links.indptr))
            # Scaled thus, it is W in an orthonormal basis, which keeps tr G'G too.
            pairs = size[row] * (size[links.indices] - (row == links.indices))
            scale = np.where(row == links.indices, size[row] - 1, np.sqrt(pairs))
            arrays = (links.data * scale, links.indices, links.indptr)
            self.reduced, n_links = sparse.csr_array(arrays, shape=links.shape), pairs.sum()
            values, which = np.unique(-self._own[size > 1], return_inverse=True)
            self.known_eigenvalues = values, np.bincount(which, size[size > 1] - 1).astype(float)
        self.mean_neighbours = float(n_links / self.n)
        totals = links @ size - self._own
        self.row_sums = ((totals > 0) * 1.0 if self.standardised else totals)[point]

    def _apply(self, links: sparse.sparray, values: Floats) -> Floats:
        lagged = (links @ (self._members @ values)).take(self._point, axis=0)
        if self._size.size < self.n:
            lagged -= by_row(self._own[self._point], values) * values
        return lagged

    def lag(self, values: Floats) -> Floats:
        """Return ``W @ values``."""
        return self._apply(self._links, values)

    def lag_transposed(self, values: Floats) -> Floats:
        """Return ``W' @ values``."""
        return self._apply(self._links.T, values)

    def solve(self, rho: float, values: Floats, tolerance: float = 1e-10) -> Floats:
        """Return ``inv(I - rho W) @ values``."""
        if values.ndim == 2:
            solved = np.empty(values.shape)
            for j, column in enumerate(values.T):
                solved[:, j] = self.solve(rho, column, tolerance)
            return solved
        root, point = np.sqrt(self._size), self._point
        totals = self._members @ values
        within = (values - (totals / self._size)[point]) / (1 + rho * self._own[point])
        return (self._solve_reduced(rho, totals / root, tolerance) / root)[point] + within

    def _solve_reduced(self, rho: float, vector: Floats, tolerance: float) -> Floats:
        def shift(values: Floats) -> Floats:
            checkpoint()
            return values - rho * (self.reduced @ values)

        if (length := np.linalg.norm(vector)) == 0:
            return vector
        vector = vector / length  # the solver's tests for a breakdown are absolute
        operator = LinearOperator(self.reduced.shape, shift, dtype=float)
        with np.errstate(all="ignore"):
            solved = bicgstab(operator, vector, rtol=tolerance, maxiter=_MOST_KRYLOV_STEPS)[0]
            if np.linalg.norm(vector - shift(solved)) <= 10 * tolerance:
                return length * solved
        solved = vector.copy()  # it broke down, whereas the power series is slow but sure
        for _ in range(power_degree(rho, tolerance * (1 - abs(rho)))):
            solved += vector - shift(solved)
        return length * solved

    def to_sparse(self) -> sparse.csr_array:
        """Return W."""
        matrix = self._links[self._point] @ self._members.tocsr()
        return (matrix - sparse.diags_array(self._own[self._point])).tocsr().sorted_indices()

    def traces_of_squares(self) -> tuple[float, float]:
        """Return ``tr WW`` and ``tr W'W``."""
        return self._traces_of_squares

    @functools.cached_property
    def _traces_of_squares(self) -> tuple[float, float]:
        values, counts = self.known_eigenvalues
        known, data = values**2 @ counts, self.reduced.data
        mutual = self.reduced.multiply(self.reduced.T).data.sum()
        return float(mutual + known), float((data * data).sum() + known)

    def gram_of_lag(self, columns: sparse.sparray) -> tuple[Gram, Gram]:
        """Return ``D'WD`` and ``(WD)'(WD)`` for sparse columns D."""
        columns = sparse.csr_array(columns, dtype=float)
        totals = self._members.tocsr() @ columns
        weights = np.array([np.ones_like(self._size), self._size])
        first, second = lagged_products(self._links, totals, weights)
        if self._size.size == self.n:
            return first, second
        own, stacks = sparse.diags_array(self._own[self._point]) @ columns, self._size > 1
        lagged = self._links[stacks] @ totals
        cross = lagged.T @ (sparse.diags_array(self._own[stacks]) @ totals[stacks])
        return first - columns.T @ own, second + (own.T @ own - cross - cross.T)
