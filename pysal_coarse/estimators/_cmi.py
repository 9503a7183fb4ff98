"""Multiple imputation of the locations, calibrated on the located rows."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import check_count
from .._parallel import Workers
from .._random import entropy, stream
from .._typing import Floats, Ints, Seed
from .._warnings import ConvergenceWarning, warn
from ..results._estimate import Draw, Estimate, Problem, Run, combine_draws
from ..results._result import LagResult
from ..sampler._chain import Chain, Placing
from ._baselines import fit_by_drawing
from ._calibration import Calibration
from ._imputing import Stage, few_coarsened, set_stage
from ._problem import make_problem

_WARM_CHAINS = 2
_LEAST_IMPUTATIONS, _LEAST_ROUNDS = 5, 2
_LEAST_CASES, _MOST_CASES = 1000, 60_000
_AMPLE_LOCATED = 80
_MOST_DRIFT, _MOST_MC_ERROR = 0.5, 0.35  # in standard errors


class _Schedule(NamedTuple):
    imputations: int
    warm_up: int
    rounds: int


def _schedule(problem: Problem, imputations: int | None, rounds: int | None) -> _Schedule:
    # Small standard errors call for a longer warm-up, which all imputations share.
    usual = _Schedule(20, 18, 6) if len(problem.design.y) <= 2000 else _Schedule(20, 24, 4)
    usual = _Schedule(6, 4, 2) if few_coarsened(problem) else usual
    imputations = check_count(
        "n_imputations", usual.imputations if imputations is None else imputations, least=2
    )
    rounds = check_count("n_rounds", usual.rounds if rounds is None else rounds)
    return _Schedule(imputations, usual.warm_up * rounds // usual.rounds, rounds)


@dataclass(frozen=True)
class _Progress:
    """Where a chain stands, and the lag model's rho after each of its rounds."""

    placing: Placing | None
    eta: Floats
    path: list[float]


def _rounds(
    stage: Stage,
    model: Calibration,
    start: _Progress,
    drawn: Ints,
    count: int,
    rng: np.random.Generator,
) -> _Progress:
    """Alternate learning from the cases ``drawn`` with a sweep of the sampler."""
    cases, weight = np.unique(drawn, return_counts=True)
    chain, eta, path = Chain(stage.layout, rng, start.placing), start.eta, [*start.path]
    for _ in range(count):
        eta = model.learn(chain, cases, weight.astype(float), eta, rng)
        model.apply(chain, eta)
        chain.sweep()
        path.append(model.rho(chain))
    return _Progress(chain.placing(), eta, path)


def _warm_up(stage: Stage, model: Calibration, count: int, seed: int, number: int) -> _Progress:
    start = _Progress(None, np.zeros(model.n_features), [])
    return _rounds(stage, model, start, model.cases, count, stream(seed, "warm", number))


def _impute(
    stage: Stage, model: Calibration, starts: list[_Progress], count: int, seed: int, number: int
) -> tuple[Draw, Floats]:
    """Return one imputation, and the rho that each round on the way to it would give."""
    rng, start = stream(seed, "impute", number), starts[number % len(starts)]
    end = _rounds(stage, model, start, rng.choice(model.cases, model.cases.size), count, rng)
    assert end.placing is not None
    draw = stage.fit(end.placing, rng)
    return draw, np.array(end.path) + (draw.fit.theta[-1] - end.path[-1])


def _choose_cases(problem: Problem, rng: np.random.Generator, notes: list[str]) -> Ints:
    rows = np.flatnonzero(problem.locations.located)
    needed = max(30, 3 * (problem.design.x.shape[1] + 5))
    if rows.size < needed:
        raise ValueError(
            f"There are {rows.size or 'no'} located rows, too few for CalibratedMI to "
            f"learn from: it needs {needed}. Use FullML (method='fullml'), which relies "
            "on the lag model instead."
        )
    if rows.size < _AMPLE_LOCATED and rows.size < problem.locations.n_coarsened:
        notes.append(
            warn(
                f"CalibratedMI has only {rows.size} located rows to learn from, so it is "
                "imprecise. Compare it with FullML (method='fullml')."
            )
        )
    enough = np.clip(4 * problem.locations.n_coarsened, _LEAST_CASES, _MOST_CASES)
    return rng.choice(rows, min(rows.size, enough), replace=False)


def _judge(
    paths: Floats, schedule: _Schedule, cov: Floats, between: Floats
) -> tuple[Run, list[str]]:
    """Check that rho had stopped drifting, and that the imputations are enough."""
    m, warm_up, rounds = schedule
    change = (paths[:, -1] - paths[:, -1 - max(1, rounds // 2)]) / np.sqrt(cov[-1, -1])
    drift, mc_cov, faults = float(change.mean()), between / (m + 1), []
    unsettled = abs(drift) - 2.5 * change.std(ddof=1) / np.sqrt(m) > _MOST_DRIFT
    if (unsettled and m >= _LEAST_IMPUTATIONS) or rounds < _LEAST_ROUNDS:
        faults.append(
            f"CalibratedMI's run was too short to settle: it had {warm_up} + {rounds} "
            f"rounds, and rho moved {drift:+.2f} standard errors in the last of them. "
            "Raise n_rounds."
        )
    noise = float(np.sqrt(np.diag(mc_cov) / np.diag(cov)).max())
    if noise > _MOST_MC_ERROR or m < _LEAST_IMPUTATIONS:
        faults.append(
            f"CalibratedMI's run was too short: {m} imputations leave a Monte Carlo "
            f"error of {noise:.2f} standard errors. Raise n_imputations."
        )
    chain, step = np.indices(paths.shape).reshape(2, -1)
    trace = pd.DataFrame(
        {"chain": chain, "iteration": step + 1, "rho": paths.ravel(), "warmup": step < warm_up}
    )
    description = f"{m} imputations of {warm_up} + {rounds} rounds"
    return Run(between, mc_cov, not faults, description, trace, {"drift": drift}, m), faults


def _estimate(problem: Problem, schedule: _Schedule, seed: int, workers: Workers) -> Estimate:
    design, rng, notes = problem.design, stream(seed, "cmi"), list[str]()
    cases, centre = _choose_cases(problem, rng, notes), design.response.mean()
    stage = set_stage(problem, design.response - centre, -centre, rng, cases)
    model = Calibration(stage, cases, rng, workers)
    warm_up = functools.partial(_warm_up, stage, model, schedule.warm_up, seed)
    starts = workers.map(warm_up, range(_WARM_CHAINS))
    impute = functools.partial(_impute, stage, model, starts, schedule.rounds, seed)
    draws, paths = zip(*workers.map(impute, range(schedule.imputations)), strict=True)

    theta, within, between = combine_draws(draws)
    run, faults = _judge(np.array(paths), schedule, within + between, between)
    notes += [warn(fault, ConvergenceWarning) for fault in faults]
    sig2 = float(np.mean([draw.fit.sig2 for draw in draws]))
    return Estimate(
        design, theta, within + between, sig2, list(draws), run=run, notes=tuple(notes), seed=seed
    )


class CalibratedMI(LagResult):
    """The fit that every coordinate would have given, by multiple imputation.

    It learns from the located rows how a row's place relates to its y and x, imputes
    the other places by that, fits the lag model to each imputation, and pools the fits
    by Rubin's rules. The lag model need not be true. This estimator is the package's
    own, and has not been peer-reviewed.

    Parameters
    ----------
    y, x, w, islands, name_y, name_x, name_w, name_ds
        As in :class:`NCM`, with a :class:`CoarseW`.
    n_imputations : int, optional
        By default 20, or 6 where at most 2% of the rows are coarsened.
    n_rounds : int, optional
        Rounds of learning and moving in each imputation, after a shared warm-up that
        grows in proportion. By default 6, or 4 above 2,000 rows, or 2 where at most 2%
        of the rows are coarsened.
    seed, n_jobs, progress
        As in :func:`fit`.

    See Also
    --------
    LagResult : The attributes and methods of every fit.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> w = pc.CoarseW(data, "region", regions, bandwidth=0.5)
    >>> round(pc.CalibratedMI(data["y"], data[["x1", "x2"]], w, seed=0).rho, 1)
    0.5
    """

    method, _label, _long_name = "cmi", "CalibratedMI", "CALIBRATED MULTIPLE IMPUTATION"

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        islands: str = "mean",
        n_imputations: int | None = None,
        n_rounds: int | None = None,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        problem = make_problem(y, x, w, islands, name_y, name_x, name_w, name_ds)
        schedule, seed = _schedule(problem, n_imputations, n_rounds), entropy(seed)
        estimate = functools.partial(_estimate, problem, schedule, seed)
        super().__init__(problem, fit_by_drawing(problem, estimate, self._label, n_jobs, progress))
