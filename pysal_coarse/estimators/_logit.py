"""Conditional logit with a ridge penalty, for the calibration of CalibratedMI."""

import numpy as np

from .._parallel import checkpoint
from .._typing import Floats

_MOST_STEPS = 12


def _evaluate(
    gaps: Floats, weight: Floats, eta: Floats, ridge: Floats
) -> tuple[float, Floats]:
    utility = (gaps.reshape(-1, eta.size) @ eta.astype(gaps.dtype)).reshape(
        gaps.shape[:2]
    )
    top = np.maximum(utility.max(axis=1), 0)
    odds = np.exp(utility - top[:, None])
    total = odds.sum(axis=1) + np.exp(-top)
    value = -weight @ (top + np.log(total)) - ridge @ eta**2 / 2
    return float(value), odds / total[:, None]


def fit_logit(gaps: Floats, weight: Floats, eta: Floats, ridge: Floats) -> Floats:
    """Improve ``eta`` by Newton's method, until a step is small beside the sample.

    ``gaps[i, a]`` holds the features of alternative a less those of what case i chose.
    """
    value, chance = _evaluate(gaps, weight, eta, ridge)
    root = np.sqrt(weight).astype(gaps.dtype)[:, None]
    for _ in range(_MOST_STEPS):
        checkpoint()
        mean = root * (chance[:, None, :] @ gaps)[:, 0]
        scaled = (gaps * (root * np.sqrt(chance))[:, :, None]).reshape(-1, eta.size)
        curvature = (scaled.T @ scaled - mean.T @ mean).astype(float)
        # The sums are in single precision; the margin keeps the matrix positive.
        curvature += np.diag(ridge + 1e-5 * np.diag(curvature))
        gradient = -root[:, 0] @ mean - ridge * eta
        step = np.linalg.solve(curvature, gradient)
        for _ in range(10):
            reached, new_chance = _evaluate(gaps, weight, eta + step, ridge)
            if reached >= value:
                break
            step /= 2
        else:
            break
        eta, gain, value, chance = eta + step, reached - value, reached, new_chance
        if gain < 0.02 * weight.sum():
            break
    return eta
