"""Following missing values through an expression, as R follows NA.

In NumPy ``nan < 1950`` is False, so a missing year would pass for a new house. Here a part
is unknown wherever one of its operands is, unless it deals with missing values itself.
"""

import ast
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Bools
from ._scope import OWN_SCOPE
from ._values import gaps, is_binary, is_per_row, unwrapped

_AWARE = frozenset(
    {
        *("isna", "isnull", "notna", "notnull", "isnan", "isnat", "isfinite"),
        *("fillna", "nan_to_num", "combine_first", "interpolate", "ffill", "bfill"),
        *("fmax", "fmin", "nansum", "nanmean", "nanmedian", "nanmax", "nanmin"),
        *("na", "fill_value"),  # keywords, as in str.contains(..., na=False)
    }
)
_LIBRARIES = ("numpy", "pandas", "scipy", "formulaic")  # their code is not searched for those


class Tracer:
    """Finds the unknown rows of any part of a tree, from the ``values`` of all its parts."""

    def __init__(self, values: Mapping[ast.AST, Any], names: Mapping[str, Any], n: int) -> None:
        self._values, self._names, self._n = values, names, n

    def _value(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Name):
            return self._names.get(node.id)
        return unwrapped(self._values.get(node))

    def _words(self, node: ast.AST) -> set[str | None]:
        """Return the names of the methods and functions within a part."""
        return {
            part.attr
            if isinstance(part, ast.Attribute)
            else getattr(self._value(part), "__name__", None)
            for part in ast.walk(node)
        }

    def _is_aware(self, call: ast.Call) -> bool:
        """Tell whether the function, or one that is handed to it, mentions missing values."""
        words = {getattr(call.func, "attr", None), *(keyword.arg for keyword in call.keywords)}
        if "replace" in words:
            return not isinstance(call.func, ast.Attribute) or not self._hides(call.func.value)
        for part in (call.func, *call.args):
            if isinstance(part, ast.Lambda):
                words |= self._words(part)
            elif callable(function := self._value(part)):
                words.add(getattr(function, "__name__", None))
                if not str(getattr(function, "__module__", "")).startswith(_LIBRARIES):
                    words |= set(getattr(getattr(function, "__code__", None), "co_names", ()))
        return bool(words & _AWARE)

    def _hides(self, node: ast.AST) -> bool:
        """Tell whether a part has an ordinary value in a row where it is unknown."""
        value = self._value(node)
        return is_per_row(value, self._n) and bool((self.unknown(node) & ~gaps(value)).any())

    def _choice(self, cases: list[tuple[ast.expr, ast.expr | None]], other: Any) -> Bools:
        """Follow a choice of the first case whose condition holds: the rest do not matter."""
        unknown, pending = np.zeros(self._n, dtype=bool), np.ones(self._n, dtype=bool)
        for condition, outcome in cases:
            holds = np.asarray(self._value(condition), dtype=bool)
            unknown |= pending & (self.unknown(condition) | (holds & self.unknown(outcome)))
            pending &= ~holds
        return unknown | (pending & self.unknown(other))

    def _inherited(self, node: ast.AST) -> Bools:
        """Return the rows in which a part is unknown because its operands are."""
        called = None
        if isinstance(node, ast.Call):
            if self._is_aware(node):
                return np.zeros(self._n, dtype=bool)
            called = self._value(node.func)
        match node:
            case ast.Call(args=[condition, yes, no]) if called is np.where:
                return self._choice([(condition, yes)], no)
            case ast.Call(args=[ast.List(tests), ast.List(outcomes), *rest]) if called is np.select:
                default = [*rest, *(keyword.value for keyword in node.keywords), None][0]
                return self._choice(list(zip(tests, outcomes, strict=True)), default)
            case ast.Call(ast.Attribute(own, "where" | "mask" as kind), [condition, other]):
                if is_per_row(self._value(condition), self._n):
                    yes, no = (own, other) if kind == "where" else (other, own)
                    return self._choice([(condition, yes)], no)
            case ast.BinOp(left, ast.BitAnd() | ast.BitOr() | ast.Mult() as operator, right):
                return self._three_valued(left, right, decisive=isinstance(operator, ast.BitOr))
        if isinstance(node, OWN_SCOPE) and self._words(node) & _AWARE:
            return np.zeros(self._n, dtype=bool)
        unknown = np.zeros(self._n, dtype=bool)
        for child in ast.iter_child_nodes(node):
            unknown |= self.unknown(child)
        return unknown

    def _three_valued(self, left: ast.expr, right: ast.expr, decisive: bool) -> Bools:
        """Let one known side decide: False and anything is False, True or anything is True."""
        sides = [(self._value(side), self.unknown(side)) for side in (left, right)]
        unknown = sides[0][1] | sides[1][1]
        for value, unsure in sides:
            if unknown.any() and is_per_row(value, self._n) and is_binary(value):
                unknown &= unsure | (np.asarray(value) != decisive)
        return unknown

    def spoilers(self, node: ast.AST) -> Bools:
        """Return the rows in which any part below a node is missing or infinite."""
        found = np.zeros(self._n, dtype=bool)
        for part in ast.walk(node):
            if part is not node and is_per_row(value := self._value(part), self._n):
                marked = gaps(value)
                found |= marked & ~marked.all()
        return found

    def unknown(self, node: ast.AST | None, *, infinite: bool = False) -> Bools:
        """Mark the rows in which a part's value is missing, or rests on one that is."""
        nothing = np.zeros(self._n, dtype=bool)
        if node is None:
            return nothing
        value = self._value(node)
        if not is_per_row(value, self._n):
            is_summary = value is not None and (np.isscalar(value) or hasattr(value, "shape"))
            return nothing if is_summary else self._inherited(node)
        own = gaps(value, infinite=infinite)
        # One missing value makes a mean missing, and every row with it. Blame only the first.
        if gaps(value).all() and (spoilers := self.spoilers(node)).any():
            return spoilers
        return own | self._inherited(node)
