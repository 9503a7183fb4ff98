"""What FullML and CalibratedMI share: the sampler's input, and fits to its output."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Ints
from ..locations._locations import Sites
from ..models._ml import fit_lag
from ..results._estimate import Draw, Problem
from ..sampler._chain import Layout, Placing
from ..weights._bandwidths import check_bandwidth
from ..weights._links import lag_matrix

_FEW = 0.02


@dataclass(frozen=True)
class Stage:
    """The problem as the sampler sees it. Its unit ``u`` is row ``order[u]``."""

    problem: Problem
    order: Ints
    layout: Layout
    sites: Sites

    @property
    def n_fixed(self) -> int:
        """The number of located units, which come first."""
        return len(self.layout.fixed_xy)

    def fit(self, placing: Placing, rng: np.random.Generator) -> Draw:
        """Fit the ordinary lag model with the movers at the given sites."""
        design, locations = self.problem.design, self.problem.locations
        xy = locations.xy.copy()
        xy[self.order[self.n_fixed :]] = self.sites.xy[placing.site]
        matrix = lag_matrix(xy, self.problem.kernel)
        # With few movers, noise in the traces would rival the spread between draws.
        fit = fit_lag(
            design.response, design.basis, matrix, rng, pooled=not few_coarsened(self.problem)
        )
        return Draw.of(xy[~locations.located], fit, matrix, design.response)


def few_coarsened(problem: Problem) -> bool:
    """Tell whether so few rows are coarsened that a short run is precise."""
    return problem.locations.n_coarsened <= _FEW * len(problem.design.y)


def set_stage(
    problem: Problem,
    y: Floats,
    island_lag: float,
    rng: np.random.Generator,
    cases: Ints | None = None,
) -> Stage:
    """Draw the pool of sites, and sort the rows so that neighbours share cache lines."""
    locations, home = problem.locations, problem.locations.areas.home
    sites = locations.sites(rng, cases)
    xy = np.where(locations.located[:, None], locations.xy, 0.0)
    strip = np.floor((xy[:, 1] - xy[:, 1].min()) / problem.kernel.bandwidth)
    order = np.lexsort((xy[:, 0], np.where(locations.located, strip, home), ~locations.located))
    fixed, moving = np.split(order, [locations.located.sum()])
    pool = np.column_stack([sites.start[home[moving]], sites.start[home[moving] + 1]])
    check_bandwidth(np.vstack([xy[fixed], sites.xy[sites.pick(home[moving], rng)]]), problem.kernel)
    layout = Layout(xy[fixed], y[order], pool, sites.xy, problem.kernel, island_lag)
    return Stage(problem, order, layout, sites)
