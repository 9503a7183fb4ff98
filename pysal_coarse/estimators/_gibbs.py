"""FullML's Markov chain, which alternates the locations and the parameters."""

from dataclasses import dataclass, field

import numpy as np

from .._typing import Floats, Ints
from ..lag._matrix import chebyshev_degree
from ..lag._mixture import log_evidence, rho_posterior
from ..lag._ml import LagSums
from ..lag._traces import Spectrum, chebyshev_moments, exact_probes
from ..sampler import _energy
from ..sampler._chain import Chain
from ..weights._links import lag_matrix
from ._imputing import Stage

_TRIES = 12
# W's traces change little from one sweep to the next, and cost more than a sweep.
SWEEPS_PER_STEP = 2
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
    placings: dict[int, Ints] = field(default_factory=dict)


def _set_parameters(
    chain: Chain,
    y: Floats,
    basis: Floats,
    sums: LagSums,
    grid: Floats,
    density: Floats,
    rng: np.random.Generator,
) -> None:
    """Draw the parameters given the locations, and hand their model to the sampler."""
    mass = np.exp(density - density.max())
    mass = np.append(0, np.cumsum(mass[1:] + mass[:-1]))
    rho = float(np.interp(rng.random() * mass[-1], mass, grid))
    k = basis.shape[1]
    sig2 = sums.residual_squares(rho) / rng.chisquare(sums.n - k)
    coefficients = sums.theta(rho)[:-1] + np.sqrt(sig2 / sums.n) * rng.standard_normal(
        k
    )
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
        degree = np.clip(
            chebyshev_degree(centre, 0.1 / matrix.n), _LEAST_DEGREE, _MOST_DEGREE
        )
        moments = chebyshev_moments(
            matrix, int(degree), exact_probes(matrix, 8, budget=2e4), rng
        )
        spectrum = Spectrum.from_moments(moments)
        for sweep in range(SWEEPS_PER_STEP):
            sums = LagSums.of(layout.y, basis, chain.lag)
            grid, density = rho_posterior(sums, spectrum, centre, width)
            mass = np.exp(density - density.max())
            centre = float(grid @ mass / mass.sum())
            width = 7 * max(
                float(np.sqrt((grid - centre) ** 2 @ mass / mass.sum())), 1e-6
            )
            if sweep == 0:
                steps.append(
                    Step(sums, moments, log_evidence(grid, density), sums.theta(centre))
                )
            _set_parameters(chain, layout.y, basis, sums, grid, density, rng)
            chain.sweep(_TRIES)
        if left % max(1, count // _STORED_PLACINGS) == 0:
            walk.placings[len(steps) - 1] = chain.site.astype(np.int32)
    return walk
