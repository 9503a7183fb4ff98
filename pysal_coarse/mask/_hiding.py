"""Hiding coordinates, and describing coordinates that a privacy mask has moved."""

from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from .._checks import check_share, name_rows
from .._random import entropy, stream
from .._typing import Seed
from .._warnings import quietly
from ..locations._discs import read_radii
from ..locations._locations import label_columns
from ..locations._plane import choose_plane
from ..locations._points import find_points, geometry_of, read_flags
from ..locations._regions import given_level, polygons_by_column
from ._patterns import check_pattern, hide

_SEGMENTS = 16  # in a quarter circle


def _with_geometry(data: gpd.GeoDataFrame, shapes: Any) -> gpd.GeoDataFrame:
    copy = data.copy()
    copy[data.geometry.name] = gpd.array.from_shapely(shapes, crs=data.crs)
    return copy


def coarsen(
    data: gpd.GeoDataFrame, share: float = 0.4, seed: Seed = None, *, pattern: str = "random"
) -> gpd.GeoDataFrame:
    """Return a copy in which a share of the points is hidden.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
        The rows. Only the active geometry is hidden, so drop any column that repeats
        the coordinates before you share the copy.
    share : float, default 0.4
        The share of the located rows to hide, from 0 to 1.
    seed : int, optional
        Fixes which rows are hidden.
    pattern : {"random", "building", "block", "sparse"}, default "random"
        Hide single rows, all rows at one coordinate, patches of about 20 neighbouring
        rows, or single rows more often where they are far apart. Whole buildings and
        blocks meet the share as nearly as they can.

    Returns
    -------
    geopandas.GeoDataFrame
        The same rows, with None as the geometry of the hidden ones.

    Examples
    --------
    >>> int(pc.coarsen(pc.datasets.athens(), share=0.4, seed=0).geometry.isna().sum())
    400
    """
    check_share(share)
    pattern, points, rng = (
        check_pattern(pattern),
        find_points(data),
        stream(entropy(seed), "coarsen"),
    )
    rows, shapes = np.flatnonzero(points.located), np.array(geometry_of(data).array)
    if pattern == "random":
        shapes[rng.permutation(rows)[: round(share * rows.size)]] = None
    elif rows.size:
        with quietly():  # only the order of distances matters here
            xy = choose_plane(data.crs, points.xy[rows], None, []).inward(points.xy[rows])
        shapes[rows[hide(xy, share, pattern, rng)]] = None
    return _with_geometry(data, shapes)


def mask_areas(
    data: gpd.GeoDataFrame,
    radius: Any,
    *,
    inner_radius: Any = 0.0,
    region: Any = None,
    regions: Any = None,
    masked: Any = None,
) -> gpd.GeoDataFrame:
    """Replace points that a privacy mask has displaced by the areas they came from.

    The fit takes the displacement to be uniform over the disc or ring.

    Parameters
    ----------
    data : geopandas.GeoDataFrame
        The rows, at their displaced points.
    radius, inner_radius : float, column name or array
        The greatest and the least displacement, in the CRS's units, or in metres for
        longitude and latitude. An inner radius makes the disc a donut.
    region, regions : optional
        The label column and its polygons, if the mask kept each point in its region.
    masked : column name or array, optional
        Which rows were displaced. By default, all that have a point.

    Returns
    -------
    geopandas.GeoDataFrame
        A copy with a polygon for each masked row, ready for :func:`fit`.

    Examples
    --------
    >>> areas = pc.mask_areas(pc.datasets.athens(), 300, inner_radius=50)
    >>> areas.geom_type.unique().tolist()
    ['Polygon']
    """
    points = find_points(data, None if masked is None else read_flags("masked", masked, data))
    rows = points.located
    outer, inner = (
        read_radii("radius", radius, data)[rows],
        read_radii("inner_radius", inner_radius, data)[rows],
    )
    if not (np.isfinite(outer) & (inner >= 0) & (inner < outer)).all():
        raise ValueError(
            "Each masked row needs 0 <= inner_radius < radius, both finite. Mend the radii."
        )
    if (region is None) != (regions is None):
        raise ValueError("To keep the areas within regions, pass both region= and regions=.")
    labels = label_columns(data, region)
    polygons = polygons_by_column([column.name for column in labels], regions)
    plane = choose_plane(data.crs, points.xy[rows], polygons[0] if polygons else None, [])
    xy = plane.inward(points.xy)
    centres = shapely.points(xy[rows])
    # The polygon goes round the circle, so that it holds every possible origin.
    areas = shapely.buffer(centres, outer / np.cos(np.pi / 4 / _SEGMENTS), quad_segs=_SEGMENTS)
    areas = shapely.difference(areas, shapely.buffer(centres, inner, quad_segs=_SEGMENTS))
    if labels and polygons[0] is not None:
        level = given_level(labels[0], polygons[0], xy, rows, plane)
        home = level.region[rows]
        areas[home >= 0] = shapely.intersection(areas[home >= 0], level.shapes[home[home >= 0]])
    if (empty := ~(shapely.area(areas) > 0)).any():
        raise ValueError(
            "No part of their region is within the radius of "
            f"{name_rows(data.index[rows], empty)}. "
            "Check their labels and the radius, or leave region= out."
        )
    shapes = np.array(data.geometry.array)
    shapes[rows] = shapely.transform(areas, plane.outward)
    return _with_geometry(data, shapes)
