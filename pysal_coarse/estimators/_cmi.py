"""Multiple imputation of the locations, calibrated on the located rows."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count
from .._parallel import Workers
from .._random import entropy, stream
from .._typing import Floats, Ints, Seed
from .._warnings import ConvergenceWarning, warn
from ..lag._ml import LagSums
from ..results import _rubin
from ..results._estimate import Draw, Estimate, Problem, Run
from ..results._result import LagResult
from ..sampler._chain import Chain
from ._baselines import fit_once
from ._calibration import Calibration
from ._imputing import Stage, few_coarsened, set_stage
from ._problem import make_problem

_TRIES = 10
_WARM_CHAINS = 2
_LEAST_CASES, _MOST_CASES = 1000, 60_000
_AMPLE_LOCATED = 80
_MOST_DRIFT, _MOST_MC_ERROR = 0.5, 0.35  # in standard errors


@dataclass(frozen=True)
class _Progress:
    """Where a chain stands, and the lag model's sums after each of its rounds."""

    site: Ints | None
    eta: Floats
    sums: list[LagSums]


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
    chain, eta, sums = Chain(stage.layout, rng, start.site), start.eta, []
    basis = stage.problem.design.basis[stage.order]
    for _ in range(count):
        eta = model.learn(chain, cases, weight.astype(float), eta, rng)
        model.apply(chain, eta)
        chain.sweep(_TRIES)
        sums.append(LagSums.of(stage.layout.y, basis, chain.lag))
    return _Progress(chain.site, eta, sums)


def _warm_up(
    stage: Stage, model: Calibration, count: int, seed: int, number: int
) -> _Progress:
    start = _Progress(None, np.zeros(model.n_features), [])
    return _rounds(
        stage, model, start, model.cases, count, stream(seed, "warm", number)
    )


def _impute(
    stage: Stage,
    model: Calibration,
    starts: list[_Progress],
    count: int,
    seed: int,
    number: int,
) -> tuple[Draw, Floats]:
    """Return one imputation, and the rho that each round on the way to it would give."""
    rng, start = stream(seed, "impute", number), starts[number % len(starts)]
    end = _rounds(
        stage, model, start, rng.choice(model.cases, model.cases.size), count, rng
    )
    assert end.site is not None
    draw = stage.fit(end.site, rng)
    # One Newton step from the final rho is close enough to watch the rounds by.
    rho, n = draw.fit.theta[-1], len(stage.order)
    slope = np.array(
        [
            n * (s.squares[1] - rho * s.squares[2]) / s.residual_squares(rho)
            for s in start.sums + end.sums
        ]
    )
    return draw, rho + (slope - slope[-1]) * draw.fit.cov[-1, -1]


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


def _drift(paths: Floats, n_rounds: int, std_err: float) -> tuple[float, bool]:
    """Return rho's late movement in standard errors, and whether it is too much."""
    late = max(1, n_rounds // 2)
    change = (paths[:, -1] - paths[:, -1 - late]) / std_err
    doubt = 2.5 * change.std(ddof=1) / np.sqrt(len(change))
    return float(change.mean()), abs(change.mean()) - doubt > _MOST_DRIFT


def _estimate(
    problem: Problem, m: int, n_rounds: int, seed: int, workers: Workers
) -> Estimate:
    design, rng, notes = problem.design, stream(seed, "cmi"), list[str]()
    cases, centre = _choose_cases(problem, rng, notes), design.response.mean()
    stage = set_stage(problem, design.response - centre, -centre, rng, cases)
    model = Calibration(stage, cases, workers)
    starts = workers.map(
        functools.partial(_warm_up, stage, model, 2 * n_rounds, seed),
        range(_WARM_CHAINS),
    )
    done = workers.map(
        functools.partial(_impute, stage, model, starts, n_rounds, seed), range(m)
    )
    draws, paths = [draw for draw, _ in done], np.array([path for _, path in done])

    fits = [draw.fit for draw in draws]
    theta, within, between = _rubin.combine(
        np.array([f.theta for f in fits]), [f.cov for f in fits]
    )
    cov, mc_cov = within + between, between / (m + 1)
    drift, drifting = _drift(paths, n_rounds, np.sqrt(cov[-1, -1]))
    noise = float(np.sqrt(np.diag(mc_cov) / np.diag(cov)).max())
    if drifting or (n_rounds < 3 and not few_coarsened(problem)):
        message = f"CalibratedMI's run was too short to settle: rho moved {drift:+.2f} standard errors in its last rounds. Raise n_rounds."
        notes.append(warn(message, ConvergenceWarning))
        drifting = True
    noisy = noise > _MOST_MC_ERROR or m < 5
    if noisy:
        message = f"CalibratedMI's run was too short: {m} imputations leave a Monte Carlo error of {noise:.2f} standard errors. Raise n_imputations."
        notes.append(warn(message, ConvergenceWarning))
    chain, step = np.indices(paths.shape).reshape(2, -1)
    trace = pd.DataFrame(
        {
            "chain": chain,
            "iteration": step + 1,
            "rho": paths.ravel(),
            "warmup": step < 2 * n_rounds,
        }
    )
    description = f"{m} imputations of {2 * n_rounds} + {n_rounds} rounds"
    run = Run(
        between,
        mc_cov,
        not (drifting or noisy),
        description,
        trace,
        {"drift": drift},
        m,
    )
    sig2 = float(np.mean([fit.sig2 for fit in fits]))
    return Estimate(
        design, theta, cov, sig2, draws, run=run, notes=tuple(notes), seed=seed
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
        Rounds of learning and moving in each imputation, after a shared warm-up of
        twice as many. By default 6, or 2 where at most 2% of the rows are coarsened.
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
        m, rounds = (6, 2) if few_coarsened(problem) else (20, 6)
        m = (
            m
            if n_imputations is None
            else check_count("n_imputations", n_imputations, least=2)
        )
        rounds = rounds if n_rounds is None else check_count("n_rounds", n_rounds)
        seed = entropy(seed)
        with Workers(
            n_jobs, progress, "CalibratedMI", small=len(problem.design.y) < 600
        ) as workers:
            if problem.locations.n_coarsened:
                estimate = _estimate(problem, m, rounds, seed, workers)
            else:
                estimate = fit_once(problem, "ncm")
        super().__init__(problem, estimate)
