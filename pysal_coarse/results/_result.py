"""The result that every estimator returns."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._typing import Bools, Floats
from .._warnings import ConvergenceWarning, warn
from ..models._ml import RHO_LIMIT
from . import _diagnostics, _draws, _predict, _summary
from ._coefficients import Coefficients
from ._estimate import Estimate, Problem
from ._impacts import KINDS, impact_table
from ._render import Table


def _squared_correlation(y: Floats, fitted: Floats) -> float:
    return float(np.corrcoef(y.ravel(), fitted.ravel())[0, 1] ** 2) if np.ptp(fitted) else 0.0


class LagResult(Coefficients):
    """A fitted spatial lag model. Every estimator is a subclass.

    Attributes
    ----------
    betas : array of shape (k, 1)
        The constant, the slopes, then rho.
    rho, sig2 : float
        The spatial coefficient and the error variance.
    std_err, vm, z_stat, output, n, k, pr2, pr2_e, name_x, name_y, title
        As in ``spreg.ML_Lag``.
    y, x, u, predy, predy_e, e_pred : arrays with n rows
        As in spreg, averaged over location draws. See also :meth:`to_frame`.
    logll, aic, schwarz : float
        Only for an ordinary fit: NCM, CIP, SREM, REM, or nothing coarsened. NCM's and
        CIP's compare with a model of all rows, SREM's and REM's with one of the
        located rows.
    location_share : pandas.Series
        The share of each coefficient's variance that is due to the unknown locations.
        NaN for the baselines that ignore them.
    mc_error : pandas.Series
        The standard deviation of each estimate over seeds. For DME it is the final
        width of the search.
    converged : bool
        Whether the run passed its checks.
    trace : pandas.DataFrame or None
        The path of the search or of the chains.
    notes : list of str
        The remarks and warnings that end the summary.
    bandwidth : float
        As given or chosen.
    bandwidth_profile : pandas.DataFrame or None
        The table of :func:`bandwidth_profile`, if the bandwidth was chosen.
    ml_lag : spreg.ML_Lag or None
        spreg's model, if spreg made the fit. It saw y centred where there are islands
        under ``islands="mean"``, and y rescaled where that is very large or small;
        for REM it saw W divided by its largest eigenvalue.
    seed : int or None
        The seed that repeats a random fit.

    Examples
    --------
    >>> model = pc.fit("np.log(price) ~ np.log(size) + age", pc.datasets.athens(), bandwidth=400)
    >>> isinstance(model, pc.LagResult), model.betas.shape
    (True, (4, 1))
    """

    method: str
    _label: str
    _long_name: str

    def __init__(self, problem: Problem, estimate: Estimate) -> None:
        self._problem, self._estimate = problem, estimate
        design, run, radius = estimate.design, estimate.run, estimate.radius or 1.0
        jacobian = design.jacobian(radius)
        cov, between, mc_cov = (
            jacobian @ each @ jacobian.T
            for each in (
                estimate.cov,
                *((run.between, run.mc_cov) if run else [0 * estimate.cov] * 2),
            )
        )
        super().__init__(
            ["CONSTANT", *design.name_x, f"W_{design.name_y}"],
            design.betas(estimate.theta, radius),
            cov,
            between,
            run.imputations if run else np.inf,
        )
        if run is None and problem.locations.n_coarsened:
            self.location_share[:] = np.nan
        self.mc_error = pd.Series(
            np.sqrt(np.diag(mc_cov)), self.location_share.index, name="mc_error"
        )
        self.title = f"SPATIAL LAG, {self._long_name} ({self._label})"
        self.name_y, self.name_w, self.name_ds = (design.name_y, problem.name_w, problem.name_ds)
        self.n, self.rho = len(design.y), float(self.betas[-1, 0])
        self.sig2 = estimate.sig2 * design.scale**2
        self._set_rows()
        if estimate.logll is not None:
            self.logll = estimate.logll - self.n * float(np.log(design.scale))
            self.aic = 2 * self.k - 2 * self.logll
            self.schwarz = self.k * float(np.log(self.n)) - 2 * self.logll
        self.converged = run.converged if run else True
        self.trace: pd.DataFrame | None = run.trace if run else None
        self.ml_lag, self.seed, self.bandwidth = (
            estimate.ml_lag,
            estimate.seed,
            problem.kernel.bandwidth,
        )
        self.notes = [*problem.notes, *estimate.notes]
        if abs(estimate.theta[-1]) > RHO_LIMIT - 1e-3:
            message = (
                "rho lies on the edge of its range, so its standard error is not valid. "
                "The bandwidth may be too large, or y may have a trend that x should hold."
            )
            self.notes.append(warn(message, ConvergenceWarning))
        self.bandwidth_profile: pd.DataFrame | None = None
        self._recipe: Any = None
        self._index, self._kept = (
            problem.locations.index,
            np.ones(len(problem.design.y), dtype=bool),
        )

    def _set_rows(self) -> None:
        design, theta, draws = (self._estimate.design, self._estimate.theta, self._estimate.draws)
        self.y, self.x = (design.y[:, None].copy(), np.column_stack([np.ones(self.n), design.x]))
        self.mean_y, self.std_y = float(design.y.mean()), float(design.y.std(ddof=1))
        fitted = design.basis @ theta[:-1] + theta[-1] * sum(draw.lag for draw in draws) / len(
            draws
        )
        reduced = sum(draw.fit.reduced_form for draw in draws) / len(draws)
        self.predy, self.predy_e = (
            design.shift + design.scale * np.reshape(each, (-1, 1)) for each in (fitted, reduced)
        )
        self.u, self.e_pred = self.y - self.predy, self.y - self.predy_e
        self.pr2, self.pr2_e = (
            _squared_correlation(self.y, each) for each in (self.predy, self.predy_e)
        )

    def _came_from(
        self, recipe: Any, index: pd.Index, kept: Bools, profile: pd.DataFrame | None
    ) -> None:
        """Remember the formula and the frame, for predictions and per-row output."""
        self._recipe, self._index, self._kept, self.bandwidth_profile = (
            recipe,
            index,
            kept,
            profile,
        )

    @property
    def summary(self) -> str:
        """The report, in spreg's layout, with a block on the coarsening."""
        return _summary.write(self, _summary.facts(self._problem, self._estimate))

    def _tables(self) -> list[Table]:
        facts = "; ".join(
            f"{label}: {value}" for label, value in _summary.facts(self._problem, self._estimate)
        )
        impacts = self.impacts()[[name for kind in KINDS for name in (kind, f"{kind}_std_err")]]
        table = (
            self.tidy()
            if self.trace is None
            else self.tidy().assign(location_share=self.location_share.to_numpy())
        )
        return [
            Table.of(f"{self._label}: spatial lag model of {self.name_y}", table),
            Table.of("Impacts", impacts, [facts + ".", *self.notes]),
        ]

    def __repr__(self) -> str:
        return f"<{self._label} of {self.name_y!r}: n={self.n}, rho={self.rho:.4f}>"

    def impacts(self, method: str = "exact", order: int = 30, alpha: float = 0.05) -> pd.DataFrame:
        """Return LeSage and Pace's impacts, averaged over the location draws.

        Parameters
        ----------
        method : {"exact", "series"}, default "exact"
            Use the inverse of ``I - rho W``, or the paper's truncated power series.
        order : int, default 30
            The highest power of W in the series.
        alpha : float, default 0.05
            One less the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            One row for each regressor: ``direct``, ``indirect`` and ``total``, then
            their ``_std_err``, ``_lower`` and ``_upper``, by the delta method.

        Examples
        --------
        >>> model = pc.fit(
        ...     "np.log(price) ~ np.log(size) + age", pc.datasets.athens(), bandwidth=400,
        ... )
        >>> model.impacts().columns[:4].tolist()
        ['direct', 'indirect', 'total', 'direct_std_err']
        """
        return impact_table(self._problem, self._estimate, method, order, alpha)

    def to_frame(self) -> pd.DataFrame:
        """Return ``y``, ``predy``, ``predy_e`` and ``u`` on the index of the data.

        Rows that the fit left out hold NaN.

        Examples
        --------
        >>> pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400).to_frame().shape
        (1000, 4)
        """
        rows, fitted = np.flatnonzero(self._kept), self._estimate.rows
        values = np.full((len(self._index), 4), np.nan)
        values[rows if fitted is None else rows[fitted]] = np.hstack(
            [self.y, self.predy, self.predy_e, self.u]
        )
        return pd.DataFrame(values, self._index, ["y", "predy", "predy_e", "u"])

    def location_draws(self) -> gpd.GeoDataFrame:
        """Return the imputed positions of the coarsened rows.

        They are plausible positions, not recovered addresses. Publishing them could
        weaken a privacy mask.

        Returns
        -------
        geopandas.GeoDataFrame
            One row for each coarsened row and ``draw``, on the data's index and CRS.

        Examples
        --------
        >>> data, regions = pc.study.scenario("A").simulate(seed=0)
        >>> model = pc.fit(
        ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0,
        ... )
        >>> model.location_draws()["draw"].nunique()
        20
        """
        return _draws.location_draws(self._problem, self._estimate)

    def weights_draws(self) -> list[Any]:
        """Return the ``libpysal.weights.W`` of each of :meth:`location_draws`.

        The draws are calibrated for the lag model only. See :func:`pool`.

        Examples
        --------
        >>> data, regions = pc.study.scenario("A").simulate(seed=0)
        >>> model = pc.fit(
        ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0,
        ... )
        >>> model.weights_draws()[0].n
        250
        """
        return _draws.weights_draws(self._problem, self._estimate)

    def predict(
        self, new_points: gpd.GeoDataFrame, x: Any = None, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Predict y at new points, from their regressors and their neighbours' y.

        Parameters
        ----------
        new_points : geopandas.GeoDataFrame
            Located rows, with the columns that the formula or ``name_x`` names. Only
            the fitted rows count as their neighbours.
        x : array of shape (m, k), optional
            The regressors, if they are not columns of ``new_points``.
        alpha : float, default 0.05
            One less the level of the intervals.

        Returns
        -------
        pandas.DataFrame
            ``prediction``, ``std_err``, ``lower`` and ``upper``, on the scale of the
            model's y. They allow for the error term, the estimates and the locations.

        Examples
        --------
        >>> sales = pc.datasets.athens()
        >>> model = pc.fit("np.log(price) ~ np.log(size)", sales[:900], bandwidth=400)
        >>> model.predict(sales[900:]).shape
        (100, 4)
        """
        return _predict.predict(self._problem, self._estimate, self._recipe, new_points, x, alpha)

    def moran(self) -> pd.DataFrame:
        """Return Moran's I of the residuals, by esda, at each draw of the locations.

        On the residuals of a lag model the test is descriptive only.

        Returns
        -------
        pandas.DataFrame
            ``I``, ``expected``, ``z`` and ``p_value`` under randomisation, by draw.

        Examples
        --------
        >>> pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400).moran().shape
        (1, 4)
        """
        return _diagnostics.moran(self._problem, self._estimate)

    def coarsening_check(self) -> _diagnostics.CoarseningCheck:
        """Test whether being coarsened depends on y or x, within regions.

        Examples
        --------
        >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
        >>> model = pc.fit("price ~ size", sales, region="department", bandwidth=400, method="srem")
        >>> model.coarsening_check().table.index.tolist()
        ['price', 'size']
        """
        return _diagnostics.CoarseningCheck(self._problem)
