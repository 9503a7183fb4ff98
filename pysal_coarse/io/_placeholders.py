"""The coordinates, such as (0, 0) or -999, that stand for a failed match."""

import geopandas as gpd
import numpy as np
import shapely

from .._checks import name_rows
from .._typing import Bools, Floats
from .._warnings import warn

# What geocoders and statistics packages write for a coordinate that they do not have.
_CODES = (0, -1, -9, -99, -999, -9999, -99999, 99, 999, 9999, 99999, -np.finfo(float).max)
_ZERO = 1e-6  # a projection there and back leaves (0, 0) a little off
_FAR_IN_DEGREES = 5  # beyond the next towns, so that an outlying address stays


def _lie_apart(xy: Floats, others: Floats, least_margin: float) -> Bools:
    low, high = np.quantile(others, [0.01, 0.99], axis=0)
    margin = max((high - low).max() / 2, least_margin)
    return ~((xy >= low - margin) & (xy <= high + margin)).all(axis=1)


def _failed(xy: Floats, in_degrees: bool) -> Bools:
    is_code = np.isin(xy, _CODES) | (np.abs(xy) < _ZERO)
    is_whole = np.isfinite(xy).all(axis=1)
    failed = np.asarray(is_code.any(axis=1) & (is_code | np.isnan(xy)).all(axis=1))
    if not in_degrees:
        # On a local grid such a point may be real, if it lies among the others.
        others = xy[is_whole & ~failed]
        return failed & _lie_apart(xy, others, 0) if len(others) else failed
    # Other codes, such as (-88, -88) or (999.9, 99.9), count only far from the real points.
    is_nines = np.isin(np.abs(np.trunc(xy)), (99, 999, 9999)).all(axis=1)
    is_round = (xy == np.trunc(xy)).all(axis=1)
    doubtful = is_whole & (is_code.any(axis=1) | (xy[:, 0] == xy[:, 1]) | is_round | is_nines)
    others = xy[is_whole & ~doubtful]
    return failed | (doubtful & _lie_apart(xy, others, _FAR_IN_DEGREES)) if len(others) else failed


def without_placeholders(data: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """Take away the points that stand for a failed match, with a warning."""
    shapes = np.array(data.geometry.array)
    is_point = (shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes)
    xy = np.full((len(data), 2), np.nan)
    xy[is_point] = shapely.get_coordinates(shapes[is_point])
    failed = _failed(xy, in_degrees=data.crs is not None and data.crs.is_geographic)
    if failed.any():
        x, y = xy[failed][0]
        warn(
            f"In {source}, {name_rows(data.index, failed)} with coordinates such as ({x:g}, {y:g}) "
            "were taken as failed matches, which have no point."
        )
        shapes[failed] = None
        data[data.geometry.name] = gpd.array.from_shapely(shapes, crs=data.crs)
    return data
