"""Learning from the located rows where a row lies, and moving the others by that.

The probability of a map is the intensity's times ``exp(eta . features)``. A round fits
eta by pseudo-likelihood, with the movers where they are, and then moves them.
"""

from dataclasses import dataclass, field

import numpy as np

from .._typing import Floats, Ints
from ..sampler._markov import Chain, Layout
from ._durbin import Durbin, implied_coefficients
from ._family import Family, Group
from ._logit import Quadratic, fit_logit
from ._setting import Setting, Surroundings
from ._shrinkage import FIRST_SPREAD, draw_spreads

_VARIANCE_FLOOR = 1e-3  # holds features that hardly vary, such as islands in a dense town
_SURROGATE_SPREAD = 0.3


@dataclass(frozen=True)
class Effort:
    """The work of one round."""

    cases: int
    alternatives: int
    sweeps: int
    tries: int
    steps: int


@dataclass
class Progress:
    """Where a chain stands, and the lag model's rho after each of its rounds."""

    site: Ints
    eta: Floats
    surrogate: Floats
    spreads: Floats
    path: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class Calibration:
    """What all chains of one problem share. Without ``durbin``, the prior's centre is 0."""

    setting: Setting
    layout: Layout
    around: Surroundings
    family: Family
    cases: Ints
    effort: Effort
    durbin: Durbin | None

    def begin(self, rng: np.random.Generator) -> Progress:
        """Return the start of a chain, with the movers drawn from the intensity."""
        site, size = rng.integers(*self.layout.pool.T), self.family.position.size
        return Progress(site, np.zeros(size), np.zeros(size), np.full(len(Group), FIRST_SPREAD))

    def choose_cases(self, rng: np.random.Generator) -> Ints:
        """Return the cases of a round."""
        if self.effort.cases >= self.cases.size:
            return self.cases
        return np.sort(rng.choice(self.cases, self.effort.cases, replace=False))

    def _centre(self, chain: Chain, rng: np.random.Generator) -> Floats:
        if self.durbin is None:
            return np.zeros(self.family.position.size)
        fit = self.durbin.fit(Durbin.products(chain.state))
        weights = Durbin.draw(fit, len(chain.state.own), rng)
        return implied_coefficients(weights).ravel()[self.family.position]

    def _contrast(self, chain: Chain, cases: Ints, rng: np.random.Generator) -> Floats:
        sites = self.setting.alternatives(cases, self.effort.alternatives, rng)
        around = self.around
        return chain.contrast(around.nearest, around.spacing, cases, sites, self.family.position)

    def _fit_surrogate(self, gaps: Floats, variance: Floats, progress: Progress) -> None:
        own = self.family.site_only
        zero, precision = np.zeros(own.sum()), variance[own] / _SURROGATE_SPREAD**2
        near = fit_logit(gaps[:, :, own], 1.0, progress.surrogate[own], zero, precision)
        progress.surrogate[own] = near.maximum(zero, precision)

    def advance(
        self,
        chain: Chain,
        progress: Progress,
        cases: Ints,
        noise: Floats,
        rng: np.random.Generator,
    ) -> None:
        """Run one round. ``noise`` is standard normal, and makes eta a posterior draw."""
        family, effort = self.family, self.effort
        gaps, centre = self._contrast(chain, cases, rng), self._centre(chain, rng)
        flat = gaps[:: 1 + len(gaps) // 1000].reshape(-1, centre.size)
        variance = np.einsum("if,if->f", flat, flat) / (2 * len(flat)) + _VARIANCE_FLOOR
        if len(progress.path) < 2:
            self._fit_surrogate(gaps, variance, progress)
        # A pair of located neighbours is counted twice, once for each.
        overcount = 1 + self.setting.n_fixed / self.setting.order.size
        weight = self.cases.size / cases.size / overcount
        prior = variance / progress.spreads[family.group] ** 2
        near = fit_logit(gaps, weight, progress.eta, centre, prior)
        spread = np.sqrt(variance, dtype=float)
        standard = Quadratic(
            near.point * spread, near.gradient / spread, near.information / np.outer(spread, spread)
        )
        # Leaving cases out has already added some of the noise that a draw needs.
        added = (self.cases.size / cases.size - 1) / overcount
        inflation = max(weight * (1 + added), 1.0) if added else 1.0
        progress.spreads = draw_spreads(
            standard.information / inflation,
            standard.gradient_at(centre * spread) / inflation,
            family.group,
            progress.spreads,
            rng,
        )
        curvature = standard.information + np.diag(progress.spreads[family.group] ** -2)
        root = np.linalg.inv(np.linalg.cholesky(curvature)).T / spread[:, None]
        shift = root @ noise * np.sqrt(max(1 - added, 0))
        chain.surrogate = family.table(progress.surrogate)
        for sweep in range(effort.sweeps):
            centre = self._centre(chain, rng) if sweep else centre
            progress.eta = centre + root @ (near.gradient_at(centre) @ root)
            chain.coefficients = family.table(progress.eta + shift)
            chain.sweep(effort.tries, effort.steps)
        progress.site = chain.site.copy()
        progress.path.append(self._rho(chain))

    def _rho(self, chain: Chain) -> float:
        if self.durbin is None:
            return 0.0
        return self.durbin.fit(Durbin.products(chain.state), lagged_x=False).rho
