"""The offset of rows other than the fitted ones."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import align, check_column, name_rows
from .._typing import Floats
from ._estimate import Estimate


def read_offset(estimate: Estimate, rows: pd.DataFrame, given: Any) -> Floats | None:
    """Return what was ``given``, or else read it as the fit did; None if neither tells."""
    if estimate.design.offset is None:
        if given is not None:
            raise ValueError("The fit had no offset. Leave offset= out.")
        return np.zeros(len(rows))
    is_exposure = False
    if given is None:
        known = estimate.problem.source.offset
        if known is None or known.column not in rows.columns:
            return None
        given, is_exposure = rows[known.column], known.is_exposure
    elif isinstance(given, str):
        given = check_column("offset", given, rows)
    values = (
        np.full(len(rows), given) if np.ndim(given) == 0 else align("offset", given, rows.index)
    )
    offset = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = np.log(offset) if is_exposure else offset
    if (unknown := ~np.isfinite(offset)).any():
        raise ValueError(
            f"The offset is missing or infinite in {name_rows(rows.index, unknown)}. Give each "
            "row the log of an exposure above 0."
        )
    return offset


def new_offset(estimate: Estimate, new: pd.DataFrame, given: Any) -> Floats:
    """Return the offset of new rows, which must have one if the fit had."""
    if (offset := read_offset(estimate, new, given)) is None:
        known = estimate.problem.source.offset
        column = f"give them the column {known.column!r}, or " if known else ""
        raise ValueError(
            f"The fit had an offset, so the new rows need one: {column}pass offset= to predict. "
            "offset=0 gives the rate for one unit of exposure."
        )
    return offset
