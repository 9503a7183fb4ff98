"""From y, x and what is known of the locations to draws of the missing ones."""

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._errors import ArgumentError
from .._parallel import Workers
from .._random import stream
from .._typing import Floats
from .._warnings import ConvergenceWarning, warn
from ..locations._locations import Locations
from ..models._design import Design
from ..models.algebra._determinant import spectrum_near
from ..place._bind import PlaceColumns
from ..sampler._terms import WIDTH
from ..weights._rule import Rule
from . import _constants as constants
from ._branches import Branch, impute, split
from ._burn_in import burn_in, without_trapped
from ._calibration import Calibration
from ._columns import at_origin, clearly_clustered, smooth_columns, summarise, winsorised
from ._durbin import RHO_GRID, Durbin, absorbed_by_effects
from ._effort import Schedule, choose_cases
from ._features import Features
from ._own_sites import covariates_at_sites
from ._place_columns import factorise
from ._posterior import Evidence
from ._setting import Surroundings, arrange, lay_out


@dataclass(frozen=True)
class Imputed:
    """The imputations, (m, coarsened rows, 2), and how the run went."""

    points: Floats
    trace: pd.DataFrame
    description: str
    checks: dict[str, float]
    converged: bool
    notes: tuple[str, ...]


def _located_needed(n_regressors: int) -> int:
    return max(constants.LEAST_LOCATED, 3 * (n_regressors + 5))


def enough_located(locations: Locations, n_regressors: int) -> bool:
    """Tell whether CalibratedMI can run; ``n_regressors`` leaves out the constant."""
    return not locations.n_coarsened or locations.located.sum() >= _located_needed(n_regressors)


def _check_located(locations: Locations, n_regressors: int) -> list[str]:
    count = int(locations.located.sum())
    if not enough_located(locations, n_regressors):
        raise ArgumentError(
            f"There are {count or 'no'} located rows, too few for CalibratedMI to learn from: it "
            f"needs {_located_needed(n_regressors)}. Locate more rows, or leave method= out, so "
            "that one is chosen that suits these data.",
            argument="located",
        )
    if count < min(constants.AMPLE_LOCATED, locations.n_coarsened):
        message = (
            f"CalibratedMI has only {count} located rows to learn from, so it is imprecise, and "
            "its intervals may be too short. Locating more rows would help most."
        )
        return [warn(message)]
    return []


def _overlap(first: Floats, second: Floats) -> float:
    """Return the share of W that two random maps have in common, from their lags of one noise."""
    size = np.linalg.norm(first) * np.linalg.norm(second)
    return max(float(np.vdot(first, second) / size), 0.0) if size else 0.0


def _calibrations(
    design: Design,
    locations: Locations,
    rule: Rule,
    place_columns: PlaceColumns | None,
    rng: np.random.Generator,
    workers: Workers,
    notes: list[str],
) -> list[Calibration]:
    """Set up the imputation model for each chain."""
    rows = choose_cases(locations, rng)
    setting, factored, x = arrange(locations, rows, rng), None, design.x
    order, undo, n_fixed = setting.order, np.argsort(setting.order), setting.n_fixed
    if place_columns is not None:
        setting, values = covariates_at_sites(setting, place_columns, rows, rng)
        factored = factorise(place_columns, x, order, n_fixed, values)
        defined = ~np.isnan(factored.by_site[:, 0])
        defined[:n_fixed] = True
        setting = setting.only(defined, locations)
        factored = factored._replace(by_site=np.nan_to_num(factored.by_site[defined]))
        x = np.delete(x, place_columns.positions, axis=1)
    y, x = (winsorised(each, locations.located)[order] for each in (design.y, x))
    start = setting.random_map(rng)
    notes += rule.check(setting.site_xy[start])
    around = Surroundings.of(setting, workers)
    near = around.neighbours(n_fixed)

    def absorb(table: Floats) -> Floats:
        return design.absorb(table[undo])[order]

    columns = summarise(y, x, near, start, absorb, factored)
    own = columns.at(start)
    island_lag = at_origin(own, y, x) if design.islands == "zero" else np.zeros(WIDTH)

    noise = rng.standard_normal((len(y), constants.PROBES))

    def on_random_map(chain_rng: np.random.Generator) -> tuple[Durbin, Floats]:
        # A chain takes the log-determinant from a random map of its own, so that this noise
        # too shows as a difference between the chains.
        matrix = rule.matrix(setting.site_xy[setting.random_map(chain_rng)])
        spectrum = spectrum_near(matrix, constants.SERIES_RHO, constants.PROBES, chain_rng)
        durbin = Durbin(columns.used, columns.y_loadings, spectrum.log_det(RHO_GRID), island_lag)
        if design.reml and design.n_dummies:
            absorbed = absorbed_by_effects(matrix.lag, absorb, len(y), design.n_dummies, chain_rng)
            durbin = replace(durbin, n_dummies=design.n_dummies, absorbed=absorbed)
        return durbin, matrix.lag(noise)

    durbins, lags = zip(*workers.map(on_random_map, rng.spawn(constants.CHAINS)), strict=True)
    share_of_links = _overlap(lags[0], lags[1])
    x_clusters = clearly_clustered(x, near).size > 0
    features = Features.of(
        columns.used,
        smooth_columns(own, near),
        islands=rule.allows_islands,
        by_location=place_columns is not None,
        x_clusters=x_clusters,
    )
    cases = np.sort(undo[rows])
    cases = cases[setting.pool[cases, 0] < setting.pool[cases, 1]]
    layout = lay_out(setting, columns, rule, start, around)
    return [
        Calibration(setting, layout, around, features, cases, durbin, x_clusters, share_of_links)
        for durbin in durbins
    ]


def _table_of_paths(branches: list[Branch], paths: list[list[float]]) -> pd.DataFrame:
    """Tabulate each branch's rho by iteration, numbered so that the burn-ins end together."""
    end, rows = max(len(branch.start.path) for branch in branches), []
    for branch, path in zip(branches, paths, strict=True):
        before = branch.start.path
        for iteration, rho in enumerate([*before, *path[1:]], start=end - len(before) + 1):
            rows.append((branch.number, iteration, rho, iteration <= end))
    return pd.DataFrame(rows, columns=["chain", "iteration", "rho", "warmup"])


def _trend(paths: list[list[float]], std_err: float) -> tuple[float, bool]:
    """Return how far rho moved between the halves of the run, and whether that is too far."""
    kept = np.array([path[: min(map(len, paths))] for path in paths])
    half, scale = kept.shape[1] // 2, np.hypot(std_err, kept.std())
    change = (kept[:, -half:].mean(axis=1) - kept[:, :half].mean(axis=1)) / scale
    # The branches are too few to measure their own noise: allow for the spread of one draw.
    noise = max(change.std(ddof=1), kept.std() / scale) / np.sqrt(len(paths))
    trend = float(change.mean())
    return trend, bool(abs(trend) - constants.TREND * noise > constants.MOST_TREND)


def draw_locations(
    design: Design,
    locations: Locations,
    rule: Rule,
    place_columns: PlaceColumns | None,
    schedule: Schedule,
    seed: int,
    workers: Workers,
) -> Imputed:
    """Impute the locations of the coarsened rows."""
    notes = _check_located(locations, design.x.shape[1])
    rng = stream(seed, "cmi")
    models = _calibrations(design, locations, rule, place_columns, rng, workers, notes)
    chains = workers.map(
        lambda number: burn_in(models[number], schedule.burn_in, seed, number), range(len(models))
    )
    chains = without_trapped(chains)
    pooled = Evidence.mean([chain.evidence for chain in chains])
    branches = split(chains, schedule.imputations)
    found = workers.map(functools.partial(impute, pooled, schedule, seed), branches)
    points = models[0].setting.points(np.vstack([sites for sites, _ in found]))

    paths, durbin = [path for _, path in found], models[0].durbin
    assert durbin is not None
    trend, unsettled = _trend(paths, durbin.fit(pooled.products, lagged_x=False).rho_std_err)
    description = (
        f"{schedule.imputations} imputations, {schedule.iterations} "
        f"iteration{'s' * (schedule.iterations > 1)} apart, after a burn-in of "
        f"{max(len(chain.path) for chain in chains)}"
    )
    converged = not unsettled and schedule.iterations >= constants.ITERATIONS
    if not converged:
        message = (
            f"CalibratedMI's run was too short to settle: it had {description}, and the "
            f"spatial dependence still had a trend of {trend:+.2f} standard errors. Raise n_rounds."
        )
        notes.append(warn(message, ConvergenceWarning))
    checks, trace = {"drift": trend}, _table_of_paths(branches, paths)
    if (probability := models[0].probability_of_dependence(pooled)) < constants.SURE_OF_DEPENDENCE:
        checks["dependence"] = probability
    return Imputed(points, trace, description, checks, converged, tuple(notes))
