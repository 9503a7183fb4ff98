"""The levels of the fixed effects, and how well they are known."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from .._typing import Floats
from ..models._effects import FixedEffects
from . import _rubin
from ._equation import errors_at, pooled_variance
from ._estimate import Estimate

_ROWS_PER_SOLVE = 500  # each takes a dense column as long as the fixed effects


class EffectsGivenBetas:
    """The covariance that the fixed effects would have if the betas and places were known."""

    def __init__(self, estimate: Estimate) -> None:
        effects = estimate.design.effects
        assert effects is not None
        self._estimate, self._dummies, self.solve = estimate, effects.dummies, effects.solve
        self._is_filtered = estimate.problem.model.spatial == "lambda"
        if self._is_filtered:
            count = len(estimate.draws)
            gram = sum(each.T @ each for each in map(self.dummies, range(count))) / count
            self.solve = splu(sparse.csc_array(gram)).solve

    def dummies(self, number: int) -> sparse.csr_array:
        """Return the dummies as the regression at one draw sees them."""
        if not self._is_filtered:
            return self._dummies
        matrix = self._estimate.draws.matrix(number)
        lags = matrix.radius * matrix.to_sparse() @ self._dummies
        return self._dummies - self._estimate.betas[-1] * lags

    def times(self, values: Floats) -> Floats:
        """Return the covariance times (dummies, columns) values."""
        return self._estimate.sig2 * self.solve(values)

    def variance(self, sums: sparse.csr_array) -> Floats:
        """Return the variance of each sum of effects, given as a row of dummies."""
        variance = np.empty(sums.shape[0])
        for start in range(0, len(variance), _ROWS_PER_SOLVE):
            rows = slice(start, min(start + _ROWS_PER_SOLVE, len(variance)))
            block = sums[rows].T.toarray()
            variance[rows] = np.sum(block * self.times(block), axis=0)
        return variance


def _levels(effects: FixedEffects) -> tuple[pd.MultiIndex, sparse.csr_array]:
    """Return every effect's levels, and a matrix that picks each one's dummy, if it has one."""
    labels, blocks, sizes = [], [], effects.dummies.sum(axis=0)
    taken = np.zeros(effects.n_dummies, dtype=bool)
    for name, column in effects.labels.items():
        coded = pd.Categorical(column).remove_unused_categories()
        codes, count = coded.codes.astype(int), len(coded.categories)
        own = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
        shared = sparse.coo_array(own @ effects.dummies)
        same = (shared.data == sizes[shared.col]) & (shared.data == np.bincount(codes)[shared.row])
        same &= ~taken[shared.col] & (shared.row > 0)
        taken[shared.col[same]] = True
        entries = (np.ones(same.sum()), (shared.row[same], shared.col[same]))
        blocks.append(sparse.csr_array(entries, shape=(count, effects.n_dummies)))
        labels += [(name, level) for level in coded.categories]
    index = pd.MultiIndex.from_tuples(labels, names=["effect", "level"])
    return index, sparse.vstack(blocks, format="csr")


def effects_table(estimate: Estimate, alpha: float) -> pd.DataFrame:
    """Return each level's effect, with its test and interval."""
    effects, absorbed = estimate.design.effects, estimate.absorbed
    if effects is None or absorbed is None:
        raise ValueError(
            "This fit has no fixed effects. Name them after a bar, as in 'y ~ x | tract'. Those "
            "written as C(tract) are in tidy()."
        )
    (index, pick), given = _levels(effects), EffectsGivenBetas(estimate)
    by_draw = np.zeros((1, len(index)))
    if (count := len(estimate.fits)) > 1:
        sums = [given.dummies(number).T @ errors_at(estimate, number) for number in range(count)]
        by_draw = (pick @ given.solve(np.column_stack(sums))).T
    variance, df = pooled_variance(estimate, pick @ absorbed.slopes, by_draw, given.variance(pick))
    names = [str(label) for label in index]
    table = _rubin.coefficient_table(names, pick @ absorbed.values, np.sqrt(variance), df, alpha)
    return table.set_axis(index)
