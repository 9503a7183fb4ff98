"""The labels of fixed effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Ints
from ._errors import FormulaError
from ._values import unwrapped


def effect_labels(name: str, values: Sequence[Any]) -> pd.Categorical:
    """Label each row by its value, or by the tuple of its values of several factors."""
    if any(np.ndim(unwrapped(value)) != 1 for value in values):
        raise FormulaError(f"The fixed effect {name} must give one label for each row.")
    parts = [pd.Categorical(unwrapped(value)).remove_unused_categories() for value in values]
    if len(parts) == 1:
        return parts[0]
    codes = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        combined = codes * len(part.categories) + part.codes
        _, first, codes = np.unique(combined, return_index=True, return_inverse=True)
    tuples = list(zip(*(part[first].tolist() for part in parts), strict=True))
    return pd.Categorical.from_codes(codes, pd.Index(tuples, tupleize_cols=False))


def level_codes(levels: pd.Index, values: Any) -> Ints:
    """Return each value's position among the levels, or -1. The text "2019" is the number 2019."""
    known = levels.astype(object)
    given = pd.Index(np.asarray(values, dtype=object), dtype=object, tupleize_cols=False)
    codes = known.get_indexer(given)
    text = [pd.api.types.is_string_dtype(each) for each in (known, given)]
    if (codes < 0).any() and text[0] != text[1]:
        numbers = pd.Index(pd.to_numeric(known, errors="coerce"))
        if numbers.is_unique and not numbers.hasnans:
            codes = numbers.get_indexer(pd.Index(pd.to_numeric(given, errors="coerce")))
    return codes


def _type_of(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_type_of, label))})"
    return type(label.item() if isinstance(label, np.number) else label).__name__


def clash_of_types(levels: Any, unknown: Any) -> str:
    """Return a sentence for an error, if a new label differs in type from the fitted ones."""
    fitted, new = _type_of(levels[0]), _type_of(unknown[0])
    if fitted == new or {fitted, new} == {"int", "float"}:
        return ""
    return f" It is of type {new}, and the fitted levels of type {fitted}."
