"""Checking the arguments that every estimator takes, as spreg names them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, listing, name_rows
from .._typing import Floats
from .._warnings import warn
from ..models._design import Design
from ..results._estimate import Problem
from ..weights._classes import PointW

ISLAND_RULES = ("mean", "zero")


def _numbers(name: str, values: Any, index: pd.Index) -> tuple[Floats, list[str] | None]:
    """Return a float copy with one row for each of ``index``, and pandas' names."""
    labelled = isinstance(values, pd.Series | pd.DataFrame)
    if np.ndim(values) not in (1, 2) or len(values) != len(index):
        raise ValueError(
            f"{name} has the shape {np.shape(values)}, but w has {len(index)} rows. "
            "Build y, x and w from the same rows."
        )
    if labelled and not values.index.equals(index):
        raise ValueError(
            f"The index of {name} ({listing(values.index, 3)}) disagrees with that of "
            f"the data behind w ({listing(index, 3)}). Build y, x and w from the same "
            "frame, or pass arrays in its row order."
        )
    frame = pd.DataFrame(values)
    columns = []
    for label, column in frame.items():
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            columns.append(column.to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError):
            raise TypeError(
                f"The column {label!r} of {name} is not numeric. Convert it, or use "
                "pc.fit, whose formula codes categories."
            ) from None
    named = labelled and all(isinstance(label, str) for label in frame.columns)
    return np.array(columns).reshape(-1, len(index)).T.copy(), list(
        frame.columns
    ) if named else None


def make_problem(
    y: Any,
    x: Any,
    w: Any,
    islands: str,
    name_y: str | None,
    name_x: Sequence[str] | None,
    name_w: str | None,
    name_ds: str | None,
) -> Problem:
    """Check y, x and w against each other."""
    if not isinstance(w, PointW):
        raise TypeError(
            f"w must be a pc.CoarseW or pc.KernelW, not {type(w).__name__}: the "
            "estimators need the points and regions behind the weights."
        )
    islands = check_choice("islands", islands, ISLAND_RULES)
    index, notes = w._locations.index, list(w._locations.notes)
    (y, own_y), (x, own_x) = _numbers("y", y, index), _numbers("x", x, index)
    if y.shape[1] != 1:
        raise ValueError(f"y must be one column, not {y.shape[1]}.")
    name_y = str(name_y or (own_y or ["dep_var"])[0])
    if name_x is None:
        name_x = own_x or [f"var_{i + 1}" for i in range(x.shape[1])]
    names = [name_x] if isinstance(name_x, str) else [str(name) for name in name_x]
    if len(names) != x.shape[1]:
        raise ValueError(
            f"name_x has {len(names)} names for the {x.shape[1]} columns of x. Give one "
            "for each, and none for the constant."
        )
    if (bad := ~np.isfinite(np.column_stack([y, x]))).any():
        raise ValueError(
            f"{listing(np.array([name_y, *names])[bad.any(axis=0)])} is missing or "
            f"infinite in {name_rows(index, bad.any(axis=1))}. Mend or drop those rows "
            "before building w, or use pc.fit(..., missing='drop')."
        )
    if w.transform != "R":
        notes.append(
            warn(
                f"w.transform is {w.transform!r}, but the estimator rebuilds the weights "
                "from the kernel, and standardises their rows unless it is REM."
            )
        )
    design = Design.of(y.ravel(), x, name_y, names, islands)
    return Problem(
        design,
        w._locations,
        w._kernel,
        islands,
        name_w or "unknown",
        name_ds or "unknown",
        tuple(notes),
    )
