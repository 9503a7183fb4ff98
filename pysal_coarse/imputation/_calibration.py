"""Learning from the located rows where a row lies, and moving the others by that.

The probability of a map is the intensity's times ``exp(eta . features)``. A round fits
eta by pseudo-likelihood, with the moving units where they are, and then moves them. The last
rounds of all chains are averaged into one posterior for eta.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._parallel import Workers
from .._random import stream
from .._typing import Floats, Ints
from ..sampler._markov import Chain, Layout, extra_tries, how_stuck
from ..sampler._terms import WIDTH
from ._durbin import Durbin, DurbinFit
from ._features import Features
from ._logit import fit_logit
from ._posterior import PAIR_WEIGHT, Evidence, Mixture, Prior
from ._setting import Setting, Surroundings

CHAINS = 2
_VARIANCE_FLOOR = 1e-3  # holds features that hardly vary, such as islands in a dense town
_SURROGATE_SPREAD = 0.3  # under a sharper proposal, rows stay at sites that it shuns
_SURROGATE_ROUNDS = 2  # it only steers proposals, so a rough fit will do
_CASES_FOR_VARIANCE = 1000
_FEW_CASES = 150  # fewer teach little, so the prior tightens in proportion
# Where x clusters most sites are hopeless, and few cases need better alternatives than those.
_CANDIDATES, _MOST_CASES_TO_STEER = 60, 750
_MOVES_PER_SWEEP = 2.2  # accepted for each moving unit, on average; nine in ten then move
# A trapped chain's log-likelihood lags by several times chance, which is about the root of
# the number of moving units, and by as much as a fifth more error variance would cost.
_TRAPPED_DEVIATIONS, _TRAPPED_PER_ROW = 4.0, 0.1


class Effort(NamedTuple):
    """The work of one round. Each sweep gives a unit ``tries`` proposals of ``steps`` steps."""

    cases: int
    alternatives: int
    sweeps: int
    tries: int
    steps: int
    extra: float = 0.0

    def suited_to(self, acceptance: float, n_moving: int) -> "Effort":
        """Return the effort for a chain that accepts this share of its proposals."""
        tries = int(np.clip(round(_MOVES_PER_SWEEP / max(acceptance, 0.01)), 3, self.tries))
        sweeps = self.sweeps + round(2 * how_stuck(acceptance))
        extra = max(extra_tries(acceptance, n_moving), self.extra)
        return self._replace(sweeps=sweeps, tries=tries, extra=extra)


@dataclass(frozen=True)
class Calibration:
    """What all chains of one problem share. Without ``durbin``, the prior's centre is 0.

    ``island_lag`` is an island's lag of each column, if that is not the mean.
    ``x_clusters`` tells whether located neighbours are clearly alike in x.
    ``determinant_share`` is the part of the log-determinant that a unit of sparsity bears.
    """

    setting: Setting
    layout: Layout
    around: Surroundings
    features: Features
    cases: Ints
    effort: Effort
    durbin: Durbin | None
    island_lag: Floats | None = None
    x_clusters: bool = True
    determinant_share: float = 0.0

    @property
    def share_located(self) -> float:
        """The share of the rows that have a point."""
        return self.setting.n_fixed / self.setting.order.size

    def on_map(
        self, products: Floats, settled: bool = True
    ) -> tuple["Calibration", DurbinFit | None]:
        """Return the model with islands treated as suits this map, and its Durbin fit."""
        if self.durbin is None:
            return self, None
        durbin, fit = self.durbin.for_islands(products, self.island_lag, settled)
        return replace(self, durbin=durbin), fit

    def centre(self, fit: DurbinFit | None, weights: Floats | None = None) -> Floats:
        """Return the coefficients that a Durbin fit implies, at its mode or at other weights."""
        if fit is None:
            return np.zeros(self.features.position.size)
        of_errors = self.features.implied(fit.weights if weights is None else weights)
        return of_errors + self.features.sparsity * self.determinant_share * fit.log_det

    def scores(self, fit: DurbinFit | None) -> Floats | None:
        """Return the combinations of features that are a Durbin fit's scores."""
        if self.durbin is None or fit is None:
            return None
        carried = np.flatnonzero(self.durbin.used)
        return self.features.scores(fit.weights, np.append(carried, WIDTH + carried))

    def posteriors(self, evidence: Evidence, fit: DurbinFit | None) -> Mixture:
        """Weigh the evidence against the prior. ``fit`` is the Durbin fit that it gives.

        Unless the regression is trusted, its scores are left to the data.
        """
        scores = None if self.trusts(evidence) else self.scores(fit)
        return Mixture(evidence, self.features, self.share_located, scores, self.centre(fit))

    def trusts(self, evidence: Evidence) -> bool:
        """Tell whether the regression may be the whole truth about where rows lie.

        The logit has little power against a small departure that biases rho, so the two
        usual signs of one are tested directly.
        """
        return not self.x_clusters and not evidence.tails_are_heavy(self.setting.n_fixed)


class Warm(NamedTuple):
    """Where a chain ended, what it learnt, rho after each round, and the effort it needs."""

    site: Ints
    surrogate: Floats
    evidence: Evidence
    path: list[float]
    effort: Effort


def _fit_surrogate(
    features: Features, gaps: Floats, offsets: Floats, variance: Floats, start: Floats
) -> Floats:
    own, fitted = features.site_only, np.zeros(start.size)
    zero, precision = np.zeros(own.sum()), np.diag(variance[own] / _SURROGATE_SPREAD**2)
    near = fit_logit(gaps[:, :, own], offsets, 1.0, start[own], zero, precision)
    fitted[own] = near.maximum(zero, precision)
    return fitted


def _contrast(
    model: Calibration, chain: Chain, cases: Ints, steered: bool, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the features' gaps at sampled alternatives, and the logit's offsets for those.

    If ``steered``, the alternatives are the likelier of many candidates, since a hopeless
    one teaches nothing. McFadden's (1978) offsets then make up for that.
    """
    count, around = model.effort.alternatives, model.around
    offsets: Floats = np.zeros((cases.size, count), np.float32)
    if steered and model.x_clusters and cases.size <= _MOST_CASES_TO_STEER:
        others = model.setting.alternatives(cases, _CANDIDATES, rng)
        candidates = np.column_stack([cases, others])
        scores = chain.appraise(around.nearest, around.spacing, cases, candidates)
        ends = np.exp(scores - scores.max(axis=1, keepdims=True)).cumsum(axis=1, dtype=float)
        ends = ends / ends[:, -1:] + np.arange(cases.size)[:, None]
        marks = np.arange(cases.size)[:, None] + rng.random((cases.size, count))
        chosen = np.searchsorted(ends.ravel(), marks)
        sites, offsets = candidates.flat[chosen], scores[:, :1] - scores.flat[chosen]
    else:
        sites = model.setting.alternatives(cases, count, rng)
    gaps = chain.contrast(around.nearest, around.spacing, cases, sites, model.features.position)
    return gaps, offsets


def _variance(gaps: Floats) -> Floats:
    """Return each feature's variance among the sites of an area."""
    flat = gaps[:: 1 + len(gaps) // _CASES_FOR_VARIANCE].reshape(-1, gaps.shape[2])
    return np.einsum("if,if->f", flat, flat).astype(float) / (2 * len(flat)) + _VARIANCE_FLOOR


def _warm_up(model: Calibration, rounds: int, seed: int, number: int) -> Warm:
    """Bring a chain from the intensity to its equilibrium."""
    rng, features, effort = stream(seed, "warm", number), model.features, model.effort
    chain, path = Chain(model.layout, rng), []
    found: list[Evidence] = []
    eta = surrogate = model.centre(None)
    # The cases take turns, so that the average over rounds hears each of them alike.
    queue = np.resize(rng.permutation(model.cases), (rounds, effort.cases))
    products = Durbin.products(chain.state)
    for turn, cases in enumerate(np.sort(queue)):
        model, fit = model.on_map(products, settled=turn >= rounds // 3)
        durbin, (gaps, offsets) = model.durbin, _contrast(model, chain, cases, turn > 0, rng)
        if turn == 0:
            variance, count = _variance(gaps), model.cases.size / cases.size
            variance *= max(_FEW_CASES / cases.size, 1.0) ** 2
            precision = Prior.of(features, variance, None, 1.0).precision(1.0)
        if turn < _SURROGATE_ROUNDS:
            surrogate = _fit_surrogate(features, gaps, offsets, variance, surrogate)
            chain.surrogate = features.table(surrogate)
        centre = model.centre(fit)
        near = fit_logit(gaps, offsets, count, eta, centre, precision / PAIR_WEIGHT)
        kurtosis = 0.0 if fit is None else Durbin.kurtosis(chain.state, fit.weights, cases)
        score = near.gradient_at(np.zeros(eta.size))
        found.append(Evidence(score, near.information, variance, products, kurtosis))
        posterior = model.posteriors(found[-1], fit).draw(rng)
        precision = posterior.prior_precision
        for sweep in range(effort.sweeps):
            if sweep and durbin is not None:
                centre = model.centre(durbin.fit(products))
            eta = posterior.mean(centre)
            chain.coefficients = features.table(eta)
            acceptance = chain.sweep(effort.tries, effort.steps, effort.extra)
            products = Durbin.products(chain.state)
        effort = model.effort.suited_to(acceptance, len(chain.site))
        path.append(0.0 if durbin is None else durbin.fit(products, lagged_x=False).rho)
    return Warm(chain.site, chain.surrogate, Evidence.mean(found[rounds // 2 :]), path, effort)


def _without_trapped(model: Calibration, ends: list[Warm]) -> list[Warm]:
    """Leave out a chain whose maps fit far worse than another's.

    Under strong dependence a few misplaced rows can hold each other in place, since a
    single move gains nothing.
    """
    durbin = model.on_map(Evidence.mean([end.evidence for end in ends]).products)[0].durbin
    if durbin is None:
        return ends
    likelihoods = np.array([durbin.fit(end.evidence.products).log_likelihood for end in ends])
    by_chance = _TRAPPED_DEVIATIONS * np.sqrt(len(ends[0].site))
    least = likelihoods.max() - max(by_chance, _TRAPPED_PER_ROW * model.setting.order.size)
    return [end for end, found in zip(ends, likelihoods, strict=True) if found >= least]


def calibrate(
    model: Calibration, rounds: int, seed: int, workers: Workers
) -> tuple[Evidence, list[Warm]]:
    """Run the chains; return what they learnt together, and each one's end."""
    ends = workers.map(functools.partial(_warm_up, model, rounds, seed), range(CHAINS))
    ends = _without_trapped(model, ends)
    return Evidence.mean([end.evidence for end in ends]), ends
