"""Regressors from rasters, read a window at a time."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._checks import check_number
from .._typing import Floats, Ints
from ..io._rasters import RasterBand, read_band
from ..locations._edges import from_west, full_turn, turns, units_per_metre
from ..locations._plane import Plane
from ..locations.intensity._given import Intensity
from ._cell_draws import CellsInBoxes
from ._codes import HUGE, is_code
from ._disc_mean import disc_sums, ellipses
from ._population import RasterIntensity
from ._source import Lookup, Regressor, check_same_coordinates

_TILE = 512  # cells on a side of the squares by which points are grouped
_WINDOW = 1024  # cells on a side of the largest window that is read
_BULGE = 0.02  # of a box's size, by which its sides may bend in another CRS
_MESH_METRES = 1000  # over this the scale of a projection changes by about 1 in 10,000


def _by_tile(cells: Floats, wanted: Ints) -> list[Ints]:
    """Group the ``wanted`` points, which are given as (column, row)."""
    if wanted.size == 0:
        return []
    column, row = np.floor(cells[wanted] / _TILE).T
    tile = pd.factorize(row * (np.ptp(column) + 1) + column)[0]
    order = np.argsort(tile.astype(np.min_scalar_type(tile.max())), kind="stable")
    return np.split(wanted[order], np.cumsum(np.bincount(tile))[:-1])


class _OpenBand:
    """The cells of an open band. Points are brought to them, so that none is resampled."""

    def __init__(self, file: Any, band: RasterBand, plane: Plane) -> None:
        self._file, self._number, self._plane = file, band.number, plane
        self._crs = band.crs or plane.source
        self._turn = full_turn(self._crs)
        self._to_cell = np.reshape((~file.transform)[:6], (2, 3))
        self._size = np.array([file.width, file.height])
        if self._turn:  # some grids repeat their first meridian at the end
            self._size[0] = min(file.width, round(self._turn * np.hypot(*self._to_cell[0, :2])))
        self._to_place = np.reshape(file.transform[:6], (2, 3))
        corners = self._to_place @ [[0, file.width] * 2, [0, 0, file.height, file.height], [1] * 4]
        self.bounds = np.append(corners.min(axis=1), corners.max(axis=1))

    def _cells(self, xy: Floats) -> Floats:
        x, y = self._plane.to(self._crs, xy).T
        x = from_west(x, (self.bounds[0] + self.bounds[2] - self._turn) / 2, self._turn)
        with np.errstate(invalid="ignore"):
            return np.column_stack([a * x + b * y + c for a, b, c in self._to_cell])

    def _read(self, low: Ints, high: Ints) -> Floats:
        window = (low[1], high[1]), (low[0], high[0])
        return (
            self._file.read(self._number, window=window, masked=True).astype(float).filled(np.nan)
        )

    def at(self, xy: Floats) -> Floats:
        """Return the stored value of the cell that holds each point."""
        cells, values = self._cells(xy), np.full(len(xy), np.nan)
        column, row = cells.T
        covered = (column >= 0) & (column < self._size[0]) & (row >= 0) & (row < self._size[1])
        for group in _by_tile(cells, np.flatnonzero(covered)):
            columns, rows = column[group].astype(int), row[group].astype(int)
            low, high = np.array([(each.min(), each.max() + 1) for each in (columns, rows)]).T
            values[group] = self._read(low, high)[rows - low[1], columns - low[0]]
        return values

    def _discs(self, xy: Floats, radius: float) -> Floats:
        """Return the disc round each point as an ellipse of cells, by the scale on a mesh."""
        mesh = _MESH_METRES * (units_per_metre(self._plane.crs) if self._plane.crs else 1)
        snapped = np.round(np.ascontiguousarray(xy) / mesh) + 0.0
        node, nodes = pd.factorize(snapped.view(complex).ravel())
        centres = mesh * np.column_stack([nodes.real, nodes.imag])
        with np.errstate(invalid="ignore"):
            ends = [
                self._plane.to(self._crs, centres + step)
                - self._plane.to(self._crs, centres - step)
                for step in np.eye(2) * mesh / 2
            ]
            jacobians = np.stack(ends, axis=2)
            jacobians[:, 0] = from_west(jacobians[:, 0], -self._turn / 2, self._turn)
            return ellipses(self._to_cell[:, :2] @ jacobians * (radius / mesh))[node]

    def _windows(self, low: Floats, high: Floats) -> Iterator[tuple[Ints, Ints]]:
        low = np.clip(np.floor(low), 0, self._size).astype(int)
        high = np.clip(np.ceil(high), 0, self._size).astype(int)
        for corner in itertools.product(*map(range, low, high, [_WINDOW] * 2)):
            yield np.array(corner), np.minimum(np.add(corner, _WINDOW), high)

    def mean(self, xy: Floats, radius: float, of: Callable[[Floats], Floats]) -> Floats:
        """Average a function of the stored values over the disc round each point."""
        own, discs, sums = self._cells(xy), self._discs(xy, radius), np.zeros((len(xy), 2))
        rows = 2 * radius * np.hypot(*self._to_cell[1, :2])
        if self._crs and self._plane.crs:
            rows *= units_per_metre(self._crs) / units_per_metre(self._plane.crs)
        for turn in turns(self._crs):  # a disc may reach over the seam of a world map
            cells = own + turn * self._to_cell[:, 0]
            with np.errstate(invalid="ignore"):
                low, high = cells - discs[:, :2], cells + discs[:, :2]
            meets = (high > 0) & (low < self._size)
            for group in _by_tile(cells, np.flatnonzero(meets[:, 0] & meets[:, 1])):
                for start, end in self._windows(low[group].min(axis=0), high[group].max(axis=0)):
                    window = of(self._read(start, end))
                    sums[group] += disc_sums(window, start, cells[group], discs[group], rows)
        total, area = sums.T
        return np.divide(total, area, out=np.full(len(xy), np.nan), where=area > 0)

    def draw(
        self, bounds: Floats, box: Ints, of: Callable[[Floats], Floats], rng: np.random.Generator
    ) -> Floats:
        """Draw a point in each ``box`` of the plane by a function of the stored values, or NaN."""
        used, first, box = np.unique(box, return_index=True, return_inverse=True)
        corners = self._cells(bounds[used][:, [0, 1, 0, 3, 2, 1, 2, 3]].reshape(-1, 2))
        low, high = (end(corners.reshape(-1, 4, 2), axis=1) for end in (np.min, np.max))
        low, high = low - _BULGE * (high - low), high + _BULGE * (high - low)
        cells, count = np.full((len(box), 2), np.nan), np.bincount(box)
        for group in _by_tile(low, np.flatnonzero(np.isfinite(high - low).all(axis=1))):
            own, mass = np.repeat(np.arange(group.size), count[group]), np.zeros(group.size)
            slots = first[group][own] + np.arange(own.size) - np.searchsorted(own, own)
            for start, end in self._windows(low[group].min(axis=0), high[group].max(axis=0)):
                window = of(self._read(start, end))
                part = CellsInBoxes(window, low[group] - start, high[group] - start)
                # Each window takes over its share of the draws so far.
                mass += part.mass
                taken = rng.random(own.size) * mass[own] < part.mass[own]
                cells[slots[taken]] = start + part.draw(own[taken], rng)
        return self._plane.inward(cells @ self._to_place[:, :2].T + self._to_place[:, 2], self._crs)


def _summable(cells: Floats) -> Floats:
    """Take a float's extremes for no data; in a running sum they would spoil the whole row."""
    return np.where(np.abs(cells) <= HUGE, cells, np.nan)


@dataclass(frozen=True)
class Raster(Regressor):
    """A band's cells or their mean within ``radius``, with ``default`` where there is none."""

    band: RasterBand
    radius: float | None
    default: float

    def __repr__(self) -> str:
        return f"<pc.place.raster: band {self.band.number} of {self.file_name}>"

    @property
    def file_name(self) -> str:
        """The name of the file, without its folder."""
        return Path(self.band.name).name

    @property
    def is_cells(self) -> bool:
        """Whether the positive values are those of single cells, which ``draw`` follows."""
        return self.radius is None and not self.default > 0

    def as_intensity(self, plane: Plane, extent: Floats) -> Intensity:
        """Take the values for the number of people."""
        return RasterIntensity(self, plane, self.in_plane(plane, extent))

    def draw(self, plane: Plane, bounds: Floats, box: Ints, rng: np.random.Generator) -> Floats:
        """Draw a point from the positive cells within each ``bounds[box]``; ``box`` is sorted."""
        with self.band.open() as file:
            scale, offset = file.scales[self.band.number - 1], file.offsets[self.band.number - 1]
            return _OpenBand(file, self.band, plane).draw(
                bounds, box, lambda cells: np.fmax(_summable(cells) * scale + offset, 0.0), rng
            )

    def in_plane(self, plane: Plane, extent: Floats) -> Lookup:
        """Check that the raster can be tied to the plane."""
        with self.band.open() as file:
            bounds = _OpenBand(file, self.band, plane).bounds
        check_same_coordinates(self.band.crs, bounds, plane, extent)
        return functools.partial(self._values, plane)

    def _values(self, plane: Plane, xy: Floats) -> Floats:
        with self.band.open() as file:
            grid, at = _OpenBand(file, self.band, plane), self.band.number - 1
            stored = grid.at(xy) if self.radius is None else grid.mean(xy, self.radius, _summable)
            values = stored * file.scales[at] + file.offsets[at]
        return np.where(np.isfinite(values), values, self.default)

    def as_stored(self, plane: Plane, xy: Floats, values: NDArray[Any]) -> NDArray[Any]:
        """Return the cells before their scale and offset; for a disc, a code that lies in it."""

        def codes(cells: Floats) -> Floats:
            return np.where(is_code(cells := _summable(cells)), cells, np.nan)

        with self.band.open() as file:
            grid = _OpenBand(file, self.band, plane)
            if self.radius is None:
                return grid.at(xy)
            found = grid.mean(xy, self.radius, codes).round(2)
        return np.where(np.isnan(found), values, found)


def raster(
    path: Any,
    band: int = 1,
    *,
    radius: float | None = None,
    default: float | None = None,
    variable: str | None = None,
    crs: Any = None,
) -> Regressor:
    """Give the value of the raster's cell that holds the point, or the mean over a disc.

    It needs rasterio, which the extra ``raster`` installs. Only the windows that hold
    points are read, and the band's scale and offset are applied.

    Parameters
    ----------
    path : path or open rasterio dataset
        The raster, in any CRS. Longitudes may run from 0 to 360.
    band : int, default 1
        The band, counted from 1. In NetCDF the bands are a variable's times or levels.
    radius : float, optional
        Average over the disc of this radius, in the units of the bandwidth: the CRS's, or
        metres for longitude and latitude. Each cell that has data counts by its area in the disc.
    default : float, optional
        The value on no-data and beyond the edge; with a radius, where all of the disc is.
        Without it the regressor is undefined there.
    variable : str, optional
        The variable of a NetCDF or HDF file that has several.
    crs : optional
        The CRS of a file that states none. By default it is WGS 84 if the axes are longitude
        and latitude, and else the data's.

    Returns
    -------
    A regressor for ``place=``, or a population for ``intensity=``.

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
    radius = None if radius is None else check_number("radius", radius)
    filler = np.nan if default is None else check_number("default", default, -np.inf)
    return Raster(read_band(path, band, variable, crs), radius, filler)
