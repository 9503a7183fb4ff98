"""Regressors from rasters, read a window at a time."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from .._checks import check_count, check_number
from .._typing import Floats
from ..locations._plane import Plane, transform
from ._source import Lookup, Source, check_same_coordinates

_TILE = 512  # cells on a side of the largest window that is read


def _open(path: str) -> Any:
    try:
        import rasterio
    except ImportError as error:
        raise ImportError(
            "pc.place.raster needs rasterio. Install it with: pip install 'pysal_coarse[raster]'"
        ) from error
    try:
        return rasterio.open(path)
    except rasterio.errors.RasterioIOError as error:
        raise ValueError(f"{path!r} cannot be read as a raster: {error}") from error


@dataclass(frozen=True)
class Raster(Source):
    """One band of a file, with ``default`` where it has no value."""

    path: str
    band: int
    default: float

    def __repr__(self) -> str:
        return f"<pc.place.raster: band {self.band} of {Path(self.path).name}>"

    def in_plane(self, plane: Plane, extent: Floats) -> Lookup:
        """Settle the raster's CRS. Points are brought to it, so that no cell is resampled."""
        with _open(self.path) as file:
            crs = pyproj.CRS(file.crs.to_wkt()) if file.crs else None
            matrix = np.reshape(file.transform[:6], (2, 3))
            corners = matrix @ [[0, file.width] * 2, [0, 0, file.height, file.height], [1] * 4]
        bounds = np.append(corners.min(axis=1), corners.max(axis=1))
        check_same_coordinates(crs, bounds, plane, extent)
        return functools.partial(self._sample, plane.crs, crs or plane.source)

    def _sample(self, source: pyproj.CRS | None, target: pyproj.CRS | None, xy: Floats) -> Floats:
        x, y = transform(xy, source, target).T
        values = np.full(len(xy), np.nan)
        with _open(self.path) as file, np.errstate(invalid="ignore"):
            to_cell = ~file.transform
            column = np.floor(to_cell.a * x + to_cell.b * y + to_cell.c)
            row = np.floor(to_cell.d * x + to_cell.e * y + to_cell.f)
            covered = (column >= 0) & (column < file.width) & (row >= 0) & (row < file.height)
            points = np.flatnonzero(covered)
            tile = row[points] // _TILE * file.width + column[points] // _TILE
            order = np.argsort(tile)
            groups = np.split(points[order], np.flatnonzero(np.diff(tile[order])) + 1)
            for group in groups if points.size else ():
                rows, columns = row[group].astype(int), column[group].astype(int)
                top, left = rows.min(), columns.min()
                window = (top, rows.max() + 1), (left, columns.max() + 1)
                cells = file.read(self.band, window=window, masked=True)
                values[group] = cells[rows - top, columns - left].astype(float).filled(np.nan)
            values = values * file.scales[self.band - 1] + file.offsets[self.band - 1]
        return np.where(np.isfinite(values), values, self.default)


def raster(path: Any, band: int = 1, *, default: float | None = None) -> Source:
    """Give the value of the raster's cell that holds the point.

    It needs rasterio, which the extra ``raster`` installs. Only the windows that hold
    points are read, and the band's scale and offset are applied.

    Parameters
    ----------
    path : path or open rasterio dataset
        The raster, in any CRS. Without one it is read in the data's.
    band : int, default 1
        The band, counted from 1.
    default : float, optional
        The value on no-data and beyond the edge. Without it the regressor is undefined there.

    Returns
    -------
    A regressor for ``place=``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> header = ["ncols 2", "nrows 1", "xllcorner 470000", "yllcorner 4200000", "cellsize 7000"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "height.asc")
    ...     _ = path.write_text(chr(10).join([*header, "40 130"]))
    ...     pc.place.raster(path)
    <pc.place.raster: band 1 of height.asc>
    """
    if hasattr(path, "transform") and hasattr(path, "name"):
        path = path.name
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"raster takes the path of a file, not {type(path).__name__}.")
    band, name = check_count("band", band), os.fspath(path)
    if Path(name).exists():
        name = str(Path(name).resolve())  # so that a fit outlives a change of folder
    elif ":" not in name and not name.startswith("/vsi"):  # GDAL's names for parts of files
        raise FileNotFoundError(f"There is no raster at {name!r}. Check the path.")
    with _open(name) as file:
        if band > file.count:
            raise ValueError(f"band is {band}, but {name!r} has only {file.count}.")
    filler = np.nan if default is None else check_number("default", default, -np.inf)
    return Raster(name, band, filler)
