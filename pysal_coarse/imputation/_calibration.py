"""Learning from the located rows where a row lies, and moving the others by that.

The probability of a map is the intensity's times ``exp(eta . features)``. A round fits
eta by pseudo-likelihood, with the movers where they are, and then moves them. The last
rounds of all chains are averaged into one posterior for eta.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._parallel import Workers
from .._random import stream
from .._typing import Floats, Ints
from ..sampler._markov import Chain, Layout
from ._durbin import Durbin
from ._family import Family
from ._logit import fit_logit
from ._posterior import PAIR_WEIGHT, Evidence, Posterior, prior_precision
from ._setting import Setting, Surroundings

CHAINS = 2
_VARIANCE_FLOOR = 1e-3  # holds features that hardly vary, such as islands in a dense town
_SURROGATE_SPREAD = 0.3  # a flatter proposal than the data suggest reaches more sites
_SURROGATE_ROUNDS = 2  # it only steers proposals, so a rough fit will do
_CASES_FOR_VARIANCE = 1000


class Effort(NamedTuple):
    """The work of one round. Each sweep gives a mover ``tries`` proposals of ``steps`` steps."""

    cases: int
    alternatives: int
    sweeps: int
    tries: int
    steps: int


@dataclass(frozen=True)
class Calibration:
    """What all chains of one problem share. Without ``durbin``, the prior's centre is 0.

    ``x_clusters`` tells whether located neighbours are clearly alike in x.
    """

    setting: Setting
    layout: Layout
    around: Surroundings
    family: Family
    cases: Ints
    effort: Effort
    durbin: Durbin | None
    x_clusters: bool = True

    @property
    def share_located(self) -> float:
        """The share of the rows that have a point."""
        return self.setting.n_fixed / self.setting.order.size

    def centre(self, weights: Floats | None) -> Floats:
        """Return the coefficients that a Durbin model implies."""
        if weights is None:
            return np.zeros(self.family.position.size)
        return self.family.implied(weights)

    def posterior(self, evidence: Evidence, rng: np.random.Generator) -> Posterior:
        """Weigh the evidence against the prior."""
        if self.durbin is None:
            return Posterior.of(evidence, self.family, self.share_located, 1.0)
        scale = 1.0
        if self.trusts(evidence):
            centre = self.centre(self.durbin.fit(evidence.products).weights)
            scale = evidence.draw_scale(self.family, centre, self.share_located, rng)
        return Posterior.of(evidence, self.family, self.share_located, scale)

    def trusts(self, evidence: Evidence) -> bool:
        """Tell whether the regression may be the whole truth about where rows lie.

        The logit has little power against a small departure that biases rho, so the two
        usual signs of one are tested directly.
        """
        return not self.x_clusters and not evidence.tails_are_heavy(self.setting.n_fixed)


class Warm(NamedTuple):
    """Where a chain ended, what it learnt, and the lag model's rho after each round."""

    site: Ints
    surrogate: Floats
    evidence: Evidence
    path: list[float]


def _fit_surrogate(family: Family, gaps: Floats, variance: Floats, start: Floats) -> Floats:
    own, fitted = family.site_only, np.zeros(start.size)
    zero, precision = np.zeros(own.sum()), variance[own] / _SURROGATE_SPREAD**2
    near = fit_logit(gaps[:, :, own], 1.0, start[own], zero, precision)
    fitted[own] = near.maximum(zero, precision)
    return fitted


def _contrast(model: Calibration, chain: Chain, cases: Ints, rng: np.random.Generator) -> Floats:
    sites = model.setting.alternatives(cases, model.effort.alternatives, rng)
    around = model.around
    return chain.contrast(around.nearest, around.spacing, cases, sites, model.family.position)


def _variance(gaps: Floats) -> Floats:
    """Return each feature's variance among the sites of an area."""
    flat = gaps[:: 1 + len(gaps) // _CASES_FOR_VARIANCE].reshape(-1, gaps.shape[2])
    return np.einsum("if,if->f", flat, flat).astype(float) / (2 * len(flat)) + _VARIANCE_FLOOR


def _warm_up(model: Calibration, rounds: int, seed: int, number: int) -> Warm:
    """Bring a chain from the intensity to its equilibrium."""
    rng, family, effort, durbin = (
        stream(seed, "warm", number),
        model.family,
        model.effort,
        model.durbin,
    )
    chain, found, path = Chain(model.layout, rng), [], []
    eta, surrogate, scale = np.zeros(family.position.size), np.zeros(family.position.size), 1.0
    # The cases take turns, so that the average over rounds hears each of them alike.
    queue = np.resize(rng.permutation(model.cases), (rounds, effort.cases))
    products = Durbin.products(chain.state)
    for turn, cases in enumerate(np.sort(queue)):
        gaps = _contrast(model, chain, cases, rng)
        variance, count = _variance(gaps), model.cases.size / cases.size
        if turn < _SURROGATE_ROUNDS:
            surrogate = _fit_surrogate(family, gaps, variance, surrogate)
            chain.surrogate = family.table(surrogate)
        weights = None if durbin is None else durbin.fit(products).weights
        precision = prior_precision(family, variance, scale) / PAIR_WEIGHT
        near = fit_logit(gaps, count, eta, model.centre(weights), precision)
        kurtosis = 0.0 if weights is None else Durbin.kurtosis(chain.state, weights, cases)
        score = near.gradient_at(np.zeros(eta.size))
        found.append(Evidence(score, near.information, variance, products, kurtosis))
        posterior = model.posterior(found[-1], rng)
        scale = posterior.scale
        for sweep in range(effort.sweeps):
            if sweep and durbin is not None:
                weights = durbin.fit(products).weights
            eta = posterior.mean(model.centre(weights))
            chain.coefficients = family.table(eta)
            chain.sweep(effort.tries, effort.steps)
            products = Durbin.products(chain.state)
        path.append(0.0 if durbin is None else durbin.fit(products, lagged_x=False).rho)
    return Warm(chain.site, chain.surrogate, Evidence.mean(found[rounds // 2 :]), path)


def calibrate(
    model: Calibration, rounds: int, seed: int, workers: Workers
) -> tuple[Evidence, list[Warm]]:
    """Run the chains; return what they learnt together, and each one's end."""
    ends = workers.map(functools.partial(_warm_up, model, rounds, seed), range(CHAINS))
    return Evidence.mean([end.evidence for end in ends]), ends
