"""Where the rows to predict may lie, in the plane of a fit."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import name_rows
from .._random import stream
from .._typing import Bools, Floats, Ints, Shapes
from .._warnings import quietly
from ..locations._discs import read_radii
from ..locations._locations import locate
from ..locations._points import find_points, geometry_of, geometry_of_rows
from ..problem._problem import Problem

_SITES = 400  # their mean errs by a twentieth of the spread within the area


class NewPlaces(NamedTuple):
    """Some of the new ``rows``: each lies at one of the ``sites[area]``, (areas, sites, 2)."""

    rows: Ints
    sites: Floats
    area: Ints


def _own_column(problem: Problem, new: gpd.GeoDataFrame, option: str) -> Any:
    """Return the fit's option, if it names a column that the new rows have too."""
    name = problem.source.placement.get(option)
    return name if isinstance(name, str) and name in new.columns else None


def _regions(problem: Problem, new: gpd.GeoDataFrame) -> dict[Any, gpd.GeoSeries]:
    """Return the polygons, given or learnt, of each level of regions that the new rows name."""
    locations, found = problem.locations, {}
    plane, levels = locations.plane, locations.cover.levels if locations.cover else []
    for (name, given), level in zip(problem.source.regions.items(), levels, strict=False):
        if name not in new.columns and name not in new.index.names:
            continue
        if given is None:
            found[name] = gpd.GeoSeries(
                level.shapes, pd.Index(level.names, dtype=object), plane.crs
            )
        else:
            found[name] = given if given.crs or not plane.source else given.set_crs(plane.source)
    return {name: polygons.rename_axis(name) for name, polygons in found.items()}


def _areas(problem: Problem, new: gpd.GeoDataFrame, located: Bools) -> tuple[Shapes, Ints]:
    """Return the areas of the new rows that are not located, and each one's own."""
    new, regions, crs = new[~located], _regions(problem, new), problem.locations.plane.crs
    radius = _own_column(problem, new, "radius")
    if not regions and radius is None and new.geometry.isna().any():
        names = " or ".join(map(repr, problem.source.regions))
        remedy = f"Give them the column {names}" if names else "Fit with region= to use regions"
        raise ValueError(
            f"There is no point and no region in {name_rows(new.index, new.geometry.isna())} of "
            f"new_points. {remedy}, or drop those rows."
        )
    with quietly():  # its doubts are about data to fit
        found = locate(
            new.to_crs(crs) if crs else new,
            region=list(regions) or None,
            regions=regions or None,
            located=np.zeros(len(new), dtype=bool),
            intensity="uniform",
            radius=radius,
        )
    used, area = np.unique(found.areas.home, return_inverse=True)
    return found.areas.areas[used], area


def _sites_in(problem: Problem, areas: Shapes) -> Floats:
    """Draw from the fit's intensity, alike for an area whatever the other rows are."""
    sites = np.empty((len(areas), _SITES, 2))
    for number in range(len(areas)):
        rng, count = stream(0, "predict"), np.array([_SITES])
        drawn = problem.locations.intensity.sample(areas[[number]], count, rng)[0]
        if problem.moving is not None:
            values = problem.moving.place_values(drawn)
            columns = problem.moving.columns_at(np.zeros(_SITES, dtype=int), values)
            defined = np.isfinite(columns).all(axis=1)
            drawn = np.resize(drawn[defined], drawn.shape) if defined.any() else drawn
        sites[number] = rng.permutation(drawn)
    return sites


def with_geometry(problem: Problem, new: Any) -> gpd.GeoDataFrame:
    """Let rows that have no point at all come as a plain table, or without a CRS."""
    crs = problem.locations.plane.source
    if isinstance(new, pd.DataFrame) and not isinstance(new, gpd.GeoDataFrame):
        has_shapes = "geometry" in new and new["geometry"].notna().any()
        has_regions = any(name in new or name in new.index.names for name in problem.source.regions)
        if not has_shapes and (has_regions or not problem.needs_places):
            return gpd.GeoDataFrame(new, geometry=[None] * len(new), crs=crs, copy=True)
    geometry = geometry_of(new, "new_points")
    return new.set_crs(crs) if crs and not geometry.crs and geometry.isna().all() else new


def place_new_rows(problem: Problem, new: gpd.GeoDataFrame) -> list[NewPlaces]:
    """Return the places of the new rows that have a point, and of those that have an area."""
    plane, crs = problem.locations.plane, geometry_of_rows(new).crs
    if not problem.needs_places:
        return [NewPlaces(np.arange(len(new)), np.zeros((1, 1, 2)), np.zeros(len(new), dtype=int))]
    if (crs is None) != (plane.source is None):
        raise ValueError(
            "Only one of new_points and the fitted data has a CRS. Give both one, with set_crs."
        )
    radius, groups = _own_column(problem, new, "radius"), []
    radii = None if radius is None else read_radii("radius", radius, new)
    points = find_points(new, _own_column(problem, new, "located"), radii)
    if (rows := np.flatnonzero(points.located)).size:
        xy = plane.inward(points.xy[rows], crs)
        groups.append(NewPlaces(rows, xy[:, None], np.arange(rows.size)))
    if (rows := np.flatnonzero(~points.located)).size:
        areas, area = _areas(problem, new, points.located)
        groups.append(NewPlaces(rows, _sites_in(problem, areas), area))
    return groups
