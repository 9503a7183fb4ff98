"""Time logit and Poisson beside statsmodels and pyfixest. It needs the extra "benchmarks".

known    every coordinate, 10 regressors, without and with 500 fixed effects
regions  40% of the rows in squares of 10 km, with three of the regressors from the place
masked   clusters of about 67 rows under the DHS rule, with the same regressors
"""

import argparse
import resource
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pysal_coarse as pc

from . import country, masks, running

PLACED = ["np.log(to_clinic)", "schools", "rain"]
ROWS_PER_CLUSTER, EFFECTS = 100_000 / 1500, 500
Fits = dict[str, Callable[[], Any]]


def _with_regressors(data: pd.DataFrame, count: int, rng: np.random.Generator) -> pd.DataFrame:
    return data.assign(**{f"x{j}": rng.standard_normal(len(data)) for j in range(count)})


def _statsmodels(formula: str, table: pd.DataFrame, model: str) -> Any:
    import statsmodels.api as sm

    family = sm.families.Binomial() if model == "logit" else sm.families.Poisson()
    return sm.GLM.from_formula(formula, table, family=family).fit().bse


def _pyfixest(formula: str, table: pd.DataFrame, model: str) -> Any:
    import pyfixest

    if model == "poisson":
        return pyfixest.fepois(formula, table, vcov="iid").se()
    return pyfixest.feglm(formula, table, family="logit", vcov="iid").se()


def known(n: int, model: str, effects: bool) -> Fits:
    """Return the fits with every coordinate. With effects, statsmodels takes minutes."""
    rng = np.random.default_rng(0)
    data = _with_regressors(country.frame(rng.random((n, 2)) * country.SIDE), 10, rng)
    group = rng.integers(EFFECTS, size=n)
    predictor = (
        0.2 * data.filter(like="x").sum(axis=1) + effects * rng.normal(0, 0.5, EFFECTS)[group]
    )
    data = data.assign(group=group, y=country.outcome(model, predictor.to_numpy(), rng))
    formula = "y ~ " + " + ".join(data.filter(like="x")) + " | group" * effects
    table = pd.DataFrame(data.drop(columns="geometry"))
    fits = {
        "pysal_coarse": lambda: pc.fit(formula, data, model=model),
        "pyfixest": lambda: _pyfixest(formula, table, model),
    }
    return fits if effects else fits | {"statsmodels": lambda: _statsmodels(formula, table, model)}


def _beside_statsmodels(true: Any, given: Any, model: str, options: dict[str, Any]) -> Fits:
    """Return our fit from the layers, and statsmodels' from columns that are ready."""
    land, others = country.country(0), [f"x{j}" for j in range(7)]
    given = _with_regressors(given, len(others), np.random.default_rng(1))
    placed = land.truth(true.get_coordinates().to_numpy() - country.CORNER)
    table = pd.concat([placed.set_axis(["a", "b", "c"], axis=1), given[["y", *others]]], axis=1)
    ours, theirs = (f"y ~ {' + '.join(names + others)}" for names in (PLACED, ["a", "b", "c"]))
    return {
        "pysal_coarse": lambda: pc.fit(ours, given, model=model, place=land.place(), **options),
        "statsmodels": lambda: _statsmodels(theirs, table, model),
    }


def regions(n: int, model: str) -> Fits:
    """Return the fits with 40% of the rows known only to a square."""
    land, rng = country.country(0), np.random.default_rng(0)
    xy = land.people(n, rng)[0]
    truth = land.truth(xy)
    y = country.outcome(model, ((truth - truth.mean()) @ masks.SLOPES).to_numpy() / 2, rng)
    data, squares = country.squares(country.frame(xy, y=y), 10_000)
    options = {"region": "region", "regions": squares}
    return _beside_statsmodels(data, pc.coarsen(data, 0.4, seed=0), model, options)


def masked(n: int) -> Fits:
    """Return the fits to a masked survey."""
    clusters, rng = round(n / ROWS_PER_CLUSTER), np.random.default_rng(0)
    data, published, options = masks.masked_survey(country.country(0), "logit", clusters, n, rng)
    return _beside_statsmodels(data, published, "logit", options)


def measure(fits: Fits, repeats: int, peers: bool) -> dict[str, float]:
    """Return each one's median seconds, after a first run that is not timed."""
    fits = fits if peers else {"pysal_coarse": fits["pysal_coarse"]}
    seconds: dict[str, list[float]] = {name: [] for name in fits}
    for _ in range(repeats + 1):
        for name, fit in fits.items():
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore"):
                fit()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(each[1:])) for name, each in seconds.items()}


def main() -> None:
    """Time the parts that the command line names."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=("known", "regions", "masked"))
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--alone", action="store_true", help="without the peers, for the memory")
    parser.add_argument("--store", type=Path, default=running.STORE)
    given = parser.parse_args()
    jobs: dict[str, tuple[Any, ...]] = {"masked, logit": (masked,)}
    for model in ("logit", "poisson"):
        jobs[f"known, {model}"] = (known, model, False)
        jobs[f"known, {model}, 500 effects"] = (known, model, True)
        jobs[f"regions, {model}"] = (regions, model)
    rows = [
        {"case": name} | measure(make(given.rows, *rest), given.repeats, not given.alone)
        for name, (make, *rest) in sorted(jobs.items())
        if make.__name__ in given.parts
    ]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    table = pd.DataFrame(rows).assign(**({"peak_gb_of_all": peak} if given.alone else {}))
    running.keep(table, given.store / f"outcome_speed_{given.rows}.csv")


if __name__ == "__main__":
    main()
