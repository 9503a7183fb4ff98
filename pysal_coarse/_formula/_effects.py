"""The labels of fixed effects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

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
