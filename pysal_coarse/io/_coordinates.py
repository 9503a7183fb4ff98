"""From a table's coordinates to points, and the CRS that they are in."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from .._checks import listing, name_rows
from .._typing import Floats
from .._warnings import warn
from ..locations._labels import fold
from ..locations._plane import transform
from ._axes import Axes, names_degrees, near_misses
from ._one_cell import point_columns, split_points
from ._values import from_text

WGS84 = pyproj.CRS(4326)
_REGION_NAME = re.compile(
    r"zip|zcta|post.?code|postal|plz|tract|block.?group|geoid|fips|county|region|district|ward\b"
    r"|neighbou?rhood|borough|municipal|commune|department|[lm]soa"
)
# What geocoders and statistics packages write for a coordinate that they do not have.
_PLACEHOLDERS = (0, -1, -9, -99, -999, -9999, -99999, 99, 999, 9999, 99999, -np.finfo(float).max)
# The share of points that must lie in the regions; changing the data takes more evidence.
_LEAST_INSIDE, _LEAST_INSIDE_TO_SWAP = 0.25, 0.5


def _numbers(column: pd.Series) -> Floats:
    column = from_text(column, ".")
    values = pd.to_numeric(column, errors="coerce")
    if (bad := values.isna() & column.notna()).any():
        raise ValueError(
            f"The coordinate column {column.name!r} holds {listing(column[bad], 3)}, which "
            "are not numbers. Write decimal degrees or plain numbers, or leave the cells empty."
        )
    return values.to_numpy(float, na_value=np.nan)


def _add_points(table: pd.DataFrame, xy: Floats, crs: pyproj.CRS | None) -> gpd.GeoDataFrame:
    shapes = shapely.points(xy)
    shapes[np.isnan(xy).all(axis=1)] = None
    name = "geometry" if "geometry" not in table else "point"
    points = gpd.array.from_shapely(shapes, crs=crs)
    return gpd.GeoDataFrame(table.assign(**{name: points}), geometry=name)


def _from_one_cell(table: pd.DataFrame, column: str, axes: Axes, source: str) -> gpd.GeoDataFrame:
    xy = split_points(table[column], source)
    in_degrees = np.nanmedian(np.abs(xy)) <= 180
    return _add_points(table, xy, axes.crs or (WGS84 if in_degrees else None))


def _from_wkt(table: pd.DataFrame, column: str, axes: Axes, source: str) -> gpd.GeoDataFrame:
    text = table[column].astype(object)
    cells = text.where(text.notna(), None).to_numpy()
    is_binary = pd.api.types.infer_dtype(text) == "bytes"
    shapes = (shapely.from_wkb if is_binary else shapely.from_wkt)(cells, on_invalid="ignore")
    if (bad := shapely.is_missing(shapes) & text.notna().to_numpy()).any():
        if point_columns(table[[column]]):
            return _from_one_cell(table, column, axes, source)
        raise ValueError(
            f"The column {column!r} holds {listing(text[bad], 3)}, which are not geometries in "
            "WKT. Mend them, or leave the cells empty."
        )
    return gpd.GeoDataFrame(table.drop(columns=column), geometry=shapes, crs=axes.crs)


def _may_be_coordinates(table: pd.DataFrame) -> bool:
    """Tell whether two columns hold what degrees within one region of the world look like."""
    count = 0
    for _, values in table.select_dtypes("float").items():
        values = values[values.abs() > 1]
        is_precise = (values.round(3) != values).mean() > 0.5
        spread = values.quantile(0.9) - values.quantile(0.1)
        count += is_precise and values.abs().max() <= 180 and spread < abs(values.median()) / 10
    return count > 1


def _without_named_columns(
    table: pd.DataFrame, axes: Axes, source: str, has_regions: bool
) -> gpd.GeoDataFrame:
    """Take the points from one cell, or accept a table that has only regions."""
    names, given = list(table.columns), {axes.x, axes.y} - {None}
    cells = [name for name in point_columns(table) if given <= {name}]
    if len(cells) > 1:
        raise ValueError(
            f"The columns {listing(cells)} of {source} each hold points. Choose one with x=."
        )
    if cells:
        return _from_one_cell(table, cells[0], axes, source)
    has_regions = has_regions or any(_REGION_NAME.search(fold(name)) for name in names)
    if given or near_misses(names) or not has_regions or _may_be_coordinates(table):
        raise axes.not_found(source, names)
    warn(
        f"{source} has no coordinate columns, so every row is coarsened. If it has some, name "
        "them with x= and y=."
    )
    return _add_points(table, np.full((len(table), 2), np.nan), axes.crs)


def with_points(
    table: pd.DataFrame, axes: Axes, source: str, has_regions: bool
) -> gpd.GeoDataFrame:
    """Add a geometry from the table's coordinates; a row without them has none."""
    found = axes.candidates(list(table.columns))
    if not found or (axes.x is not None and axes.x == axes.y):
        return _without_named_columns(table, axes, source, has_regions)
    if any(len(names) > 1 for names in found):
        raise ValueError(
            f"Several columns of {source} could be coordinates: "
            f"{listing([n for names in found for n in names])}. Choose two with x= and y=."
        )
    if len(found) == 1:
        return _from_wkt(table, found[0][0], axes, source)
    xy = np.column_stack([_numbers(table[names[0]]) for names in found])
    in_degrees = all(names_degrees(names[0]) for names in found)
    return _add_points(table, xy, axes.crs or (WGS84 if in_degrees else None))


def without_placeholders(data: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    """Take away the points such as (0, 0) that stand for a failed match."""
    shapes = np.array(data.geometry.array)
    is_point = (shapely.get_type_id(shapes) == 0) & ~shapely.is_empty(shapes)
    xy = np.full((len(data), 2), np.nan)
    xy[is_point] = shapely.get_coordinates(shapes[is_point])
    marked = np.isin(xy, _PLACEHOLDERS)
    failed = marked.any(axis=1) & (marked | np.isnan(xy)).all(axis=1)
    others = xy[~failed & np.isfinite(xy).all(axis=1)]
    if len(others) and not (data.crs is not None and data.crs.is_geographic):
        # On a local grid such a point may be real, if it lies among the others.
        low, high = np.quantile(others, [0.01, 0.99], axis=0)
        margin = (high - low).max() / 2
        failed &= ~((xy >= low - margin) & (xy <= high + margin)).all(axis=1)
    if failed.any():
        x, y = xy[failed][0]
        warn(
            f"In {source}, {name_rows(data.index, failed)} with coordinates such as ({x:g}, {y:g}) "
            "were taken as failed matches, which have no point."
        )
        shapes[failed] = None
        data[data.geometry.name] = gpd.array.from_shapely(shapes, crs=data.crs)
    return data


def _share_inside(xy: Floats, crs: pyproj.CRS | None, regions: gpd.GeoSeries) -> float:
    """Return the share of the points that lie within some region's bounding box."""
    places = shapely.points(transform(xy[:: 1 + len(xy) // 1000], crs, regions.crs))
    return np.unique(shapely.STRtree(regions.array).query(places)[0]).size / len(places)


def _swapped(data: gpd.GeoDataFrame, source: str) -> gpd.GeoDataFrame:
    warn(
        f"The coordinates of {source} were swapped: the points lie in the regions only with x "
        "and y (longitude and latitude) exchanged."
    )
    moved = shapely.transform(np.asarray(data.geometry.array), np.fliplr)
    data[data.geometry.name] = gpd.array.from_shapely(moved, crs=data.crs)
    return data


def settle_crs(
    data: gpd.GeoDataFrame, regions: gpd.GeoSeries | None, source: str
) -> gpd.GeoDataFrame:
    """Use the regions to find a missing CRS, and to undo swapped coordinates."""
    xy = shapely.get_coordinates(data.geometry.array)
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    if len(xy) == 0:
        return data if data.crs or regions is None or not regions.crs else data.set_crs(regions.crs)
    fit_degrees = bool((np.abs(xy) <= 180).all())
    if regions is not None:
        systems = [data.crs]
        if data.crs is None and regions.crs is not None:
            systems = [regions.crs, *[WGS84] * fit_degrees]
        for swap in (False, True):
            for crs in systems:
                share = _share_inside(xy[:, ::-1] if swap else xy, crs, regions)
                if share > (_LEAST_INSIDE_TO_SWAP if swap else _LEAST_INSIDE):
                    data = _swapped(data, source) if swap else data
                    return data if crs is None else data.set_crs(crs)
    if data.crs is None and fit_degrees and regions is None:
        warn(
            f"{source} has no CRS, so its coordinates are taken as planar. If they are "
            "longitude and latitude, pass crs=4326."
        )
    if data.crs is not None and data.crs.is_geographic and (np.abs(xy) > (360, 90)).any():
        raise ValueError(
            f"The coordinates of {source} are not degrees of longitude and latitude. If they are "
            "swapped, name them with x= and y=; if they are projected, pass crs=."
        )
    return data
