"""Conditional logit with a normal prior, for the calibration of CalibratedMI."""

import numpy as np

from .._parallel import checkpoint
from .._typing import Floats

_MOST_STEPS = 12


def fit_logit(
    gaps: Floats, weight: Floats, eta: Floats, centre: Floats, precision: Floats
) -> Floats:
    """Improve ``eta`` by Newton's method, until a step is small beside the sample.

    ``gaps[a, i]`` holds the features of alternative a less those of what case i chose.
    The prior has the given ``centre`` and a diagonal ``precision``.
    """
    flat, root = gaps.reshape(-1, eta.size), np.sqrt(weight).astype(gaps.dtype)

    def evaluate(eta: Floats) -> tuple[float, Floats]:
        utility = (flat @ eta.astype(gaps.dtype)).reshape(gaps.shape[:2])
        top = np.maximum(utility.max(axis=0), 0)
        # The floor keeps clear of subnormal numbers, which are very slow.
        odds = np.exp(np.maximum(utility - top, -30))
        total = odds.sum(axis=0) + np.exp(-top)
        value = -weight @ (top + np.log(total)) - precision @ (eta - centre) ** 2 / 2
        return float(value), odds / total

    value, chance = evaluate(eta)
    for _ in range(_MOST_STEPS):
        checkpoint()
        mean = np.einsum("ai,aif->if", root * chance, gaps)
        scaled = flat * (root * np.sqrt(chance)).reshape(-1, 1)
        curvature = (scaled.T @ scaled - mean.T @ mean).astype(float)
        # The sums are in single precision; the margin keeps the matrix positive.
        curvature += np.diag(precision + 1e-5 * np.diag(curvature))
        step = np.linalg.solve(curvature, -root @ mean - precision * (eta - centre))
        for _ in range(10):
            reached, new_chance = evaluate(eta + step)
            if reached >= value:
                break
            step /= 2
        else:
            break
        eta, gain, value, chance = eta + step, reached - value, reached, new_chance
        if gain < 0.02 * weight.sum() + eta.size / 4:
            break
    return eta
