"""The distinct points among the rows."""

import numpy as np

from .._typing import Floats, Ints


def distinct_spots(xy: Floats) -> tuple[Floats, Ints]:
    """Return the distinct points, sorted by x and then y, and each row's among them."""
    order = np.argsort(xy[:, 0])
    x = xy[order, 0]
    same = x[1:] == x[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    order[tied] = order[tied[np.lexsort((xy[order[tied], 1], x[tied]))]]
    y = xy[order, 1]
    is_new = np.append(True, ~same | (y[1:] != y[:-1]))
    spot = np.empty(len(xy), dtype=np.int32)
    spot[order] = is_new.cumsum() - 1
    return np.array([x[is_new], y[is_new]], dtype=float).T, spot
