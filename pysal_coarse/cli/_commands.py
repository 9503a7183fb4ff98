"""What each command of the command line does. Each returns the text to print."""

import argparse
from typing import Any

import pysal_coarse as pc

from .._warnings import warn
from ..results._export import export
from . import _test_table
from ._inputs import inputs

_DEMO_FORMULA = "np.log(price) ~ np.log(size) + I(age/100)"


def demo(given: argparse.Namespace) -> str:
    """Fit Athens prices with 40% of the coordinates hidden, beside the full-data fit."""
    sales = pc.datasets.athens()
    full = pc.fit(_DEMO_FORMULA, sales, bandwidth=400, method="ncm")
    coarsened = pc.coarsen(sales, share=0.4, seed=given.seed, **_chosen(given, "pattern"))
    table = pc.compare(
        _DEMO_FORMULA,
        coarsened,
        region="department",
        regions=pc.datasets.athens_departments(),
        bandwidth=400,
        seed=given.seed,
    )
    return (
        f"1,000 Athens apartments: {_DEMO_FORMULA}, with neighbours within 400 m.\n"
        "NCM has every coordinate. The others know only the department of "
        f"{coarsened.geometry.isna().sum()} rows.\n\n"
        f"{pc.Comparison({'NCM': full} | table.models)}"
    )


def _chosen(given: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return the flags that were given, so that the library's defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(given, name)) is not None}


def fit(given: argparse.Namespace) -> str:
    """Fit one model to a file, and give its summary."""
    with inputs(given) as (data, options):
        model = pc.fit(given.formula, data, **_chosen(given, "model", "method"), **options)
    if given.output is not None:
        export(model, given.output)
    return model.summary


def compare(given: argparse.Namespace) -> str:
    """Fit several estimators to a file, side by side."""
    with inputs(given) as (data, options):
        table = pc.compare(given.formula, data, **_chosen(given, "model", "methods"), **options)
    if given.output is not None:
        export(table, given.output)
    return table.summary


def run_tests(given: argparse.Namespace) -> str:
    """Test which model a file's data call for, by LM and common-factor tests."""
    with inputs(given) as (data, options):
        lag_x = options.pop("lag_x", None)
        places = pc.impute(given.formula, data, **options)
        tests = places.tests(lag_x=lag_x)
    if given.output is not None:
        _test_table.write(tests, places.notes, given.output)
    return f"{places}\n\n{_test_table.as_table(tests).text()}"


def holdout(given: argparse.Namespace) -> str:
    """Hide some of a file's located rows, and see which estimator comes nearest."""
    with inputs(given) as (data, options):
        options |= _chosen(given, "model", "methods", "share", "pattern", "n_masks")
        return str(pc.holdout(given.formula, data, **options))


def run_study(given: argparse.Namespace) -> str:
    """Run the paper's Monte Carlo study, and give its tables beside the paper's."""
    changes = _chosen(given, "model", "k", "rho", "theta", "share", "pattern")
    if given.stored:
        if changes:
            warn(f"The stored run is shown as it is, without --{', --'.join(changes)}.")
        return pc.study.report(pc.study.summarise(pc.study.stored()))
    designs = [
        pc.study.scenario(name, literal=given.literal, **changes)
        for name in "".join(given.scenarios or pc.study.SCENARIOS)
    ]
    options = _chosen(given, "seed", "folder", "n_jobs")
    return pc.study.report(pc.study.run(designs, given.methods, given.replications, **options))
