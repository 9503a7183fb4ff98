"""Example data: apartments in Athens, and house sales in Lucas County, Ohio.

Both come from the R package spData (Bivand, Nowosad and Lovelace; CC0).
"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ._checks import listing, suggestion

__all__ = ["athens", "athens_departments", "lucas_cells", "lucas_county", "path"]

_GREEK_GRID = "EPSG:2100"
_OHIO_NORTH = "EPSG:2834"
_CELL_KM = 3


def path(name: str) -> Path:
    """Find a file or folder that comes with the package.

    Parameters
    ----------
    name : str
        Its name within the data folder, such as ``"athens_geocoded.csv"``.

    Returns
    -------
    pathlib.Path
        Where it lies on this machine.

    Examples
    --------
    >>> pc.datasets.path("athens_geocoded.csv").is_file()
    True
    """
    package = Path(__file__).resolve().parent
    # A wheel holds the data inside the package; a checkout holds them beside it.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    known = sorted(item.relative_to(folder).as_posix() for item in folder.rglob("*"))
    if Path(name).as_posix() not in known:
        raise ValueError(
            f"No bundled file is named {name!r}. Use one of {listing(known, most=20)}."
            + suggestion(name, known)
        )
    return folder / name


def athens() -> gpd.GeoDataFrame:
    """Load 1,000 apartments offered for sale in Athens in 2017.

    Returns
    -------
    geopandas.GeoDataFrame
        Points in the Greek Grid (EPSG:2100, metres), with the columns ``id``,
        ``price`` (asking price in euros), ``size`` (square metres), ``age`` (years),
        ``dist_metro`` (metres to the nearest station) and ``department`` (1 to 7).

    See Also
    --------
    athens_departments : The polygons of the departments.

    Examples
    --------
    >>> apartments = pc.datasets.athens()
    >>> apartments[["price", "size", "department"]].head(2)
        price  size  department
    0   95000    74           5
    1  165000    77           5
    """
    return _points("athens.csv", _GREEK_GRID)


def athens_departments() -> gpd.GeoDataFrame:
    """Load the seven departments of the municipality of Athens.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in the Greek Grid (EPSG:2100, metres), with the columns
        ``department`` and ``population``.

    Examples
    --------
    >>> pc.datasets.athens_departments()["department"].tolist()
    [1, 2, 3, 4, 5, 6, 7]
    """
    departments = gpd.read_file(path("athens_departments.geojson"))
    return departments.astype({"department": "int64", "population": "int64"})


def lucas_county() -> gpd.GeoDataFrame:
    """Load 25,357 sales of single-family homes in Lucas County, Ohio, 1993 to 1998.

    Returns
    -------
    geopandas.GeoDataFrame
        Points in Ohio North (EPSG:2834, metres), with the columns ``price`` (dollars),
        ``TLA`` (total living area) and ``lotsize`` (both in square feet), ``age``
        (centuries), ``rooms``, ``beds``, ``baths``, ``halfbaths``, ``stories``,
        ``wall``, ``garage``, ``syear`` (year of sale) and ``cell``. The last stands in
        for a ZIP code: it names a square of 3 km by its south-west corner in km.

    See Also
    --------
    lucas_cells : The polygons of the cells.

    Examples
    --------
    >>> sales = pc.datasets.lucas_county()
    >>> sales[["price", "TLA", "cell"]].head(2)
        price   TLA      cell
    0  303000  3273  E483N195
    1   92000   920  E483N195
    """
    sales = _points("lucas_county.csv.gz", _OHIO_NORTH)
    sales.insert(sales.shape[1] - 1, "cell", _cell_names(_cell_corners(sales)))
    return sales


def lucas_cells() -> gpd.GeoDataFrame:
    """Build the 3 km squares that hold a Lucas County sale.

    Returns
    -------
    geopandas.GeoDataFrame
        Polygons in Ohio North (EPSG:2834, metres), with the column ``cell``.

    Examples
    --------
    >>> cells = pc.datasets.lucas_cells().set_index("cell")
    >>> cells.geometry["E483N195"].bounds
    (483000.0, 195000.0, 486000.0, 198000.0)
    """
    corners = np.unique(_cell_corners(lucas_county()), axis=0)
    squares = shapely.box(*(1000 * corners.T), *(1000 * (corners.T + _CELL_KM)))
    return gpd.GeoDataFrame({"cell": _cell_names(corners)}, geometry=squares, crs=_OHIO_NORTH)


def _points(name: str, crs: str) -> gpd.GeoDataFrame:
    # Read as text, since the parser of older pandas can be off in the last digit.
    table = pd.read_csv(path(name), dtype={"x": object, "y": object})
    points = gpd.points_from_xy(table.pop("x"), table.pop("y"))
    return gpd.GeoDataFrame(table, geometry=points, crs=crs)


def _cell_corners(sales: gpd.GeoDataFrame) -> np.ndarray:
    """Return the south-west corner of each sale's cell, in km."""
    steps = shapely.get_coordinates(sales.geometry) // (1000 * _CELL_KM)
    return steps.astype(int) * _CELL_KM


def _cell_names(corners: np.ndarray) -> list[str]:
    return [f"E{east}N{north}" for east, north in corners.tolist()]
