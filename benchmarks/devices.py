"""Switch each device of CalibratedMI off, and measure what that does to its gap in rho.

The gap is the root-mean-square distance from the fit with every coordinate. A device is tried
on the design that it is meant for, or with --everywhere on all of them. Every run of a design
has the same data and seeds.
"""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import pysal_coarse as pc
from pysal_coarse.imputation._features import Features, Group
from pysal_coarse.sampler._terms import LIKENESS, ROWS_PER_SCALE, WIDTH

from . import cases, running

BASE = pc.study.scenario("A")
SIMULATED = {
    "rho = 0": BASE.replace(rho=0.0),
    "rho = 0.5": BASE,
    "rho = 0.9": BASE.replace(rho=0.9),
    "smooth x": BASE.replace(regressor_range=1.5),
    "t errors, 3 df": BASE.replace(error_df=3),
    "80% coarsened": BASE.replace(share=0.8),
    "n = 16,000": BASE.replace(n=16_000, bandwidth=0.07, hexagon_side=0.3),
}
REAL: dict[str, Callable[[Path | None], cases.Case]] = {
    "Athens": lambda folder: cases.athens(),
    "Athens, raw price": lambda folder: cases.athens()._replace(formula="price ~ size + age"),
    "Lucas": lambda folder: cases.lucas(),
    "King": lambda folder: next(cases.in_folder(folder, only="king_county")),
}
DESIGNS = [*SIMULATED, *REAL]
REPLICATIONS = 150
# Fewer where a fit is slow, and more where the effect is small or rare.
OWN_REPLICATIONS = {
    "Athens": 50,
    "Lucas": 24,
    "King": 12,
    "n = 16,000": 8,
    "rho = 0": 600,
    "smooth x": 450,
    "Athens, raw price": 200,
}
_ALL_FEATURES = Features.of


def _without(dropped: Callable[[Features], Any]) -> Callable[..., Features]:
    def features_of(*given: Any, **options: Any) -> Features:
        features = _ALL_FEATURES(*given, **options)
        kept = ~dropped(features)
        return Features(features.position[kept], features.group[kept])

    return features_of


_HOMOGENEOUS = _without(lambda features: features.group == Group.HETEROGENEITY)
_ONE_SCALE = _without(lambda features: features.position >= (LIKENESS + ROWS_PER_SCALE) * WIDTH)

# For each device: its design, and the name in pysal_coarse.imputation to replace, with what.
DEVICES: dict[str, tuple[str, str, Any]] = {
    "winsorising": ("Athens, raw price", "_constants.OUTLYING", np.inf),
    "gap features": ("smooth x", "_constants.SMOOTH", 0.0),
    "heterogeneity features": ("King", "_features.Features.of", _HOMOGENEOUS),
    "wider local means": ("Lucas", "_features.Features.of", _ONE_SCALE),
    "smoothness adjustment": ("smooth x", "_durbin.Durbin._adjustment", lambda *given: 0.0),
    "free likeness": ("smooth x", "_constants.CLUSTERED", np.inf),
    "free scores": ("Athens", "_constants.SPREAD_SCORES", 0.0),
    "held scores": ("rho = 0", "_constants.CLEAR_DEPENDENCE", 0.0),
    "shrinkage": ("rho = 0", "_constants.NO_DEPENDENCE_ODDS", 0.0),
    "scales": ("rho = 0.9", "_constants.SCALES", (1.0,)),
    "tighter with few cases": ("80% coarsened", "_constants.FEW_CASES", 0),
    "steered proposals": ("Lucas", "_constants.SURROGATE_ITERATIONS", 0),
    "more tries for outliers": ("rho = 0.9", "_effort.outlyingness", lambda chain: 1.0),
    "more sweeps when stuck": ("rho = 0.9", "_constants.MOST_SWEEPS", 1),
    "longer burn-in on a trend": ("n = 16,000", "_constants.LONGEST_BURN_IN", 1),
    "trapped chains": ("rho = 0.9", "_constants.TRAPPED", (np.inf, np.inf)),
    "projection": ("smooth x", "_posterior.Evidence.project", lambda _, change, scores: change),
}


def _replication(design: str, seed: int, folder: Path | None) -> tuple[functools.partial, float]:
    """Return the call that fits the coarsened rows, and the rho of the whole data."""
    if simulated := SIMULATED.get(design):
        formula, options = "y ~ x1 + x2", {"bandwidth": simulated.bandwidth, "islands": "zero"}
        whole, regions = simulated.simulate(seed, hide=False)
        hidden = simulated.simulate(seed)[0]
    else:
        _, formula, whole, regions, bandwidth = REAL[design](folder)
        hidden, options = pc.coarsen(whole, 0.4, seed=seed), {"bandwidth": bandwidth}
    full = running.fit(formula, whole, "ncm", **options).rho
    options |= {"region": "region", "regions": regions, "seed": seed, "n_jobs": 1}
    return functools.partial(running.fit, formula, hidden, "cmi", **options), full


def gap(device: str, design: str, seed: int, folder: Path | None = None) -> pd.DataFrame:
    """Fit one replication without a device; "nothing" leaves them all on."""
    fit, full = _replication(design, seed, folder)
    with contextlib.ExitStack() as stack:
        if device != "nothing":
            _, name, replacement = DEVICES[device]
            stack.enter_context(mock.patch(f"pysal_coarse.imputation.{name}", replacement))
        return pd.DataFrame(
            [{"off": device, "design": design, "seed": seed, "gap": fit().rho - full}]
        )


def _change(off: pd.Series, on: pd.Series) -> dict[str, float]:
    """Return the gaps, their ratio, and its Monte Carlo error by the delta method."""
    off, on = off.dropna(), on.dropna()
    ratio = np.sqrt((off**2).mean() / (on**2).mean())
    influence = off**2 / (off**2).mean() - on**2 / (on**2).mean()
    return {
        "replications": len(on),
        "gap_on": np.sqrt((on**2).mean()),
        "ratio": ratio,
        "ratio_mcse": ratio * influence.sem() / 2,
    }


def main() -> None:
    """Run the devices that the command line names, and store their summary."""
    parser = running.parser(__doc__, ["all", *DEVICES])
    parser.add_argument("--replications", type=int, help="in place of each design's own number")
    parser.add_argument("--everywhere", action="store_true")
    parser.add_argument("--data", type=Path, help="the real sets; without it King is left out")
    given = parser.parse_args()
    trials = [
        (device, design)
        for device in (DEVICES if "all" in given.parts else given.parts)
        for design in (DESIGNS if given.everywhere else DEVICES[device][:1])
        if given.data or design != "King"
    ]
    tasks = {
        f"{off} {design} {seed}": (off, design, seed, given.data)
        for device, design in trials
        for off in ("nothing", device)
        for seed in range(given.replications or OWN_REPLICATIONS.get(design, REPLICATIONS))
    }
    rows = running.gather(gap, tasks, given.runs / "devices", given.jobs)
    gaps = rows.pivot_table("gap", "seed", ["off", "design"])
    summary = [
        {"off": off, "design": design} | _change(gaps[off, design], gaps["nothing", design])
        for off, design in trials
    ]
    running.keep(pd.DataFrame(summary), given.store / "devices.csv", anew="off")


if __name__ == "__main__":
    main()
