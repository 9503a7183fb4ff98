"""A map whose coarsened points move: the Python face of the compiled loops."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._parallel import checkpoint
from .._typing import Floats, Ints
from ..weights._grid import Neighbours, make_grid, refill
from ..weights._kernels import Kernel
from . import _contrasts, _energy, _moves, _pointers

_LINKS_BETWEEN_CHECKPOINTS = 5_000_000
_FIRST_TRIES, _MOST_TRIES = 12, 16
_MANY_MOVERS = 1000
_STAYING = 0.25  # the share of movers that a sweep should leave in place


@dataclass(frozen=True)
class Layout:
    """What all chains of a fit share. The located units come first, then the movers.

    Mover m may take the sites from ``pool[m, 0]`` up to ``pool[m, 1]``.
    """

    fixed_xy: Floats
    y: Floats
    pool: Ints
    site_xy: Floats
    kernel: Kernel
    island_lag: float = 0.0


class Placing(NamedTuple):
    """The movers' sites, and how many sites a sweep offers to each."""

    site: Ints
    tries: int


class Chain:
    """One state of the movers, and the running sums that go with it."""

    def __init__(
        self, layout: Layout, rng: np.random.Generator, start: Placing | None = None
    ) -> None:
        self._layout = layout
        site, self.tries = start or (rng.integers(*layout.pool.T), _FIRST_TRIES)
        self.site: Ints = np.array(site, dtype=np.int64)
        self._seed = rng.integers(2**63, size=1, dtype=np.uint64)
        xy = np.vstack([layout.fixed_xy, layout.site_xy[self.site]])
        grid, self._found = make_grid(xy, layout.kernel.bandwidth, len(self.site))
        self._after, spare = (
            Neighbours(self._found.unit.copy(), self._found.value.copy()) for _ in range(2)
        )
        table = np.empty(0) if layout.kernel.is_uniform else layout.kernel.table()
        table = np.append(table, table[-1:]) / table[:1].sum()
        sums = np.zeros((len(xy), 4))
        sums[:, _energy.Y] = layout.y
        coefficients = np.zeros((len(xy), _energy.N_TERMS))
        self.state = _energy.State(grid, xy, sums, coefficients, table, float(layout.island_lag))
        self._pointers = _pointers.Pointers(
            np.full(len(xy), _pointers.RESTING),
            np.empty((2 * len(xy) + 1, 2), dtype=np.int64),
            spare,
        )
        self._rho, self._links = 0.0, 1000.0
        self.set_field(*(np.empty(shape) for shape in ((0, 0), (0, 0), 0)))
        for first, last in self._ranges(len(xy), 1):
            _energy.add_up(self.state, self._found, first, last)
        self._links = 1 + float(self.degree.mean())

    def _ranges(self, count: int, searches: int) -> Iterator[tuple[int, int]]:
        """Cut a loop into pieces short enough for Ctrl-C to be noticed."""
        step = 1 + int(_LINKS_BETWEEN_CHECKPOINTS / (searches * (self._links + 10)))
        for first in range(0, count, step):
            checkpoint()
            yield first, min(first + step, count)

    @property
    def degree(self) -> Floats:
        """Each unit's sum of kernel weights."""
        return self.state.sums[:, _energy.D]

    @property
    def lag(self) -> Floats:
        """Each unit's spatial lag of y."""
        lag = np.full(len(self.degree), self.state.island_lag)
        return np.divide(self.state.sums[:, _energy.S], self.degree, lag, where=self.degree > 0)

    def set_field(self, traits: Floats, taste: Floats, bend: Floats) -> None:
        """Set the part of the score that depends on a mover and its site alone."""
        field = (np.ascontiguousarray(each, dtype=np.float32) for each in (traits, taste, bend))
        self._movers = _moves.Movers(self.site, self._layout.pool, self._layout.site_xy, *field)

    def set_determinant(self, rho: float) -> None:
        """Weigh each map by ``|I - rho W|`` from now on."""
        if self._rho < 0 <= rho:
            self._pointers.target[:] = _pointers.RESTING  # odd cycles are now forbidden
        self._rho = float(rho)
        for first, last in self._ranges(len(self.degree), 1):
            _pointers.refresh(self.state, self._pointers, self._rho, self._seed, first, last)

    def sweep(self) -> None:
        """Offer every mover ``tries`` sites.

        Among many movers, ``tries`` is then adjusted so that most of them move. No one
        mover's site affects that noticeably; among a few it would bias the chain.
        """
        refill(self.state.grid, self.state.xy, len(self.site))
        _energy.rescore(self.state)
        shared = (self.state, self._movers, self._pointers, self._rho, self._found, self._after)
        moved = sum(
            _moves.sweep(*shared, self._seed, self.tries, first, last)
            for first, last in self._ranges(len(self.site), self.tries + 2)
        )
        if len(self.site) >= _MANY_MOVERS:
            stayed = np.clip(1 - moved / len(self.site), 0.01, 0.99)
            self.tries = int(
                np.clip(np.ceil(self.tries * np.log(_STAYING) / np.log(stayed)), 3, _MOST_TRIES)
            )

    def contrast(
        self, covariates: Floats, term_of: Ints, cases: Ints, places: Floats, out: Floats
    ) -> None:
        """Write to ``out[i, a]`` the map's features with case i at ``places[i, a]``.

        Feature f sums, over the units, term ``term_of[f]`` times ``covariates[:, f]``.
        """
        room = np.empty((len(covariates), _energy.N_TERMS), dtype=np.float32)
        for first, last in self._ranges(len(cases), 3 * places.shape[1]):
            rows = slice(first, last)
            _contrasts.contrast(
                self.state,
                self._found,
                covariates,
                term_of,
                cases[rows],
                places[rows],
                room,
                out[rows],
            )

    def placing(self) -> Placing:
        """Return what another chain needs to go on from here."""
        return Placing(self.site.astype(np.int32), self.tries)
