"""All that is used of formulaic, much of which is not its public interface.

pyproject.toml bounds its version for that reason. It is slow to import, so is imported on use.
"""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats

#: The keyword by which a stateful transform, such as ``center``, takes what it has learnt.
STATE_KEYWORD = "_state"


@dataclass(frozen=True)
class Factor:
    """A column or a Python expression: its ``name`` in tables, and its ``code``."""

    name: str
    code: str


def _is_number(part: Any) -> bool:
    return bool(part.eval_method.value == "literal")


def _factor(part: Any) -> Factor:
    return Factor(part.expr, f"`{part.expr}`" if part.eval_method.value == "lookup" else part.expr)


class Node:
    """An operator's ``symbol`` with its ``args``, or else a leaf's ``token``."""

    def __init__(self, parsed: Any) -> None:
        self._parsed, self.is_leaf = parsed, not hasattr(parsed, "operator")
        self.symbol: str = "" if self.is_leaf else parsed.operator.symbol
        self.precedence: float = np.inf if self.is_leaf else parsed.operator.precedence
        self.token: str = parsed.token if self.is_leaf else ""
        self.is_number = self.is_leaf and parsed.kind.value == "value"
        self.is_name = self.is_leaf and parsed.kind.value == "name"

    @property
    def args(self) -> list["Node"]:
        """The operands. They are wrapped on use, since a long sum is too deep for recursion."""
        return [] if self.is_leaf else [Node(each) for each in self._parsed.args]

    def factor(self) -> Factor:
        """Return the factor that a leaf is."""
        return _factor(self._parsed.to_factor())


def parse(text: str) -> Node | None:
    """Return the syntax tree of one side of a formula, or None if it is empty."""
    from formulaic.parser import DefaultFormulaParser

    parsed = DefaultFormulaParser(include_intercept=False).get_ast(text)
    return None if parsed is None else Node(parsed)


class Term:
    """A product of ``factors``, which a number may scale. The constant has none."""

    def __init__(self, parsed: Any) -> None:
        self._parsed = parsed
        self.factors = tuple(_factor(part) for part in parsed.factors if not _is_number(part))
        self.names = tuple(factor.name for factor in self.factors)
        self.label = ":".join(self.names)
        self.is_scaled = len(parsed.factors) > len(self.factors)


def expand(text: str, columns: tuple[str, ...]) -> list[Term]:
    """Return the terms of the right of a formula. A ``.`` stands for the ``columns``."""
    from formulaic import Formula

    context = {"__formulaic_variables_available__": columns}
    return [Term(each) for each in Formula(text, _context=context)]


def _model_matrix(spec: Any, values: Mapping[str, Any], n: int) -> Any:
    return spec.get_model_matrix(pd.DataFrame(index=pd.RangeIndex(n)), context=values)


class Contrasts:
    """How the values of factors become columns, as learnt from the fitted rows."""

    def __init__(self, spec: Any) -> None:
        self._spec = spec

    @classmethod
    def fit(
        cls, terms: Sequence[Term], values: Mapping[str, Any], n: int
    ) -> tuple["Contrasts", Floats]:
        """Learn them, and return the columns too. The constant is the first term and column."""
        from formulaic import Formula, ModelSpec
        from formulaic.errors import DataMismatchWarning
        from formulaic.parser import types

        def looked_up(part: Any) -> Any:
            return part if _is_number(part) else types.Factor(part.expr, eval_method="lookup")

        formula = Formula([types.Term(map(looked_up, term._parsed.factors)) for term in terms])
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            matrix = _model_matrix(
                ModelSpec(formula, output="numpy", na_action="ignore"), values, n
            )
        return cls(matrix.model_spec), np.asarray(matrix, dtype=float)

    def columns(self) -> dict[str, list[str]]:
        """Name the columns of each term but the constant."""
        parts = ((Term(part.term).label, part.columns) for part in self._spec.structure)
        return {label: list(names) for label, names in parts if label}

    def subset(self, labels: Collection[str]) -> "Contrasts":
        """Return those of some terms, with the columns that they have among all."""
        from formulaic import Formula

        parts = [part for part in self._spec.structure if Term(part.term).label in labels]
        formula = Formula([part.term for part in parts], _ordering="none")
        return Contrasts(self._spec.update(formula=formula, structure=parts))

    def categories(self, name: str) -> Sequence[Any] | None:
        """Return a factor's categories, if it has any."""
        return self._spec.encoder_state.get(name, (None, {}))[1].get("categories")

    def matrix(self, values: Mapping[str, Any], n: int) -> Floats:
        """Return the columns for n rows."""
        return np.asarray(_model_matrix(self._spec, values, n), dtype=float)


def transforms() -> Mapping[str, Any]:
    """Return formulaic's functions, such as C, center and bs."""
    from formulaic.transforms import TRANSFORMS

    return TRANSFORMS


def is_stateful(function: Any) -> bool:
    """Tell whether a function learns from the fitted rows."""
    return getattr(function, "__is_stateful_transform__", False)


def kind_of(value: Any) -> str | None:
    """Return what a transform's result is marked as, such as "categorical"; None for others."""
    metadata = getattr(value, "__formulaic_metadata__", None)
    return None if metadata is None else metadata.kind.value


def contents(value: Any) -> Any:
    """Return what a transform's result wraps."""
    return value.__wrapped__
