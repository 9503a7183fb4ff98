"""Which polygon holds each of many points."""

import numpy as np
import shapely

from .._typing import Floats, Ints, Shapes

_POINTS_PER_CELL = 32
_BATCH = 200_000  # points at a time, which bounds the list of their candidate polygons


class PolygonIndex:
    """An STRtree that is asked about cells of points, which spares making each a geometry."""

    def __init__(self, polygons: Shapes) -> None:
        self._parts, self._owner = shapely.get_parts(polygons, return_index=True)
        self._tree, self._bounds = shapely.STRtree(self._parts), shapely.bounds(self._parts)
        shapely.prepare(self._parts)

    def _candidates(self, xy: Floats) -> tuple[Ints, Ints]:
        """Pair each point with the polygons whose bounds meet those of its cell."""
        side = np.ptp(xy, axis=0).max() * np.sqrt(_POINTS_PER_CELL / len(xy)) or 1.0
        column, row = ((xy - xy.min(axis=0)) / side).astype(np.int64).T
        key = column * (row.max() + 1) + row
        order = np.argsort(key)
        first = np.flatnonzero(np.diff(key[order], prepend=-1))
        low, high = np.minimum.reduceat(xy[order], first), np.maximum.reduceat(xy[order], first)
        cell, part = self._tree.query(shapely.box(*low.T, *high.T))
        count = np.diff(first, append=len(xy))[cell]
        shift = np.repeat(first[cell] - (np.cumsum(count) - count), count)
        return order[np.arange(count.sum()) + shift], np.repeat(part, count)

    def first_holding(self, xy: Floats) -> Ints:
        """Return the first polygon that has each point inside it or on its edge, or -1."""
        none = np.iinfo(np.int64).max
        found = np.full(len(xy), none)
        for start in range(0, len(xy), _BATCH):
            point, part = self._candidates(xy[start : start + _BATCH])
            point += start
            x, y = xy[point].T
            west, south, east, north = self._bounds[part].T
            near = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
            inside = near[shapely.intersects_xy(self._parts[part[near]], x[near], y[near])]
            np.minimum.at(found, point[inside], self._owner[part[inside]])
        return np.where(found == none, -1, found)
