"""From y, x and w, as spreg takes them, to a problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, listing, name_rows, suggestion
from .._typing import Floats, Ints
from .._warnings import warn
from ..locations._locations import Locations
from ..locations._plane import Plane
from ..locations.intensity._given import Intensity
from ..models._design import ISLAND_RULES, Design
from ..models._registry import find_model
from ..models.glm._outcome import check_range
from ..place._centroids import check_centroid_regressors
from ..problem._problem import Problem, Source
from ..weights._classes import CoarseW, PointW
from ..weights._foreign import read_weights, replacement_for
from ..weights._given import GivenWeights


def _numbers(name: str, values: Any, count: int) -> tuple[Floats, list[str] | None]:
    """Return a float copy with ``count`` rows, and pandas' names."""
    if np.ndim(values) not in (1, 2) or len(values) != count:
        raise ValueError(
            f"{name} has the shape {np.shape(values)}, but w has {count} rows. "
            "Build y, x and w from the same rows."
        )
    frame = pd.DataFrame(values)
    numbers = np.empty(frame.shape)
    for position, (label, column) in enumerate(frame.items()):
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            numbers[:, position] = column.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            raise TypeError(
                f"The column {label!r} of {name} is not numeric. Convert it, or use "
                "pc.fit, whose formula codes categories."
            ) from None
    named = _index_of(values) is not None and all(isinstance(label, str) for label in frame)
    return numbers, list(frame.columns) if named else None


def _index_of(values: Any) -> pd.Index | None:
    return values.index if isinstance(values, pd.Series | pd.DataFrame) else None


def _common_index(y: Any, x: Any) -> pd.Index | None:
    of_y, of_x = _index_of(y), _index_of(x)
    if of_y is not None and of_x is not None and len(y) == len(x) and not of_y.equals(of_x):
        raise ValueError(
            f"The index of y ({listing(of_y, 3)}) disagrees with that of x "
            f"({listing(of_x, 3)}). Build y, x and w from the same frame."
        )
    return of_x if of_y is None else of_y


def _row_order(w: PointW) -> Ints | None:
    """Return the row behind each id in ``id_order``, if that was changed."""
    if "_unbuilt" in vars(w) or list(w.id_order) == w._ids_of_rows:
        return None
    row_of = {label: row for row, label in enumerate(w._ids_of_rows)}
    return np.array([row_of[label] for label in w.id_order])


def _positions(w: PointW, index: pd.Index | None) -> Ints | None:
    """Return where each row behind w is in y and x, or None if the orders agree.

    Labels decide where there are any. Arrays follow ``id_order``, as in spreg.
    """
    own, order = w._locations.index, _row_order(w)
    if index is not None and (index.equals(own) or len(index) != len(own)):
        return None
    if index is not None and (order is None or not index.equals(own[order])):
        raise ValueError(
            f"The index of y and x ({listing(index, 3)}) disagrees with that of the data "
            f"behind w ({listing(own, 3)}). Build y, x and w from the same frame, or pass "
            "arrays in its row order."
        )
    return None if order is None else np.argsort(order)


def refuse_fixed_weights(w: Any, cause: str) -> ValueError:
    """Return the error for a libpysal W beside coarsened rows."""
    return ValueError(
        f"{cause} A {type(w).__name__} cannot take in rows that have no point. In its place, "
        f"pass {replacement_for(w)} to pc.fit or pc.CoarseW, with region=."
    )


def _given_weights(w: Any, index: pd.Index | None, count: int) -> tuple[Locations, GivenWeights]:
    if count > getattr(w, "n", count):
        cause = f"y has {count} rows but w has {w.n}: build them from the same rows."
        raise refuse_fixed_weights(w, cause)
    matrix = read_weights(w, index)
    index = pd.RangeIndex(matrix.n) if index is None else index
    unknown, located = np.full((matrix.n, 2), np.nan), np.ones(matrix.n, dtype=bool)
    nowhere = Locations(
        unknown, unknown, located, index, Plane(None, None), None, Intensity(), 0, ()
    )
    return nowhere, GivenWeights(matrix, type(w).__name__)


def _design(
    y: Any, x: Any, index: pd.Index, name_y: str | None, name_x: Sequence[str] | None
) -> tuple[Floats, Floats, str, list[str]]:
    (y, own_y), (x, own_x) = _numbers("y", y, len(index)), _numbers("x", x, len(index))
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
    return y.ravel(), x, name_y, names


def _select(names: Sequence[str], wanted: Sequence[Any]) -> list[str]:
    """Read ``lag_x`` as names of x, or as one flag for each, like spreg's ``slx_vars``."""
    if len(wanted) == len(names) and all(isinstance(each, bool | np.bool_) for each in wanted):
        return [name for name, flag in zip(names, wanted, strict=True) if flag]
    for name in wanted:
        if name not in names:
            raise ValueError(
                f"lag_x names {name!r}, which is not among the regressors: "
                f"{listing(names, most=20)}.{suggestion(name, names)}"
            )
    return list(wanted)


def make_problem(
    y: Any,
    x: Any,
    w: Any,
    *,
    model: str,
    lag_x: Any,
    islands: str,
    name_y: str | None,
    name_x: Sequence[str] | None,
    name_w: str | None,
    name_ds: str | None,
) -> Problem:
    """Check y, x and w against each other."""
    kind, islands = find_model(model), check_choice("islands", islands, ISLAND_RULES)
    index, position = _common_index(y, x), None
    if isinstance(w, PointW):
        locations, rule, position = w._locations, w._rule, _positions(w, index)
        notes = list(locations.notes)
        if w.transform != "R":
            message = (
                f"w.transform is {w.transform!r}, but the estimator rebuilds the weights "
                "from their rule, and standardises their rows unless it is REM."
            )
            notes.append(warn(message))
    else:
        locations, rule = _given_weights(w, index, len(np.atleast_1d(y)))
        notes = []
        islands = islands if rule.matrix(locations.xy).standardised else "zero"
    index = locations.index if position is None else locations.index[np.argsort(position)]
    y, x, name_y, names = _design(y, x, index, name_y, name_x)
    if position is not None:
        y, x = y[position], x[position]
    check_range(kind, pd.Series(y, locations.index, name=name_y), has_weights=False)
    design = Design.of(y, x, name_y, names, islands)
    notes += check_centroid_regressors(design.x, design.name_x, locations)
    columns, regions = w._placement if isinstance(w, CoarseW) else ({}, {})
    problem = Problem(
        design,
        locations,
        rule,
        Source(index, np.ones(len(index), dtype=bool), None, columns, regions, position=position),
        notes=tuple(notes),
        name_w=name_w or "unknown",
        name_ds=name_ds or "unknown",
    )
    return problem.with_model(kind, lag_x, lambda wanted: _select(names, wanted))
