"""What each command of the command line does. Each returns the text to print."""

import argparse
from typing import Any

from .. import api, datasets, study
from ..locations._masks import coarsen
from ..results._comparison import Comparison
from ..results._export import export
from ..study import _holdout
from ._inputs import inputs

_DEMO_FORMULA = "np.log(price) ~ np.log(size) + I(age/100)"


def demo(given: argparse.Namespace) -> str:
    """Fit Athens prices with 40% of the coordinates hidden, beside the full-data fit."""
    sales = datasets.athens()
    full = api.fit(_DEMO_FORMULA, sales, bandwidth=400, method="ncm")
    table = api.compare(
        _DEMO_FORMULA,
        coarsen(sales, share=0.4, seed=given.seed),
        region="department",
        regions=datasets.athens_departments(),
        bandwidth=400,
        seed=given.seed,
    )
    return (
        f"1,000 Athens apartments: {_DEMO_FORMULA}, with neighbours within 400 m.\n"
        "NCM has every coordinate. The others know only the department of 400 rows.\n\n"
        f"{Comparison({'NCM': full} | table.models)}"
    )


def _chosen(given: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return the flags that were given, so that the library's defaults hold for the rest."""
    return {name: value for name in names if (value := getattr(given, name)) is not None}


def fit(given: argparse.Namespace) -> str:
    """Fit one model to a file, and give its summary."""
    with inputs(given) as (data, options):
        model = api.fit(given.formula, data, **_chosen(given, "model", "method"), **options)
    if given.output is not None:
        export(model, given.output)
    return model.summary


def compare(given: argparse.Namespace) -> str:
    """Fit several estimators to a file, side by side."""
    with inputs(given) as (data, options):
        options |= _chosen(given, "model")
        table = api.compare(given.formula, data, methods=given.method, **options)
    if given.output is not None:
        export(table, given.output)
    return table.summary


def holdout(given: argparse.Namespace) -> str:
    """Hide some of a file's located rows, and see which estimator comes nearest."""
    with inputs(given) as (data, options):
        options |= _chosen(given, "model", "share", "pattern", "repeats")
        return str(_holdout.holdout(given.formula, data, methods=given.method, **options))


def run_study(given: argparse.Namespace) -> str:
    """Run the paper's Monte Carlo study, and give its tables beside the paper's."""
    if given.stored:
        return study.report(study.summarise(study.stored()))
    changes = {
        name: value
        for name in ("model", "k", "rho", "share")
        if (value := getattr(given, name)) is not None
    }
    designs = [
        study.scenario(name, literal=given.literal, **changes)
        for name in "".join(given.scenarios or study.SCENARIOS)
    ]
    options = {"seed": given.seed, "folder": given.folder, "n_jobs": given.n_jobs}
    return study.report(study.run(designs, given.methods, given.replications, **options))
