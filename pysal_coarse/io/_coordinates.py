"""Finding the coordinate columns of a table, and the CRS that they are in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from .._checks import listing
from .._typing import Floats
from .._warnings import warn
from ..locations._labels import fold
from ..locations._plane import transform

_DEGREES = (r"lon|lng|long|longitude|longitud", r"lat|latitude|latitud")
_PLANAR = (r"x|east|easting|eastings", r"y|north|northing|northings")
_BEFORE = r"(?:geocodio|geo|gps|point|coord|coords|coordinate|utm|decimal|display)?"
_AFTER = r"(?:coord|coords|coordinate|m|ft|dd|deg|degrees|wgs84|utm)?"
_WKT = ("geometry", "geom", "wkt", "thegeom")
WGS84 = pyproj.CRS(4326)


def _key(name: Any) -> str:
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", fold(name))


@dataclass(frozen=True)
class Axes:
    """The user's choice of coordinate columns and CRS; any may be None."""

    x: str | None
    y: str | None
    crs: pyproj.CRS | None

    def candidates(self, names: Sequence[Any]) -> list[list[Any]]:
        """List the columns that could be x and those that could be y, or one of WKT."""
        families = [_DEGREES, _PLANAR]
        for family in (
            families[::-1] if self.crs is not None and self.crs.is_projected else families
        ):
            found = [
                self._named(names, given, usual)
                for given, usual in zip((self.x, self.y), family, strict=True)
            ]
            if all(found):
                return found
        wkt = [name for name in names if _key(name) in _WKT]
        return [wkt] if wkt and self.x is None and self.y is None else []

    @staticmethod
    def _named(names: Sequence[Any], given: str | None, usual: str) -> list[Any]:
        if given is not None:
            return [n for n in names if n == given] or [n for n in names if fold(n) == fold(given)]
        plain = [name for name in names if re.fullmatch(usual, _key(name))]
        return plain or [
            name for name in names if re.fullmatch(f"{_BEFORE}(?:{usual}){_AFTER}", _key(name))
        ]

    def not_found(self, source: str, names: Sequence[Any]) -> ValueError:
        """Return the error for a table without coordinate columns."""
        wanted = "coordinate columns" if self.x is None else f"columns {self.x!r} and {self.y!r}"
        return ValueError(
            f"{source} has no {wanted} among {listing(names, 20)}. Name the columns of "
            "longitude and latitude with x= and y= (--x and --y)."
        )


def _numbers(column: pd.Series) -> Floats:
    values = pd.to_numeric(column, errors="coerce")
    if (bad := values.isna() & column.notna()).any():
        raise ValueError(
            f"The coordinate column {column.name!r} holds {listing(column[bad], 3)}, which "
            "are not numbers. Write decimal degrees or plain numbers, or leave the cells empty."
        )
    return values.to_numpy(float, na_value=np.nan)


def with_points(table: pd.DataFrame, axes: Axes, source: str) -> gpd.GeoDataFrame:
    """Add a geometry from the table's coordinate columns; a row without them has none."""
    found = axes.candidates(list(table.columns))
    if not found:
        raise axes.not_found(source, list(table.columns))
    if any(len(names) > 1 for names in found):
        raise ValueError(
            f"Several columns of {source} could be coordinates: "
            f"{listing([n for names in found for n in names])}. "
            "Choose two with x= and y= (--x and --y)."
        )
    if len(found) == 1:
        text = table[found[0][0]].astype(object)
        shapes = shapely.from_wkt(text.where(text.notna(), None).to_numpy())
        return gpd.GeoDataFrame(table.drop(columns=found[0]), geometry=shapes, crs=axes.crs)
    xy = np.column_stack([_numbers(table[names[0]]) for names in found])
    shapes = shapely.points(xy)
    shapes[np.isnan(xy).all(axis=1)] = None
    in_degrees = all(re.search("|".join(_DEGREES), _key(names[0])) for names in found)
    name = "geometry" if "geometry" not in table else "point"
    return gpd.GeoDataFrame(
        table.assign(**{name: shapes}),
        geometry=name,
        crs=axes.crs or (WGS84 if in_degrees else None),
    )


def _share_inside(xy: Floats, crs: pyproj.CRS | None, regions: gpd.GeoSeries) -> float:
    """Return the share of the points that lie within some region's bounding box."""
    places = shapely.points(transform(xy[:: 1 + len(xy) // 1000], crs, regions.crs))
    return np.unique(shapely.STRtree(regions.array).query(places)[0]).size / len(places)


def settle_crs(
    data: gpd.GeoDataFrame, regions: gpd.GeoSeries | None, source: str
) -> gpd.GeoDataFrame:
    """Use the regions to find a missing CRS, and to undo swapped coordinates."""
    xy = shapely.get_coordinates(data.geometry.array)
    xy = xy[np.isfinite(xy).all(axis=1) & xy.any(axis=1)]
    if len(xy) == 0:
        return data
    fit_degrees = bool((np.abs(xy) <= 180).all())
    if regions is not None:
        systems = [data.crs]
        if data.crs is None and regions.crs is not None:
            systems = [regions.crs, *[WGS84] * fit_degrees]
        for swap in (False, True):
            for crs in systems:
                if _share_inside(xy[:, ::-1] if swap else xy, crs, regions) > (
                    0.5 if swap else 0.25
                ):
                    if swap:
                        warn(
                            f"The coordinates of {source} were swapped: the points lie in "
                            "the regions only with x and y (longitude and latitude) exchanged."
                        )
                        moved = shapely.transform(np.asarray(data.geometry.array), np.fliplr)
                        data[data.geometry.name] = gpd.array.from_shapely(moved, crs=data.crs)
                    return data if crs is None else data.set_crs(crs)
    if data.crs is None and fit_degrees and regions is None:
        warn(
            f"{source} has no CRS, so its coordinates are taken as planar. If they are "
            "longitude and latitude, pass crs=4326 (--crs 4326)."
        )
    if data.crs is not None and data.crs.is_geographic and (np.abs(xy) > (360, 90)).any():
        raise ValueError(
            f"The coordinates of {source} are not degrees of longitude and latitude. If they are "
            "swapped, name them with x= and y=; if they are projected, pass crs= (--x, --y, --crs)."
        )
    return data
