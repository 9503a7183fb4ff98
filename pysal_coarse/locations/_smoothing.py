"""Zimmerman's intensity: a kernel estimate weighted by the inverse propensity.

It is a mixture of one Gaussian bump for each located row, so sites are drawn from it
exactly, with no grid: pick a bump, step from its centre, and keep what lands inside.
"""

import functools

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.special import ndtri

from .._parallel import checkpoint
from .._typing import Floats, Ints, Shapes
from ._intensity import Intensity
from ._uniform import pick_weighted

_REACH = 4.0  # standard deviations beyond which a bump is ignored
_LEAST_ACCEPTANCE = 0.02
_BATCH = 500_000
_GOLDEN = (5**0.5 - 1) / 2


def cross_validated_bandwidth(xy: Floats, area: float) -> float:
    """Maximise the leave-one-out likelihood of the distinct places.

    Rows that share a building count once, or they would drive the bandwidth to zero.
    """
    places = np.unique(xy[:, 0] + 1j * xy[:, 1])
    xy = np.column_stack([places.real, places.imag])
    if len(xy) < 3:
        return float(np.sqrt(area) / 2)
    sample = xy[:: -(-len(xy) // 1500)]
    distance = KDTree(xy).query(sample, k=min(len(xy), 128))[0][:, 1:]
    trials = np.geomspace(np.median(distance[:, 0]) / 2, np.median(distance[:, -1]) / 2, 25)
    # One point in a hundred may lie anywhere, so that a few remote ones do not decide.
    floor = 0.01 * len(xy) / area
    scores = [
        np.log(np.exp(-((distance / s) ** 2) / 2).sum(axis=1) / (2 * np.pi * s * s) + floor).sum()
        for s in trials
    ]
    return float(trials[np.argmax(scores)])


def _mass_inside(xy: Floats, sigma: float, window: shapely.Geometry) -> Floats:
    """Return the share of each bump that lies in the window, by a lattice rule."""
    shapely.prepare(window)
    edge = window.boundary
    shapely.prepare(edge)
    near = np.flatnonzero(shapely.dwithin(edge, shapely.points(xy), 3 * sigma))
    count = int(np.clip(200_000 // max(near.size, 1), 32, 512))
    lattice = np.arange(count) + 0.5
    steps = sigma * ndtri(np.column_stack([lattice / count, lattice * _GOLDEN % 1]))
    mass = np.ones(len(xy))
    x, y = xy[near].T[:, :, None] + steps.T[:, None, :]
    mass[near] = shapely.contains_xy(window, x, y).mean(axis=1)
    # A point outside the window must not be inflated without bound.
    return np.where(shapely.intersects_xy(window, *xy.T), np.maximum(mass, 0.1), 1.0)


class KernelIntensity(Intensity):
    """The estimate from the located ``rows``, with Jones and Diggle's edge correction.

    Draws add one more point's weight spread evenly over the area, which serves areas
    without a located row and gives the empty parts of the others a small chance.
    """

    def __init__(
        self, xy: Floats, rows: Ints, weight: Floats, window: shapely.Geometry, sigma: float | None
    ) -> None:
        self._xy, self._rows, self._weight = xy[rows], rows, weight[rows]
        self._window, self._given_sigma = window, sigma

    @functools.cached_property
    def sigma(self) -> float:
        """The standard deviation of the bumps."""
        return self._given_sigma or cross_validated_bandwidth(self._xy, self._window.area)

    @property
    def name(self) -> str:  # type: ignore[override]
        """A description for the summary."""
        return f"kernel estimate, sd {self.sigma:.4g}"

    @functools.cached_property
    def _mass(self) -> Floats:
        return self._weight / _mass_inside(self._xy, self.sigma, self._window)

    def density(self, xy: Floats) -> Floats:
        """Return the expected number of rows for a unit of area at each place."""
        tree, values = KDTree(self._xy), np.empty(len(xy))
        for first in range(0, len(xy), 5000):
            checkpoint()
            places = xy[first : first + 5000]
            pairs = KDTree(places).sparse_distance_matrix(
                tree, _REACH * self.sigma, output_type="ndarray"
            )
            heights = self._mass[pairs["j"]] * np.exp(-((pairs["v"] / self.sigma) ** 2) / 2)
            values[first : first + 5000] = np.bincount(pairs["i"], heights, len(places))
        return values / (2 * np.pi * self.sigma**2)

    def _mixtures(self, areas: Shapes, bounds: Floats) -> tuple[Ints, Ints, Floats]:
        """List each area's bumps and their masses; bump -1 is even over its bounds."""
        reach = _REACH * self.sigma * np.array([-1, -1, 1, 1])
        tree = shapely.STRtree(shapely.points(self._xy))
        owner, bump = tree.query(shapely.box(*(bounds + reach).T))
        even = np.prod(bounds[:, 2:] - bounds[:, :2], axis=1) / shapely.area(areas)
        owner = np.append(owner, np.arange(len(areas)))
        mass = np.append(self._mass[bump], even * self._weight.mean())
        bump = np.append(bump, np.full(len(areas), -1))
        order = np.lexsort((bump, owner))
        start = np.searchsorted(owner[order], np.arange(len(areas) + 1))
        return start, bump[order], mass[order]

    def sample(self, areas: Shapes, quota: Ints, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """Draw ``quota[a]`` sites in each area, with the row whose bump gave each."""
        shapely.prepare(areas)
        bounds, end = shapely.bounds(areas), np.cumsum(quota)
        start, bump, mass = self._mixtures(areas, bounds)
        xy, parent = np.empty((quota.sum(), 2)), np.empty(quota.sum(), dtype=np.int32)
        lacking, tried = quota.copy(), np.zeros(len(areas))
        while True:
            checkpoint()
            acceptance = (quota - lacking + 8) / (tried + 8)
            tries = np.ceil(1.1 * lacking / acceptance).astype(int)
            tries[acceptance < _LEAST_ACCEPTANCE] = 0
            tries = np.clip(_BATCH - (np.cumsum(tries) - tries), 0, tries)
            if not tries.any():
                break
            area = np.repeat(np.arange(len(areas)), tries)
            source = bump[pick_weighted(mass, start, area, rng.random(area.size))]
            places = self._xy[source] + self.sigma * rng.standard_normal((area.size, 2))
            low, high = np.hsplit(bounds[area[source < 0]], 2)
            places[source < 0] = rng.uniform(low, high)
            kept = np.flatnonzero(shapely.contains_xy(areas[area], *places.T))
            area = area[kept]
            left = lacking[area] - (np.arange(area.size) - np.searchsorted(area, area))
            slots, kept = (end[area] - left)[left > 0], kept[left > 0]
            xy[slots], parent[slots] = (places[kept], np.append(self._rows, -1)[source[kept]])
            lacking -= np.bincount(area[left > 0], minlength=len(areas))
            tried += tries
        if (thin := lacking > 0).any():
            slots = np.repeat(thin, quota)
            xy[slots], parent[slots] = self.sample_by_weight(areas[thin], quota[thin], rng)
        return xy, parent
