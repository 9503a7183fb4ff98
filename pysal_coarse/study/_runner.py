"""Running estimators over the replications of scenarios."""

import functools
import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_count, listing
from .._parallel import Workers
from .._random import stream
from .._warnings import CoarseWarning, quietly, warn
from ..estimators._registry import METHODS, check_methods
from ..fitting._classes import fit_by
from ..fitting._options import split_options
from ..fitting._prepare import prepare, with_rule
from ..models._registry import find_model
from ..problem._problem import Problem
from ..problem._request import Request
from ..results._impacts import KINDS
from ..results._result import Result
from ._journal import Journal
from ._report import summarise
from ._scenarios import SCENARIOS, Scenario, scenario

_Scenarios = str | Scenario | Iterable[str | Scenario]
_Task = tuple[Scenario, int, list[str]]  # with the replication's number and the methods

_STUDIED_METHODS = ("ncm", "cmi", "fullml", "dme", "cip", "srem", "rem")
_COEFFICIENTS = {
    "CONSTANT": "beta0",
    "x1": "beta1",
    "x2": "beta2",
    "W_x1": "theta1",
    "W_x2": "theta2",
}
_COLUMNS = [
    *("scenario", "replication", "method", "quantity"),
    *("truth", "estimate", "covered", "converged", "error"),
]
# Raise an estimator's revision when a change to it alters what a seed gives. The rest are at 1.
_REVISIONS = {"cmi": 6, "fullml": 4, "integrated": 2}
# A scenario's other fields enter its fingerprint only when changed, so that adding one does not
# shut the folders that exist.
_ALWAYS_IN_FINGERPRINT = (
    *("name", "n", "rho", "beta", "sigma2", "bandwidth", "kernel", "share", "coarsening"),
    *("hexagon_side", "regressor_mean", "regressor_sd", "regressor_range", "error_df"),
    "design_seed",
)


def _truth(design: Scenario) -> pd.Series:
    """Return the true values, with the spatial coefficient under the model's name for it."""
    return design.truth.rename({"rho": find_model(design.model).spatial})


def _quantities(model: Result) -> dict[str, list[float]]:
    """Return the estimate and the interval of each quantity that the model has."""
    spatial = str(find_model(model.model).spatial)  # read only if the model has one
    names = [_COEFFICIENTS.get(name, spatial) for name in model.name_x]
    table = model.tidy()[["estimate", "lower", "upper"]].to_numpy().tolist()
    found = dict(zip(names, table, strict=True)) | {"sigma": [model.sig2**0.5, np.nan, np.nan]}
    impacts = model.impacts().iloc[0]
    for kind in KINDS:
        found[kind] = impacts[[kind, f"{kind}_lower", f"{kind}_upper"]].astype(float).tolist()
    return found


def _data_options(design: Scenario, given: dict[str, Any]) -> dict[str, Any]:
    """Return the true model and neighbours, as far as the user names no others."""
    options: dict[str, Any] = {"model": design.model, "islands": "zero"}
    if given.get("k") is None:
        options |= {"kernel": design.kernel} if "bandwidth" in given else design._neighbours
    return options | given


def _methods_for(
    design: Scenario, methods: list[str], options: dict[str, Any], named: bool
) -> list[str]:
    """Leave out the methods that cannot fit a scenario, or refuse those that were named."""
    request = Request(**_data_options(design, split_options(options, methods)[0]))
    obstacles = {each: METHODS[each].obstacle(request) for each in methods}
    if named and (obstacle := next(filter(None, obstacles.values()), None)):
        raise ValueError(f"In scenario {design.name!r}: {obstacle}")
    return [method for method in methods if obstacles[method] is None]


def _replication(
    methods: list[str], seed: int, options: dict[str, Any], task: _Task
) -> dict[str, Any]:
    design, number, lacking = task
    data_seed, fit_seed = stream(seed, "replication", number).integers(2**63, size=2).tolist()
    for_data, options = split_options(options, methods)
    for_data, quantities = _data_options(design, for_data), _truth(design).index

    @functools.cache
    def problem(hide: bool) -> Problem:
        data, regions = design.simulate(data_seed, hide=hide)
        asked = {"region": "region", "regions": regions} | for_data
        return with_rule(prepare("y ~ x1 + x2", data, asked))

    outcomes: dict[str, Any] = {}
    for method in lacking:
        settings = {"engine": "sparse", "seed": fit_seed, "n_jobs": 1, "progress": False} | options
        try:
            with quietly():
                model = fit_by(METHODS[method], problem(method != "ncm"), settings)
            found = _quantities(model)
            outcomes[method] = {
                "values": [found.get(quantity, [np.nan] * 3) for quantity in quantities],
                "converged": model.converged,
                "error": "",
            }
        except Exception as error:  # counted and reported; one must not end the run
            outcomes[method] = {
                "values": [[np.nan] * 3] * len(quantities),
                "converged": False,
                "error": f"{type(error).__name__}: {error}",
            }
    return outcomes


def _fingerprint(design: Scenario) -> dict[str, Any]:
    """Describe a scenario; its functions and window count by the data that they give."""
    data, regions = design.simulate(0, hide=False)
    arrays = (
        data[["y", "region"]].to_numpy(float),
        design._xy,
        design._hiding,
        regions.area.to_numpy(),
    )
    digest = hashlib.sha256(
        b"".join((np.round(each, 6) + 0.0).tobytes() for each in arrays)
    ).hexdigest()
    plain = {}
    for field in fields(design):
        value = getattr(design, field.name)
        if not field.repr or callable(value):
            continue
        if field.name in _ALWAYS_IN_FINGERPRINT or not np.array_equal(value, field.default):  # type: ignore[arg-type]
            plain[field.name] = np.asarray(value).tolist()
    return plain | {"data": digest[:16]}


def _settle_revisions(journal: Journal, complete: bool) -> None:
    """Keep one study from mixing the results of two revisions of an estimator."""
    changed = " and ".join(METHODS[method].label for method in journal.outdated)
    stored = f"The stored results of {changed} come from an earlier revision"
    if complete:
        warn(f"{stored}, and are given as stored. Use another folder to fit anew.", CoarseWarning)
    elif (copy := journal.set_outdated_aside()) is not None:
        warn(f"{stored}, so they are fitted anew. The old ones are kept in {copy}.", CoarseWarning)


def _designs(scenarios: _Scenarios | None) -> list[Scenario]:
    if isinstance(scenarios, Scenario):
        return [scenarios]
    if isinstance(scenarios, Mapping):
        scenarios = scenarios.values()
    designs = [
        each if isinstance(each, Scenario) else scenario(each)
        for each in (SCENARIOS if scenarios is None else scenarios)
    ]
    names = [design.name for design in designs]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"Give at least one scenario, and each its own name, not {names}.")
    return designs


def _table(tasks: dict[str, _Task], journal: Journal) -> pd.DataFrame:
    rows = []
    for key, (design, number, methods) in tasks.items():
        truths = _truth(design).to_dict()
        for method in methods:
            outcome = journal.done[key][method]
            fit = (design.name, number, METHODS[method].label)
            state = (outcome["converged"], outcome["error"])
            for quantity, (value, low, high) in zip(truths, outcome["values"], strict=True):
                truth = truths[quantity]
                covered = np.nan if np.isnan(low) else float(low <= truth <= high)
                # Another model than the true one may lack a quantity.
                if outcome["error"] or not np.isnan(value):
                    rows.append((*fit, quantity, truth, value, covered, *state))
    return pd.DataFrame(rows, columns=_COLUMNS)


def replicate(
    scenarios: _Scenarios | None = None,
    methods: Iterable[str] | None = None,
    replications: int = 300,
    *,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit estimators to simulated data sets, and return every estimate.

    Parameters
    ----------
    scenarios : str, Scenario, or a list of them, optional
        By default the paper's eight. ``"ABC"`` names three.
    methods : list of str, optional
        By default, all that can fit the scenario's model and neighbours.
    replications : int, default 300
        Data sets for each scenario.
    seed : int, default 0
        One seed gives one result, however the work is spread or interrupted.
    folder : path, optional
        Where results are written as they arrive. The same call resumes from there. If
        an estimator has been revised since, a complete study is given as stored, with a
        warning; an incomplete one fits it anew, and keeps the old files in a subfolder.
    n_jobs : int, optional
        Processes. Inside ``joblib.parallel_config(backend="dask")``, the work goes to
        the Dask cluster.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or notebook.
    **options
        Arguments of :func:`~pysal_coarse.fit`, such as ``n_imputations``. The model and
        the neighbours are the scenario's, unless others are given here.

    Returns
    -------
    pandas.DataFrame
        A row for each ``scenario``, ``replication``, ``method`` and ``quantity``, with
        ``truth``, ``estimate``, ``covered`` (by the 95% interval), ``converged``, and
        the ``error`` of a fit that failed. The quantities are ``rho`` or ``lambda``, the
        betas, ``theta1`` and ``theta2`` for ``W_x1`` and ``W_x2``, ``sigma``, and the
        impacts of ``x1``, as far as the model has them.

    Examples
    --------
    >>> pc.study.replicate("A", ["ncm", "srem"], 3).shape
    (48, 9)
    """
    designs, named = _designs(scenarios), methods is not None
    methods = check_methods(_STUDIED_METHODS if methods is None else methods)
    replications = check_count("replications", replications)
    seed = check_count("seed", seed, least=0)
    suited = {design.name: _methods_for(design, methods, options, named) for design in designs}
    settings = {
        "methods": methods,
        "replications": replications,
        "seed": seed,
        "options": {key: repr(value) for key, value in options.items()},
    }
    journal = Journal(
        folder,
        settings | {"scenarios": [_fingerprint(design) for design in designs]},
        {method: _REVISIONS.get(method, 1) for method in methods},
    )
    tasks = {
        f"{number} {design.name}": (design, number, suited[design.name])
        for design in designs
        for number in range(replications)
    }
    if journal.outdated:
        complete = not any(journal.lacking(key, wanted) for key, (*_, wanted) in tasks.items())
        _settle_revisions(journal, complete)
    pending = {
        key: (design, number, lacking)
        for key, (design, number, wanted) in tasks.items()
        if (lacking := journal.lacking(key, wanted))
    }
    with Workers(
        n_jobs, progress, "Replications", small=len(pending) < 20, prefer="processes"
    ) as workers:
        results = workers.stream(
            functools.partial(_replication, methods, seed, options), pending.values()
        )
        for key, outcomes in zip(pending, results, strict=True):
            journal.add(key, outcomes)

    estimates = _table(tasks, journal)
    errors = estimates.loc[(estimates["error"] != "") & (estimates["quantity"] == "sigma"), "error"]
    if len(errors):
        warn(
            f"{len(errors)} fits failed, and are left out of the averages: "
            f"{listing(errors.unique(), 1)}",
            CoarseWarning,
        )
    return estimates


def run(
    scenarios: _Scenarios | None = None,
    methods: Iterable[str] | None = None,
    replications: int = 300,
    **options: Any,
) -> pd.DataFrame:
    """Run a Monte Carlo study: :func:`replicate`, then :func:`summarise`.

    It takes the arguments of :func:`replicate`. :func:`report` lays out its result
    beside the paper's.

    Examples
    --------
    >>> table = pc.study.run(pc.study.scenario("A", rho=0.7), ["ncm", "srem"], 5)
    >>> bias = table.query("quantity == 'rho'").set_index("method")["bias_pct"]
    >>> bool(bias["SREM"] < -10 < bias["NCM"])
    True
    """
    return summarise(replicate(scenarios, methods, replications, **options))
