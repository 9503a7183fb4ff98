"""Limits on a stored formula, checked before it is expanded."""

import math
import re
from collections.abc import Callable

import pandas as pd

from .._formula._formulaic import Node, parse
from .._formula._syntax import read_sides

# At these limits a formula is expanded in under a second.
_MOST = {"characters": 5_000, "terms": 1_000, "columns": 10_000}
_SPLINE = re.compile(r"\b(?:bs|cr|cs|cc|poly)\s*\(")


def _bound(node: Node | None, of_factor: Callable[[str], float], n_columns: int) -> float:
    """Bound the sum, over the terms that a node expands to, of the product of their factors."""
    if node is None or node.is_leaf:
        return 1.0 if node is None else of_factor(node.token)
    sizes, symbol = [_bound(arg, of_factor, n_columns) for arg in node.args], node.symbol
    if symbol == ".":
        return float(n_columns)
    if symbol in ("**", "^"):
        power = float(node.args[1].token) if node.args[1].is_leaf else math.inf
        return max(sizes[0], 2.0) ** power
    if symbol in ("+", "-"):
        return sum(sizes)
    return math.prod(sizes) + (0 if symbol == ":" else sum(sizes))


def _width(code: str, data: pd.DataFrame) -> float:
    """Bound the number of columns that a factor gives."""
    if _SPLINE.search(code):
        return max(map(float, ["3", *re.findall(r"(?<![\w.])\d+", code)]))
    read = [
        values
        for name, values in data.select_dtypes(exclude="geometry").items()
        if re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", code)
    ]
    is_coded = re.search(r"\bC\s*\(", code)
    levels = [each.nunique() for each in read if is_coded or each.dtype.kind not in "iuf"]
    return float(min(math.prod(levels), len(data)))


def _excess(formula: str, data: pd.DataFrame) -> str | None:
    if len(formula) > _MOST["characters"]:
        return "characters"
    try:
        tree, n_columns = parse(read_sides(formula).regressors), len(data.columns)
    except Exception:  # whatever the parser raises; reading the formula reports it
        return None
    try:
        if _bound(tree, lambda code: 1.0, n_columns) > _MOST["terms"]:
            return "terms"
        widest = _bound(tree, lambda code: _width(code, data), n_columns)
    except (OverflowError, RecursionError, ValueError):
        return "terms"
    return "columns" if widest > _MOST["columns"] else None


def check_size(formula: str, data: pd.DataFrame) -> None:
    """Refuse a formula that could take long to expand, or more memory than a fit should."""
    if what := _excess(formula, data):
        raise ValueError(
            f"The stored formula, {formula[:200]!r}, may have more than {_MOST[what]:,} {what}, "
            "which is load's limit. If you trust it, pass it as formula=."
        )
