"""The forms that the values of a column or a factor take."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._typing import Bools
from ._formulaic import contents, kind_of

_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
ARRAYS = (np.ndarray, pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)


def plain(values: Any) -> Any:
    """Put a column on a plain index, as floats, whole numbers, text or categories."""
    if np.ndim(values) != 1:
        return values.reset_index(drop=True) if isinstance(values, pd.DataFrame) else values
    column = pd.Series(values, copy=False).reset_index(drop=True)
    if column.dtype in (np.float64, np.int64) or column.dtype.kind in "mM":
        return column
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    if types.is_numeric_dtype(column) or types.infer_dtype(column) in _NUMERIC:
        if column.dtype.kind in "iu" and not column.hasnans:
            return column.astype("int64")
        return pd.Series(column.to_numpy(float, na_value=np.nan))
    return column.astype(object).where(column.notna(), None)


def take(values: Any, rows: Any) -> Any:
    """Return some rows of a plain column or matrix, on a plain index."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.iloc[rows].reset_index(drop=True)
    return values[rows]


def unwrapped(value: Any) -> Any:
    """Return the array behind a transform's result; a spline's columns become a matrix."""
    if kind_of(value) is not None:
        value = contents(value)
        value = np.asarray(value) if isinstance(value, list) else value
    if isinstance(value, dict):
        columns = [column for key, column in value.items() if not str(key).startswith("__")]
        if columns and all(np.ndim(column) == 1 for column in columns):
            return np.column_stack(columns)
    return value


def is_per_row(value: Any, n: int) -> bool:
    """Tell whether a value holds one entry for each of n rows."""
    return isinstance(value, ARRAYS) and value.ndim > 0 and len(value) == n


def is_categorical(value: Any) -> bool:
    """Tell whether a factor's value is coded by contrasts."""
    if (kind := kind_of(value)) is not None:
        return kind == "categorical"
    return isinstance(value, pd.Series) and value.dtype.kind == "O"


def is_binary(value: Any) -> bool:
    """Tell whether a value is a column of nothing but 0 and 1, or False and True."""
    array = np.asarray(unwrapped(value))
    if array.ndim != 1 or array.dtype.kind not in "biuf":
        return False
    return bool(((array == 0) | (array == 1) | np.isnan(array)).all())


def gaps(value: Any, *, infinite: bool = True) -> Bools:
    """Mark the rows of an array that hold a missing value, or else an infinite one."""
    array = np.asarray(unwrapped(value))
    marked = ~np.isfinite(array) if infinite and array.dtype.kind == "f" else pd.isna(array)
    return marked if marked.ndim == 1 else marked.reshape(len(array), -1).any(axis=1)
