"""Learning from the located rows where a row lies, and moving the others by that.

The probability of a map is the intensity's times ``exp(eta . features)``. A round fits
eta by pseudo-likelihood, with the coarsened rows where they are, and then moves them. The
last rounds of all chains are averaged into one posterior for eta.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._parallel import Workers
from .._random import stream
from .._typing import Floats, Ints
from ..sampler._markov import Chain, Layout
from ..sampler._terms import WIDTH
from . import _constants as constants
from ._durbin import Durbin, DurbinFit
from ._effort import alternatives_for, cases_per_round, sweep, sweeps_for
from ._features import Features
from ._logit import fit_logit
from ._posterior import PAIR_WEIGHT, Evidence, Mixture, Prior
from ._setting import Setting, Surroundings


@dataclass(frozen=True)
class Calibration:
    """What all chains of one problem share. Without ``durbin``, the prior's centre is 0.

    ``cases`` are the located units to learn from. ``x_clusters`` tells whether located
    neighbours are clearly alike in x.
    """

    setting: Setting
    layout: Layout
    around: Surroundings
    features: Features
    cases: Ints
    durbin: Durbin | None = None
    x_clusters: bool = True

    def regression(self, products: Floats) -> DurbinFit | None:
        """Return the Durbin fit on the map that has these products."""
        return None if self.durbin is None else self.durbin.fit(products)

    def centre(self, fit: DurbinFit | None, weights: Floats | None = None) -> Floats:
        """Return the coefficients that a Durbin fit implies, at its mode or at other weights."""
        if fit is None:
            return np.zeros(self.features.position.size)
        return self.features.implied(fit.weights if weights is None else weights)

    def scores(self, fit: DurbinFit) -> Floats:
        """Return the combinations of features that are a Durbin fit's scores."""
        assert self.durbin is not None
        used = np.flatnonzero(self.durbin.used)
        return self.features.scores(fit.weights, np.append(used, WIDTH + used))

    def posteriors(self, evidence: Evidence, fit: DurbinFit | None) -> Mixture:
        """Weigh the evidence against the prior. ``fit`` is the Durbin fit that it gives.

        The logit has little power against a departure from the regression that is large enough
        to bias rho, so the combinations of features that are its scores are left to the data,
        unless nothing shows that place matters.
        """
        scores = None
        if self.durbin is not None and fit is not None:
            lag = self.durbin.fit(evidence.products, lagged_x=False)
            if self.x_clusters or abs(lag.rho) > constants.CLEAR_DEPENDENCE * lag.rho_std_err:
                scores = self.scores(fit)
        share_located = self.setting.n_fixed / self.setting.order.size
        return Mixture(evidence, self.features, share_located, scores, self.centre(fit))


class Warm(NamedTuple):
    """Where a chain ended, what it learnt, rho after each round, and the sweeps it needs."""

    site: Ints
    surrogate: Floats
    evidence: Evidence
    path: list[float]
    sweeps: int


def _fit_surrogate(features: Features, gaps: Floats, variance: Floats, start: Floats) -> Floats:
    own, fitted = features.site_only, np.zeros(start.size)
    zero, precision = np.zeros(own.sum()), np.diag(variance[own] / constants.SURROGATE_SPREAD**2)
    near = fit_logit(gaps[:, :, own], 1.0, start[own], zero, precision)
    fitted[own] = near.maximum(zero, precision)
    return fitted


def _variance(gaps: Floats) -> Floats:
    """Return each feature's variance among the sites of an area, or more if the cases are few."""
    variance = np.einsum("iaf,iaf->f", gaps, gaps).astype(float) / (2 * gaps[..., 0].size)
    return (variance + constants.VARIANCE_FLOOR) * max(constants.FEW_CASES / len(gaps), 1.0) ** 2


def _has_trend(path: list[float]) -> bool:
    """Tell whether rho still rises or falls over the last two thirds of the rounds."""
    later = np.array(path[len(path) // 3 :])
    if later.size < 3 or np.ptp(later) == 0:
        return False
    explained = np.corrcoef(np.arange(later.size), later)[0, 1] ** 2
    return bool(explained * (later.size - 2) > constants.TREND**2 * (1 - explained))


def _first_averaged(rounds: int) -> int:
    return 2 * rounds // 3


def _warm_up(model: Calibration, rounds: int, seed: int, number: int) -> Warm:
    """Bring a chain from the intensity to its equilibrium, in ``rounds`` or more."""
    rng, features, around = stream(seed, "warm", number), model.features, model.around
    chain, path, found = Chain(model.layout, rng), list[float](), list[Evidence]()
    eta = surrogate = model.centre(None)
    sweeps, products = 1, Durbin.products(chain.state)
    # The cases take turns, so that the average over rounds hears each of them alike.
    queue = rng.permutation(model.cases)
    for turn in range(constants.LONGEST_WARM_UP * rounds):
        if turn >= rounds and not _has_trend(path):
            break
        size = cases_per_round(queue.size, averaged=turn >= _first_averaged(rounds))
        cases, queue = np.sort(queue[:size]), np.roll(queue, -size)
        sites = model.setting.alternatives(cases, alternatives_for(queue.size), rng)
        gaps = chain.contrast(around.nearest, around.spacing, cases, sites, features.position)
        if turn == 0:
            variance = _variance(gaps)
            precision = Prior.of(features, variance, None).precision(1.0)
        if turn < constants.SURROGATE_ROUNDS:
            surrogate = _fit_surrogate(features, gaps, variance, surrogate)
            chain.surrogate = features.table(surrogate)
        fit, count = model.regression(products), model.cases.size / cases.size
        near = fit_logit(gaps, count, eta, model.centre(fit), precision / PAIR_WEIGHT)
        score = near.gradient_at(np.zeros(eta.size))
        found.append(Evidence(score, near.information, variance, products))
        posterior = model.posteriors(found[-1], fit).draw(rng)
        precision = posterior.prior_precision
        for _ in range(sweeps):
            eta = posterior.mean(model.centre(model.regression(products)))
            chain.coefficients = features.table(eta)
            acceptance = sweep(chain)
            products = Durbin.products(chain.state)
        sweeps = sweeps_for(acceptance)
        if model.durbin is not None:
            path.append(model.durbin.fit(products, lagged_x=False).rho)
    evidence = Evidence.mean(found[_first_averaged(len(found)) :])
    return Warm(chain.site, chain.surrogate, evidence, path, sweeps)


def _without_trapped(model: Calibration, ends: list[Warm]) -> list[Warm]:
    """Leave out a chain whose maps fit far worse than another's.

    Under strong dependence a few misplaced rows can hold each other in place, since a
    single move gains nothing.
    """
    if model.durbin is None:
        return ends
    fits = np.array([model.durbin.fit(end.evidence.products).log_likelihood for end in ends])
    deviations, per_row = constants.TRAPPED
    margin = max(deviations * np.sqrt(ends[0].site.size), per_row * model.setting.order.size)
    return [end for end, fit in zip(ends, fits, strict=True) if fit >= fits.max() - margin]


def calibrate(
    model: Calibration, rounds: int, seed: int, workers: Workers
) -> tuple[Evidence, list[Warm]]:
    """Run the chains; return what they learnt together, and each one's end."""
    ends = workers.map(functools.partial(_warm_up, model, rounds, seed), range(constants.CHAINS))
    ends = _without_trapped(model, ends)
    return Evidence.mean([end.evidence for end in ends]), ends
