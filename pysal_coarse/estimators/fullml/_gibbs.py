"""FullML's Markov chain, which alternates the locations and the parameters."""

from dataclasses import dataclass, field

import numpy as np

from ..._typing import Floats
from ...models._ml import LagSums
from ...models.algebra._matrix import chebyshev_degree
from ...models.algebra._traces import Spectrum, chebyshev_moments, exact_probes
from ...sampler import _energy
from ...sampler._chain import Chain, Placing
from ...weights._links import lag_matrix
from .._imputing import Stage
from ._mixture import draw_parameters, log_evidence, rho_posterior

# W's traces change little from one sweep to the next, and cost more than a sweep.
_SWEEPS_PER_STEP = 2
_STORED_PLACINGS = 16
_LEAST_DEGREE, _MOST_DEGREE = 8, 200


@dataclass(frozen=True)
class Step:
    """What the likelihood needs of one placing, and theta's mean given that."""

    sums: LagSums
    moments: Floats
    evidence: float
    theta: Floats


@dataclass
class Walk:
    """A chain's history, with the movers' sites at some of its steps."""

    rng: np.random.Generator
    steps: list[Step] = field(default_factory=list)
    placings: dict[int, Placing] = field(default_factory=dict)


def set_lag_model(chain: Chain, y: Floats, basis: Floats, theta: Floats, sig2: float) -> None:
    """Make the chain sample the locations given y, under this lag model."""
    coefficients, rho = theta[:-1], theta[-1]
    chain.state.coefficients[:, _energy.LAG] = rho / sig2 * (y - basis @ coefficients)
    chain.state.coefficients[:, _energy.LAG_SQUARED] = -rho * rho / (2 * sig2)
    chain.set_determinant(rho)


def extend(stage: Stage, count: int, walk: Walk) -> Walk:
    """Add ``count`` steps to a chain, which starts from the intensity if it is new."""
    layout, rng, steps = stage.layout, walk.rng, walk.steps
    basis = stage.problem.design.basis[stage.order]
    chain = Chain(layout, rng, walk.placings.get(len(steps) - 1))
    centre, width = (steps[-1].theta[-1] if steps else 0.5), 6 / np.sqrt(len(basis))
    for left in range(count - 1, -1, -1):
        matrix = lag_matrix(chain.state.xy, layout.kernel)
        degree = np.clip(chebyshev_degree(centre, 0.1 / matrix.n), _LEAST_DEGREE, _MOST_DEGREE)
        moments = chebyshev_moments(matrix, int(degree), exact_probes(matrix, 8, budget=2e4), rng)
        spectrum = Spectrum.from_moments(moments)
        for sweep in range(_SWEEPS_PER_STEP):
            sums = LagSums.of(layout.y, basis, chain.lag)
            grid, density = rho_posterior(sums, spectrum, centre, width)
            mass = np.exp(density - density.max())
            centre = float(grid @ mass / mass.sum())
            width = 7 * max(float(np.sqrt((grid - centre) ** 2 @ mass / mass.sum())), 1e-6)
            if sweep == 0:
                steps.append(Step(sums, moments, log_evidence(grid, density), sums.theta(centre)))
            set_lag_model(chain, layout.y, basis, *draw_parameters(sums, grid, density, rng))
            chain.sweep()
        if left % max(1, count // _STORED_PLACINGS) == 0:
            walk.placings[len(steps) - 1] = chain.placing()
    return walk
