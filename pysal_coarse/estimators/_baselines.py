"""The paper's four baselines: each is one ordinary fit of the lag model."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import check_choice, name_rows
from .._parallel import Workers, one_blas_thread
from .._random import stream
from ..models._ml import fit_lag
from ..results._estimate import Draw, Estimate, Problem
from ..results._result import LagResult
from ..weights._bandwidths import check_bandwidth
from ..weights._links import lag_matrix
from ._problem import make_problem
from ._spreg import fit_with_spreg

_MOST_SPREG_ROWS = 2000
_ROWS_FOR_THREADS = 600  # with fewer, threads only wait for the interpreter


def require_located(problem: Problem, method: str) -> None:
    """Refuse data in which no row has a point."""
    if not problem.locations.located.any():
        raise ValueError(
            f"There are no located rows, and {method} needs some. Check the geometry "
            "and located=, or use FullML (method='fullml'), which needs none."
        )


def fit_once(problem: Problem, method: str, engine: str = "auto") -> Estimate:
    """Fit the lag model to the points that the baseline ``method`` uses."""
    engine = check_choice("engine", engine, ("auto", "spreg", "sparse"))
    locations, design, rows = problem.locations, problem.design, None
    places, xy = locations.xy[:0], locations.xy
    if method == "ncm" and locations.n_coarsened:
        raise ValueError(
            "NCM needs every coordinate, but there is none in "
            f"{name_rows(locations.index, ~locations.located)}. Use method='cmi' with "
            "their regions, or method='srem' to drop them."
        )
    if method in ("srem", "rem"):
        require_located(problem, method.upper())
        rows = np.flatnonzero(locations.located)
        design, xy = design.subset(rows, problem.islands), xy[rows]
    elif locations.n_coarsened:
        places = locations.centroids()
        xy = locations.complete(places)

    check_bandwidth(xy, problem.kernel)
    matrix = lag_matrix(xy, problem.kernel, standardise=method != "rem")
    with one_blas_thread():
        # Any noise in the traces is the same on every call, so no seed is needed.
        fit = fit_lag(design.response, design.basis, matrix, stream(0, "traces"))
    model, notes = None, []
    if engine == "spreg" or (engine == "auto" and matrix.n <= _MOST_SPREG_ROWS):
        if found := fit_with_spreg(design, matrix, fit, problem.name_w, problem.name_ds):
            fit, model = found
        else:
            notes.append("spreg failed on these data, so the sparse engine was used.")
    return Estimate(
        design,
        fit.theta,
        fit.cov,
        fit.sig2,
        [Draw.of(places, fit, matrix, design.response)],
        engine="sparse" if model is None else "spreg",
        logll=fit.logll,
        rows=rows,
        radius=None if matrix.standardised else matrix.radius,
        notes=tuple(notes),
        ml_lag=model,
    )


def fit_by_drawing(
    problem: Problem,
    estimate: Callable[[Workers], Estimate],
    label: str,
    n_jobs: int | None,
    progress: bool | None,
) -> Estimate:
    """Run an estimator that draws locations; with none to draw, make the ordinary fit."""
    with Workers(
        n_jobs, progress, label, small=len(problem.design.y) < _ROWS_FOR_THREADS
    ) as workers:
        return estimate(workers) if problem.locations.n_coarsened else fit_once(problem, "ncm")


class _Baseline(LagResult):
    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        islands: str = "mean",
        engine: str = "auto",
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        seed: Any = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> None:
        problem = make_problem(y, x, w, islands, name_y, name_x, name_w, name_ds)
        if self.method == "rem":
            problem = replace(problem, islands="zero")
        super().__init__(problem, fit_once(problem, self.method, engine))


class NCM(_Baseline):
    """The lag model with every coordinate known: the paper's non-coarsened model.

    Parameters
    ----------
    y : array or pandas.Series of shape (n,) or (n, 1)
        The dependent variable.
    x : array or pandas.DataFrame of shape (n, k)
        The regressors, without the constant.
    w : KernelW or CoarseW
        The weights, built from the same rows in the same order.
    islands : {"mean", "zero"}, default "mean"
        The lag of a row without neighbours: the mean of y, or 0 as in spreg.
    engine : {"auto", "spreg", "sparse"}, default "auto"
        ``"auto"`` uses ``spreg.ML_Lag`` up to 2,000 rows, and sparse matrices above.
    name_y, name_x, name_w, name_ds : str (a list for ``name_x``), optional
        Names for the summary, as in spreg.
    seed, n_jobs, progress : optional
        Accepted so that all estimators can be called alike; they have no effect.

    See Also
    --------
    LagResult : The attributes and methods of every fit.

    Examples
    --------
    >>> sales = pc.datasets.athens()
    >>> y, x = np.log(sales["price"]), np.log(sales[["size"]]).assign(age=sales["age"])
    >>> round(pc.NCM(y, x, pc.KernelW(sales, bandwidth=400)).rho, 3)
    0.593
    """

    method, _label, _long_name = "ncm", "NCM", "ALL COORDINATES KNOWN"


class SREM(_Baseline):
    """The lag model on the located rows, with their weights standardised again.

    This is what dropping the coarsened rows gives. It takes the arguments of
    :class:`NCM`, with a :class:`CoarseW`.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400)
    >>> pc.SREM(np.log(sales["price"]), sales[["size", "age"]], w).n
    600
    """

    method, _label, _long_name = "srem", "SREM", "LOCATED ROWS ONLY"


class REM(_Baseline):
    """The lag model on the located rows, with unstandardised weights.

    Its rho multiplies the sum of the neighbours' y, not their mean, so it is not
    comparable with the others'. An island's lag is always 0. It takes the arguments
    of :class:`NCM`, with a :class:`CoarseW`.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400)
    >>> abs(pc.REM(np.log(sales["price"]), sales[["size", "age"]], w).rho) < 0.01
    True
    """

    method, _label, _long_name = "rem", "REM", "LOCATED ROWS ONLY, W UNSTANDARDISED"


class CIP(_Baseline):
    """The lag model with each coarsened row at its region's centroid.

    It takes the arguments of :class:`NCM`, with a :class:`CoarseW`.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400)
    >>> pc.CIP(np.log(sales["price"]), sales[["size", "age"]], w).n
    1000
    """

    method, _label, _long_name = "cip", "CIP", "COARSENED ROWS AT CENTROIDS"
