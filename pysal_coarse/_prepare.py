"""From a formula and a GeoDataFrame to checked data that any estimator can fit."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from . import _formula
from ._checks import check_choice, listing, suggestion
from ._warnings import quietly, warn
from .estimators._baselines import CIP, NCM, REM, SREM
from .estimators._cmi import CalibratedMI
from .estimators._problem import ISLAND_RULES
from .estimators.dme._estimator import DME
from .estimators.fullml._estimator import FullML
from .locations._locations import Locations, locate
from .locations._points import geometry_of_rows
from .models._design import Design
from .results._impacts import KINDS
from .results._result import LagResult
from .weights._classes import CoarseW
from .weights._kernels import make_kernel
from .weights._search import search

ESTIMATORS: dict[str, Any] = {
    kind.method: kind for kind in (NCM, CalibratedMI, FullML, DME, CIP, SREM, REM)
}
PLACE_OPTIONS = ("region", "regions", "located", "intensity", "intensity_bandwidth", "anywhere")
_DATA_OPTIONS = (*PLACE_OPTIONS, "bandwidth", "kernel", "islands", "missing")


def check_method(method: Any) -> str:
    """Return an estimator's short name."""
    is_long = isinstance(method, str) and method.lower() == "calibratedmi"
    return "cmi" if is_long else check_choice("method", method, ESTIMATORS)


def check_methods(methods: str | Iterable[str]) -> list[str]:
    """Return the short names of one or several estimators, each once."""
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise ValueError(f"methods is empty. Choose from {listing(ESTIMATORS, 7)}.")
    return list(dict.fromkeys(map(check_method, names)))


def _accepted(method: str) -> list[str]:
    return list(inspect.signature(ESTIMATORS[method]).parameters)[3:]


def split_options(
    options: Mapping[str, Any], methods: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Separate the options for the data from those for the estimators."""
    known = {*_DATA_OPTIONS, *(name for method in methods for name in _accepted(method))}
    for name in options:
        if name not in known:
            raise TypeError(
                f"Unknown option {name!r} for the method {listing(methods, 7)}. Use "
                f"{listing(sorted(known), 30)}.{suggestion(name, known)}"
            )
    for_data = {name: value for name, value in options.items() if name in _DATA_OPTIONS}
    return for_data, {name: value for name, value in options.items() if name not in for_data}


@dataclass(frozen=True)
class Prepared:
    """The formula's terms, the rows' places, and the weights' settings."""

    terms: _formula.Terms
    index: pd.Index
    locations: Locations
    kernel: str | Callable[..., Any]
    islands: str
    bandwidth: float | None = None
    profile: pd.DataFrame | None = None

    def fit(self, method: str, **options: Any) -> LagResult:
        """Fit by one estimator, which takes those of the options that it knows."""
        assert self.bandwidth is not None
        weights = CoarseW._of(self.locations, make_kernel(self.kernel, self.bandwidth))
        own = {name: value for name, value in options.items() if name in _accepted(method)}
        model = ESTIMATORS[method](self.terms.y, self.terms.x, weights, islands=self.islands, **own)
        model._came_from(self.terms.recipe, self.index, self.terms.keep, self.profile)
        return model

    def trial_bandwidths(self) -> list[float]:
        """Return the bandwidths that a search on the located rows tries."""
        y, x, rows = self.terms.y, self.terms.x, self.locations.located
        if not rows.any():
            raise ValueError(
                "There are no located rows to choose the bandwidth from. Pass bandwidth=."
            )
        design = Design.of(
            y.to_numpy()[rows],
            x.to_numpy()[rows],
            str(y.name),
            list(x),
            self.islands,
            "located rows",
        )
        return search(design, self.locations.xy[rows], self.kernel)

    def tabulate(self, bandwidths: Iterable[float], method: str, **options: Any) -> pd.DataFrame:
        """Fit at each bandwidth."""
        rows = {}
        for bandwidth in bandwidths:
            at = replace(self, bandwidth=bandwidth)
            located = at.fit("srem", engine="sparse") if self.locations.located.any() else None
            model = (
                located
                if located and method == "srem"
                else at.fit(method, **{"engine": "sparse"} | options)
            )
            draws, impacts = model._estimate.draws, model.impacts()
            rows[float(bandwidth)] = {
                "logll": located.logll if located else np.nan,
                "neighbours": np.mean([draw.mean_neighbours for draw in draws]),
                "islands": np.mean([draw.n_islands for draw in draws]),
                "rho": model.rho,
                "rho_std_err": model.std_err[-1],
            } | {
                f"{kind} {name}": impacts.loc[name, kind]
                for name in impacts.index
                for kind in KINDS
            }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("bandwidth")
        table.attrs["unit"] = self.locations.plane.unit
        return table

    def with_bandwidth(self) -> "Prepared":
        """Choose the bandwidth, unless it was given."""
        if self.bandwidth is not None:
            return self
        with quietly():  # a poor trial may put rho on its boundary, which is no fault
            profile = self.tabulate(self.trial_bandwidths(), "srem")
        best, low, high = (float(profile["logll"].idxmax()), profile.index[0], profile.index[-1])
        notes = [
            f"The bandwidth {best:g} was chosen: it has the highest likelihood on the "
            f"located rows, of {len(profile)} from {low:g} to {high:g}. The standard errors "
            "take it as known; see bandwidth_profile."
        ]
        if best in (low, high):
            notes.append(
                warn(
                    f"The chosen bandwidth {best:g} is at the end of the range tried. Look at "
                    "pc.bandwidth_profile over a wider range, and pass bandwidth=."
                )
            )
        locations = replace(self.locations, notes=(*self.locations.notes, *notes))
        return replace(self, locations=locations, bandwidth=best, profile=profile)


def prepare(
    formula: str,
    data: gpd.GeoDataFrame,
    *,
    bandwidth: float | None = None,
    kernel: str | Callable[..., Any] = "uniform",
    islands: str = "mean",
    missing: str = "raise",
    **place: Any,
) -> Prepared:
    """Check the user's input. ``place`` holds the options of ``locate``."""
    geometry_of_rows(data)  # before the formula, whose errors would be less clear
    islands = check_choice("islands", islands, ISLAND_RULES)
    make_kernel(kernel, 1.0 if bandwidth is None else bandwidth)
    terms = _formula.evaluate(formula, data, missing, _formula.caller_names())
    locations = locate(data, keep=None if terms.keep.all() else terms.keep, **place)
    locations = replace(locations, notes=(*terms.notes, *locations.notes))
    return Prepared(terms, data.index, locations, kernel, islands, bandwidth)
