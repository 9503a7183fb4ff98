"""The imputation model, whose coefficients eta are learnt from the located rows.

The probability of a map is the intensity's times ``exp(eta . features)``.
"""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Ints
from ..sampler._markov import Layout
from ..sampler._terms import WIDTH
from . import _constants as constants
from ._durbin import Durbin, DurbinFit
from ._features import Features
from ._posterior import Evidence, Mixture
from ._setting import Setting, Surroundings


@dataclass(frozen=True)
class Calibration:
    """What a chain needs to know of the problem. Without ``durbin``, the prior's centre is 0.

    ``cases`` are the located units to learn from. ``x_clusters`` tells whether located
    neighbours are clearly alike in x. ``share_of_links`` is the share of W that the located rows
    and the areas fix.
    """

    setting: Setting
    layout: Layout
    around: Surroundings
    features: Features
    cases: Ints
    durbin: Durbin | None = None
    x_clusters: bool = True
    share_of_links: float = 1.0

    @property
    def share_located(self) -> float:
        """The share of the rows that have coordinates."""
        return self.setting.n_fixed / self.setting.order.size

    def regression(self, products: Floats) -> DurbinFit | None:
        """Return the Durbin fit on the map that has these products."""
        return None if self.durbin is None else self.durbin.fit(products)

    def centre(self, fit: DurbinFit | None, weights: Floats | None = None) -> Floats:
        """Return the coefficients that a Durbin fit implies, at its mode or at other weights."""
        if fit is None:
            return np.zeros(self.features.position.size)
        return self.features.implied(fit.weights if weights is None else weights)

    def probability_of_dependence(self, evidence: Evidence) -> float:
        """Return the posterior probability that the Durbin model's lags are more than noise.

        Only that share of the imputations follow them. Otherwise a chance dependence among the
        located rows would be copied to all the others.
        """
        assert self.durbin is not None
        chi_square = self.share_of_links * self.durbin.dependence(evidence.products)
        # As in any Bayes factor, the less is observed, the less speaks against a dependence.
        odds = constants.NO_DEPENDENCE_ODDS * np.sqrt(self.share_of_links)
        return float(1 / (1 + odds * np.exp(-chi_square / 2)))

    def scores(self, fit: DurbinFit) -> Floats:
        """Return the combinations of features that are a Durbin fit's scores."""
        assert self.durbin is not None
        used = np.flatnonzero(self.durbin.used)
        return self.features.scores(fit.weights, np.append(used, WIDTH + used))

    def posteriors(self, evidence: Evidence, fit: DurbinFit | None) -> Mixture:
        """Combine the evidence with the prior. ``fit`` is the Durbin fit to the evidence.

        The logit has little power against a departure from the Durbin model that is large enough
        to bias rho. So the prior is wide along that model's scores, unless neither x nor y shows
        any spatial pattern.
        """
        scores = None
        if self.durbin is not None and fit is not None:
            lag = self.durbin.fit(evidence.products, lagged_x=False)
            if self.x_clusters or abs(lag.rho) > constants.CLEAR_DEPENDENCE * lag.rho_std_err:
                scores = self.scores(fit)
        return Mixture(evidence, self.features, self.share_located, scores, self.centre(fit))
