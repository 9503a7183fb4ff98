"""Choosing the bandwidth by the likelihood of the located rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._random import stream
from .._typing import Floats
from ..models._design import Design
from ..models._ml import fit_lag
from ._kernels import make_kernel
from ._links import lag_matrix, mean_neighbours

_MOST_NEIGHBOURS = 100
_MOST_LINKS = 20_000_000
_COARSE_STEPS, _FINE_STEPS = 12, 3


def _rounded(values: Floats) -> list[float]:
    return sorted({float(f"{value:.3g}") for value in values})


def _trial_range(xy: Floats) -> list[float]:
    """Span the median distances from the nearest place to the hundredth row."""
    places = np.unique(xy, axis=0)
    if len(places) < 10:
        raise ValueError(
            f"The bandwidth cannot be chosen from {len(places)} located places. Pass "
            "bandwidth=, the distance within which rows are neighbours."
        )
    sample = places[:: 1 + len(places) // 2000]
    most = int(np.clip(min(len(xy) // 4, _MOST_LINKS // len(xy)), 4, _MOST_NEIGHBOURS))
    low = np.median(KDTree(places).query(sample, k=[2])[0])
    high = np.median(KDTree(xy).query(sample, k=[most + 1])[0])
    return _rounded(np.geomspace(low, max(high, 2 * low), _COARSE_STEPS))


def search(design: Design, xy: Floats, kernel: str | Callable[..., Any]) -> list[float]:
    """Return the bandwidths tried, in closing in twice on the highest likelihood."""

    def logll(bandwidth: float) -> float:
        matrix = lag_matrix(xy, make_kernel(kernel, bandwidth))
        return fit_lag(
            design.response, design.basis, matrix, stream(0, "traces"), pooled=True
        ).logll

    found: dict[float, float] = {}
    trials = [h for h in _trial_range(xy) if 0 < mean_neighbours(xy, h) < len(xy) - 1]
    for _ in range(3):
        found |= {bandwidth: logll(bandwidth) for bandwidth in trials if bandwidth not in found}
        tried = sorted(found)
        best = tried.index(max(found, key=found.__getitem__))
        around = tried[max(best - 1, 0) : best + 2]
        trials = _rounded(np.geomspace(around[:-1], around[1:], _FINE_STEPS + 1).ravel())
    return sorted(found)
