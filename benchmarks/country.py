"""An invented country of 200 km by 200 km, with districts, layers and people."""

import functools
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy import ndimage, spatial, special

import pysal_coarse as pc

CRS, CORNER, SIDE, CELL = 32736, np.array([400e3, 9000e3]), 200e3, 500.0
TOWNS, TOWN_SIZE, URBAN_SHARE = 25, 3000.0, 0.3


def frame(xy: np.ndarray, **columns: np.ndarray) -> gpd.GeoDataFrame:
    """Return points, given in metres from the country's corner."""
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*(xy + CORNER).T), crs=CRS)


def squares(data: gpd.GeoDataFrame, side: float) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Label the rows by the squares of a grid, and return those."""
    code, corners = pd.factorize(np.floor(data.get_coordinates() / side).to_numpy() @ [1, 1j])
    west, south = corners.real * side, corners.imag * side
    boxes = shapely.box(west, south, west + side, south + side)
    return data.assign(region=code), gpd.GeoDataFrame(geometry=boxes, crs=data.crs)


class Country:
    """Clinics, schools and rainfall that vary over a few kilometres."""

    def __init__(self, seed: int) -> None:
        rng, size = np.random.default_rng(seed), int(SIDE / CELL)
        self.towns = rng.uniform(0.1, 0.9, (TOWNS, 2)) * SIDE
        self.clinics, self.schools = (frame(self.people(n, rng, 0.1)[0]) for n in (150, 1200))
        rain = ndimage.gaussian_filter(rng.standard_normal((size, size)), 4000 / CELL, mode="wrap")
        centres = (np.arange(size) + 0.5) * CELL
        x, y = np.meshgrid(centres, centres[::-1])
        squared = (x[..., None] - self.towns[:, 0]) ** 2 + (y[..., None] - self.towns[:, 1]) ** 2
        urban = np.exp(-squared / 2 / TOWN_SIZE**2).sum(axis=-1)
        self._rain = rain / rain.std()
        self._folder = tempfile.TemporaryDirectory()
        self.rain = self._raster("rain", self._rain)
        self.population = self._raster(
            "people", URBAN_SHARE * urban / urban.mean() + 1 - URBAN_SHARE
        )

    def close(self) -> None:
        """Remove the rasters' files."""
        self._folder.cleanup()

    def _raster(self, name: str, values: np.ndarray) -> Path:
        path = Path(self._folder.name) / f"{name}.tif"
        where = rasterio.Affine(CELL, 0, CORNER[0], 0, -CELL, CORNER[1] + SIDE)
        with rasterio.open(path, "w", "GTiff", *values.shape, 1, CRS, where, "float64") as file:
            file.write(values, 1)
        return path

    def people(
        self, n: int, rng: np.random.Generator, urban_share: float = URBAN_SHARE
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw places, of which a share lie round the towns, and mark those."""
        urban = rng.random(n) < urban_share
        in_town = self.towns[rng.integers(TOWNS, size=n)] + rng.normal(0, TOWN_SIZE, (n, 2))
        return np.where(urban[:, None], in_town, rng.random((n, 2)) * SIDE), urban

    def place(self) -> dict[str, object]:
        """Return ``place=`` for the three layers."""
        return {
            "to_clinic": pc.place.distance(self.clinics),
            "schools": pc.place.count(self.schools, 5000),
            "rain": pc.place.raster(self.rain),
        }

    def truth(self, xy: np.ndarray) -> pd.DataFrame:
        """Compute the three regressors without the package."""
        clinics, schools = (
            spatial.KDTree(each.get_coordinates() - CORNER) for each in (self.clinics, self.schools)
        )
        column, row = (xy // CELL).astype(int).T
        columns = {
            "np.log(to_clinic)": np.log(clinics.query(xy)[0]),
            "schools": schools.query_ball_point(xy, 5000, return_length=True),
            "rain": self._rain[::-1][row, column],
        }
        return pd.DataFrame(columns)


@functools.cache
def country(seed: int) -> Country:
    """Return the country of a seed."""
    return Country(seed)


def outcome(model: str, predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw y, given its linear predictor."""
    if model == "logit":
        return (rng.random(predictor.size) < special.expit(predictor)).astype(float)
    if model == "poisson":
        return rng.poisson(np.exp(predictor)).astype(float)
    return predictor + rng.standard_normal(predictor.size)
