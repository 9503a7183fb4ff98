"""Reading users' files of points."""

import os
from typing import Any

import geopandas as gpd
import pyproj

from ..locations._points import geometry_of
from ._coordinates import Axes, settle_crs, with_points
from ._layers import existing, read_layer, reading
from ._tables import read_text, read_workbook

_TEXT = ("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv")


def read_points(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    regions: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
) -> gpd.GeoDataFrame:
    """Read a geocoder's table, or any file of points that geopandas reads.

    Titles above the column names and empty rows are skipped. Codes keep their leading
    zeros. A row without coordinates is kept, with no geometry.

    Parameters
    ----------
    path : path
        CSV, TSV, xlsx, GeoParquet, GeoPackage, a shapefile, GeoJSON and so on.
    x, y : str, optional
        The coordinate columns, if they lack the usual names.
    crs : optional
        Their CRS. Columns named for longitude and latitude are taken as WGS 84.
    regions : geopandas.GeoDataFrame or path, optional
        Polygons in which the points should lie. They reveal a missing CRS, and swapped
        coordinates, which are put right with a warning.
    sheet : str, optional
        The sheet of a workbook, if several have coordinates.
    encoding, sep, decimal : str, optional
        The text encoding, separator and decimal mark. By default they are detected.

    Returns
    -------
    geopandas.GeoDataFrame

    Examples
    --------
    >>> sales = pc.read_points(pc.datasets.path("athens_geocoded.csv"))
    >>> len(sales), sales.crs.to_epsg()
    (1000, 4326)
    """
    path = existing(path)
    try:
        axes = Axes(x, y, None if crs is None else pyproj.CRS.from_user_input(crs))
    except pyproj.exceptions.CRSError:
        raise ValueError(
            f"crs={crs!r} is not a known CRS. Use a code such as 'EPSG:4326'."
        ) from None
    suffix = (path.with_suffix("") if path.suffix.lower() == ".gz" else path).suffix.lower()
    with reading(path):
        if suffix in _TEXT and path.is_file():
            data = read_text(path, axes, encoding, sep, decimal)
        elif suffix in (".xlsx", ".xlsm"):
            data = read_workbook(path, axes, sheet, decimal)
        else:
            data = read_layer(path)
        if not isinstance(data, gpd.GeoDataFrame):
            data = with_points(data, axes, path.name)
        elif x is not None or y is not None:
            data = with_points(data.drop(columns=data.geometry.name), axes, path.name)
    if axes.crs is not None:
        if data.crs is not None and not data.crs.equals(axes.crs, ignore_axis_order=True):
            raise ValueError(f"{path.name} states its own CRS, {data.crs.name}. Leave crs= out.")
        data = data.set_crs(axes.crs, allow_override=True)
    if isinstance(regions, str | os.PathLike):
        regions = read_layer(existing(regions))
    return settle_crs(data, None if regions is None else geometry_of(regions, "regions"), path.name)
