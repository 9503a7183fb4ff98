"""Uniform draws inside polygons, and resampling within groups."""

import numpy as np
import shapely

from ..._typing import Floats, Ints, Shapes


def pick_weighted(weight: Floats, start: Ints, group: Ints, position: Floats) -> Ints:
    """Pick items in proportion to ``weight``, by ``position`` in [0, 1) of a group.

    Group ``g`` owns the items from ``start[g]`` to ``start[g + 1]``.
    """
    owner = np.repeat(np.arange(len(start) - 1), np.diff(start))
    shares = np.cumsum(weight / np.bincount(owner, weight)[owner])
    before = np.append(0.0, shares)[start[group]]
    picked = np.searchsorted(shares, before + position, side="right")
    return np.clip(picked, start[group], start[group + 1] - 1)


def resample(weight: Floats, owner: Ints, quota: Ints, rng: np.random.Generator) -> Ints:
    """Pick ``quota[g]`` items of each group systematically; ``owner`` is sorted."""
    group = np.repeat(np.arange(len(quota)), quota)
    rank = np.arange(len(group)) - np.repeat(np.cumsum(quota) - quota, quota)
    position = (rank + rng.random(len(quota))[group]) / quota[group]
    start = np.searchsorted(owner, np.arange(len(quota) + 1))
    return pick_weighted(weight, start, group, position)


def uniform_points(areas: Shapes, quota: Ints, rng: np.random.Generator) -> Floats:
    """Draw ``quota[a]`` points in each area, by triangles, however thin it is."""
    # A repaired or clipped area can be a collection that holds multipolygons and lines.
    parts, of_area = shapely.get_parts(areas, return_index=True)
    parts, of_part = shapely.get_parts(parts, return_index=True)
    solid = shapely.area(parts) > 0
    triangles, part = shapely.get_parts(
        shapely.constrained_delaunay_triangles(parts[solid]), return_index=True
    )
    start = np.searchsorted(of_area[of_part][solid][part], np.arange(len(areas) + 1))
    group = np.repeat(np.arange(len(areas)), quota)
    chosen = pick_weighted(shapely.area(triangles), start, group, rng.random(len(group)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    along = rng.random((2, len(group), 1))
    along = np.where(along.sum(axis=0) > 1, 1 - along, along)
    first = corners[chosen, 0]
    return first + along[0] * (corners[chosen, 1] - first) + along[1] * (corners[chosen, 2] - first)
