"""The summary, in the layout of spreg's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ._estimate import Estimate, Problem
from ._impacts import KINDS
from ._render import WIDTH, number, wrap

_RULE = "-" * WIDTH
_ENGINES = {"spreg": "spreg.ML_Lag", "sparse": "sparse maximum likelihood"}
_CHECKS = {
    "r_hat": ("Largest R-hat", "{:.3f}"),
    "effective_size": ("Least effective size", "{:.0f}"),
    "drift": ("Late drift of rho", "{:+.2f} standard errors"),
}


def facts(problem: Problem, estimate: Estimate) -> list[tuple[str, str]]:
    """List what the summary says of the coarsening, the weights and the run."""
    locations, kernel, draws, run = (
        problem.locations,
        problem.kernel,
        estimate.draws,
        estimate.run,
    )
    hidden, cover = locations.n_coarsened, locations.cover
    lines = [
        ("Rows located", f"{locations.located.sum()}"),
        (
            "Rows coarsened",
            f"{hidden} ({hidden / len(locations.located):.1%})"
            + (", left out" if hidden and estimate.rows is not None else ""),
        ),
    ]
    if cover is not None:
        used = np.unique(cover.home[~locations.located]).size
        named = f"{len(cover.levels[0].names)}; " if cover.levels else ""
        lines.append(("Regions", f"{named}the coarsened rows lie in {used} areas"))
    if locations.n_outside:
        lines.append(
            ("Outside own region", f"{locations.n_outside} located rows, left where they are")
        )
    if run is not None:
        lines.append(("Intensity", locations.intensity.name))
    over = " (mean over draws)" if len(draws) > 1 else ""
    rule = "the mean of y" if problem.islands == "mean" else "zero"
    lines += [
        ("Kernel", f"{kernel.name}, bandwidth {kernel.bandwidth:g} ({locations.plane.unit})"),
        ("Mean neighbours", f"{np.mean([d.mean_neighbours for d in draws]):.1f}{over}"),
        (
            "Islands",
            f"{round(np.mean([d.n_islands for d in draws]), 1):g}{over}; their lag is {rule}",
        ),
    ]
    if run is None:
        return [*lines, ("Fitted by", _ENGINES[estimate.engine])]
    verdict = "converged" if run.converged else "NOT converged"
    lines.append(("Convergence", f"{verdict}; {run.description}"))
    lines += [(_CHECKS[key][0], _CHECKS[key][1].format(value)) for key, value in run.checks.items()]
    return [*lines, ("Seed", str(estimate.seed))]


def _block(headings: Sequence[str], rows: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    def line(name: str, cells: Sequence[str]) -> str:
        return f"{name:>20}" + "".join(f" {cell:>15}" for cell in cells)

    return [_RULE, line("Variable", headings), _RULE, *(line(*row) for row in rows), _RULE]


def _fit_lines(model: Any) -> list[str]:
    def pair(label: str, value: str, other: str = "", second: str = "") -> str:
        return f"{label:<20}:{value:>12}" + (f"{'':16}{other:<22}:{second:>12}" if other else "")

    defined = hasattr(model, "logll")
    aic = ("Akaike info criterion", f"{model.aic:.3f}") if defined else ()
    schwarz = ("Schwarz criterion", f"{model.schwarz:.3f}") if defined else ()
    return [
        pair("Data set", model.name_ds),
        pair("Weights matrix", model.name_w),
        pair("Dependent Variable", model.name_y, "Number of Observations", str(model.n)),
        pair("Mean dependent var", number(model.mean_y), "Number of Variables", str(model.k)),
        pair(
            "S.D. dependent var", number(model.std_y), "Degrees of Freedom", str(model.n - model.k)
        ),
        pair("Pseudo R-squared", f"{model.pr2:.4f}"),
        f"Spatial Pseudo R-squared:{model.pr2_e:8.4f}",
        *([pair("Log likelihood", f"{model.logll:.4f}")] if defined else []),
        pair("Sigma-square ML", number(model.sig2), *aic),
        pair("S.E of regression", number(model.sig2**0.5), *schwarz),
    ]


def _impact_rows(impacts: pd.DataFrame) -> Iterable[tuple[str, list[str]]]:
    for name, row in impacts.iterrows():
        yield str(name), [number(row[kind], 5) for kind in KINDS]
        yield "", [f"({number(row[kind + '_std_err'], 5)})" for kind in KINDS]


def write(model: Any, lines: list[tuple[str, str]]) -> str:
    """Write the summary of a result, given its ``facts``."""
    coefficients = (
        (
            name,
            [number(row.estimate, 5), number(row.std_err, 5), f"{row.z:.5f}", f"{row.p_value:.5f}"],
        )
        for name, row in model.tidy().iterrows()
    )
    text = [
        "REGRESSION RESULTS",
        "-" * 18,
        "",
        f"SUMMARY OF OUTPUT: {model.title}",
        _RULE,
        *_fit_lines(model),
        "",
        *_block(("Coefficient", "Std.Error", "z-Statistic", "Probability"), coefficients),
    ]
    if model.k > 2:
        text += ["", "SPATIAL LAG MODEL IMPACTS (standard errors in brackets)"]
        text += _block(("Direct", "Indirect", "Total"), _impact_rows(model.impacts()))
    text += ["", "COARSENING", _RULE, *(f"{label:<20}: {value}" for label, value in lines)]
    if model.trace is not None:
        shares = (
            (name, [f"{model.location_share.iloc[i]:.1%}", number(model.mc_error.iloc[i], 5)])
            for i, name in enumerate(model.name_x)
        )
        text += ["", "Share of the variance due to the unknown locations, and Monte Carlo error"]
        text += _block(("Share", "MC error"), shares)
    text += map(wrap, model.notes)
    return "\n".join([*text, "=" * 32 + " END OF REPORT " + "=" * 37])
