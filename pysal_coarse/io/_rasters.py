"""Opening one band of a raster, and finding where its cells lie."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pyproj

from .._checks import check_count, check_crs, listing, suggestion

_DEGREES_EAST = re.compile(r"degrees?_?e(?:ast)?", re.IGNORECASE)  # as the CF conventions spell it
_BOUNDS = re.compile(r".*_(?:bnds|bounds)")


def _rasterio() -> Any:
    try:
        import rasterio
        import rasterio.shutil
    except ImportError as error:
        raise ImportError(
            "pc.place.raster needs rasterio. Install it with: pip install 'pysal_coarse[raster]'"
        ) from error
    return rasterio


@dataclass(frozen=True)
class RasterBand:
    """A band of the file that GDAL calls ``name``, or else of the one that is ``content``."""

    name: str
    number: int
    crs: pyproj.CRS | None = None
    content: bytes | None = field(default=None, repr=False)

    @contextmanager
    def open(self) -> Iterator[Any]:
        """Open the file with rasterio."""
        rasterio = _rasterio()
        if self.content is not None:
            with rasterio.MemoryFile(self.content) as memory, memory.open() as file:
                yield file
            return
        try:
            with warnings.catch_warnings():  # a file of several variables has no grid of its own
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                file = rasterio.open(self.name)
        except rasterio.errors.RasterioIOError as error:
            raise ValueError(f"{self.name!r} cannot be read as a raster: {error}") from error
        with file:
            yield file


def _copy(dataset: Any) -> bytes:
    """Keep a dataset that has no file, so that a fit outlives it and can go to a worker."""
    rasterio = _rasterio()
    source = getattr(dataset, "src_dataset", dataset)
    driver = "VRT" if Path(source.name).exists() else "GTiff"  # a VRT holds no cells
    with rasterio.MemoryFile(ext=driver) as memory:
        rasterio.shutil.copy(dataset, memory.name, driver=driver)
        return memory.read()


def _find(path: Any, number: int) -> RasterBand:
    if hasattr(path, "transform") and hasattr(path, "name"):
        if hasattr(path, "src_dataset") or path.name.startswith("/vsimem") or path.driver == "MEM":
            return RasterBand(path.name, number, content=_copy(path))
        path = path.name
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"raster takes the path of a file, not {type(path).__name__}.")
    name = os.fspath(path)
    if (file := Path(name).expanduser()).exists():
        return RasterBand(str(file.resolve()), number)  # so that a fit outlives a change of folder
    if ":" not in name and not name.startswith("/vsi"):  # GDAL's names for parts of files
        raise FileNotFoundError(f"There is no raster at {name!r}. Check the path.")
    return RasterBand(name, number)


def _with_variable(band: RasterBand, variable: str | None) -> RasterBand:
    with band.open() as file:
        tags = file.tags(ns="SUBDATASETS")
        parts = [name for key, name in tags.items() if key.endswith("_NAME")]
        names = {part.rpartition(":")[2].strip('/"'): part for part in parts}
        names = {name: part for name, part in names.items() if not _BOUNDS.fullmatch(name)}
        if file.count and variable is None:
            return band
        if file.count and (own := file.tags(1).get("NETCDF_VARNAME")):
            names[own] = band.name
    if variable is None and len(names) == 1:
        variable = next(iter(names))
    if variable in names:
        return replace(band, name=names[variable])
    if not names:
        raise ValueError(f"{band.name!r} has no variables. Leave variable= out, or choose a band.")
    raise ValueError(
        f"{band.name!r} has the variables {listing(names, 20)}. Choose one with variable=."
        + (suggestion(variable, names) if variable else "")
    )


def _stated_crs(file: Any) -> pyproj.CRS | None:
    return pyproj.CRS(file.crs.to_wkt()) if file.crs else None


def _has_longitudes(file: Any) -> bool:
    """Tell whether a NetCDF file's own axes are longitude and latitude."""
    tags = file.tags()
    if any(key.endswith(("#standard_name", "#axis")) and "projection" in tags[key] for key in tags):
        return False
    units = {key.removesuffix("#units"): tags[key] for key in tags if key.endswith("#units")}
    is_named = any(name.lower() in ("lon", "longitude") for name in units)
    return is_named or any(map(_DEGREES_EAST.fullmatch, units.values()))


def read_band(path: Any, number: int, variable: str | None, crs: Any) -> RasterBand:
    """Find the band, check that its cells have places, and settle its CRS."""
    band = _with_variable(_find(path, check_count("band", number)), variable)
    given = check_crs(crs)
    with band.open() as file:
        if band.number > file.count:
            raise ValueError(f"band is {number}, but {band.name!r} has only {file.count}.")
        if file.transform.is_identity and (file.driver != "GTiff" or not file.crs):
            raise ValueError(
                f"{band.name!r} does not say where its cells lie, or its axes are not evenly "
                "spaced. Save it on a regular grid, as with gdalwarp."
            )
        stated = _stated_crs(file)
        if stated and given and not stated.equals(given, ignore_axis_order=True):
            raise ValueError(f"{band.name!r} states its own CRS, {stated.name}. Leave crs= out.")
        implied = pyproj.CRS(4326) if _has_longitudes(file) else None
    return replace(band, crs=stated or given or implied)
