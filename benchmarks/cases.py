"""The real data sets of the benchmarks: the bundled ones, or those of a folder."""

import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

import pysal_coarse as pc


class Case(NamedTuple):
    """Rows with true coordinates and a column ``region``, and the model to fit."""

    name: str
    formula: str
    data: gpd.GeoDataFrame
    regions: gpd.GeoDataFrame
    bandwidth: float


def athens() -> Case:
    """Load the Athens apartments, with departments as regions."""
    frames = (pc.datasets.athens(), pc.datasets.athens_departments())
    data, regions = (frame.rename(columns={"department": "region"}) for frame in frames)
    return Case("athens", "np.log(price) ~ np.log(size) + I(age/100)", data, regions, 400)


def lucas() -> Case:
    """Load the Lucas County sales, with squares of 3 km as regions."""
    frames = (pc.datasets.lucas_county(), pc.datasets.lucas_cells())
    data, regions = (frame.rename(columns={"cell": "region"}) for frame in frames)
    return Case(
        "lucas_cells", "np.log(price) ~ np.log(TLA) + age + np.log(lotsize)", data, regions, 200
    )


def in_folder(folder: Path, only: str | None = None) -> Iterator[Case]:
    """Load the sets that ``cases.json`` lists, each with its formula and bandwidth.

    Each has a folder with ``points.csv`` (``x_m``, ``y_m``, ``region``) and
    ``regions.gpkg``.
    """
    for name, model in json.loads((folder / "cases.json").read_text()).items():
        if only not in (None, name):
            continue
        regions = gpd.read_file(folder / name / "regions.gpkg")
        table = pd.read_csv(folder / name / "points.csv", dtype={"region": str})
        if missing := table["region"].isna().sum():
            print(f"{name}: {missing} rows without a region are left out.")
            table = table.dropna(subset="region")
        points = gpd.points_from_xy(table["x_m"], table["y_m"], crs=regions.crs)
        yield Case(
            name,
            model["formula"],
            gpd.GeoDataFrame(table, geometry=points),
            regions,
            model["bandwidth"],
        )


class Outcome(NamedTuple):
    """Rows with true coordinates, and a binary or count model with a regressor of place."""

    name: str
    formula: str
    data: gpd.GeoDataFrame
    model: str
    place: dict[str, object]


def _points(path: Path, epsg: int) -> gpd.GeoDataFrame:
    table = pd.read_csv(path)
    return gpd.GeoDataFrame(
        table, geometry=gpd.points_from_xy(table["x_m"], table["y_m"]), crs=epsg
    )


def cod(folder: Path) -> Outcome:
    """Load the trawl survey's tows that lie on the raster of depth."""
    place = {"deep": pc.place.raster(folder / "pacific_cod" / "depth.tif")}
    formula = "present ~ np.log(deep / 150) + I(np.log(deep / 150) ** 2)"
    data = _points(folder / "pacific_cod" / "points.csv", 32609)
    with warnings.catch_warnings(action="ignore", category=pc.DataWarning):
        fitted = pc.fit(formula, data, model="logit", place=place, missing="drop").to_frame()
    return Outcome("pacific_cod", formula, data[fitted["y"].notna()], "logit", place)


def cholera(folder: Path) -> Outcome:
    """Load the houses of Soho in 1854, with the distance to the Broad Street pump."""
    pump = gpd.read_file(folder / "snow_cholera" / "pumps.geojson").iloc[:1]
    data = _points(folder / "snow_cholera" / "points.csv", 27700)
    place = {"to_pump": pc.place.distance(pump)}
    return Outcome("snow_cholera", "deaths ~ to_pump", data, "poisson", place)
