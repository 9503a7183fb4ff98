"""The summary, in the layout of spreg's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..weights._given import GivenWeights
from ._estimate import Estimate
from ._impacts import KINDS
from ._render import WIDTH, Table, number, wrap

_RULE = "-" * WIDTH
_ENGINES = {"spreg": "spreg.ML_Lag", "sparse": "sparse maximum likelihood"}
_CHECKS = {
    "r_hat": ("Largest R-hat", "{:.3f}"),
    "effective_size": ("Least effective size", "{:.0f}"),
    "drift": ("Late drift of rho", "{:+.2f} standard errors"),
}


def _coarsening_facts(estimate: Estimate) -> list[tuple[str, str]]:
    locations = estimate.problem.locations
    hidden, cover = locations.n_coarsened, locations.cover
    fate = ", left out" if hidden and estimate.draws.rows is not None else ""
    lines = [
        ("Rows located", f"{locations.located.sum()}"),
        ("Rows coarsened", f"{hidden} ({hidden / len(locations.located):.1%}){fate}"),
    ]
    if near := int(locations.has_radius.sum()):
        lines.append(("Within a radius", f"{near} of the coarsened rows"))
    if cover is not None:
        used = np.unique(cover.home[~locations.located]).size
        named = f"{len(cover.levels[0].names)}; " if cover.levels else ""
        lines.append(("Regions", f"{named}the coarsened rows lie in {used} areas"))
    if locations.n_outside:
        lines.append(
            ("Outside own region", f"{locations.n_outside} located rows, left where they are")
        )
    if estimate.run is not None:
        lines.append(("Intensity", locations.intensity.name))
    return lines


def _model_facts(estimate: Estimate) -> list[tuple[str, str]]:
    problem, design, weights, lines = estimate.problem, estimate.design, estimate.weights, []
    if design.effects is not None:
        lines.append(("Fixed effects", design.effects.describe()))
    if problem.moving is not None:
        names = ", ".join(problem.moving.regressors.names)
        lines.append(("Computed from place", names))
    if problem.rule is None or not weights:
        return lines
    over = " (mean over draws)" if len(weights) > 1 else ""
    neighbours = np.mean([each.mean_neighbours for each in weights])
    islands = round(np.mean([each.n_islands for each in weights]), 1)
    if problem.model.has_spillovers and design.islands == "mean":
        lag = "the mean" if problem.lagged else "the mean of y"
    else:
        lag = "zero"
    unit = "" if isinstance(problem.rule, GivenWeights) else problem.locations.plane.unit
    return [
        *lines,
        problem.rule.describe(unit),
        ("Mean neighbours", f"{neighbours:.1f}{over}"),
        ("Islands", f"{islands:g}{over}; their lag is {lag}"),
    ]


def facts(estimate: Estimate) -> list[tuple[str, str]]:
    """List what the summary says of the coarsening, the weights and the run."""
    lines, run = _coarsening_facts(estimate) + _model_facts(estimate), estimate.run
    if run is None:
        engine = _ENGINES[estimate.engine] if estimate.problem.model.spatial else "least squares"
        return [*lines, ("Fitted by", engine)]
    verdict = "converged" if run.converged else "NOT converged"
    lines.append(("Convergence", f"{verdict}; {run.description}"))
    for key, value in run.checks.items():
        label, form = _CHECKS.get(key, (key, "{:.3g}"))
        lines.append((label, form.format(value)))
    return [*lines, ("Seed", str(run.seed))]


def _block(headings: Sequence[str], rows: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    def line(name: str, cells: Sequence[str]) -> str:
        return f"{name:>20}" + "".join(f" {cell:>15}" for cell in cells)

    return [_RULE, line("Variable", headings), _RULE, *(line(*row) for row in rows), _RULE]


def _fit_lines(model: Any, estimate: Estimate) -> list[str]:
    def pair(label: str, value: str, other: str = "", second: str = "") -> str:
        return f"{label:<20}:{value:>12}" + (f"{'':16}{other:<22}:{second:>12}" if other else "")

    defined = hasattr(model, "logll")
    aic = ("Akaike info criterion", f"{model.aic:.3f}") if defined else ()
    schwarz = ("Schwarz criterion", f"{model.schwarz:.3f}") if defined else ()
    spatial, spare = estimate.problem.model.spatial, model.n - model.k - estimate.design.n_dummies
    if spatial is None:
        fit = [pair("R-squared", f"{model.r2:.4f}"), pair("Adjusted R-squared", f"{model.ar2:.4f}")]
    else:
        fit = [pair("Pseudo R-squared", f"{model.pr2:.4f}")]
    if spatial == "rho":
        fit.append(f"Spatial Pseudo R-squared:{model.pr2_e:8.4f}")
    return [
        pair("Data set", model.name_ds),
        pair("Weights matrix", model.name_w),
        pair("Dependent Variable", model.name_y, "Number of Observations", str(model.n)),
        pair("Mean dependent var", number(model.mean_y), "Number of Variables", str(model.k)),
        pair("S.D. dependent var", number(model.std_y), "Degrees of Freedom", str(spare)),
        *fit,
        *([pair("Log likelihood", f"{model.logll:.4f}")] if defined else []),
        pair("Sigma-square ML" if spatial else "Sigma-square", number(model.sig2), *aic),
        pair("S.E of regression", number(model.sig2**0.5), *schwarz),
    ]


def _impact_rows(impacts: pd.DataFrame) -> Iterable[tuple[str, list[str]]]:
    for name, row in impacts.iterrows():
        yield str(name), [number(row[kind], 5) for kind in KINDS]
        yield "", [f"({number(row[kind + '_std_err'], 5)})" for kind in KINDS]


def tables(model: Any, estimate: Estimate) -> list[Table]:
    """Return the tables behind a result's HTML and LaTeX."""
    kind, table = estimate.problem.model, model.tidy()
    notes = ["; ".join(f"{label}: {value}" for label, value in facts(estimate)) + ".", *model.notes]
    if model.trace is not None:
        table = table.assign(location_share=model.location_share.to_numpy())
    title = f"{model._label}: {kind.title} model of {model.name_y}"
    if not kind.has_spillovers:
        return [Table.of(title, table, notes)]
    impacts = model.impacts()[[name for each in KINDS for name in (each, f"{each}_std_err")]]
    return [Table.of(title, table), Table.of("Impacts", impacts, notes)]


def write(model: Any, estimate: Estimate) -> str:
    """Write the summary of a result."""
    kind, lines = estimate.problem.model, facts(estimate)
    statistic = "z-Statistic" if kind.spatial else "t-Statistic"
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
        *_fit_lines(model, estimate),
        "",
        *_block(("Coefficient", "Std.Error", statistic, "Probability"), coefficients),
    ]
    if kind.has_spillovers and estimate.design.name_x:
        text += ["", f"{kind.title.upper()} MODEL IMPACTS (standard errors in brackets)"]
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
