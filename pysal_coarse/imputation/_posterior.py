"""The posterior of the imputation model's coefficients.

Their prior is normal, and centred on what the fitted Durbin model implies. Where that
model may be true, the prior's scale has a spike-and-slab prior of its own.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ._family import Family, Group

PAIR_WEIGHT = 0.5  # the pseudo-likelihood counts a pair of located neighbours twice

# Prior standard deviations, in log-odds for one standard deviation of a feature.
SPREAD = {
    # What rho rests on is left to the data: any pull toward the model becomes a bias.
    Group.DENSITY: 3.0,
    Group.DEPENDENCE: 2.0,
    # These are many, and unrestrained they overfit, which makes rho too low.
    Group.CLUSTERING: 0.5,
    Group.CROSS: 0.15,
    Group.HETEROGENEITY: 0.2,
}
_SCALES = np.append(0.001, np.geomspace(0.03, 1.0, 8))  # of those; the first is the spike
_SPIKE_ODDS = 9.0
_LEAST_HEAVY_KURTOSIS = 1.0  # in excess; less does no harm to the normal likelihood


def prior_precision(family: Family, variance: Floats, scale: float) -> Floats:
    """Return the prior's precisions. The model knows nothing of density, which keeps its own."""
    spread = np.array([SPREAD[group] for group in Group])[family.group]
    return variance / (spread * np.where(family.group == Group.DENSITY, 1.0, scale)) ** 2


def _observed(information: Floats, family: Family, share_located: float) -> Floats:
    """Discount the logit's information to what the located rows alone hold.

    It also counts each case's pairs with movers, which only echo the coefficients that
    placed them.
    """
    pairs = np.where(family.site_only, PAIR_WEIGHT, PAIR_WEIGHT * share_located)
    root = np.sqrt(np.where(family.own_only, 1.0, pairs))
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

    def draw_scale(
        self, family: Family, centre: Floats, share_located: float, rng: np.random.Generator
    ) -> float:
        """Draw the prior's scale, with the coefficients integrated out."""
        spread = prior_precision(family, self.variance, 1.0) ** -0.5
        information = _observed(self.information, family, share_located) * np.outer(spread, spread)
        gradient = PAIR_WEIGHT * (self.score - self.information @ centre) * spread
        free, held = family.group == Group.DENSITY, family.group != Group.DENSITY
        across = information[free][:, held]
        explained = np.linalg.solve(information[free][:, free] + np.eye(free.sum()), across)
        values, axes = np.linalg.eigh(information[held][:, held] - across.T @ explained)
        score = (gradient[held] - gradient[free] @ explained) @ axes
        ratio = 1 + np.outer(_SCALES**2, np.maximum(values, 0))
        evidence = (_SCALES**2 * (score**2 / ratio).sum(axis=1) - np.log(ratio).sum(axis=1)) / 2
        evidence[0] += np.log(_SPIKE_ODDS * (_SCALES.size - 1))
        return float(_SCALES[np.argmax(evidence + rng.gumbel(size=_SCALES.size))])


class Posterior(NamedTuple):
    """A normal law. Its mean is linear in the prior's centre, and ``precision`` is its own."""

    from_data: Floats
    from_centre: Floats
    precision: Floats
    scale: float

    @classmethod
    def of(
        cls, evidence: Evidence, family: Family, share_located: float, scale: float
    ) -> "Posterior":
        """Combine the evidence with the prior of this scale."""
        prior = prior_precision(family, evidence.variance, scale)
        covariance = np.linalg.inv(PAIR_WEIGHT * evidence.information + np.diag(prior))
        precision = _observed(evidence.information, family, share_located) + np.diag(prior)
        return cls(covariance @ evidence.score * PAIR_WEIGHT, covariance * prior, precision, scale)

    def mean(self, centre: Floats) -> Floats:
        """Return the mean."""
        return self.from_data + self.from_centre @ centre

    def deviation(self, rng: np.random.Generator) -> Floats:
        """Draw a departure from the mean."""
        noise = rng.standard_normal(len(self.precision))
        return np.linalg.solve(np.linalg.cholesky(self.precision).T, noise)
