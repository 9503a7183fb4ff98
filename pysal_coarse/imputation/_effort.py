"""How much work a run does: its rounds, its cases and its proposals."""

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


def _size(n_moving: int) -> int:
    """Return which of a constant's two values serves: 0, or 1 on a large map."""
    return int(n_moving >= constants.LARGE_MAP)


class Schedule(NamedTuple):
    """The number of imputations, the least of rounds before the first, and the rounds for each."""

    imputations: int
    warm_up: int
    rounds: int


def plan(
    locations: Locations, imputations: int | None = None, rounds: int | None = None
) -> Schedule:
    """Check the user's choices, and fill in the defaults."""
    size = _size(locations.n_coarsened)
    if few_coarsened(locations):
        usual = Schedule(*constants.SHORT_RUN, constants.ROUNDS[size])
    else:
        warm_up = round(constants.WARM_UP / max(locations.located.mean(), 0.01))
        warm_up = int(np.clip(warm_up, *constants.WARM_UP_ROUNDS))
        usual = Schedule(constants.IMPUTATIONS[size], warm_up, constants.ROUNDS[size])
    imputations = check_count(
        "n_imputations", usual.imputations if imputations is None else imputations, least=2
    )
    rounds = check_count("n_rounds", usual.rounds if rounds is None else rounds)
    return Schedule(imputations, usual.warm_up * rounds // usual.rounds, rounds)


def choose_cases(locations: Locations, rng: np.random.Generator) -> Ints:
    """Return the located rows to learn from."""
    rows = np.flatnonzero(locations.located)
    enough = np.clip(constants.CASES_PER_COARSENED * locations.n_coarsened, *constants.CASES)
    return rng.choice(rows, min(rows.size, enough), replace=False)


def cases_per_round(n_cases: int, averaged: bool) -> int:
    """Return how many of the cases a round's logit takes: more if its evidence is kept."""
    share = constants.CASES_PER_ROUND[averaged]
    return min(n_cases, max(constants.CASES[0], int(share * n_cases)))


def alternatives_for(n_cases: int) -> int:
    """Return the number of other sites with which each case is compared."""
    return int(np.clip(constants.CONTRASTS // n_cases, *constants.ALTERNATIVES))


def outlyingness(chain: Chain) -> Floats:
    """Return each moving unit's share of the plain proposals: few sites suit an outlier."""
    squares = chain.state.own[-chain.site.size :].astype(float) ** 2
    squares = squares[:, RESIDUAL] + constants.WEIGHT_OF_OTHERS * squares.sum(axis=1)
    return squares / squares.mean()


def sweeps_for(acceptance: float) -> int:
    """Return the sweeps of a round, for a chain that accepts this share of its steered tries."""
    sweeps = constants.MOVES / max(constants.TRIES * acceptance, 1e-9)
    return int(np.clip(round(sweeps), 1, constants.MOST_SWEEPS))


def sweep(chain: Chain) -> float:
    """Give each moving unit its proposals; return the acceptance rate of the steered ones."""
    plain = constants.PLAIN_TRIES[_size(chain.site.size)] * outlyingness(chain)
    return chain.sweep(constants.TRIES, constants.STEPS, plain)
