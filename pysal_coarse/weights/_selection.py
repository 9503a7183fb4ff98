"""Choosing the bandwidth or k by the likelihood of the located rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from .._parallel import one_blas_thread
from .._random import stream
from .._typing import Floats
from .._warnings import warn
from ..models.algebra._determinant import spectrum_near
from ..models.algebra._matrix import LagMatrix
from ..models.algebra._traces import Spectrum, exact_probes
from ._bandwidths import links_only_clusters, sample_spots, typical_gap
from ._choice import make_rule
from ._links import MOST_LINKS, mean_neighbours
from ._rule import Rule

_LEAST_SPOTS = 10
_STEP = 2**0.5  # between the first trials
_HALVINGS = 4  # of the steps beside the best trial, which leaves them at 2%
_MOST_TRIAL_LINKS = 20_000_000  # a second or two for one trial
_STRONG_RHO = 0.9  # the trials' log-determinants are accurate up to here


class Choice(NamedTuple):
    """The chosen rule, the log-likelihood at each bandwidth or k tried, and the notes."""

    rule: Rule
    tried: dict[Any, float]
    notes: list[str]


class _Range(ABC):
    """The settings to try on the located rows, which are ``share`` of all rows."""

    argument: str
    #: The search goes on at least until the located rows have this many neighbours.
    usual_neighbours: int
    lowest: Any

    def __init__(self, xy: Floats, kernel: str | Callable[..., Any], share: float) -> None:
        self.xy, self.kernel, self.share = xy, kernel, share
        self.notes: list[str] = []

    @abstractmethod
    def rounded(self, setting: float) -> Any:
        """Return the nearest setting that a user might type."""

    @abstractmethod
    def above(self, setting: Any) -> Any:
        """Return the next of the first trials."""

    @abstractmethod
    def neighbours(self, setting: Any) -> float:
        """Return the mean number of neighbours among the located rows."""

    @abstractmethod
    def rule(self, setting: Any) -> Rule:
        """Return the rule of a setting."""

    def for_all_rows(self, setting: Any) -> Any:
        """Return the setting that reaches as far once the coarsened rows are placed."""
        return setting

    def is_too_wide(self, setting: Any) -> bool:
        """Tell whether nearly all rows are neighbours, or the trial or the fit too large."""
        n, neighbours = len(self.xy), self.neighbours(setting)
        most_links = min(_MOST_TRIAL_LINKS, MOST_LINKS * self.share**2)
        return neighbours > 0.75 * n or n * neighbours > most_links


class _Bandwidths(_Range):
    argument, usual_neighbours = "bandwidth", 64

    def __init__(self, xy: Floats, kernel: str | Callable[..., Any], share: float) -> None:
        super().__init__(xy, kernel, share)
        # Below this, most rows are islands. Above it, flats of one building may be so alike
        # that no bandwidth between buildings can compete, so the search starts past them.
        self.lowest = setting = self.rounded(typical_gap(xy))
        sample = sample_spots(xy)
        while self.neighbours(setting) < self.usual_neighbours and not self.is_too_wide(setting):
            is_clustered, last = links_only_clusters(xy, sample, setting), setting
            setting = self.above(setting)
            if is_clustered and not self.is_too_wide(setting):
                self.lowest = setting
                self.notes = [
                    f"Bandwidths up to {last:g} were passed over: they link little but the rows "
                    "of one building or other tight cluster."
                ]

    def rounded(self, setting: float) -> float:
        return float(f"{setting:.3g}")

    def above(self, setting: float) -> float:
        return self.rounded(setting * _STEP)

    def neighbours(self, setting: float) -> float:
        return mean_neighbours(self.xy, setting)

    def rule(self, setting: float) -> Rule:
        return make_rule(setting, self.kernel)


class _Counts(_Range):
    argument, usual_neighbours, lowest = "k", 16, 1

    def rounded(self, setting: float) -> int:
        return round(setting)

    def above(self, setting: int) -> int:
        return max(round(setting * _STEP), setting + 1)

    def neighbours(self, setting: int) -> float:
        return setting

    def rule(self, setting: int) -> Rule:
        return make_rule(kernel=self.kernel, k=setting)

    def for_all_rows(self, setting: int) -> int:
        return round(setting / self.share)


def _search(settings: _Range, logll: Callable[[Any], float]) -> dict[Any, float]:
    """Widen while the likelihood rises, and then close in on its highest value."""
    setting = settings.lowest
    found = {setting: logll(setting)}
    while not settings.is_too_wide(wider := settings.above(setting)):
        found[wider] = logll(wider)
        is_usual = settings.neighbours(wider) < settings.usual_neighbours
        if not is_usual and found[wider] <= found[setting]:
            break
        setting = wider
    for _ in range(_HALVINGS):
        tried, best = sorted(found), max(found, key=found.__getitem__)
        at = tried.index(best)
        for beside in tried[max(at - 1, 0) : at + 2]:
            if (between := settings.rounded(math.sqrt(best * beside))) not in found:
                found[between] = logll(between)
    return dict(sorted(found.items()))


def _describe(settings: _Range, tried: dict[Any, float], best: Any) -> list[str]:
    name, low, high = settings.argument, min(tried), max(tried)
    chosen = f"k={best}" if name == "k" else f"bandwidth {best:g}"
    notes = [
        f"The {chosen} was chosen: it has the highest likelihood on the located rows, of "
        f"{len(tried)} from {low:g} to {high:g}. The standard errors take it as known; see "
        "bandwidth_profile.",
        *settings.notes,
    ]
    if name == "k" and settings.share < 1:
        notes.append(
            f"Each k was tried as {settings.share:.0%} of k among the located rows, which "
            "reaches as far."
        )
    if best == high or (best == low and name != "k"):
        cause = " Smaller ones link only the rows of one building." * bool(
            best == low and settings.notes
        )
        notes.append(
            warn(
                f"The chosen {chosen} is at the end of the range tried.{cause} Look at "
                f"pc.bandwidth_profile over a wider range, and pass {name}=."
            )
        )
    return notes


def choose_rule(
    xy: Floats,
    logll: Callable[[LagMatrix, Spectrum], float],
    *,
    kernel: str | Callable[..., Any] = "uniform",
    nearest: bool = False,
    share_located: float = 1.0,
) -> Choice:
    """Choose the bandwidth, or k if ``nearest``, for the located rows at ``xy``.

    ``logll`` returns their highest log-likelihood under one W. The rule is for a fit in
    which they are ``share_located`` of the rows.
    """
    kind = _Counts if nearest else _Bandwidths
    if (count := len(sample_spots(xy)) if len(xy) else 0) < _LEAST_SPOTS:
        meaning = "number of neighbours" if nearest else "distance within which rows are neighbours"
        raise ValueError(
            f"{'k' if nearest else 'The bandwidth'} cannot be chosen from {count} located "
            f"places. Pass {kind.argument}=, the {meaning}."
        )
    settings = kind(xy, kernel, share_located)

    def trial(setting: Any) -> float:
        matrix = settings.rule(setting).matrix(xy)
        probes = exact_probes(matrix, otherwise=32, budget=1e7)
        value = logll(matrix, spectrum_near(matrix, _STRONG_RHO, probes, stream(0, "traces")))
        return value if math.isfinite(value) else -math.inf

    with one_blas_thread():
        found = _search(settings, trial)
    tried = {settings.for_all_rows(setting): value for setting, value in found.items()}
    best = max(tried, key=tried.__getitem__)
    return Choice(settings.rule(best), tried, _describe(settings, tried, best))
