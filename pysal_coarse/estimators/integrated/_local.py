"""Giving the variation that a mask hides the slope that holds over short distances.

The integrated fit learns its slope mostly from distant places, which differ in much else. A fit
with every address would also see the differences within each mask's reach, where little else
changes. With the information I that is seen and J that is hidden, it would be
``b + inv(I + J) J (local - b)``. Where the model is right, ``local`` is b but for noise.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Floats, Ints
from ...locations._locations import Locations
from ...models._covariance import sums_by
from ...models.glm._fit import net_basis
from ...models.glm._mixture import SiteMixture
from ...models.glm._scoring import Means, Scoring, Update

_TILE = 4.0  # typical steps; masked points so near differ as one point's possible sites do
# The local slope is shrunk towards b, by a penalty of this share of J. Where few points lie
# near each other, that keeps the added variance below about the hidden share.
_PENALTY = 0.25


def local_areas(locations: Locations) -> Ints:
    """Return each row's area: its home, or under a mask a tile of a few steps round its point."""
    home = locations.areas.home
    if (masked := locations.masked) is None:
        return pd.factorize(home)[0]
    xy = np.where(locations.has_radius[:, None], locations.given_xy, locations.xy)
    tile = pd.factorize(np.floor(xy / (_TILE * masked.typical_step)) @ np.array([1, 1j]))[0]
    return pd.factorize(np.where(np.isnan(xy[:, 0]), -1 - home, tile))[0]


class LocalCorrection(NamedTuple):
    """The change in theta, and what it adds to each row's regressors in the scores."""

    theta: Floats
    instruments: Floats


def local_correction(
    locations: Locations, prior: SiteMixture, scoring: Scoring, state: Means, step: Update
) -> LocalCorrection:
    """Regress the working residuals on the regressors within tiles, and apply the formula."""
    weights, area = step.weights, local_areas(locations)
    masked = (weights * locations.has_radius)[prior.rows]
    spread = np.tensordot(np.bincount(prior.unit, masked), prior.covariances(), 1)
    to_slopes = scoring.jacobian[1 + prior.positions]
    hidden, seen = to_slopes.T @ spread @ to_slopes, np.linalg.inv(step.inverse)

    basis = net_basis(scoring, state, step)
    means = sums_by(area, basis * weights[:, None]) / np.bincount(area, weights)[:, None]
    within = basis - means[area]
    local = within.T @ (within * weights[:, None])
    # Some regressors, and the constant, do not vary within tiles.
    shrunk = np.linalg.inv(local + _PENALTY * hidden + 1e-8 * seen)
    response = np.linalg.solve(seen + hidden, hidden) @ shrunk
    influence = (within - basis @ step.inverse @ local) @ response.T
    return LocalCorrection(influence.T @ (weights * step.residuals), influence @ seen)
