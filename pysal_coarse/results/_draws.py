"""The draws of the locations, as points and as weights."""

from dataclasses import replace

import geopandas as gpd
import numpy as np

from ..weights._classes import CoarseW, KernelW, PointW
from ._estimate import Estimate, Problem


def location_draws(problem: Problem, estimate: Estimate) -> gpd.GeoDataFrame:
    """Stack the coarsened rows' places, draw by draw."""
    locations, draws = problem.locations, estimate.draws
    hidden = (
        np.flatnonzero(~locations.located) if estimate.rows is None else np.arange(0)
    )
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
        return [
            kind._of(locations, problem.kernel, places=draw.places)
            for draw in estimate.draws
        ]
    fields = ("xy", "source_xy", "located", "index")
    kept = replace(
        locations,
        cover=None,
        **{name: getattr(locations, name)[rows] for name in fields},
    )
    weights = KernelW._of(kept, problem.kernel)
    if estimate.radius is not None:
        weights.transform = "O"
    return [weights]
