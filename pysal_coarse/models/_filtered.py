"""Products of columns that ``I - lambda W`` has filtered, net of the fixed effects.

Each is a quadratic in lambda, held as its three coefficients.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._typing import Floats
from ._effects import FixedEffects
from ._sample import Sample, Span

_TOLERANCE, _MOST_STEPS = 1e-10, 5000


def at(terms: Sequence[Any] | Floats, lam: float) -> Any:
    """Evaluate a quadratic in lambda."""
    return (terms[2] * lam - terms[1]) * lam + terms[0]


def filtered_gram(sample: Sample, span: Span, columns: Floats) -> Floats:
    """Return the terms of the filtered columns' products, given their loadings."""
    lags = sample.lag(columns)
    cross = columns.T @ span.gram @ lags
    return np.array([columns.T @ span.gram @ columns, cross + cross.T, lags.T @ span.gram @ lags])


def _conjugate_gradients(matrix: sparse.csr_array, effects: FixedEffects, sums: Floats) -> Floats:
    """Solve for all columns at once, with the unfiltered products as the preconditioner."""
    solution, residual = np.zeros_like(sums), sums.copy()
    direction = effects.solve(residual)
    size = first = np.sum(residual * direction, axis=0)
    tiny = np.finfo(float).tiny
    for _ in range(_MOST_STEPS):
        if (size <= _TOLERANCE**2 * first).all():
            return solution
        image = matrix @ direction
        step = size / (np.sum(direction * image, axis=0) + tiny)
        solution += step * direction
        residual -= step * image
        smoothed = effects.solve(residual)
        size, last = np.sum(residual * smoothed, axis=0), size
        direction = smoothed + size / (last + tiny) * direction
    raise ValueError(
        "The fixed effects cannot be told from spatial errors with lambda near 1. Use fewer "
        "levels, or a model without spatial errors."
    )


class FilteredEffects:
    """The fixed effects' part in an error model, for some columns whose last is y."""

    def __init__(self, sample: Sample, span: Span, columns: Floats) -> None:
        assert sample.design.effects is not None
        self._effects, transposed = sample.design.effects, sample.matrix.lag_transposed
        values, lags = span.times(columns), span.times(sample.lag(columns))
        self._sums = [
            self._effects.dummies.T @ each
            for each in (values, lags + transposed(values), transposed(lags))
        ]
        cross, squares = sample.lagged_dummies()
        self._dense, own = isinstance(squares, np.ndarray), self._effects.gram
        self._gram = [own.toarray() if self._dense else own, cross + cross.T, squares]

    def _solver(self, lam: float) -> Callable[[Floats], Floats]:
        if lam == 0:
            return self._effects.solve
        if self._dense:
            gram = at(self._gram, lam).T  # in Fortran's order, which spares a copy
            factor = linalg.cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
            return functools.partial(linalg.cho_solve, factor, check_finite=False)
        return functools.partial(_conjugate_gradients, at(self._gram, lam), self._effects)

    def absorb(self, terms: Floats, lam: float) -> tuple[Floats, Floats]:
        """Return the products at lambda net of the effects, and the coefficients on them."""
        sums = at(self._sums, lam)
        on_dummies = self._solver(lam)(sums)
        return at(terms, lam) - sums.T @ on_dummies, on_dummies

    def near(self, terms: Floats, lam: float) -> Floats:
        """Return terms whose least squares are those net of the effects, near lambda.

        The effects are fixed at their best for lambda, but for one new regressor: the
        direction in which they move with lambda. The error is of fourth order.
        """
        solve, sums = self._solver(lam), at(self._sums, lam)
        on_dummies = solve(sums)
        gram = at(terms, lam) - sums.T @ on_dummies
        residual = np.append(-np.linalg.solve(gram[:-1, :-1], gram[:-1, -1]), 1.0)
        effects = on_dummies @ residual
        pull = (self._sums[1] - 2 * lam * self._sums[2]) @ residual
        pull -= self._gram[1] @ effects - 2 * lam * (self._gram[2] @ effects)
        direction = solve(pull[:, None]) if pull.any() else np.ones((pull.size, 1))
        of_dummies = np.hstack([direction / np.abs(direction).max(), -on_dummies])
        of_columns = np.eye(len(gram), len(gram) + 1, 1)
        found = []
        for own, shared, dummies in zip(terms, self._sums, self._gram, strict=True):
            cross = of_dummies.T @ shared @ of_columns
            squares = of_columns.T @ own @ of_columns + of_dummies.T @ (dummies @ of_dummies)
            found.append(squares + cross + cross.T)
        return np.array(found)
