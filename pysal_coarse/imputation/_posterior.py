"""The posterior of the imputation model's coefficients.

Their prior is normal, and centred on what the fitted Durbin model implies. It leaves a
few directions to the data, and holds the many others as tightly as the data allow.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ._features import Features, Group

PAIR_WEIGHT = 0.5  # the pseudo-likelihood counts a pair of located neighbours twice

# Prior standard deviations, in log-odds for one standard deviation of a feature.
SPREAD = {
    Group.DENSITY: 3.0,
    Group.LIKENESS: 3.0,
    # The rest are many, and unrestrained they overfit, which makes rho too low.
    Group.DEPENDENCE: 1.0,
    Group.CLUSTERING: 0.5,
    Group.CROSS: 0.15,
    Group.HETEROGENEITY: 0.2,
}
SCALES = np.append(0.001, np.geomspace(0.03, 1.0, 8))  # of the rest; the first is a spike
# Of the spread for density: where the intensity already tells it, the estimates are noise.
DENSITY_SCALES = (0.07, 1.0)
_SPIKE_ODDS = {True: 72.0, False: 5.0}  # against each other scale, by whether it is trusted
# For the regression's scores. Less leaves a bias where it is wrong; more only adds noise.
_SCORE_SPREAD = 0.22
_LEAST_HEAVY_KURTOSIS = 1.0  # in excess; less does no harm to the normal likelihood


class Prior(NamedTuple):
    """A normal law whose covariance is ``free @ free.T``, plus a diagonal.

    The diagonal is ``(scale * spread)**2``, and the scale has a spike-and-slab prior.
    """

    free: Floats
    spread: Floats
    spike_odds: float

    @classmethod
    def of(
        cls, features: Features, variance: Floats, scores: Floats | None, density: float
    ) -> "Prior":
        """Free what a regression knows nothing of, and its ``scores`` if they are given."""
        spread = np.array([SPREAD[group] for group in Group])[features.group] / np.sqrt(variance)
        spread[features.group == Group.DENSITY] *= density
        free = np.diag(spread)[:, features.beyond_model]
        if scores is not None:
            sizes = np.sqrt(variance @ scores**2)
            free = np.hstack([free, _SCORE_SPREAD * scores[:, sizes > 0] / sizes[sizes > 0]])
        return cls(free, np.where(features.beyond_model, 0.0, spread), _SPIKE_ODDS[scores is None])

    def precision(self, scale: float) -> Floats:
        """Return the inverse of the covariance."""
        return np.linalg.inv(self.free @ self.free.T + np.diag((scale * self.spread) ** 2))


def _observed(information: Floats, features: Features, share_located: float) -> Floats:
    """Discount the logit's information to what the located rows alone hold.

    It also counts each case's pairs with moving units, which only echo the coefficients that
    placed them.
    """
    pairs = np.where(features.site_only, PAIR_WEIGHT, PAIR_WEIGHT * share_located)
    root = np.sqrt(np.where(features.own_only, 1.0, pairs))
    return information * np.outer(root, root)


class Evidence(NamedTuple):
    """What a round saw. The logit's gradient at eta is ``score - information @ eta``.

    ``variance`` is the features'. ``products`` gives the Durbin fit on the round's map,
    and ``kurtosis`` is the excess in that fit's errors.
    """

    score: Floats
    information: Floats
    variance: Floats
    products: Floats
    kurtosis: float

    @classmethod
    def mean(cls, rounds: list["Evidence"]) -> "Evidence":
        """Average several rounds."""
        return cls(*(np.mean(field, axis=0) for field in zip(*rounds, strict=True)))

    def tails_are_heavy(self, n_located: int) -> bool:
        """Tell whether the kurtosis is large, and three standard errors from the normal's."""
        return self.kurtosis > max(_LEAST_HEAVY_KURTOSIS, 3 * (24 / n_located) ** 0.5)

    def for_scales(
        self, features: Features, prior: Prior, centre: Floats, share_located: float
    ) -> Floats:
        """Return the log-odds of each of ``SCALES``, with the coefficients integrated out."""
        information = _observed(self.information, features, share_located)
        gradient = PAIR_WEIGHT * (self.score - self.information @ centre)
        across = prior.free.T @ information
        curvature, pull = across @ prior.free + np.eye(len(across)), gradient @ prior.free
        explained = np.linalg.solve(curvature, across)
        left = (information - across.T @ explained) * np.outer(prior.spread, prior.spread)
        values, axes = np.linalg.eigh(left)
        score = (prior.spread * (gradient - pull @ explained)) @ axes
        ratio = 1 + np.outer(SCALES**2, np.maximum(values, 0))
        evidence = (SCALES**2 * (score**2 / ratio).sum(axis=1) - np.log(ratio).sum(axis=1)) / 2
        evidence[0] += np.log(prior.spike_odds)
        of_free = pull @ np.linalg.solve(curvature, pull) - np.linalg.slogdet(curvature)[1]
        return evidence + of_free / 2

    def size_of(self, change: Floats) -> float:
        """Return about the variance of the log-odds that a change in eta adds among sites."""
        return float(change**2 @ self.variance)

    def projection(self, directions: Floats) -> Floats:
        """Return the matrix that keeps of a change in eta what moves these sums of features.

        The rest would leave the estimates alone to first order, and bias them to second.
        """
        moved = directions.T @ self.information
        return directions @ np.linalg.pinv(moved @ directions, 1e-6, hermitian=True) @ moved


class Posterior(NamedTuple):
    """A normal law. Its mean is linear in the prior's centre, and ``precision`` is its own."""

    from_data: Floats
    from_centre: Floats
    precision: Floats
    prior_precision: Floats

    @classmethod
    def of(
        cls,
        evidence: Evidence,
        features: Features,
        share_located: float,
        prior: Prior,
        scale: float,
    ) -> "Posterior":
        """Combine the evidence with the prior of this scale."""
        held = prior.precision(scale)
        covariance = np.linalg.inv(PAIR_WEIGHT * evidence.information + held)
        precision = _observed(evidence.information, features, share_located) + held
        return cls(covariance @ evidence.score * PAIR_WEIGHT, covariance @ held, precision, held)

    def mean(self, centre: Floats) -> Floats:
        """Return the mean."""
        return self.from_data + self.from_centre @ centre

    def deviation(self, rng: np.random.Generator) -> Floats:
        """Draw a departure from the mean."""
        noise = rng.standard_normal(len(self.precision))
        return np.linalg.solve(np.linalg.cholesky(self.precision).T, noise)


class Mixture:
    """The posteriors under all of the prior's scales, each with its odds."""

    def __init__(
        self,
        evidence: Evidence,
        features: Features,
        share_located: float,
        scores: Floats | None,
        centre: Floats,
    ) -> None:
        self._given = evidence, features, share_located
        self._priors = [Prior.of(features, evidence.variance, scores, s) for s in DENSITY_SCALES]
        self._odds = np.array(
            [evidence.for_scales(features, prior, centre, share_located) for prior in self._priors]
        )
        self._known: dict[int, Posterior] = {}

    def draw(self, rng: np.random.Generator) -> Posterior:
        """Draw the scales, and return the posterior under them."""
        drawn = int(np.argmax(self._odds + rng.gumbel(size=self._odds.shape)))
        if drawn not in self._known:
            prior, scale = divmod(drawn, SCALES.size)
            self._known[drawn] = Posterior.of(*self._given, self._priors[prior], SCALES[scale])
        return self._known[drawn]
