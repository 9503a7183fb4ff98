"""CalibratedMI's model of where a row lies, and how the located rows teach it.

The probability of a map is the intensity's times ``exp(eta . features)``. Features are
sums over the units of a sampler term times a covariate, and, for each mover, its
likeness to the located rows nearest to its site.
"""

import functools

import numpy as np
from scipy.spatial import KDTree

from .._parallel import Workers
from .._typing import Floats, Ints
from ..models._ml import LagSums, spectrum_near
from ..sampler import _energy
from ..sampler._chain import Chain
from ..sampler._contrasts import describe
from ..weights._links import lag_matrix
from ._imputing import Stage
from ._logit import fit_logit
from .fullml._mixture import draw_parameters, rho_posterior

_SCALES = np.array([3, 12])  # numbers of nearest located rows that describe a site
_MOST_LIKENESS_REGRESSORS = 4
_COMPARISONS = 8000  # in one round, as far as the limits on alternatives allow
_LEAST_ALTERNATIVES, _MOST_ALTERNATIVES = 3, 16
# Prior standard deviations of a feature's effect, for one standard deviation of it.
_FREE_PRIOR, _EXTRA_PRIOR = 10.0, 0.3
_TIGHTEST_PRIOR, _FEW_CASES = 0.15, 150


def _tie(n_cases: int, likeness: float) -> float:
    """Return how far the lag model's own coefficients may stray from what it implies.

    Few cases lean on the lag model. Many need not, and none may where neighbours are
    alike in x, for x then says more about a row's place than the lag model knows.
    """
    clustering = max(likeness - 2 / np.sqrt(n_cases), 0.0)
    tie = _TIGHTEST_PRIOR * max(n_cases / _FEW_CASES, 1) ** 2 + 3 * _FREE_PRIOR * clustering
    return min(tie, _FREE_PRIOR)


def _covariates(y: Floats, basis: Floats, tie: float) -> list[list[tuple[Floats, float]]]:
    """Return the covariates of each of the sampler's terms, each with its prior."""
    one, fitted = np.ones_like(y), basis @ (y @ basis / y.size)

    def extra(*columns: Floats) -> list[tuple[Floats, float]]:
        return [(column, min(_EXTRA_PRIOR, tie / 2)) for column in columns]

    by_term = {
        _energy.LAG: [(column, tie) for column in (*basis.T, y)],
        _energy.LAG_SQUARED: [(one, tie)],
        # These let a lag that rests on few neighbours count for less, and let the
        # error variance differ between dense and sparse places.
        _energy.THIN_LAG: extra(one, y, fitted),
        _energy.THIN_LAG_SQUARED: extra(one),
        _energy.THIN: [(one, _FREE_PRIOR), *extra(y, fitted, y * y, y * fitted, fitted * fitted)],
        _energy.THIN_SQUARED: extra(one),
        _energy.ISLAND: [(one, _FREE_PRIOR), *extra(y, y * y)],
    }
    return [by_term[term] for term in range(_energy.N_TERMS)]


def _nearest(tree: KDTree, xy: Floats) -> Ints:
    return tree.query(xy, k=_SCALES[-1] + 1)[1].astype(np.int32)


class Calibration:
    """The features of one problem, which all of its imputations share."""

    def __init__(
        self, stage: Stage, cases: Ints, rng: np.random.Generator, workers: Workers
    ) -> None:
        design, layout = stage.problem.design, stage.layout
        self._layout, self._n_fixed = layout, stage.n_fixed
        unit_of_row = np.append(np.argsort(stage.order), -1)
        self.cases = np.sort(unit_of_row[cases])
        home = stage.problem.locations.areas.home[stage.order[: stage.n_fixed]]
        self._pool = stage.sites.start[home], stage.sites.start[home + 1]
        self._parent = unit_of_row[stage.sites.parent].astype(np.int32)

        # The located rows' own places follow the sites, to be described alike.
        self._xy = np.vstack([layout.site_xy, layout.fixed_xy])
        parts = np.array_split(self._xy, 1 + len(self._xy) // 50_000)
        self._nearest = np.vstack(
            workers.map(functools.partial(_nearest, KDTree(layout.fixed_xy)), parts)
        )
        x, likeness = self._most_clustered(design.standard_x[stage.order])
        self._values = np.column_stack([layout.y, x]).astype(np.float32)
        self._traits: Floats = np.empty((0, 0), dtype=np.float32)
        everywhere = np.arange(len(layout.site_xy))
        self._traits = self._describe(everywhere, np.full(everywhere.size, -1))

        self._basis = design.basis[stage.order]
        columns = _covariates(layout.y, self._basis, _tie(cases.size, likeness))
        self._term_of = np.repeat(np.arange(len(columns)), list(map(len, columns)))
        self._covariates = np.column_stack(
            [column for term in columns for column, _ in term]
        ).astype(np.float32)
        priors = [prior for term in columns for _, prior in term]
        self._prior = np.array(priors + [priors[-1]] * (2 * self._traits.shape[1]))
        self.n_features = self._prior.size
        # One map's determinant serves for all: it only steers the prior and the trace.
        matrix = lag_matrix(
            np.vstack([layout.fixed_xy, layout.site_xy[rng.integers(*layout.pool.T)]]),
            layout.kernel,
        )
        self._spectrum = spectrum_near(matrix, 0.9, 8, rng)

    def _posterior(self, chain: Chain) -> tuple[LagSums, Floats, Floats]:
        sums = LagSums.of(self._layout.y, self._basis, chain.lag)
        return sums, *rho_posterior(sums, self._spectrum, 0.0, 1.0)

    def rho(self, chain: Chain) -> float:
        """Estimate rho quickly on the chain's map."""
        _, grid, density = self._posterior(chain)
        return float(np.average(grid, weights=np.exp(density - density.max())))

    def _centre(self, chain: Chain, rng: np.random.Generator) -> Floats:
        """Draw a lag model given the map, and return the eta that it implies."""
        (*coefficients, rho), sig2 = draw_parameters(*self._posterior(chain), rng)
        tied = rho / sig2 * np.array([*np.negative(coefficients), 1, -rho / 2])
        return np.append(tied, np.zeros(self.n_features - tied.size))

    def _most_clustered(self, x: Floats) -> tuple[Floats, float]:
        """Keep the regressors most correlated between located neighbours; say how much."""
        own, nearest = x[: self._n_fixed], self._nearest[-self._n_fixed :]
        likeness = np.mean([(own * x[nearest[:, k]]).mean(axis=0) for k in (1, 2, 3)], axis=0)
        kept = np.sort(np.argsort(-likeness)[:_MOST_LIKENESS_REGRESSORS])
        return x[:, kept], float(likeness.max(initial=0.0))

    def _describe(self, sites: Ints, skip: Ints) -> Floats:
        out = np.empty((sites.size, _SCALES.size, self._values.shape[1] + 1), dtype=np.float32)
        fixed_xy, bandwidth = self._layout.fixed_xy, self._layout.kernel.bandwidth
        known = self._traits.reshape(len(self._traits), *out.shape[1:])
        describe(
            self._xy,
            self._nearest,
            fixed_xy,
            self._values,
            _SCALES,
            bandwidth,
            sites,
            skip,
            known,
            out,
        )
        return out.reshape(sites.size, -1)

    def _own(self, units: Ints | slice) -> Floats:
        """Return what each trait is compared with: the unit's value, or 0 for a distance."""
        values = self._values[units]
        return np.tile(np.column_stack([values, np.zeros_like(values[:, 0])]), _SCALES.size)

    def _alternatives(self, cases: Ints, rng: np.random.Generator) -> Ints:
        """Return each case's own place, then other sites of its area, not of its own bump."""
        count = np.clip(_COMPARISONS // cases.size, _LEAST_ALTERNATIVES, _MOST_ALTERNATIVES)
        low, high = (bound[cases] for bound in self._pool)
        sites = rng.integers(low[:, None], high[:, None], (cases.size, count))
        case, column = np.nonzero(self._parent[sites] == cases[:, None])
        for _ in range(12):
            if case.size == 0:
                break
            sites[case, column] = again = rng.integers(low[case], high[case])
            own = self._parent[again] == cases[case]
            case, column = case[own], column[own]
        return np.column_stack([len(self._layout.site_xy) + cases, sites])

    def learn(
        self, chain: Chain, cases: Ints, weight: Floats, eta: Floats, rng: np.random.Generator
    ) -> Floats:
        """Refit eta to the cases, with the movers where the chain now has them."""
        sites, first = self._alternatives(cases, rng), self._term_of.size
        features = np.zeros((*sites.shape, self.n_features), dtype=np.float32)
        chain.contrast(self._covariates, self._term_of, cases, self._xy[sites], features)
        traits = self._describe(sites.ravel(), np.repeat(cases, sites.shape[1])).reshape(
            *sites.shape, -1
        )
        second = first + traits.shape[2]
        features[:, :, first:second] = traits
        features[:, :, second:] = (traits - self._own(cases)[:, None]) ** 2
        gaps = np.subtract(features[:, 1:].swapaxes(0, 1), features[:, 0], order="C")
        flat = gaps.reshape(-1, self.n_features)
        # A floor holds the features that hardly vary, such as islands in a dense town.
        variance = np.einsum("if,if->f", flat, flat) / (2 * len(flat)) + 1e-3
        return fit_logit(gaps, weight, eta, self._centre(chain, rng), variance / self._prior**2)

    def apply(self, chain: Chain, eta: Floats) -> None:
        """Make the chain sample from the model with these coefficients."""
        first = self._term_of.size
        by_term = np.zeros((first, _energy.N_TERMS), dtype=np.float32)
        by_term[np.arange(first), self._term_of] = eta[:first]
        chain.state.coefficients[:] = self._covariates @ by_term
        level, bend = np.split(eta[first:], 2)
        chain.set_field(
            self._traits, level - 2 * bend * self._own(slice(self._n_fixed, None)), bend
        )
