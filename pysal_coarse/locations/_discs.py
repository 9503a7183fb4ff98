"""Coarsened rows that are known to lie within a radius of their point."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from .._checks import align, check_column, listing, name_rows
from .._typing import Bools, Floats, Shapes
from .._warnings import warn
from ._regions import Level

_CORNERS = 32  # of the polygon inside a circle, which then misses 0.6% of the disc


def read_radii(name: str, value: Any, data: pd.DataFrame) -> Floats:
    """Read a number, a column name or an array, with NaN where a row has no radius."""
    if isinstance(value, str):
        value = check_column(name, value, data)
    if np.ndim(value) == 0:
        value = np.full(len(data), value)
    values = pd.Series(align(name, value, data.index)).infer_objects()
    radii = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    odd = (np.isnan(radii) & values.notna().to_numpy()) | (values.dtype.kind in "bmM")
    if odd.any():
        raise ValueError(
            f"{name} must hold distances as numbers, but holds {listing(values[odd].unique())}. "
            "For a geocoder's match levels, pass pc.radius_from(data)."
        )
    if (radii < 0).any():
        raise ValueError(
            f"{name} is negative in {name_rows(data.index, radii < 0)}. Give a distance, or NaN "
            "for a row that has none."
        )
    return np.where(np.isfinite(radii), radii, np.nan)


def _polygons(centres: Floats, radii: Floats) -> Shapes:
    angles = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.polygons(centres[:, None] + radii[:, None, None] * circle)


def make_discs(
    given_xy: Floats,
    radii: Floats,
    levels: Iterable[tuple[Level, bool]],
    index: pd.Index,
    notes: list[str],
) -> Shapes:
    """Return the part of each row's disc that is in its finest region, or None for no disc.

    Each level comes with whether its polygons were given. A learnt extent is only an
    estimate, so it cuts no disc whose centre lies outside it.
    """
    pending = ~np.isnan(given_xy[:, 0])
    discs = np.full(len(pending), None)
    discs[pending] = _polygons(given_xy[pending], radii[pending])
    if (flat := pending & ~(shapely.area(discs) > 0)).any():
        raise ValueError(
            f"The radius of {name_rows(index, flat)} is too small to draw a disc with. Make it 0 "
            "if the point is exact."
        )
    apart: Bools = np.zeros(len(pending), dtype=bool)
    for level, is_given in levels:
        rows = np.flatnonzero(pending & (level.region >= 0))
        pending[rows], regions = False, level.shapes[level.region[rows]]
        shapely.prepare(level.shapes)
        crossing = ~shapely.contains_properly(regions, discs[rows])
        if not is_given:
            crossing &= shapely.intersects_xy(regions, *given_xy[rows].T)
        rows, cut = rows[crossing], shapely.intersection(discs[rows[crossing]], regions[crossing])
        meets = shapely.area(cut) > 0
        discs[rows[meets]], apart[rows[~meets]] = cut[meets], True
    if apart.any():
        notes.append(
            warn(
                f"No part of their region is within the radius of {name_rows(index, apart)}, so "
                "they were kept near their point. Check their labels, and that the radius is in "
                "the units of the bandwidth."
            )
        )
    return discs
