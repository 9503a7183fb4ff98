"""Sums of a raster's cells over discs, with each cell weighted by its area in the disc."""

import math

import numpy as np

from .._jit import compiled, inlined, unsigned
from .._typing import Floats, Ints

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
def _up_to(running: Floats, row: int, column: float) -> tuple[float, float]:
    whole = unsigned(column)
    part, after = column - whole, unsigned(whole + 1)
    total, area = running[row, whole, 0], running[row, whole, 1]
    return (
        total + part * (running[row, after, 0] - total),
        area + part * (running[row, after, 1] - area),
    )


@compiled
def _add_strips(running: Floats, centres: Floats, shapes: Floats, sums: Floats) -> None:
    n_rows, n_columns = running.shape[0], running.shape[1] - 2.0
    for point in range(len(centres)):
        column, row = centres[point, 0], centres[point, 1]
        height, across, lean = shapes[point, 1], shapes[point, 2], shapes[point, 3]
        per_row = math.ceil(_LEAST_STRIPS / (2 * height))
        first = max(math.floor((row - height) * per_row), 0)
        last = min(math.ceil((row + height) * per_row), n_rows * per_row)
        step, per_height, total, area = 1 / per_row, 1 / height, 0.0, 0.0
        for strip in range(first, last):
            top, bottom = max(strip * step, row - height), min((strip + 1) * step, row + height)
            offset = ((top + bottom) / 2 - row) * per_height
            middle, half = column + lean * offset, across * math.sqrt(max(1 - offset * offset, 0))
            left, right = max(middle - half, 0.0), min(middle + half, n_columns)
            if left < right:
                at = unsigned((strip + 0.5) * step)
                before, through = _up_to(running, at, left), _up_to(running, at, right)
                total += (bottom - top) * (through[0] - before[0])
                area += (bottom - top) * (through[1] - before[1])
        sums[point, 0], sums[point, 1] = total, area


def disc_sums(cells: Floats, corner: Ints, centres: Floats, shapes: Floats, rows: float) -> Floats:
    """Return the sum and the area of the cells that are not NaN, within each ellipse.

    ``cells`` start at ``corner`` of the raster, and a disc is about ``rows`` high. Running sums
    along the rows, which are merged where a disc spans many, bound the cost at any radius.
    """
    merged = max(int(rows / _LEAST_STRIPS), 1)
    block = (corner[1] + np.arange(len(cells))) // merged
    starts, known = np.flatnonzero(np.diff(block, prepend=-1)), ~np.isnan(cells)
    running = np.zeros((len(starts), cells.shape[1] + 2, 2))  # the last is read with weight 0
    for which, values in enumerate([np.where(known, cells, 0), known.astype(float)]):
        values = values if merged == 1 else np.add.reduceat(values, starts)
        np.cumsum(values, axis=1, out=running[:, 1:-1, which])
    centres = centres / [1, merged] - [corner[0], block[0]]
    sums = np.empty((len(centres), 2))
    _add_strips(running, centres, shapes / [1, merged, 1, 1], sums)
    return sums
