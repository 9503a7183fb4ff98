"""From y, x and what is known of the places to draws of the missing ones."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_count
from .._parallel import Workers
from .._random import stream
from .._typing import Floats, Ints
from .._warnings import ConvergenceWarning, warn
from ..locations._locations import Locations
from ..models.algebra._determinant import spectrum_near
from ..sampler._markov import Chain, Layout
from ..sampler._terms import WIDTH
from ..weights._rule import Rule
from ._calibration import Calibration, Effort, Warm, calibrate
from ._columns import at_origin, clearly_clustered, smooth_columns, summarise, winsorised
from ._durbin import RHO_GRID, Durbin
from ._features import Features
from ._moving import Moving, factorise
from ._posterior import Evidence, Mixture
from ._setting import Surroundings, arrange, few_coarsened, lay_out

_BRANCHES = 4  # chains that go on from the warm-up; a fixed number, whatever n_jobs is
_LEAST_ROUNDS = 2
_LEAST_LOCATED, _AMPLE_LOCATED = 30, 80
_LEAST_CASES, _MOST_CASES = 1000, 60_000
_MOST_DRIFT = 0.5  # in standard errors
# The chi-square at which weak dependence is shrunk by a third. At 3.84 next to nothing is,
# so that the test of no dependence keeps its size.
_WEAK_DEPENDENCE = 2.4


@dataclass(frozen=True)
class Placings:
    """The imputations, (m, coarsened rows, 2), and how the run went."""

    places: Floats
    trace: pd.DataFrame
    description: str
    checks: dict[str, float]
    converged: bool
    notes: tuple[str, ...]


class Schedule(NamedTuple):
    """The number of imputations, of rounds before the first, and of rounds for each."""

    imputations: int
    warm_up: int
    rounds: int


def plan(locations: Locations, imputations: int | None, rounds: int | None) -> Schedule:
    """Check the user's choices, and fill in the defaults."""
    # Each round closes about the located share of what is left to learn.
    warm_up = int(np.clip(round(6 / max(locations.located.mean(), 0.01)), 6, 30))
    usual = Schedule(6, 4, 2) if few_coarsened(locations) else Schedule(20, warm_up, 2)
    imputations = check_count(
        "n_imputations", usual.imputations if imputations is None else imputations, least=2
    )
    rounds = check_count("n_rounds", usual.rounds if rounds is None else rounds)
    return Schedule(imputations, usual.warm_up * rounds // usual.rounds, rounds)


def choose_effort(n_cases: int, n_moving: int) -> Effort:
    """Give small problems more work for each row, since a round's overhead is the same."""
    cases = min(n_cases, max(1000, int(0.4 * n_cases)))
    alternatives = int(np.clip(3000 // cases, 3, 12))
    sweeps, plain = int(np.clip(400 // n_moving, 1, 2)), float(np.clip(8000 / n_moving, 1, 4))
    return Effort(cases, alternatives, sweeps, tries=6, steps=4, extra=plain)


def choose_cases(locations: Locations, rng: np.random.Generator) -> Ints:
    """Return the located rows to learn from."""
    rows = np.flatnonzero(locations.located)
    enough = np.clip(4 * locations.n_coarsened, _LEAST_CASES, _MOST_CASES)
    return rng.choice(rows, min(rows.size, enough), replace=False)


def _located_needed(n_regressors: int) -> int:
    return max(_LEAST_LOCATED, 3 * (n_regressors + 5))


def enough_located(locations: Locations, n_regressors: int) -> bool:
    """Tell whether CalibratedMI can run; ``n_regressors`` leaves out the constant."""
    return not locations.n_coarsened or locations.located.sum() >= _located_needed(n_regressors)


def _check_located(locations: Locations, n_regressors: int) -> list[str]:
    count = int(locations.located.sum())
    if not enough_located(locations, n_regressors):
        raise ValueError(
            f"There are {count or 'no'} located rows, too few for CalibratedMI to learn from: it "
            f"needs {_located_needed(n_regressors)}. Locate more rows, or leave method= out, so "
            "that one is chosen that suits these data."
        )
    if count < min(_AMPLE_LOCATED, locations.n_coarsened):
        message = (
            f"CalibratedMI has only {count} located rows to learn from, so it is imprecise, and "
            "its intervals may be too short. Locating more rows would help most."
        )
        return [warn(message)]
    return []


def _determinant_share(layout: Layout, site: Ints, rng: np.random.Generator) -> float:
    """Spread the log-determinant over the units of a typical map.

    Under a band, a unit with d neighbours bears nearly in proportion to 1 / (1 + d), which
    is its sparsity.
    """
    total = float(Chain(layout, rng, site).state.sparsity.sum(dtype=float))
    return 1 / total if total else 0.0


def _calibration(
    y: Floats,
    x: Floats,
    locations: Locations,
    rule: Rule,
    rng: np.random.Generator,
    workers: Workers,
    absorb: Callable[[Floats], Floats] | None,
    moving: Moving | None,
    islands: str,
    notes: list[str],
) -> Calibration:
    rows = choose_cases(locations, rng)
    setting, factored = arrange(locations, rows, rng), None
    order, n_fixed = setting.order, setting.n_fixed
    if moving is not None:
        factored = factorise(moving, x, order, n_fixed, setting.site_xy)
        defined = ~np.isnan(factored.by_site[:, 0])
        defined[:n_fixed] = True
        setting = setting.only(defined, locations)
        factored = factored._replace(by_site=np.nan_to_num(factored.by_site[defined]))
        x = np.delete(x, moving.positions, axis=1)
    y, x = winsorised(y, locations.located), winsorised(x, locations.located)
    start = setting.random_map(rng)
    notes += rule.check(setting.site_xy[start])
    around, undo = Surroundings.of(setting, workers), np.argsort(order)
    in_order = None if absorb is None else lambda table: absorb(table[undo])[order]
    columns = summarise(y[order], x[order], around.neighbours(n_fixed), start, in_order, factored)
    spectrum = spectrum_near(rule.matrix(setting.site_xy[start]), 0.9, 8, rng)
    cases = np.sort(undo[rows])
    cases = cases[setting.pool[cases, 0] < setting.pool[cases, 1]]
    x_clusters = clearly_clustered(x[order], around.neighbours(n_fixed)).size > 0
    own = columns.at(start)
    smooth = smooth_columns(own, around.neighbours(n_fixed))
    layout = lay_out(setting, columns, rule, start, around)
    return Calibration(
        setting,
        layout,
        around,
        Features.of(
            columns.used,
            smooth,
            islands=rule.k is None,
            moving=moving is not None,
            x_clusters=x_clusters,
        ),
        cases,
        choose_effort(cases.size, locations.n_coarsened),
        Durbin(columns.used, columns.y_loadings, spectrum.log_det(RHO_GRID)),
        at_origin(own, y[order], x[order]) if islands == "zero" else None,
        x_clusters,
        _determinant_share(layout, start[n_fixed:], rng) if rule.k is None else 0.0,
    )


def _shrinkage(model: Calibration, durbin: Durbin, evidence: Evidence) -> Floats:
    """Return factors for the Durbin model's weights, below 1 for lags that may be noise."""
    observed = model.share_located**2  # of the links
    chi_square = durbin.dependence(evidence.products, observed)
    kept = 1 - np.exp(-((chi_square / _WEAK_DEPENDENCE) ** 2))
    # The chain feeds the factor back on itself, and then settles at what is to be kept.
    factor = kept / (observed + kept * (1 - observed)) if model.trusts(evidence) else 1.0
    return np.repeat([1.0, factor], WIDTH)


def _impute(
    model: Calibration,
    evidence: Evidence,
    posteriors: Mixture,
    starts: list[Warm],
    schedule: Schedule,
    seed: int,
    number: int,
) -> tuple[list[Ints], list[float]]:
    """Continue a warm chain; return its share of the imputations, and its path.

    Branches come in pairs with opposite draws of eta, which cancel in the pooled mean.
    """
    rng, paired = stream(seed, "impute", number), stream(seed, "eta", number // 2)
    start, durbin = starts[number % len(starts)], model.durbin
    effort = start.effort
    assert durbin is not None
    chain, sites, path = Chain(model.layout, rng, start.site), [], [*start.path]
    chain.surrogate = start.surrogate
    shrinkage, products = _shrinkage(model, durbin, evidence), Durbin.products(chain.state)
    scores = model.scores(durbin.fit(evidence.products))
    assert scores is not None
    projection = evidence.projection(scores)
    for _ in range(number, schedule.imputations, _BRANCHES):
        posterior = posteriors.draw(paired)
        whole = posterior.deviation(paired) * (-1) ** number
        # Where few sites suit a row the logit is blind to much, and a projection can be huge.
        deviation = min(whole, projection @ whole, key=evidence.size_of)
        for _ in range(schedule.rounds):
            for _ in range(effort.sweeps):
                fit = durbin.fit(products)
                centre = model.centre(fit, shrinkage * fit.draw(rng))
                chain.coefficients = model.features.table(posterior.mean(centre) + deviation)
                chain.sweep(effort.tries, effort.steps, effort.extra)
                products = Durbin.products(chain.state)
            path.append(durbin.fit(products, lagged_x=False).rho)
        sites.append(chain.site.copy())
    return sites, path


def _drift(paths: list[list[float]], warm_up: int, std_err: float) -> tuple[float, bool]:
    """Return how far rho moved between the halves of the run, and whether that is too far."""
    kept = np.array([path[warm_up - 1 : min(map(len, paths))] for path in paths])
    half, scale = kept.shape[1] // 2, np.hypot(std_err, kept.std())
    change = (kept[:, -half:].mean(axis=1) - kept[:, :half].mean(axis=1)) / scale
    # The branches are too few to measure their own noise: allow for the spread of one draw.
    noise = max(change.std(ddof=1), kept.std() / scale) / np.sqrt(len(paths))
    return float(change.mean()), bool(abs(change.mean()) - 2.5 * noise > _MOST_DRIFT)


def draw_places(
    y: Floats,
    x: Floats,
    locations: Locations,
    rule: Rule,
    seed: int,
    workers: Workers,
    *,
    absorb: Callable[[Floats], Floats] | None = None,
    moving: Moving | None = None,
    islands: str = "mean",
    n_imputations: int | None = None,
    n_rounds: int | None = None,
) -> Placings:
    """Impute the places of the coarsened rows.

    ``absorb`` takes fixed effects out of columns.
    """
    schedule, rng = plan(locations, n_imputations, n_rounds), stream(seed, "cmi")
    notes = _check_located(locations, x.shape[1])
    model = _calibration(y, x, locations, rule, rng, workers, absorb, moving, islands, notes)
    evidence, starts = calibrate(model, schedule.warm_up, seed, workers)
    model, fit = model.on_map(evidence.products)
    posteriors = model.posteriors(evidence, fit)
    impute = functools.partial(_impute, model, evidence, posteriors, starts, schedule, seed)
    branches = workers.map(impute, range(min(_BRANCHES, schedule.imputations)))
    places = np.array([model.setting.places(site) for sites, _ in branches for site in sites])

    paths = [path for _, path in branches]
    assert model.durbin is not None
    std_err = model.durbin.fit(evidence.products, lagged_x=False).rho_std_err
    drift, unsettled = _drift(paths, schedule.warm_up, std_err)
    description = (
        f"{schedule.imputations} imputations of {schedule.warm_up} + {schedule.rounds} rounds"
    )
    converged = not unsettled and schedule.rounds >= _LEAST_ROUNDS
    if not converged:
        message = (
            f"CalibratedMI's run was too short to settle: it had {schedule.warm_up} + "
            f"{schedule.rounds} rounds, and rho then moved {drift:+.2f} standard errors. "
            "Raise n_rounds."
        )
        notes.append(warn(message, ConvergenceWarning))
    rows = [
        (chain, step + 1, rho, step < schedule.warm_up)
        for chain, path in enumerate(paths)
        for step, rho in enumerate(path)
    ]
    trace = pd.DataFrame(rows, columns=["chain", "iteration", "rho", "warmup"])
    return Placings(places, trace, description, {"drift": drift}, converged, tuple(notes))
