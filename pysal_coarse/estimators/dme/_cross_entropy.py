"""Maximising a noisy function by the cross-entropy method."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._checks import check_count, check_number
from ..._typing import Floats

WINDOW = 5  # iterations that the stopping rule compares with those before


@dataclass(frozen=True)
class SearchSettings:
    """The sample of each iteration, the share of it kept, and the step taken."""

    n_samples: int
    elite: float
    smoothing: float
    max_iter: int

    def __post_init__(self) -> None:
        check_count("n_samples", self.n_samples, least=10)
        check_number("elite", self.elite, 0, 1)
        if self.smoothing != 1:
            check_number("smoothing", self.smoothing, 0, 1)
        check_count("max_iter", self.max_iter)


@dataclass(frozen=True)
class Path:
    """The search distribution after each iteration, and the values that it met."""

    mean: Floats
    spread: Floats
    threshold: Floats
    average: Floats
    converged: bool


def _has_levelled(averages: list[float], noise: float, spread: Floats) -> bool:
    """Tell whether the values have stopped rising, and the search has narrowed."""
    if len(averages) < 3 * WINDOW:
        return False
    gain = np.mean(averages[-WINDOW:]) - np.mean(averages[-2 * WINDOW : -WINDOW])
    return bool(gain < max(noise * np.sqrt(2 / WINDOW), 0.01) and spread.max() < 0.5)


def maximise(
    evaluate: Callable[[Floats], Floats],
    mean: Floats,
    spread: Floats,
    settings: SearchSettings,
    rng: np.random.Generator,
) -> Path:
    """Move independent normal distributions toward the best of their own samples."""
    n_elite, first_spread = max(2, round(settings.elite * settings.n_samples)), spread
    means: list[Floats] = []
    spreads, thresholds, averages, converged = [], [], [], False
    while len(means) < settings.max_iter and not converged:
        sample = mean + spread * rng.standard_normal((settings.n_samples, mean.size))
        values = evaluate(sample)
        best = np.argsort(-values)[:n_elite]
        # Measured from the old mean, the spread stays wide while the search travels.
        reach = np.sqrt(np.mean((sample[best] - mean) ** 2, axis=0))
        mean = mean + settings.smoothing * (sample[best].mean(axis=0) - mean)
        spread = spread + settings.smoothing * (reach - spread)
        means.append(mean)
        spreads.append(spread)
        thresholds.append(values[best[-1]])
        averages.append(float(values.mean()))
        noise = float(values.std()) / np.sqrt(values.size)
        converged = _has_levelled(averages, noise, spread / first_spread)
    return Path(
        np.array(means), np.array(spreads), np.array(thresholds), np.array(averages), converged
    )
