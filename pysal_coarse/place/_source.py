"""What every regressor of place can do, and the rule for those without a CRS."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyproj
from numpy.typing import NDArray

from .._typing import Floats
from ..locations._plane import Plane

#: From points of the plane to numbers (NaN where undefined) or labels (None).
Lookup: TypeAlias = Callable[[Floats], NDArray[Any]]

_FARTHEST = 20  # times the data's extent; a layer further off is in other coordinates


class Source(ABC):
    """A layer, raster or function that gives a value at each place."""

    @abstractmethod
    def in_plane(self, plane: Plane, extent: Floats) -> Lookup:
        """Prepare to look up points. ``extent`` holds the data's bounds in their own CRS."""


def check_same_coordinates(
    crs: pyproj.CRS | None, bounds: Floats, plane: Plane, extent: Floats
) -> None:
    """Where a layer or the data lack a CRS, refuse unless both plainly use the same one."""
    if crs is not None and plane.source is not None:
        return
    gap = np.maximum(bounds[:2] - extent[2:], extent[:2] - bounds[2:]).max()
    size = (extent[2:] - extent[:2]).max()
    is_far = size > 0 and gap > _FARTHEST * size
    if plane.source is None and crs is not None and (is_far or crs.is_geographic):
        raise ValueError(
            f"Its layer is in {crs.name}, but the data have no CRS to bring it to. Give them "
            "theirs with set_crs."
        )
    if is_far:
        raise ValueError(
            "Its layer has no CRS, and lies far from the data when read in their coordinates. "
            "Give the layer its CRS."
        )
