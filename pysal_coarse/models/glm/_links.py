"""The links between a linear predictor and a mean, each with its variance and deviance."""

import math

import numpy as np
from scipy import special

from ..._typing import Floats

_NEAREST_TO_BOUND = 1e-14  # nearer to 1, a probability's complement has no digits left
_LARGEST_EXPONENT = 300.0  # the product of two such exponentials is still finite


def bounded_exp(values: Floats) -> Floats:
    """Return the exponential, kept from overflow and from 0."""
    return np.exp(np.clip(values, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


class Link:
    """The identity, with a constant variance. The other links derive from it."""

    name = "identity"
    #: Whether y's mean fixes its variance, whatever else is unknown.
    is_binary = False

    def mean_and_slope(self, predictor: Floats) -> tuple[Floats, Floats]:
        """Return the mean, and its derivative in the linear predictor."""
        return predictor, np.ones_like(predictor)

    def within_range(self, mean: Floats) -> Floats:
        """Keep a mean off the ends of its range, where the variance is 0."""
        return mean

    def variance(self, mean: Floats) -> Floats:
        """Return y's variance, up to the dispersion."""
        return np.ones_like(mean)

    def start(self, y: Floats) -> Floats:
        """Return a linear predictor near each y."""
        return y

    def loss(self, y: Floats, mean: Floats) -> Floats:
        """Return minus the quasi-likelihood, without the terms in y alone."""
        return (y - mean) ** 2 / 2

    def log_likelihood(self, y: Floats, mean: Floats) -> float | None:
        """Return the log-likelihood, or None if the distribution cannot give this y."""
        return None


class _Log(Link):
    name = "log"

    def mean_and_slope(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = bounded_exp(predictor)
        return mean, mean.copy()

    def variance(self, mean: Floats) -> Floats:
        return mean

    def start(self, y: Floats) -> Floats:
        return np.log((y + y.mean()) / 2)

    def loss(self, y: Floats, mean: Floats) -> Floats:
        return mean - special.xlogy(y, mean)

    def log_likelihood(self, y: Floats, mean: Floats) -> float | None:
        if (y != np.round(y)).any():
            return None
        return -float(np.sum(self.loss(y, mean) + special.gammaln(y + 1)))


class _Logit(Link):
    name, is_binary = "logit", True

    def mean_and_slope(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = self.within_range(1 / (1 + bounded_exp(-predictor)))
        return mean, mean * (1 - mean)

    def within_range(self, mean: Floats) -> Floats:
        return np.clip(mean, _NEAREST_TO_BOUND, 1 - _NEAREST_TO_BOUND)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def start(self, y: Floats) -> Floats:
        return special.logit((y + y.mean()) / 2)

    def loss(self, y: Floats, mean: Floats) -> Floats:
        return -y * np.log(mean) - (1 - y) * np.log(1 - mean)

    def log_likelihood(self, y: Floats, mean: Floats) -> float | None:
        return -float(self.loss(y, mean).sum()) if ((y == 0) | (y == 1)).all() else None


class _Probit(_Logit):
    name = "probit"

    def mean_and_slope(self, predictor: Floats) -> tuple[Floats, Floats]:
        limit = -special.ndtri(_NEAREST_TO_BOUND)
        predictor = np.clip(predictor, -limit, limit)
        return special.ndtr(predictor), np.exp(-(predictor**2) / 2) / math.sqrt(2 * math.pi)

    def start(self, y: Floats) -> Floats:
        return special.ndtri((y + y.mean()) / 2)


LINKS = {link.name: link for link in (Link(), _Log(), _Logit(), _Probit())}
