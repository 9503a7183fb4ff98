"""The distance from each of many points to the nearest shape, and the shapes within a radius.

shapely's ``STRtree.query_nearest`` gives the same, but for lines it takes 20 times as long:
10 s for the 200,000 candidate sites of a fit that takes 1 s. SciPy's KDTree serves only
points, and takes 3 times as long to count them.
"""

import numpy as np
import pyproj
import shapely
from scipy.spatial import KDTree

from .._jit import compiled, inlined
from .._typing import Bools, Floats, Ints, Shapes
from ..locations._edges import simple_parts
from ..locations._plane import Plane, misplaced_shapes
from ._holding import PolygonIndex

_DEEPEST = 64  # levels of a binary tree
_LEAP = 1e6  # no piece of a cut edge is this long, unless the projection tears there


@inlined
def _to_box(boxes: Floats, node: int, x: float, y: float) -> float:
    east = max(boxes[node, 0] - x, x - boxes[node, 2], 0.0)
    north = max(boxes[node, 1] - y, y - boxes[node, 3], 0.0)
    return east * east + north * north


@inlined
def _to_far_corner(boxes: Floats, node: int, x: float, y: float) -> float:
    east = max(x - boxes[node, 0], boxes[node, 2] - x)
    north = max(y - boxes[node, 1], boxes[node, 3] - y)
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


@compiled
def _count(
    segments: Floats,
    boxes: Floats,
    owner: Ints,
    n_points: Ints,
    xy: Floats,
    square: float,
    holding: Ints,
    pending: Ints,
    seen_by: Ints,
    counts: Floats,
) -> None:
    """Count shapes with a segment in reach. ``holding`` has sorted (point, polygon) pairs."""
    first_leaf, pair = len(boxes) // 2, 0
    for point in range(len(xy)):
        x, y, found = xy[point, 0], xy[point, 1], 0
        while pair < len(holding) and holding[pair, 0] == point:
            found += seen_by[holding[pair, 1]] != point
            seen_by[holding[pair, 1]] = point
            pair += 1
        pending[0], count = 1, 1
        while count:
            count -= 1
            node = pending[count]
            shape = owner[node]
            if (shape >= 0 and seen_by[shape] == point) or _to_box(boxes, node, x, y) > square:
                continue
            if n_points[node] >= 0 and _to_far_corner(boxes, node, x, y) <= square:
                found += n_points[node]
            elif node < first_leaf:
                pending[count], pending[count + 1] = 2 * node, 2 * node + 1
                count += 2
            elif n_points[node] < 0 and _to_segment(segments, node - first_leaf, x, y) <= square:
                seen_by[shape] = point
                found += 1
        counts[point] = found


def _segments(shapes: Shapes, crs: pyproj.CRS | None, plane: Plane) -> tuple[Floats, Ints]:
    """List the ends of each segment in the plane, and its shape. A point is one of no length."""
    cut = plane.cut(shapes, crs)
    parts, owner = simple_parts(cut)
    is_polygon = shapely.get_dimensions(parts) == 2
    rings, polygon = shapely.get_rings(parts[is_polygon], return_index=True)
    owner = np.append(owner[~is_polygon], owner[is_polygon][polygon])
    xy, part = shapely.get_coordinates(np.append(parts[~is_polygon], rings), return_index=True)
    xy = plane.inward(xy, crs)
    is_joined, is_point = np.append(part[:-1] == part[1:], False), np.bincount(part)[part] == 1
    start = np.flatnonzero(is_joined | is_point)
    segments = np.hstack([xy[start], xy[start + is_joined[start]]])
    # A layer of the whole world reaches beyond where the plane is defined.
    kept = np.asarray(np.isfinite(segments).all(axis=1))
    if cut is not shapes:
        kept[kept] = np.hypot(*(segments[kept, :2] - segments[kept, 2:]).T) < _LEAP
    if not kept.any():
        raise misplaced_shapes()
    return segments[kept], owner[part[start[kept]]]


def _tree(segments: Floats, shape: Ints, is_point: Bools) -> tuple[Floats, Floats, Ints, Ints]:
    """Sort the segments by place, and describe each node.

    Give its bounds, its shape if it has but one, and its number of shapes if all are points.
    """
    leaves = 1 << (len(segments) - 1).bit_length()
    order = np.arange(leaves) * len(segments) // leaves  # some twice, to fill the tree
    order = order[KDTree(segments[order, :2] + segments[order, 2:], leafsize=1).indices]
    segments, owner = segments[order], np.tile(shape[order], 2)
    is_first = np.zeros(leaves, np.int64)
    is_first[np.unique(order, return_index=True)[1]] = 1
    n_points = np.tile(np.where(is_point[order], is_first, -1), 2)
    low, high = np.zeros((2, 2 * leaves, 2))
    low[leaves:] = np.minimum(segments[:, :2], segments[:, 2:])
    high[leaves:] = np.maximum(segments[:, :2], segments[:, 2:])
    while leaves > 1:
        parents, children = slice(leaves // 2, leaves), slice(leaves, 2 * leaves)
        low[parents] = low[children].reshape(-1, 2, 2).min(axis=1)
        high[parents] = high[children].reshape(-1, 2, 2).max(axis=1)
        left, right = owner[children].reshape(-1, 2).T
        owner[parents] = np.where(left == right, left, -1)
        pairs = n_points[children].reshape(-1, 2)
        n_points[parents] = np.where(pairs.min(axis=1) >= 0, pairs.sum(axis=1), -1)
        leaves //= 2
    return segments, np.hstack([low, high]), owner, n_points


class ShapeIndex:
    """An index of points, lines and polygons, for points of the plane."""

    def __init__(self, shapes: Shapes, crs: pyproj.CRS | None, plane: Plane) -> None:
        segments, shape = _segments(shapes, crs, plane)
        ends = segments.reshape(-1, 2)
        self.bounds = np.append(ends.min(axis=0), ends.max(axis=0))
        self._polygons, self._n_shapes = PolygonIndex(shapes, crs, plane), len(shapes)
        self._index = _tree(segments, shape, shapely.get_num_coordinates(shapes)[shape] == 1)

    def distance(self, xy: Floats) -> Floats:
        """Return each point's distance to the nearest shape."""
        (segments, boxes, *_), squares = self._index, np.empty(len(xy))
        _search(segments, boxes, np.ascontiguousarray(xy), np.empty(_DEEPEST, np.int64), squares)
        squares[self._polygons.pairs(xy)[0]] = 0.0
        return np.sqrt(squares)

    def count(self, radius: float, xy: Floats) -> Floats:
        """Return the number of shapes that come within ``radius`` of each point."""
        holding = np.column_stack(self._polygons.pairs(xy))
        holding, counts = holding[np.argsort(holding[:, 0])], np.empty(len(xy))
        scratch = np.empty(_DEEPEST, np.int64), np.full(self._n_shapes, -1, np.int64)
        _count(*self._index, np.ascontiguousarray(xy), radius**2, holding, *scratch, counts)
        return counts
