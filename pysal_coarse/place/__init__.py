"""Regressors that depend on the place, for the argument ``place=``."""

from ._layers import distance, value, within
from ._raster import raster

__all__ = ["distance", "raster", "value", "within"]
