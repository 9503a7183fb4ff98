"""Checking the estimators on the user's own located rows."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._checks import check_count, check_number, listing
from .._parallel import Workers
from .._prepare import ESTIMATORS, PLACE_OPTIONS, Prepared, check_methods, prepare, split_options
from .._random import entropy, stream
from .._typing import Bools, Floats, Seed
from .._warnings import CoarseWarning, ConvergenceWarning, quietly, warn
from ..locations._locations import label_columns, locate
from ..results._render import Displayed, Table
from ..results._result import LagResult


def _quantities(model: LagResult) -> pd.DataFrame:
    """Return the slopes, rho and the total impacts, with their intervals."""
    table, impacts = (model.tidy().iloc[1:][["estimate", "lower", "upper"]], model.impacts())
    totals = impacts[["total", "total_lower", "total_upper"]].set_axis(table.columns, axis=1)
    kinds = ["slope"] * len(totals) + ["rho"] + ["total"] * len(totals)
    return pd.concat([table, totals]).reset_index().assign(quantity=kinds)


class Holdout(Displayed):
    """The result of :func:`holdout`.

    Attributes
    ----------
    table : pandas.DataFrame
        By method: the mean and the root-mean-square gap in rho; the root-mean-square
        gap in the slopes, each scaled by its regressor's standard deviation, as a
        percentage of their length; the share of 95% intervals that hold the
        reference; and the number of masks on which the fit failed.
    estimates : pandas.DataFrame
        Each mask's estimates and intervals, beside the ``reference`` value.
    reference : LagResult
        The fit to the located rows with all of their coordinates.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> check = pc.holdout(
    ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5,
    ...     methods=["cip"], seed=0,
    ... )
    >>> bool(check.table.loc["CIP", "rho_bias"] < 0)
    True
    """

    def __init__(self, reference: LagResult, estimates: pd.DataFrame, notes: list[str]) -> None:
        self.reference, self.estimates, self.notes = reference, estimates, notes
        spread = reference.x[:, 1:].std(axis=0)
        length = np.linalg.norm(reference.betas[1:-1, 0] * spread) or np.nan
        rows = {}
        for method, part in estimates.groupby("method", sort=False):
            done = part.dropna(subset="estimate")
            gap, kind = done["estimate"] - done["reference"], done["quantity"]
            held = done["reference"].between(done["lower"], done["upper"])
            slopes = gap[kind == "slope"] * np.resize(spread, (kind == "slope").sum())
            rows[method] = {
                "rho_bias": gap[kind == "rho"].mean(),
                "rho_gap": np.sqrt((gap[kind == "rho"] ** 2).mean()),
                "slope_gap_pct": 100 * np.sqrt((slopes**2).mean() * spread.size) / length,
                **{f"{name}_held": held[kind == name].mean() for name in ("rho", "slope", "total")},
                "failed": part["mask"].nunique() - done["mask"].nunique(),
            }
        self.table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    def _tables(self) -> list[Table]:
        title = (
            "Hold-out check: gaps to the fit with every coordinate (rho = "
            f"{self.reference.rho:.4f})"
        )
        return [Table.of(title, self.table, self.notes)]


def _refit(
    whole: Prepared,
    data: gpd.GeoDataFrame,
    place: dict[str, Any],
    options: dict[str, Any],
    methods: list[str],
    mask: tuple[Bools, int],
) -> list[pd.DataFrame | str]:
    """Fit by each method with the masked rows hidden; a failure gives its message."""
    outcomes: list[pd.DataFrame | str] = []
    with quietly():
        prepared = replace(whole, locations=locate(data, located=~mask[0], **place))
        for method in methods:
            try:
                model = prepared.fit(
                    method, **options | {"seed": mask[1], "n_jobs": 1, "progress": False}
                )
                outcomes.append(_quantities(model).assign(converged=model.converged))
            except ValueError as error:
                outcomes.append(str(error))
    return outcomes


def _located_part(
    full: Prepared, data: gpd.GeoDataFrame, region: Any
) -> tuple[Prepared, gpd.GeoDataFrame, list[Any]]:
    """Keep the located rows, each labelled with the regions that it was found in."""
    locations, terms, rows = full.locations, full.terms, full.locations.located
    part = gpd.GeoDataFrame(
        geometry=data.geometry.array[terms.keep][rows], index=locations.index[rows]
    )
    names = [column.name for column in label_columns(data, region)]
    for name, level in zip(names, locations.areas.levels, strict=True):
        part[name] = np.array([*level.names, None], dtype=object)[level.region[rows]]
    terms = replace(terms, y=terms.y[rows], x=terms.x[rows], keep=np.ones(len(part), dtype=bool))
    with quietly():
        return (replace(full, terms=terms, index=part.index, locations=locate(part)), part, names)


def _hiding_chance(full: Prepared, share: float | None) -> Floats:
    locations = full.locations
    if not locations.areas.levels:
        raise ValueError("The hold-out check hides rows within regions. Pass region=.")
    labelled = np.any([level.region >= 0 for level in locations.areas.levels], axis=0)
    if share is not None:
        return check_number("share", share, 0, 1) * labelled[locations.located]
    chance = 1 - 1 / locations.areas.weight[locations.located]
    if not chance.any():
        raise ValueError(
            "No row is coarsened to a region with located rows, so there is no share to "
            "copy. Pass share=0.4, say."
        )
    return chance


def holdout(
    formula: str,
    data: gpd.GeoDataFrame,
    *,
    methods: Iterable[str] = ("cmi", "fullml", "cip", "srem"),
    share: float | None = None,
    n_masks: int = 10,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Holdout:
    """Hide some known coordinates, and see how near each method comes without them.

    Only the located rows take part, so they are sparser than the whole data.

    Parameters
    ----------
    formula, data, seed, n_jobs, progress, **options
        As in :func:`fit`.
    methods : list of str, default ("cmi", "fullml", "cip", "srem")
        The estimators to check.
    share : float, optional
        The probability of hiding a row. By default, the share of its region that is
        really coarsened. A hidden row keeps its finest label.
    n_masks : int, default 10
        How many times to hide and refit.

    Returns
    -------
    Holdout

    Examples
    --------
    >>> check = pc.holdout(
    ...     "np.log(price) ~ np.log(size) + age", pc.datasets.athens(), region="department",
    ...     bandwidth=400, share=0.4, methods=["srem", "cip"], n_masks=3, seed=0,
    ... )
    >>> check.table.index.tolist()
    ['SREM', 'CIP']
    """
    methods = check_methods(options.pop("method", methods))
    n_masks, seed = check_count("n_masks", n_masks), entropy(seed)
    for_data, options = split_options(options, methods)
    options = {"engine": "sparse"} | options
    full = prepare(formula, data, **for_data).with_bandwidth()
    chance = _hiding_chance(full, share)
    whole, part, names = _located_part(full, data, for_data["region"])
    reference = whole.fit("ncm", **options)
    place = {
        name: for_data[name] for name in PLACE_OPTIONS if name in for_data and name != "located"
    }
    # Without polygons, a mask can hide all the rows from which a region was learnt.
    place |= {"region": names, "anywhere": True}
    streams = [stream(seed, "mask", number) for number in range(n_masks)]
    masks = [(rng.random(chance.size) < chance, entropy(rng)) for rng in streams]
    with Workers(n_jobs, progress, "Masks") as workers:
        done = workers.map(functools.partial(_refit, whole, part, place, options, methods), masks)

    truth, frames, errors = _quantities(reference), [], []
    for number, outcomes in enumerate(done):
        for method, outcome in zip(methods, outcomes, strict=True):
            if isinstance(outcome, str):
                errors.append(outcome)
                outcome = truth.assign(estimate=np.nan, lower=np.nan, upper=np.nan, converged=False)
            frames.append(
                outcome.assign(
                    reference=truth["estimate"], method=ESTIMATORS[method]._label, mask=number
                )
            )
    notes = [
        f"{n_masks} masks, each hiding about {chance.mean():.0%} of the {chance.size} "
        "located rows.",
        *full.locations.notes,
    ]
    if errors:
        notes.append(
            warn(f"{len(errors)} fits failed: {listing(dict.fromkeys(errors), 1)}", CoarseWarning)
        )
    estimates = pd.concat(frames, ignore_index=True)
    if short := len(estimates.query("quantity == 'rho' and not converged")) - len(errors):
        notes.append(
            warn(f"{short} fits did not converge; see estimates['converged'].", ConvergenceWarning)
        )
    columns = ["mask", "method", "quantity", "variable", "reference", "estimate", "lower", "upper"]
    return Holdout(reference, estimates[[*columns, "converged"]], notes)
