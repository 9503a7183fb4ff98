"""From the values of factors to the columns of X: contrasts, products, redundant columns."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from ._values import is_binary, is_categorical, unwrapped

_REDUNDANT = 1e-7  # the share of a column's length that the columns before it leave unexplained


def _is_column(value: Any) -> bool:
    return type(value) is pd.Series and value.dtype.kind in "biuf"


def _factors(term: Any) -> tuple[str, ...]:
    return tuple(part.expr for part in term.factors if part.eval_method.value != "literal")


def _matrix(spec: Any, values: Mapping[str, Any], n: int) -> Any:
    from formulaic.errors import DataMismatchWarning

    rows = pd.DataFrame(index=pd.RangeIndex(n))
    if spec.structure is not None:
        return spec.get_model_matrix(rows, context=values)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        return spec.get_model_matrix(rows, context=values)


@dataclass(frozen=True)
class Coding:
    """The ``factors`` and ``columns`` of each term but the constant.

    ``spec`` is formulaic's record of the contrasts. It is None where every term is a
    product of numeric columns, which needs none and is much quicker.
    """

    factors: dict[str, tuple[str, ...]]
    columns: dict[str, list[str]]
    spec: Any

    @classmethod
    def fit(
        cls, terms: Sequence[Any], values: Mapping[str, Any], n: int
    ) -> tuple["Coding", Floats]:
        """Learn the coding of formulaic's terms, the constant first, and return X too."""
        from formulaic import Formula, ModelSpec
        from formulaic.parser.types import Factor, Term

        factors = {":".join(_factors(term)): _factors(term) for term in terms[1:]}
        is_scaled = any(len(term.factors) > len(_factors(term)) for term in terms[1:])
        if not is_scaled and all(_is_column(values[f]) for fs in factors.values() for f in fs):
            coding = cls(factors, {term: [term] for term in factors}, None)
            return coding, coding.matrix(values, n)

        def looked_up(part: Any) -> Any:
            is_number = part.eval_method.value == "literal"
            return part if is_number else Factor(part.expr, eval_method="lookup")

        formula = Formula([Term(map(looked_up, term.factors)) for term in terms])
        matrix = _matrix(ModelSpec(formula, output="numpy", na_action="ignore"), values, n)
        parts = matrix.model_spec.structure[1:]
        columns = {":".join(_factors(part.term)): list(part.columns) for part in parts}
        return cls(factors, columns, matrix.model_spec), np.asarray(matrix, dtype=float)[:, 1:]

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return [name for names in self.columns.values() for name in names]

    def subset(self, terms: Sequence[str]) -> "Coding":
        """Return the coding of some terms, with the columns that they have among all."""
        spec = self.spec
        if spec is not None:
            from formulaic import Formula

            parts = [part for part in spec.structure if ":".join(_factors(part.term)) in terms]
            formula = Formula([part.term for part in parts], _ordering="none")
            spec = spec.update(formula=formula, structure=parts)
        factors = {term: names for term, names in self.factors.items() if term in terms}
        return Coding(factors, {term: self.columns[term] for term in factors}, spec)

    def unseen(self, name: str, value: Any) -> Bools:
        """Mark the rows in which a factor has a category that no fitted row had."""
        states = {} if self.spec is None else self.spec.encoder_state
        levels = states.get(name, (None, {}))[1].get("categories")
        if levels is None:
            return np.zeros(len(unwrapped(value)), dtype=bool)
        return ~pd.Series(unwrapped(value)).isin(levels).to_numpy()

    def matrix(self, values: Mapping[str, Any], n: int) -> Floats:
        """Return the columns for n rows, in which every factor is defined."""
        if self.spec is not None:
            matrix = np.asarray(_matrix(self.spec, values, n), dtype=float)
            return matrix[:, matrix.shape[1] - len(self.names) :]
        matrix = np.empty((n, len(self.factors)), order="F")
        for position, names in enumerate(self.factors.values()):
            columns = (np.asarray(values[name], dtype=float) for name in names)
            matrix[:, position] = functools.reduce(np.multiply, columns)
        return matrix

    def dispensable(self, values: Mapping[str, Any], x: Floats) -> Bools:
        """Mark the columns that may be redundant through no fault of the formula's writer.

        They are those of splines, which can sum to the constant, of interactions between
        categories, which can have empty cells, and of categories that no row has.
        """
        marks: list[bool] = []
        for term, names in self.factors.items():
            own, count = [values[name] for name in names], len(self.columns[term])
            is_basis = any(isinstance(v, dict) and not is_categorical(v) for v in own)
            has_cells = len(own) > 1 and any(is_categorical(v) or is_binary(v) for v in own)
            if is_basis or has_cells or not is_categorical(own[0]):
                marks += [is_basis or has_cells] * count
            else:
                marks += [not column.any() for column in x.T[len(marks) : len(marks) + count]]
        return np.array(marks, dtype=bool)


def redundant_columns(x: Floats, dispensable: Bools) -> tuple[Bools, Floats]:
    """Mark the dispensable columns that add nothing to the constant and the others.

    Also return ``weights``, with which ``[1, kept columns] @ weights`` gives those columns.
    """
    redundant = np.zeros(x.shape[1], dtype=bool)
    if not dispensable.any():
        return redundant, np.empty((x.shape[1] + 1, 0))
    mean = x.mean(axis=0)
    # The small triangle has the same lengths and angles as the centred columns.
    centred = np.where(np.ptp(x, axis=0) > 0, x - mean, 0.0)
    triangle = np.asarray(np.linalg.qr(centred, mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)
    basis = np.empty((len(triangle), 0))
    for column in np.argsort(dispensable, kind="stable"):
        left = triangle[:, column]
        for _ in range(2):  # the second pass removes the rounding errors of the first
            left = left - basis @ (basis.T @ left)
        if np.linalg.norm(left) > _REDUNDANT * lengths[column]:
            basis = np.column_stack([basis, left / np.linalg.norm(left)])
        else:
            redundant[column] = dispensable[column]
    scale = np.where(lengths > 0, lengths, 1.0)[~redundant]
    slopes = np.linalg.lstsq(triangle[:, ~redundant] / scale, triangle[:, redundant])[0]
    slopes /= scale[:, None]
    return redundant, np.vstack([mean[redundant] - mean[~redundant] @ slopes, slopes])
