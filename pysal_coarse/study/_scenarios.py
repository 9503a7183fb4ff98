"""The paper's eight scenarios, and the data that they generate."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import brentq

from .._checks import check_choice, check_count, check_number, check_share, listing, suggestion
from .._random import entropy, stream
from .._typing import Floats, Seed
from ..locations._uniform import uniform_points
from ..models._impacts import exact_multipliers
from ..models._ml import accurate_spectrum
from ..models.algebra._matrix import LagMatrix
from ..weights._kernels import make_kernel
from ..weights._links import cross_matrix, lag_matrix
from ._landscape import WINDOW, hexagons, two_bumps

# The paper's range of the probability of being coarsened, for a mean of 0.4.
_RANGES = {"dense": (0.2, 0.75), "sparse": (0.04, 0.6)}
_PAPER_SHARE = 0.4


@dataclass(frozen=True)
class Scenario:
    """A design for a Monte Carlo study. The defaults are the paper's scenario A.

    The points and the regressors stay fixed; each replication draws new errors, and
    hides other rows. Islands have a lag of zero, as in the paper.

    Attributes
    ----------
    name : str
        The label in tables.
    n : int
        The number of points.
    rho, beta, sigma2 : float, tuple of 3 floats, float
        The lag model's parameters; ``beta`` starts with the constant.
    bandwidth, kernel
        The true weights, as in :class:`~pysal_coarse.KernelW`.
    share : float
        The mean probability of being coarsened.
    coarsening : {"random", "dense", "sparse"}
        Whether that probability is the same everywhere, or is highest where the
        intensity is high, or where it is low.
    hexagon_side : float
        The size of the regions.
    window : shapely.Polygon
        The study area.
    intensity : callable
        ``f(x, y)``, to which the density of the points is proportional.
    regressor_mean, regressor_sd : tuples of 2 floats
        The regressors are normal. The defaults give the paper's tables, which the
        standard normal regressors that it states do not.
    regressor_range : float
        The distance over which the regressors are correlated, or 0.
    error_df : float or None
        Degrees of freedom of Student-t errors, scaled to ``sigma2``; None for normal.
    design_seed : int
        Fixes the points and the regressors.

    Examples
    --------
    >>> harder = pc.study.scenario("A").replace(rho=0.8, share=0.6)
    >>> data, regions = harder.simulate(seed=0)
    >>> len(data), len(regions)
    (250, 17)
    """

    name: str = "custom"
    n: int = 250
    rho: float = 0.5
    beta: tuple[float, float, float] = (1.0, 1.0, -1.0)
    sigma2: float = 1.0
    bandwidth: float = 0.5
    kernel: str | Callable[..., Any] = "uniform"
    share: float = _PAPER_SHARE
    coarsening: str = "random"
    hexagon_side: float = 1.5
    window: shapely.Geometry = dataclasses.field(default=WINDOW, repr=False)
    intensity: Callable[[Floats, Floats], Floats] = dataclasses.field(default=two_bumps, repr=False)
    regressor_mean: tuple[float, float] = (0.0, 2.0)
    regressor_sd: tuple[float, float] = (2.8, 1.7)
    regressor_range: float = 0.0
    error_df: float | None = None
    design_seed: int = 54

    def __post_init__(self) -> None:
        check_count("n", self.n, least=10)
        check_number("rho", self.rho, -1, 1)
        for name in ("sigma2", "hexagon_side"):
            check_number(name, getattr(self, name))
        check_share(self.share)
        if self.error_df is not None:
            check_number("error_df", self.error_df, low=2)
        check_choice("coarsening", self.coarsening, ("random", *_RANGES))
        make_kernel(self.kernel, self.bandwidth)
        if list(map(len, (self.beta, self.regressor_mean, self.regressor_sd))) != [3, 2, 2]:
            raise ValueError(
                "A scenario has two regressors: give 3 values in beta, and 2 in "
                "regressor_mean and in regressor_sd."
            )

    def replace(self, **changes: Any) -> "Scenario":
        """Return a copy with some attributes changed, and a name that says which.

        Examples
        --------
        >>> pc.study.scenario("A").replace(rho=0.8).name
        'A, rho=0.8'
        """
        known = [field.name for field in dataclasses.fields(self)]
        for key in changes.keys() - known:
            raise TypeError(
                f"A scenario has no {key!r}. Use {listing(known, 20)}.{suggestion(key, known)}"
            )
        said = [
            key if key in ("window", "intensity") or callable(value) else f"{key}={value}"
            for key, value in changes.items()
        ]
        changes.setdefault("name", ", ".join([self.name, *said]))
        return dataclasses.replace(self, **changes)

    @functools.cached_property
    def _xy(self) -> Floats:
        rng = stream(self.design_seed, "points")
        trials = uniform_points(np.array([self.window]), np.array([20 * self.n]), rng)
        weight = np.broadcast_to(self.intensity(*trials.T), len(trials))
        return rng.choice(trials, self.n, replace=False, p=weight / weight.sum())

    @functools.cached_property
    def _x(self) -> Floats:
        x = stream(self.design_seed, "regressors").standard_normal((self.n, 2))
        if self.regressor_range:
            smoothed = cross_matrix(
                self._xy, self._xy, make_kernel("triangular", self.regressor_range)
            )
            x = smoothed @ x / np.sqrt((smoothed * smoothed).sum(axis=1))[:, None]
        return self.regressor_mean + x * self.regressor_sd

    @functools.cached_property
    def _matrix(self) -> LagMatrix:
        return lag_matrix(self._xy, make_kernel(self.kernel, self.bandwidth))

    @functools.cached_property
    def _regions(self) -> tuple[Any, Any]:
        shapes = hexagons(self.window, self.hexagon_side)
        point, shape = shapely.STRtree(shapes).query_nearest(
            shapely.points(self._xy), all_matches=False
        )
        return shapes, shape[np.argsort(point)]

    @functools.cached_property
    def _hiding(self) -> Floats:
        """Each point's probability of being coarsened."""
        density = np.broadcast_to(self.intensity(*self._xy.T), self.n)
        if self.coarsening == "random" or np.ptp(density) == 0:
            return np.full(self.n, float(self.share))
        level = (density - density.min()) / np.ptp(density)
        level = level if self.coarsening == "dense" else 1 - level
        low, high = _RANGES[self.coarsening]
        power = brentq(
            lambda power: low + (high - low) * np.mean(level**power) - _PAPER_SHARE, 1e-3, 1e3
        )
        return np.minimum((low + (high - low) * level**power) * self.share / _PAPER_SHARE, 1)

    @functools.cached_property
    def truth(self) -> pd.Series:
        """The true parameters, and the true impacts of the first regressor."""
        matrix = self._matrix
        spectrum = accurate_spectrum(matrix, self.rho, stream(0, "traces"))
        direct, total = (
            self.beta[1] * exact_multipliers(spectrum, self.n, matrix.n_islands, self.rho)[:, 0]
        )
        values = (
            self.rho,
            *self.beta,
            self.sigma2**0.5,
            direct,
            (total - direct) * (self.rho != 0),
            total,
        )
        return pd.Series(values, QUANTITIES, dtype=float)

    def simulate(
        self, seed: Seed = None, *, hide: bool = True
    ) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
        """Draw one data set.

        Parameters
        ----------
        seed : int, optional
            Fixes the errors and the hidden rows.
        hide : bool, default True
            False gives the same y with every point in place.

        Returns
        -------
        data : geopandas.GeoDataFrame
            ``y``, ``x1``, ``x2`` and ``region``; a coarsened row has no geometry.
        regions : geopandas.GeoDataFrame
            The hexagons, cut to the window, with the column ``region``.

        Examples
        --------
        >>> data, regions = pc.study.scenario("A").simulate(seed=0)
        >>> data.columns.tolist()
        ['y', 'x1', 'x2', 'region', 'geometry']
        """
        rng, df = stream(entropy(seed), "simulate"), self.error_df
        errors = (
            rng.standard_normal(self.n)
            if df is None
            else rng.standard_t(df, self.n) * np.sqrt(1 - 2 / df)
        )
        y = self._matrix.solve(
            self.rho, self.beta[0] + self._x @ self.beta[1:] + self.sigma2**0.5 * errors
        )
        points, (shapes, region) = shapely.points(self._xy), self._regions
        if hide:
            points[rng.random(self.n) < self._hiding] = None
        columns = {"y": y, "x1": self._x[:, 0], "x2": self._x[:, 1], "region": region}
        regions = gpd.GeoDataFrame({"region": np.arange(len(shapes))}, geometry=shapes.copy())
        return gpd.GeoDataFrame(columns, geometry=points), regions


QUANTITIES = ("rho", "beta0", "beta1", "beta2", "sigma", "direct", "indirect", "total")
_PAPER: dict[str, dict[str, Any]] = {
    "A": {},
    "B": {"rho": 0.3},
    "C": {"rho": 0.7},
    "D": {"sigma2": 2.0},
    "E": {"n": 500, "bandwidth": 0.125**0.5},
    "F": {"coarsening": "dense"},
    "G": {"coarsening": "sparse"},
    "H": {"hexagon_side": 1.0},
}
SCENARIOS = {name: Scenario(name, **changes) for name, changes in _PAPER.items()}


def scenario(name: str = "A", *, literal: bool = False, **changes: Any) -> Scenario:
    """Return one of the paper's scenarios, with any changes.

    Parameters
    ----------
    name : {"A", "B", "C", "D", "E", "F", "G", "H"}
        A is the base. B and C have rho 0.3 and 0.7, D has twice the error variance, E
        twice the points, F and G coarsen most where points are dense and sparse, and H
        has smaller regions.
    literal : bool, default False
        Use the standard normal regressors that the paper states.
    **changes
        Attributes of :class:`Scenario`.

    Examples
    --------
    >>> pc.study.scenario("C").rho
    0.7
    >>> pc.study.scenario("A", share=0.8).share
    0.8
    """
    if str(name).upper() not in SCENARIOS:
        raise ValueError(f"Unknown scenario {name!r}. Use one of {listing(SCENARIOS, 8)}.")
    chosen = SCENARIOS[name.upper()]
    if literal:
        chosen = chosen.replace(
            name=f"{chosen.name}, literal", regressor_mean=(0.0, 0.0), regressor_sd=(1.0, 1.0)
        )
    return chosen.replace(**changes)
