"""Numbers that stand for no data, which nothing declared as such."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._formula import Terms
from .._typing import Bools, Floats
from .._warnings import warn

_CODES = (
    *(-999, -9999, -99999, -999999, -9999999, -99999999),
    *(-99.99, -999.9, -999.99, -9999.9),  # climate records
    *(-32767, -32768, -(2**31) + 1, -(2**31)),  # the ends of the ranges of integers
    *(-111_111_111 * digit for digit in (2, 3, 5, 6, 8, 9)),  # the US Census Bureau's
)
# A price or a height may well be one of these, so they count only far above all else.
_POSITIVE_CODES = (
    *(10**digits - less for digits in range(3, 11) for less in (1, 2)),
    *(999.9, 9999.9, 32767, 65535, 2**31 - 1, 2**32 - 1),
)
_FAR_ABOVE = 5  # times the greatest of the other values
HUGE = 1e30  # the ends of the range of floats serve as codes too


_LEAST_CODE = 0.99 * min(abs(code) for code in (*_CODES, *_POSITIVE_CODES))


def _is_among(values: Floats, codes: Iterable[float]) -> Bools:
    return np.isin(values, np.append(list(codes), np.array(list(codes), np.float32)))


def is_code(values: Floats) -> Bools:
    """Mark the values that look like a code, and do not lie among the others."""
    if np.abs(values).max(initial=0) < _LEAST_CODE:  # most columns, and much quicker
        return np.zeros(values.shape, dtype=bool)
    finite = np.isfinite(values)
    coded = finite & (np.abs(values) > HUGE)
    low, high = _is_among(values, _CODES), _is_among(values, _POSITIVE_CODES)
    others = values[finite & ~(coded | low | high)]
    # A balance of -999 is ordinary where others are lower still.
    coded |= low & (values < others.min(initial=0))
    if others.size and (others != 0).any():
        coded |= high & (values > _FAR_ABOVE * np.abs(others).max())
    return coded


def numeric_columns(terms: Terms) -> dict[str, Any]:
    """Return y and the variables that are used as numbers; among categories a code is harmless."""
    recipe = terms.recipe
    used = recipe.inputs(name for name in recipe.factors if name not in recipe.categorical)
    return {str(terms.y.name): terms.y} | {name: terms.table[name] for name in used}


def doubt_codes(columns: Mapping[str, Any], place: Mapping[str, NDArray[Any]]) -> list[str]:
    """Warn of each ordinary column, and each regressor of place, that holds a code.

    ``place`` holds the values as their files store them. Return the notes.
    """
    in_layer = "Declare it as the raster's nodata, or replace it with NaN in the layer."
    in_table = "Replace it with NaN, and drop those rows with missing='drop'."
    named = [(f"place[{name!r}]", place[name], in_layer) for name in place if name in columns]
    named += [(repr(name), each, in_table) for name, each in columns.items() if name not in place]
    notes = []
    for label, column, remedy in named:
        if np.ndim(column) != 1 or getattr(column.dtype, "kind", "O") not in "iuf":
            continue
        values = pd.Series(column).to_numpy(float, na_value=np.nan)
        if count := (coded := is_code(values)).sum():
            rows = f"{count:,} row{'s' if count > 1 else ''}"
            message = (
                f"{label} is {values[coded][0]:.10g} in {rows}, which "
                f"looks like a code for no data but was taken as a number. {remedy}"
            )
            notes.append(warn(message))
    return notes
