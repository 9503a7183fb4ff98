"""Figures. Each function takes a matplotlib ``ax``, or makes one, and returns it."""

from ._convergence import convergence
from ._estimates import bandwidth, coefficients, holdout, impacts, study
from ._location import location
from ._maps import data, intensity
from ._rows import moran, residuals, spillover

__all__ = [
    "bandwidth",
    "coefficients",
    "convergence",
    "data",
    "holdout",
    "impacts",
    "intensity",
    "location",
    "moran",
    "residuals",
    "spillover",
    "study",
]
