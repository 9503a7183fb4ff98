"""Several fits side by side: by each method, or at each bandwidth or k."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from .._random import entropy
from .._warnings import quietly, warn
from ..estimators._registry import ESTIMATORS, check_method, check_methods
from ..preparation._prepare import Prepared, prepare, split_options
from ..preparation._profile import choose, tabulate
from ..results._comparison import Comparison, as_comparison, label_models
from ..results._result import Result
from ..weights._choice import make_rule
from ..weights._rule import Rule

_MOST_ROWS_TO_COMPARE_DME = 3000


def _fit_suitable(prepared: Prepared, options: dict[str, Any]) -> Comparison:
    """Fit by every estimator that can take the data, and say why any was left out."""
    methods, notes, failures = prepared.suitable_methods(), [], {}
    models = []
    is_slow = prepared.locations.n_coarsened and len(prepared.terms.y) > _MOST_ROWS_TO_COMPARE_DME
    if is_slow and "dme" in methods:
        methods.remove("dme")
        notes.append(
            "DME was left out, as it is slow on so many rows. Name it in methods= to fit it."
        )
    prepared = prepared.ready_for(methods)
    for method in methods:
        try:
            models.append(prepared.fit(method, **options))
        except ValueError as error:
            if method == "fullml":  # it asks least of the data, so the fault is general
                raise
            failures[ESTIMATORS[method]._label] = error
    if not models:
        raise next(iter(failures.values()))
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
        The estimators to fit. By default, all that suit the data and the model.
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
    if "models" in options:
        raise TypeError(
            "compare varies the method. For models, use pc.impute(...).compare(models)."
        )
    names = check_methods(ESTIMATORS if methods is None else methods)
    for_data, options = split_options(options, names)
    options["seed"] = entropy(options.get("seed"))
    prepared = prepare(*arguments, methods=names, **for_data)
    if methods is None:
        return _fit_suitable(prepared, options)
    prepared = prepared.ready_for(names)
    return Comparison(label_models(prepared.fit(method, **options) for method in names))


def bandwidth_profile(
    formula: str,
    data: gpd.GeoDataFrame,
    bandwidths: Iterable[float] | None = None,
    *,
    k: Iterable[int] | int | str | None = None,
    method: str = "srem",
    **options: Any,
) -> pd.DataFrame:
    """Show how the likelihood, rho and the impacts depend on the bandwidth or on k.

    Parameters
    ----------
    formula, data, **options
        As in :func:`fit`.
    bandwidths : list of float, optional
        By default, those that :func:`fit` tries when it chooses.
    k : list of int or "auto", optional
        Numbers of nearest neighbours, in place of bandwidths. ``"auto"`` takes those that
        :func:`fit` tries.
    method : str, default "srem"
        The estimator behind rho and the impacts. The default is quick, but its rho is
        too small; ``"cmi"`` gives the values to report. Where too few rows are located, the
        default takes masked points as given, and ``"simex"`` corrects them.

    Returns
    -------
    pandas.DataFrame
        By bandwidth or k: ``logll`` of the located rows, the mean number of ``neighbours``,
        ``islands``, ``rho`` and ``rho_std_err`` (``lambda`` in an error model), and each
        regressor's three impacts. Where the values are left to the search, the lag model's
        ``logll`` is the one by which :func:`fit` chooses.

    Examples
    --------
    >>> data, _ = pc.study.scenario("A").simulate(seed=0)
    >>> profile = pc.bandwidth_profile("y ~ x1 + x2", data, [0.35, 0.5, 1.0])
    >>> float(profile["logll"].idxmax())
    0.5
    """
    method = check_method(method)
    for_data, options = split_options(options, [method])
    options = {"engine": "sparse"} | options | {"seed": entropy(options.get("seed"))}
    kernel = for_data.get("kernel", "uniform")
    values: Any = bandwidths if k is None else k
    if k is not None and (bandwidths is not None or for_data.get("bandwidth") is not None):
        raise ValueError("Both k and bandwidths were given. Pass one of them.")
    prepared = prepare(formula, data, methods=[method], k=None if k is None else "auto", **for_data)
    if for_data.get("w") is not None:
        raise ValueError("There is no bandwidth or k to vary with w=. Leave it out.")
    if obstacle := prepared.obstacle(method):
        raise ValueError(obstacle)
    tried = {}
    if values is None or (isinstance(values, str) and values.lower() == "auto"):
        with quietly():  # the table shows what its warnings would say
            values = tried = choose(prepared.searched(), kernel, prepared.nearest).tried
    rules = [
        make_rule(value, kernel) if k is None else make_rule(None, kernel, value)
        for value in (values if np.iterable(values) and not isinstance(values, str) else [values])
    ]

    def fit(rule: Rule) -> Result:
        return prepared.with_rule(rule).fit(method, **options)

    searched = replace(prepared, problem=prepared.searched()).posed()
    table = tabulate(searched, rules, None if method == "srem" else fit)
    is_search = tried and prepared.model.name == "lag"
    return table.assign(logll=list(tried.values())) if is_search else table
