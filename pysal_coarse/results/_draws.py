"""The draws of the locations, as points and as weights."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
from scipy.special import softmax

from .._random import stream
from .._typing import Floats
from ..sampler import _energy
from ..sampler._chain import Chain, Layout
from ..weights._classes import CoarseW, KernelW, PointW
from ._estimate import Estimate, Problem


def location_draws(problem: Problem, estimate: Estimate) -> gpd.GeoDataFrame:
    """Stack the coarsened rows' places, draw by draw."""
    locations, draws = problem.locations, estimate.draws
    hidden = np.flatnonzero(~locations.located) if estimate.rows is None else np.arange(0)
    xy = locations.plane.outward(np.vstack([draw.places for draw in draws]))
    return gpd.GeoDataFrame(
        {"draw": np.repeat(np.arange(len(draws)), hidden.size)},
        index=locations.index[np.tile(hidden, len(draws))],
        geometry=gpd.points_from_xy(*xy.T, crs=locations.plane.source),
    )


def weights_draws(problem: Problem, estimate: Estimate) -> list[PointW]:
    """Return the W of each draw, for the rows that were fitted."""
    locations, rows = problem.locations, estimate.rows
    if rows is None:
        kind = CoarseW if locations.n_coarsened else KernelW
        return [kind._of(locations, problem.kernel, places=draw.places) for draw in estimate.draws]
    fields = ("xy", "source_xy", "located", "index")
    kept = replace(
        locations, cover=None, **{name: getattr(locations, name)[rows] for name in fields}
    )
    weights = KernelW._of(kept, problem.kernel)
    if estimate.radius is not None:
        weights.transform = "O"
    return [weights]


def site_weights(problem: Problem, estimate: Estimate, row: int, sites: Floats) -> Floats:
    """Weigh sites for one row by the fitted lag model's errors, over the draws of the rest."""
    y, (*coefficients, rho) = estimate.design.response, estimate.theta
    left = y - estimate.design.basis @ coefficients
    covariates = np.column_stack([rho * left, np.full(y.size, -rho * rho / 2)]) / estimate.sig2
    term_of, scores = (
        np.array([_energy.LAG, _energy.LAG_SQUARED]),
        np.empty((1, len(sites), 2), np.float32),
    )
    weights = np.zeros(len(sites))
    for draw in estimate.draws:
        xy = problem.locations.complete(draw.places)
        chain = Chain(
            Layout(xy, y, np.empty((0, 2), dtype=int), sites, problem.kernel), stream(0, "sites")
        )
        chain.contrast(covariates.astype(np.float32), term_of, np.array([row]), sites[None], scores)
        weights += softmax(scores[0].sum(axis=1, dtype=float))
    return weights / weights.sum()
