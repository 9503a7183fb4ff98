"""The distance from each of many points to the nearest of some shapes.

``STRtree.query_nearest`` gives the same, but at every candidate site it would take longer
than the fit.
"""

import numpy as np
import shapely
from scipy.spatial import KDTree

from .._jit import compiled, inlined
from .._typing import Floats, Ints, Shapes
from ._holding import PolygonIndex

_DEEPEST = 64  # levels of a binary tree


@inlined
def _to_box(boxes: Floats, node: int, x: float, y: float) -> float:
    east = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    north = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return east * east + north * north


@inlined
def _to_segment(segments: Floats, which: int, x: float, y: float) -> float:
    x, y = x - segments[which, 0], y - segments[which, 1]
    east, north = segments[which, 2] - segments[which, 0], segments[which, 3] - segments[which, 1]
    length = east * east + north * north
    along = min(max((x * east + y * north) / length, 0.0), 1.0) if length > 0 else 0.0
    return (x - along * east) ** 2 + (y - along * north) ** 2


@compiled
def _search(segments: Floats, boxes: Floats, xy: Floats, pending: Ints, squares: Floats) -> None:
    """Find least squared distances. Node i has the children 2i and 2i + 1; leaves come last."""
    first_leaf = len(boxes) // 2
    for point in range(len(xy)):
        x, y, best = xy[point, 0], xy[point, 1], np.inf
        pending[0], count = 1, 1
        while count:
            count -= 1
            node = pending[count]
            if _to_box(boxes, node, x, y) >= best:
                continue
            if node >= first_leaf:
                best = min(best, _to_segment(segments, node - first_leaf, x, y))
            else:
                nearer = 2 * node
                nearer += _to_box(boxes, nearer + 1, x, y) < _to_box(boxes, nearer, x, y)
                pending[count], pending[count + 1] = nearer ^ 1, nearer
                count += 2
        squares[point] = best


def _simple_parts(shapes: Shapes) -> Shapes:
    while (shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT).any():
        shapes = shapely.get_parts(shapes)
    return shapes


def _segments(lines: Shapes, points: Floats) -> Floats:
    """List the ends of each segment, with a point as a segment of no length."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    joined = np.hstack([xy[:-1], xy[1:]])[line[:-1] == line[1:]]
    return np.vstack([joined, np.hstack([points, points])])


def _tree(segments: Floats) -> tuple[Floats, Floats]:
    """Sort the segments by place, and give the bounds of each node of a tree over them."""
    leaves = 1 << (len(segments) - 1).bit_length()
    segments = segments[np.arange(leaves) * len(segments) // leaves]  # some twice, to fill it
    middles = (segments[:, :2] + segments[:, 2:]) / 2
    segments = segments[KDTree(middles, leafsize=1).indices]
    low, high = np.zeros((2, 2 * leaves, 2))
    low[leaves:] = np.minimum(segments[:, :2], segments[:, 2:])
    high[leaves:] = np.maximum(segments[:, :2], segments[:, 2:])
    while leaves > 1:
        parents, children = slice(leaves // 2, leaves), slice(leaves, 2 * leaves)
        low[parents] = low[children].reshape(-1, 2, 2).min(axis=1)
        high[parents] = high[children].reshape(-1, 2, 2).max(axis=1)
        leaves //= 2
    return segments, np.hstack([low, high])


class NearestShape:
    """An index of points, lines and polygons."""

    def __init__(self, shapes: Shapes) -> None:
        parts = _simple_parts(shapes)
        points, lines, polygons = (parts[shapely.get_dimensions(parts) == d] for d in range(3))
        lines, xy = np.append(lines, shapely.get_rings(polygons)), shapely.get_coordinates(points)
        self._polygons = PolygonIndex(polygons) if len(polygons) else None
        # A layer of points alone needs no compiled loop.
        self._index = _tree(_segments(lines, xy)) if len(lines) else KDTree(xy)

    def distance(self, xy: Floats) -> Floats:
        """Return each point's distance to the nearest shape."""
        if isinstance(self._index, KDTree):
            return self._index.query(xy)[0]
        (segments, boxes), squares = self._index, np.empty(len(xy))
        _search(segments, boxes, np.ascontiguousarray(xy), np.empty(_DEEPEST, np.int64), squares)
        if self._polygons is not None:
            squares[self._polygons.first_holding(xy) >= 0] = 0.0
        return np.sqrt(squares)
