"""How much work a run does: its iterations, its cases and its proposals."""

from typing import NamedTuple

import numpy as np

from .._checks import check_count
from .._typing import Floats, Ints
from ..locations._locations import Locations
from ..sampler._markov import Chain
from ..sampler._terms import RESIDUAL
from . import _constants as constants


def few_coarsened(locations: Locations) -> bool:
    """Tell whether so few rows are coarsened that a short run is precise."""
    return locations.n_coarsened <= constants.FEW_COARSENED * len(locations.located)


def _size(n_coarsened: int) -> int:
    """Return which of a constant's two values serves: 0, or 1 on a large map."""
    return int(n_coarsened >= constants.LARGE_MAP)


class Schedule(NamedTuple):
    """The number of imputations, the shortest burn-in, and the iterations between imputations."""

    imputations: int
    burn_in: int
    iterations: int


def plan(
    locations: Locations, imputations: int | None = None, iterations: int | None = None
) -> Schedule:
    """Check the user's choices, and fill in the defaults."""
    if few_coarsened(locations):
        usual = Schedule(*constants.SHORT_RUN, constants.ITERATIONS)
    else:
        burn_in = round(constants.BURN_IN / max(locations.located.mean(), 0.01))
        burn_in = int(np.clip(burn_in, *constants.BURN_IN_LIMITS))
        count = constants.IMPUTATIONS[_size(locations.n_coarsened)]
        usual = Schedule(count, burn_in, constants.ITERATIONS)
    imputations = check_count(
        "n_imputations", usual.imputations if imputations is None else imputations, least=2
    )
    iterations = check_count("n_rounds", usual.iterations if iterations is None else iterations)
    return Schedule(imputations, usual.burn_in * iterations // usual.iterations, iterations)


def choose_cases(locations: Locations, rng: np.random.Generator) -> Ints:
    """Return the cases: the located rows to learn from."""
    rows = np.flatnonzero(locations.located)
    enough = np.clip(constants.CASES_PER_COARSENED * locations.n_coarsened, *constants.CASES)
    return rng.choice(rows, min(rows.size, enough), replace=False)


def cases_per_iteration(n_cases: int, kept: bool) -> int:
    """Return how many of the cases an iteration's logit takes: more if its evidence is kept."""
    share = constants.CASES_PER_ITERATION[kept]
    return min(n_cases, max(constants.CASES[0], int(share * n_cases)))


def alternatives_for(n_cases: int) -> int:
    """Return the number of other sites with which each case is compared."""
    return int(np.clip(constants.CONTRASTS // n_cases, *constants.ALTERNATIVES))


def outlyingness(chain: Chain) -> Floats:
    """Return each coarsened unit's share of the plain proposals, of which outliers need more."""
    squares = chain.state.own[-chain.site.size :].astype(float) ** 2
    squares = squares[:, RESIDUAL] + constants.WEIGHT_OF_OTHERS * squares.sum(axis=1)
    return squares / squares.mean()


def sweeps_for(acceptance: float) -> int:
    """Return the sweeps in an iteration, given the acceptance rate of the steered proposals."""
    sweeps = constants.MOVES / max(constants.TRIES * acceptance, 1e-9)
    return int(np.clip(round(sweeps), 1, constants.MOST_SWEEPS))


def sweep(chain: Chain) -> float:
    """Give each coarsened unit its proposals; return the steered ones' acceptance rate."""
    plain = constants.PLAIN_TRIES[_size(chain.site.size)] * outlyingness(chain)
    return chain.sweep(constants.TRIES, constants.STEPS, plain)
