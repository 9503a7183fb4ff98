"""The front door: a formula and a GeoDataFrame in, fitted models out."""

from collections.abc import Callable, Iterable
from typing import Any

import geopandas as gpd
import pandas as pd

from ._prepare import ESTIMATORS, Prepared, check_method, check_methods, prepare, split_options
from ._random import entropy
from ._typing import Seed
from ._warnings import warn
from .results._comparison import Comparison, as_comparison, label_models
from .results._result import LagResult

__all__ = ["bandwidth_profile", "compare", "fit"]

_MOST_ROWS_TO_COMPARE_DME = 3000


def fit(
    formula: str,
    data: gpd.GeoDataFrame,
    *,
    region: Any = None,
    regions: Any = None,
    bandwidth: float | None = None,
    kernel: str | Callable[..., Any] = "uniform",
    located: Any = None,
    method: str = "cmi",
    islands: str = "mean",
    missing: str = "raise",
    intensity: Any = None,
    intensity_bandwidth: float | None = None,
    anywhere: bool = False,
    seed: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> LagResult:
    """Fit a spatial lag model to rows of which some have only a region.

    Parameters
    ----------
    formula : str
        Such as ``"np.log(price) ~ np.log(size) + age"``. A formula is code: take it
        only from a source that you trust.
    data : geopandas.GeoDataFrame
        The rows. One without a point is coarsened; one whose geometry is a polygon
        lies somewhere in it.
    region : str or list of str, optional
        The column with each row's region, or several, finest first.
    regions : geopandas.GeoDataFrame, or a list or dict of them, optional
        The polygons, keyed by the column named ``region``, or else by their index.
        Without them, each region's extent is learnt from its located rows.
    bandwidth : float, optional
        The distance within which rows are neighbours, in the CRS's units, or in metres
        for longitude and latitude. By default, the one with the highest likelihood on
        the located rows.
    kernel : str or callable, default "uniform"
        See :class:`KernelW`.
    located : str or array, optional
        Which rows' points are real: booleans, 0/1 or yes/no. By default, all points.
    method : {"cmi", "fullml", "dme", "cip", "srem", "rem", "ncm"}, default "cmi"
        The estimator.
    islands : {"mean", "zero"}, default "mean"
        The lag of a row without neighbours: the mean of y, or 0 as in spreg.
    missing : {"raise", "drop"}, default "raise"
        What to do with rows whose y or x is missing or infinite.
    intensity : {"kernel", "uniform"}, callable or geopandas.GeoDataFrame, optional
        Where rows tend to lie: a kernel estimate from the located rows (the default,
        if there are any), everywhere alike, ``f(x, y)`` in the data's CRS, or
        candidate points with an optional column ``weight``.
    intensity_bandwidth : float, optional
        The standard deviation of the kernel estimate. By default, cross-validated.
    anywhere : bool, default False
        Let a coarsened row with no known region lie anywhere in the study area.
    seed : int, optional
        One seed gives one result, whatever ``n_jobs`` is.
    n_jobs : int, optional
        Threads, or -1 for all cores. By default up to 4, or what an enclosing
        ``joblib.parallel_config`` says.
    progress : bool, optional
        Show a progress bar. By default, on long runs in a terminal or notebook.
    **options
        Settings of the estimator's class, such as ``n_imputations`` or ``engine``.

    Returns
    -------
    LagResult

    Examples
    --------
    >>> sales = pc.coarsen(pc.datasets.athens(), share=0.4, seed=0)
    >>> model = pc.fit(
    ...     "np.log(price) ~ np.log(size) + age", sales, region="department",
    ...     regions=pc.datasets.athens_departments(), bandwidth=400, seed=0,
    ... )
    >>> round(model.rho, 1)
    0.6
    """
    method = check_method(method)
    split_options(options, [method])
    prepared = prepare(
        formula,
        data,
        region=region,
        regions=regions,
        bandwidth=bandwidth,
        kernel=kernel,
        located=located,
        islands=islands,
        missing=missing,
        intensity=intensity,
        intensity_bandwidth=intensity_bandwidth,
        anywhere=anywhere or _ignores_regions(method, region),
    )
    return prepared.with_bandwidth().fit(
        method, seed=seed, n_jobs=n_jobs, progress=progress, **options
    )


def _ignores_regions(method: str, region: Any) -> bool:
    """Tell whether an unknown region is no obstacle, since no row is placed in one."""
    return method == "ncm" or (method in ("srem", "rem") and region is None)


def _fit_suitable(prepared: Prepared, options: dict[str, Any]) -> Comparison:
    """Fit by every estimator that can take the data, and say why any was left out."""
    methods = [
        method for method in ESTIMATORS if method != "ncm" or not prepared.locations.n_coarsened
    ]
    models, notes = [], []
    if prepared.locations.n_coarsened and len(prepared.terms.y) > _MOST_ROWS_TO_COMPARE_DME:
        methods.remove("dme")
        notes.append(
            "DME was left out, as it is slow on so many rows. Name it in methods= to fit it."
        )
    failures = {}
    for method in methods:
        try:
            models.append(prepared.fit(method, **options))
        except ValueError as error:
            if method == "fullml":  # it asks least of the data, so the fault is general
                raise
            failures[ESTIMATORS[method]._label] = error
    notes += [warn(f"{label} was left out. {error}") for label, error in failures.items()]
    return Comparison(label_models(models), notes)


def compare(*arguments: Any, methods: Iterable[str] | None = None, **options: Any) -> Comparison:
    """Show estimators side by side: fit them, or take models that are fitted.

    A wide gap between FullML and CalibratedMI means that the lag model or its kernel
    fits the data poorly.

    Parameters
    ----------
    *arguments
        A formula and a GeoDataFrame; or fitted models, ours or spreg's, one by one, in
        a list, or in a dict by label.
    methods : list of str, optional
        The estimators to fit. By default, all that suit the data.
    **options
        The arguments of :func:`fit`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> table = pc.compare(
    ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0,
    ... )
    >>> list(table.models)
    ['CalibratedMI', 'FullML', 'DME', 'CIP', 'SREM', 'REM']
    """
    arguments += tuple(options.pop(name) for name in ("formula", "data") if name in options)
    if not arguments or not isinstance(arguments[0], str):
        if options or methods is not None:
            raise TypeError("Fitted models take no options. To fit anew, pass a formula and data.")
        return as_comparison(arguments[0] if len(arguments) == 1 else arguments)
    if len(arguments) != 2:
        raise TypeError("Pass compare a formula and the data, and everything else by name.")
    names = check_methods(ESTIMATORS if methods is None else methods)
    for_data, options = split_options(options, names)
    options["seed"] = entropy(options.get("seed"))
    prepared = prepare(*arguments, **for_data).with_bandwidth()
    if methods is None:
        return _fit_suitable(prepared, options)
    return Comparison(label_models(prepared.fit(method, **options) for method in names))


def bandwidth_profile(
    formula: str,
    data: gpd.GeoDataFrame,
    bandwidths: Iterable[float] | None = None,
    *,
    method: str = "srem",
    **options: Any,
) -> pd.DataFrame:
    """Show how the likelihood, rho and the impacts depend on the bandwidth.

    Parameters
    ----------
    formula, data, **options
        As in :func:`fit`.
    bandwidths : list of float, optional
        By default, those that :func:`fit` tries when it chooses.
    method : str, default "srem"
        The estimator behind rho and the impacts. The default is quick, but its rho is
        too small; ``"cmi"`` gives the values to report.

    Returns
    -------
    pandas.DataFrame
        By bandwidth: ``logll`` of the located rows, the mean number of ``neighbours``,
        ``islands``, ``rho``, ``rho_std_err``, and each regressor's three impacts.

    Examples
    --------
    >>> data, _ = pc.study.scenario("A").simulate(seed=0)
    >>> profile = pc.bandwidth_profile("y ~ x1 + x2", data, [0.25, 0.5, 1.0])
    >>> float(profile["logll"].idxmax())
    0.5
    """
    method = check_method(method)
    for_data, options = split_options(options, [method])
    if _ignores_regions(method, for_data.get("region")):
        for_data["anywhere"] = True
    prepared = prepare(formula, data, **for_data)
    options["seed"] = entropy(options.get("seed"))
    tried = prepared.trial_bandwidths() if bandwidths is None else bandwidths
    return prepared.tabulate(tried, method, **options)
