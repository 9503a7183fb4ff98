"""Each method's class, which takes y, x and w as spreg's do, and is the type of its results."""

import dataclasses
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from .._checks import listing, suggestion
from .._typing import Seed
from ..estimators._method import Method
from ..estimators._registry import METHODS
from ..preparation._arrays import from_arrays
from ..problem._problem import Problem
from ..problem._request import Request
from ..results._result import Result
from ._run import run
from ._unused import unused_arguments

_CLASSES: dict[str, type["Estimator"]] = {}


def fit_by(method: Method, problem: Problem, options: Mapping[str, Any]) -> "Estimator":
    """Fit a problem that did not come as y, x and w, and return it as the method's class."""
    result = object.__new__(_CLASSES[method.name])
    Result.__init__(result, *run(method, problem, options))
    return result


class Estimator(Result):
    """A result that is made from y, x and w."""

    def __init__(
        self,
        y: Any,
        x: Any,
        w: Any,
        *,
        model: str = "lag",
        lag_x: str | Sequence[str] | None = None,
        islands: str = "mean",
        name_y: str | None = None,
        name_x: Sequence[str] | None = None,
        name_w: str | None = None,
        name_ds: str | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **settings: Any,
    ) -> None:
        for name in settings.keys() - set(known := METHODS[self.method].setting_names):
            raise TypeError(
                f"{self._label} has no argument {name!r}. Its own settings are "
                f"{listing(known, 10)}.{suggestion(name, known)}"
            )
        request = Request(
            model=model,
            lag_x=lag_x,
            w=w,
            islands=islands,
            name_y=name_y,
            name_x=name_x,
            name_w=name_w,
            name_ds=name_ds,
        )
        options = {"seed": seed, "n_jobs": n_jobs, "progress": progress, **settings}
        problem = from_arrays(request, y, x)
        problem = problem.noting(*unused_arguments(problem, [self.method], settings))
        super().__init__(*run(METHODS[self.method], problem, options))

    def __init_subclass__(cls, method: str | None = None) -> None:
        """Name the class's method, and show its settings among the arguments in ``help``."""
        if method is None:  # a user's subclass
            return
        own = METHODS[method]
        _CLASSES[method], cls.method, cls._label, cls._long_name = cls, method, own.label, own.title
        shared = list(inspect.signature(Estimator.__init__).parameters.values())[1:-1]
        settings = [
            inspect.Parameter(
                each.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=each.default,
                annotation=each.type,
            )
            for each in dataclasses.fields(own.settings)
        ]
        cls.__signature__ = inspect.Signature([*shared, *settings])  # type: ignore[attr-defined]


class NCM(Estimator, method="ncm"):
    """The regression with every coordinate known: the paper's non-coarsened model.

    Parameters
    ----------
    y : array or pandas.Series of shape (n,) or (n, 1)
        The dependent variable.
    x : array or pandas.DataFrame of shape (n, k)
        The regressors, without the constant.
    w : libpysal.weights.W or libpysal.graph.Graph
        The weights of the same rows. Coarsened rows need a :class:`CoarseW`. Weights
        from libpysal are used as they are, standardised or not.
    model, lag_x
        The regression, and the names in x that it lags, as in :func:`fit`.
    islands : {"mean", "zero"}, default "mean"
        The lag of a row without neighbours: the mean of what is lagged, or 0 as in spreg.
    engine : {"auto", "spreg", "sparse"}, default "auto"
        ``"spreg"`` reports the numbers of ``spreg.ML_Lag``, and the others those of sparse
        matrices. Under ``"auto"``, ``ml_lag`` is fitted on use, for up to 2,000 rows.
    name_y, name_x, name_w, name_ds : str (a list for ``name_x``), optional
        Names for the summary, as in spreg.
    seed, n_jobs, progress : optional
        Accepted so that all estimators can be called alike; they have no effect.

    See Also
    --------
    Result : The attributes and methods of every fit.

    Examples
    --------
    >>> sales = pc.datasets.athens()
    >>> y, x = np.log(sales["price"]), np.log(sales[["size"]]).assign(age=sales["age"])
    >>> round(pc.NCM(y, x, pc.KernelW(sales, bandwidth=400)).rho, 3)
    0.593
    """


class SREM(Estimator, method="srem"):
    """The regression on the located rows, with their weights standardised again.

    This is what dropping the coarsened rows gives. It takes the arguments of
    :class:`NCM`, with a :class:`CoarseW`.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400)
    >>> pc.SREM(np.log(sales["price"]), sales[["size", "age"]], w).n
    600
    """


class REM(Estimator, method="rem"):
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


class CIP(Estimator, method="cip"):
    """Centroid imputed position: the regression with coarsened rows at their regions' centroids.

    A masked row, or one with a ``radius``, stays at its own point. It takes the arguments of
    :class:`NCM`, with a :class:`CoarseW`.

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> w = pc.CoarseW(sales, "department", bandwidth=400)
    >>> pc.CIP(np.log(sales["price"]), sales[["size", "age"]], w).n
    1000
    """


class CalibratedMI(Estimator, method="cmi"):
    """The fit that every coordinate would have given, by multiple imputation.

    It learns from the located rows how a row's location relates to its y and x, imputes the unknown
    locations from that relation, fits the model to each imputation, and pools the fits by Rubin's
    rules. The model need not be true. This estimator is the package's own, and has not been
    peer-reviewed.

    Parameters
    ----------
    y, x, w, model, lag_x, islands, name_y, name_x, name_w, name_ds
        As in :class:`NCM`, with a :class:`CoarseW`.
    n_imputations : int, optional
        By default 20; 8 from 5,000 coarsened rows, and 6 where at most 2% of the rows
        are coarsened.
    n_rounds : int, optional
        Iterations of the sampler between imputations. Each estimates that relation anew, and
        redraws the locations. The burn-in grows in proportion, and goes on while rho has a trend.
        By default 2.
    seed, n_jobs, progress
        As in :func:`fit`.

    See Also
    --------
    Result : The attributes and methods of every fit.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> w = pc.CoarseW(data, "region", regions, bandwidth=0.5)
    >>> round(pc.CalibratedMI(data["y"], data[["x1", "x2"]], w, seed=0).rho, 1)
    0.5
    """


class FullML(Estimator, method="fullml"):
    """Maximum likelihood for all of y, integrated over the unknown locations.

    It is efficient when the lag model is true, as in a simulation. Real data only
    approximate the model, and there its rho is too high: with masked points, by more
    than if the mask were ignored. This estimator is the package's own, and has not
    been peer-reviewed.

    Parameters
    ----------
    y, x, w, islands, name_y, name_x, name_w, name_ds
        As in :class:`NCM`, with a :class:`CoarseW`.
    n_chains : int, default 2
        Independent Markov chains.
    n_steps : int, optional
        Steps in each chain, of which the first quarter is discarded. By default the
        chains are lengthened, up to eightfold, until they pass the convergence check.
    n_draws : int, optional
        Location draws kept, for the impacts and :meth:`location_draws`: by default
        20, or 6 where at most 2% of the rows are coarsened.
    seed, n_jobs, progress
        As in :func:`fit`.

    See Also
    --------
    Result : The attributes and methods of every fit.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> w = pc.CoarseW(data, "region", regions, bandwidth=0.5)
    >>> round(pc.FullML(data["y"], data[["x1", "x2"]], w, seed=0).rho, 1)
    0.5
    """


class DME(Estimator, method="dme"):
    """The double-marginalisation estimator of Arbia and others.

    It maximises the likelihood of the located rows' y by the cross-entropy method,
    drawing the unknown locations afresh from the intensity for every evaluation. Its rho is less
    biased than with centroids or dropped rows, but still too near zero.

    Parameters
    ----------
    y, x, w, islands, name_y, name_x, name_w, name_ds
        As in :class:`NCM`, with a :class:`CoarseW`.
    n_samples : int, optional
        Parameter vectors tried in each iteration: by default 20 for each parameter,
        and at least 100.
    elite : float, default 0.2
        The share of them that guides the next iteration.
    smoothing : float, default 0.7
        How far the search moves toward the elite, above 0 and at most 1.
    max_iter : int, default 100
        The search stops earlier once it has narrowed, and five iterations have raised
        the mean log-likelihood by less than its standard error.
    n_draws : int, default 20
        Location draws behind the standard errors and the impacts.
    seed, n_jobs, progress
        As in :func:`fit`.

    See Also
    --------
    Result : The attributes and methods of every fit.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> w = pc.CoarseW(data, "region", regions, bandwidth=0.5)
    >>> pc.DME(data["y"], data[["x1", "x2"]], w, seed=0).converged
    True
    """


class Integrated(Estimator, method="integrated"):
    """The fit of each row's mean over its possible sites, for models without W."""


class Simex(Estimator, method="simex"):
    """The fit to masked points, extrapolated back to no mask."""
