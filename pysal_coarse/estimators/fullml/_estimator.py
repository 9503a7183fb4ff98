"""Maximum likelihood for all of y, integrated over the unknown locations."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import check_count
from ..._parallel import Workers
from ..._random import entropy, stream
from ..._typing import Floats, Seed
from ..._warnings import ConvergenceWarning, warn
from ...results._estimate import Draw, Estimate, Problem, Run
from ...results._result import LagResult
from ...sampler._chain import Placing
from .._baselines import fit_by_drawing
from .._imputing import Stage, few_coarsened, set_stage
from .._problem import make_problem
from ._gibbs import Step, Walk, extend
from ._mixing import mixing
from ._mixture import Mixture

_WARM_UP_SHARE = 0.25
_MOST_DOUBLINGS = 3
_MOST_R_HAT, _MOST_MC_ERROR = 1.1, 0.25  # the latter in standard errors


@dataclass(frozen=True)
class _Pooled:
    theta: Floats
    sig2: float
    between: Floats
    mc_cov: Floats
    checks: dict[str, float]
    converged: bool


def _warm_up(walk: Walk) -> int:
    return int(_WARM_UP_SHARE * len(walk.steps))


def _mixture(steps: list[Step]) -> Mixture:
    # Moments beyond a draw's own degree were left out as having no effect.
    moments = np.zeros((len(steps), max(step.moments.size for step in steps)))
    for row, step in zip(moments, steps, strict=True):
        row[: step.moments.size] = step.moments
    sums = [step.sums for step in steps]
    return Mixture(
        sums[0].n,
        sums[0].y_on_x,
        np.array([each.lag_on_x for each in sums]),
        np.array([each.squares for each in sums]),
        moments,
        np.array([step.evidence for step in steps]),
    )


def _pool(walks: list[Walk], within: Floats, rng: np.random.Generator) -> _Pooled:
    """Maximise the likelihood over the chains' steps, and judge their length."""
    steps = [step for walk in walks for step in walk.steps[_warm_up(walk) :]]
    theta, sig2, weight, temper = _mixture(steps).maximise()
    thetas = np.array([step.theta for step in steps])
    between = np.cov(thetas, rowvar=False)
    # A step pulls on the maximum directly, and again through the weights.
    centred = thetas - weight @ thetas
    feedback = temper * (centred.T * weight) @ centred @ np.linalg.inv(within)
    feedback /= max(1.0, np.abs(np.linalg.eigvals(feedback)).max() / 0.75)
    pull = len(steps) * weight[:, None] * centred @ np.linalg.inv(np.eye(len(within)) - feedback).T
    shape = (len(walks), -1, len(within))
    # Noise this small changes nothing, but keeps a chain that never moves from 0 / 0.
    dither = 1e-6 * np.sqrt(np.diag(within)) * rng.standard_normal(thetas.shape)
    size = mixing((pull + dither).reshape(shape))[1]
    mc_cov = np.cov(pull / np.sqrt(size), rowvar=False)
    # R-hat is for draws of theta itself, which vary also where the locations do not.
    noise = rng.multivariate_normal(np.zeros(len(within)), within, len(steps), method="eigh")
    r_hat, size = mixing((thetas + noise).reshape(shape))
    error = np.sqrt(np.diag(mc_cov) / np.diag(within + between)).max()
    checks = {"r_hat": float(r_hat.max()), "effective_size": float(size.min())}
    converged = r_hat.max() <= _MOST_R_HAT and error <= _MOST_MC_ERROR and size.min() >= 30
    return _Pooled(theta, sig2, between, mc_cov, checks, bool(converged))


def _fit(stage: Stage, seed: int, task: tuple[int, Placing]) -> Draw:
    return stage.fit(task[1], stream(seed, "draw", task[0]))


def _draws(stage: Stage, walks: list[Walk], count: int, seed: int, workers: Workers) -> list[Draw]:
    """Fit the lag model at placings spread evenly over the chains."""
    kept = [
        site for walk in walks for step, site in walk.placings.items() if step >= _warm_up(walk)
    ]
    chosen = np.linspace(len(kept) - 1, 0, min(count, len(kept))).round().astype(int)
    return workers.map(functools.partial(_fit, stage, seed), [(int(i), kept[i]) for i in chosen])


def _trace(walks: list[Walk]) -> pd.DataFrame:
    rows = [
        (chain, number + 1, step.theta[-1], number < _warm_up(walk))
        for chain, walk in enumerate(walks)
        for number, step in enumerate(walk.steps)
    ]
    return pd.DataFrame(rows, columns=["chain", "iteration", "rho", "warmup"])


def _estimate(
    problem: Problem, n_chains: int, n_steps: int | None, n_draws: int, seed: int, workers: Workers
) -> Estimate:
    rng = stream(seed, "fullml")
    stage = set_stage(problem, problem.design.response, 0.0, rng)
    walks = [Walk(stream(seed, "chain", number)) for number in range(n_chains)]
    count = n_steps or (32 if few_coarsened(problem) else 160 if len(stage.order) <= 2000 else 64)
    for _ in range(1 if n_steps else 1 + _MOST_DOUBLINGS):
        # Short pieces keep the progress bar moving.
        for piece in np.diff(np.linspace(0, count, 1 + -(-count // 64)).astype(int)):
            walks = workers.map(functools.partial(extend, stage, int(piece)), walks)
        within = np.mean([draw.fit.cov for draw in _draws(stage, walks, 2, seed, workers)], axis=0)
        pooled, count = _pool(walks, within, rng), len(walks[0].steps)
        if pooled.converged:
            break

    notes = []
    if not pooled.converged:
        message = (
            f"FullML's run was too short: after {count} steps, R-hat is "
            f"{pooled.checks['r_hat']:.2f} and the effective sample size "
            f"{pooled.checks['effective_size']:.0f}. Raise n_steps."
        )
        notes.append(warn(message, ConvergenceWarning))
    draws = _draws(stage, walks, n_draws, seed, workers)
    cov = np.mean([draw.fit.cov for draw in draws], axis=0) + pooled.between + pooled.mc_cov
    description = f"{n_chains} chains of {count} steps"
    run = Run(
        pooled.between, pooled.mc_cov, pooled.converged, description, _trace(walks), pooled.checks
    )
    return Estimate(
        problem.design,
        pooled.theta,
        cov,
        pooled.sig2,
        draws,
        run=run,
        notes=tuple(notes),
        seed=seed,
    )


class FullML(LagResult):
    """Maximum likelihood for all of y, integrated over the unknown locations.

    It is the efficient choice when the lag model is true, and the only one when few
    or no rows are located. On data that the model only approximates, its rho tends to
    be too high. This estimator is the package's own, and has not been peer-reviewed.

    Parameters
    ----------
    y, x, w, islands, name_y, name_x, name_w, name_ds
        As in :class:`NCM`, with a :class:`CoarseW`.
    n_chains : int, default 2
        Independent Markov chains.
    n_steps : int, optional
        Steps in each chain, of which the first quarter is discarded. By default the
        chains are lengthened, up to eightfold, until they pass the convergence check.
    n_draws : int, optional
        Location draws kept, for the impacts and :meth:`location_draws`: by default
        20, or 6 where at most 2% of the rows are coarsened.
    seed, n_jobs, progress
        As in :func:`fit`.

    See Also
    --------
    LagResult : The attributes and methods of every fit.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> w = pc.CoarseW(data, "region", regions, bandwidth=0.5)
    >>> round(pc.FullML(data["y"], data[["x1", "x2"]], w, seed=0).rho, 1)
    0.5
    """

    method, _label, _long_name = "fullml", "FullML", "FULL MAXIMUM LIKELIHOOD"

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        islands: str = "mean",
        n_chains: int = 2,
        n_steps: int | None = None,
        n_draws: int | None = None,
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        problem = make_problem(y, x, w, islands, name_y, name_x, name_w, name_ds)
        n_chains, seed = check_count("n_chains", n_chains), entropy(seed)
        if n_steps is not None:
            check_count("n_steps", n_steps, least=8)
        if n_draws is None:
            n_draws = 6 if few_coarsened(problem) else 20
        n_draws = check_count("n_draws", n_draws, least=2)
        estimate = functools.partial(_estimate, problem, n_chains, n_steps, n_draws, seed)
        super().__init__(problem, fit_by_drawing(problem, estimate, self._label, n_jobs, progress))
