"""Figures. Each function takes a matplotlib ``ax``, or makes one, and returns it."""

from ._estimates import bandwidth, coefficients, convergence, holdout, impacts, study
from ._maps import data, intensity, location

__all__ = [
    "bandwidth",
    "coefficients",
    "convergence",
    "data",
    "holdout",
    "impacts",
    "intensity",
    "location",
    "study",
]
