"""What goes into an estimator, and what it hands to the result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats, Ints
from ..locations._locations import Locations
from ..models._design import Design
from ..models._ml import LagFit
from ..models.algebra._matrix import LagMatrix
from ..weights._kernels import Kernel
from ._rubin import combine


@dataclass(frozen=True)
class Problem:
    """The checked input of an estimator."""

    design: Design
    locations: Locations
    kernel: Kernel
    islands: str
    name_w: str = "unknown"
    name_ds: str = "unknown"
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Draw:
    """One placing of the coarsened rows, and the lag model there, in scaled units."""

    places: Floats
    fit: LagFit
    lag: Floats
    n_islands: int
    mean_neighbours: float

    @classmethod
    def of(cls, places: Floats, fit: LagFit, matrix: LagMatrix, y: Floats) -> "Draw":
        """Keep what the result needs, and let the matrix go."""
        return cls(places, fit, matrix.lag(y), matrix.n_islands, matrix.mean_neighbours)


def combine_draws(draws: Sequence[Draw]) -> tuple[Floats, Floats, Floats]:
    """Apply Rubin's rules to the draws' fits."""
    thetas = np.array([draw.fit.theta for draw in draws])
    return combine(thetas, [draw.fit.cov for draw in draws])


@dataclass(frozen=True)
class Run:
    """How a random search or sampler went.

    ``between`` is the part of the covariance that the unknown locations cause, and
    ``mc_cov`` the covariance of the estimate over seeds. Both are for theta.
    """

    between: Floats
    mc_cov: Floats
    converged: bool
    description: str
    trace: pd.DataFrame
    checks: dict[str, float] = field(default_factory=dict)
    #: The number of imputations, if intervals must allow for its being finite.
    imputations: float = np.inf


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer, in the scaled units of ``design``.

    ``rows`` is None unless only those rows were fitted. ``radius`` is None unless W
    was left unstandardised, and divided by this, its largest eigenvalue.
    """

    design: Design
    theta: Floats
    cov: Floats
    sig2: float
    draws: list[Draw]
    engine: str = ""
    logll: float | None = None
    rows: Ints | None = None
    radius: float | None = None
    run: Run | None = None
    notes: tuple[str, ...] = ()
    ml_lag: Any = None
    seed: int | None = None
