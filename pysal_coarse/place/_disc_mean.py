"""Sums of a raster's cells over discs, with each cell weighted by its area in the disc."""

import math

import numpy as np

from .._jit import compiled, inlined
from .._typing import Floats

_LEAST_STRIPS = 32  # across a disc; a cell's share of it is then right to about 0.003


def ellipses(jacobians: Floats) -> Floats:
    """Describe the images of the unit disc under maps from the plane to (column, row).

    The columns are the half width and half height of the bounds, the half width through the
    centre, and the shift of the middle from the centre to the last row.
    """
    (a, b), (c, d) = jacobians.transpose(1, 2, 0)
    height = np.hypot(c, d)
    across, lean = np.abs(a * d - b * c) / height, (a * c + b * d) / height
    return np.column_stack([np.hypot(a, b), height, across, lean])


@inlined
def _up_to(running: Floats, row: int, column: float, which: int) -> float:
    whole = min(int(column), running.shape[1] - 2)
    before = running[row, whole, which]
    return before + (column - whole) * (running[row, whole + 1, which] - before)


@compiled
def _add_strips(running: Floats, centres: Floats, shapes: Floats, sums: Floats) -> None:
    n_rows, n_columns = running.shape[0], running.shape[1] - 1.0
    for point in range(len(centres)):
        column, row = centres[point, 0], centres[point, 1]
        height, across, lean = shapes[point, 1], shapes[point, 2], shapes[point, 3]
        per_row = math.ceil(_LEAST_STRIPS / (2 * height))
        first = max(math.floor((row - height) * per_row), 0)
        last = min(math.ceil((row + height) * per_row), n_rows * per_row)
        step, total, area = 1 / per_row, 0.0, 0.0
        for strip in range(first, last):
            top, bottom = max(strip * step, row - height), min((strip + 1) * step, row + height)
            offset = ((top + bottom) / 2 - row) / height
            middle, half = column + lean * offset, across * math.sqrt(max(1 - offset * offset, 0))
            left, right = max(middle - half, 0.0), min(middle + half, n_columns)
            if left < right:
                at, depth = int((strip + 0.5) * step), bottom - top
                total += depth * (_up_to(running, at, right, 0) - _up_to(running, at, left, 0))
                area += depth * (_up_to(running, at, right, 1) - _up_to(running, at, left, 1))
        sums[point, 0], sums[point, 1] = total, area


def disc_sums(cells: Floats, centres: Floats, shapes: Floats) -> Floats:
    """Return the sum and the area of the cells that are not NaN, within each ellipse.

    Running sums along the rows make the cost grow with the radius, and not with its square.
    """
    known = ~np.isnan(cells)
    running = np.zeros((cells.shape[0], cells.shape[1] + 1, 2))
    np.cumsum(np.where(known, cells, 0), axis=1, out=running[:, 1:, 0])
    np.cumsum(known, axis=1, out=running[:, 1:, 1])
    sums = np.empty((len(centres), 2))
    _add_strips(running, np.ascontiguousarray(centres), np.ascontiguousarray(shapes), sums)
    return sums
