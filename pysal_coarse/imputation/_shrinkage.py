"""How far each group of coefficients may stray from the prior's centre.

A group's standard deviation has a spike-and-slab prior, so the located rows decide
whether the Durbin model is to be trusted, and if not, how far.
"""

import numpy as np

from .._typing import Floats, Ints
from ._family import Group

# In log-odds for one standard deviation of a feature. The first is the spike.
SPREADS = np.append(0.003, np.geomspace(0.02, 5.0, 17))
FIRST_SPREAD = 0.3
SPIKE = {
    Group.DENSITY: 0.01,
    Group.DEPENDENCE: 0.8,
    Group.CLUSTERING: 0.8,
    Group.CROSS: 0.8,
    Group.HETEROGENEITY: 0.8,
}


def draw_spreads(
    information: Floats, gradient: Floats, group: Ints, spreads: Floats, rng: np.random.Generator
) -> Floats:
    """Draw each group's standard deviation given the others', the coefficients integrated out.

    ``information`` and ``gradient`` are the likelihood's at the centre, for standardised
    features.
    """
    spreads = spreads.copy()
    for name, spike in SPIKE.items():
        own = np.flatnonzero(group == name)
        if own.size == 0:
            continue
        precision = spreads[group] ** -2
        precision[own] = 1e12
        columns = information[:, own]
        explained = np.linalg.solve(information + np.diag(precision), columns)
        values, axes = np.linalg.eigh(columns[own] - columns.T @ explained)
        score = (gradient[own] - gradient @ explained) @ axes
        ratio = 1 + np.outer(SPREADS**2, np.maximum(values, 0))
        evidence = (SPREADS**2 * (score**2 / ratio).sum(axis=1) - np.log(ratio).sum(axis=1)) / 2
        evidence[0] += np.log(spike / (1 - spike) * (SPREADS.size - 1))
        spreads[name] = SPREADS[np.argmax(evidence + rng.gumbel(size=SPREADS.size))]
    return spreads
