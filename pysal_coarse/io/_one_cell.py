"""Both coordinates in one cell: "(42.35, -71.10)", "POINT (-71.10 42.35)" and the like."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._typing import Floats
from .._warnings import warn
from ._angles import longitude_and_latitude
from ._axes import name_key

_NUMBER = r"[+-]?\d+(?:\.\d+)?"
_PAIR = rf"\s*(?P<a>{_NUMBER})°?(?:\s*[,;/|]\s*|\s+)(?P<b>{_NUMBER})°?(?:[,\s]\s*{_NUMBER})?\s*"
_LATITUDE = rf"""(?:lat(?:itude)?|\by)["']?\s*[:=]\s*["']?(?P<b>{_NUMBER})"""
_LONGITUDE = rf"""(?:lng|lon|long|longitude|\bx)["']?\s*[:=]\s*["']?(?P<a>{_NUMBER})"""
# Each form, and whether x comes first in it: by its standard, or None if by habit only.
_FORMS = [
    (re.compile(pattern, re.IGNORECASE | re.DOTALL), x_first)
    for pattern, x_first in (
        (rf"(?:.*[\s;])?POINT\s*Z?\s*\({_PAIR}\)", True),
        (rf"""\{{.*["']coordinates["']\s*:\s*\[{_PAIR}\].*""", True),  # GeoJSON
        (rf"(?=.*?{_LATITUDE})(?=.*?{_LONGITUDE}).*", True),
        (rf"c\({_PAIR}\)", True),  # R's sf
        (rf"(?:.*\s|LatLng)?\({_PAIR}\)", None),  # open-data portals put the address in front
        (rf"[\[{{]{_PAIR}[\]}}]", None),
        (r"(?P<a>[+-]?\d+,\d+)(?:\s*;\s*|,?\s+)(?P<b>[+-]?\d+,\d+)", None),
        (_PAIR, None),
    )
]
_CELLS_TO_TRY = 200


def _parse(cell: str) -> tuple[str, str, bool | None] | None:
    if re.fullmatch(r"\d+[/|]\d+", cell):  # a floor, or a block and lot
        return None
    for pattern, x_first in _FORMS:
        if found := pattern.fullmatch(cell.strip()):
            return found["a"].replace(",", "."), found["b"].replace(",", "."), x_first
    angles = longitude_and_latitude(cell)
    return None if angles is None else (repr(angles[0]), repr(angles[1]), True)


def is_point(cell: str) -> bool:
    """Tell whether a cell holds two numbers as precise as coordinates are."""
    found = _parse(cell)
    return found is not None and (
        bool(found[2]) or all(re.search(r"\.\d{3}|\d{5}", number) for number in found[:2])
    )


def point_columns(table: pd.DataFrame) -> list[Any]:
    """List the text columns in which many cells are points; the rest may be failed matches."""
    found = []
    for name, values in table.items():
        if pd.api.types.infer_dtype(values) == "string":
            cells = values.dropna().drop_duplicates()[:_CELLS_TO_TRY].tolist()
            is_named = re.search(r"coord|location|l[ao][tn]g?l[aon]|geo|point", name_key(name))
            count = sum(bool(_parse(cell)) if is_named else is_point(cell) for cell in cells)
            if 4 * count > len(cells):
                found.append(name)
    return found


def _x_comes_first(name: Any, pairs: Floats) -> bool:
    largest = np.nanmedian(np.abs(pairs), axis=0)
    letters = re.sub(r"[\W_]", "", str(name).lower())
    if largest.max() <= 180 and (largest > 90).any():
        return bool(largest[0] > 90)
    if order := re.search(r"(?P<x_first>(?:lon|lng).*lat|xy)|lat.*(?:lon|lng)|yx", letters):
        return order["x_first"] is not None
    return bool(largest.max() > 180)  # degrees are spoken latitude first, and grids x first


def split_points(column: pd.Series, source: str) -> Floats:
    """Return x and y of each row, and say in which order they were read."""
    codes, cells = pd.factorize(column.astype(object))
    pairs, fixed = np.full((len(cells) + 1, 2), np.nan), np.zeros(len(cells) + 1, dtype=bool)
    unread = []
    for code, cell in enumerate(cells):
        if found := _parse(cell):
            pairs[code], fixed[code] = (float(found[0]), float(found[1])), bool(found[2])
        elif re.search(r"\d[.,]\d{3}", cell):
            raise ValueError(
                f"The column {column.name!r} holds {cell!r}, which is not a pair of coordinates. "
                "Mend it, or leave the cell empty."
            )
        elif cell.strip():
            unread.append(cell)
    by_habit = ~fixed & ~np.isnan(pairs[:, 0])
    x_first = not by_habit.any() or _x_comes_first(column.name, pairs[by_habit])
    if not x_first:
        pairs[by_habit] = pairs[by_habit, ::-1]
    order = "longitude or x, then latitude or y" if x_first else "latitude, then longitude"
    rest = f" Cells such as {listing(unread[:2])} hold no point." if unread else ""
    warn(f"The coordinates of {source} were read from {column.name!r}, as {order}.{rest}")
    return pairs[codes]
