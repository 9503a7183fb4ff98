"""Figures of estimates: side by side, along a run, and over masks or replications."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import check_choice, listing
from .._random import stream
from ..results._comparison import Comparison, as_comparison
from ..results._impacts import KINDS
from ..results._result import Result
from ..study._gaps import Holdout
from ._style import BLUE, GREY, ORANGE, axes, plain


def _one(table: pd.DataFrame, level: str, wanted: Any) -> tuple[Any, pd.DataFrame]:
    """Return the rows with the wanted value of a column, by default its first."""
    known = table[level].unique().tolist()
    if not known or (wanted is not None and wanted not in known):
        raise ValueError(
            f"There is no {level} {wanted!r} to plot. Use one of {listing(known, 20)}."
        )
    wanted = known[0] if wanted is None else wanted
    return wanted, table[table[level] == wanted]


def _or_next_best(variable: str, table: pd.DataFrame) -> str:
    """Replace the default, rho, for models that have none."""
    known = table["variable"].tolist()
    if variable != "rho" or "rho" in known:
        return variable
    slopes = [name for name in known if name != "CONSTANT"]
    return "lambda" if "lambda" in known else [*slopes, "CONSTANT"][0]


def _intervals(ax: Any, labels: Any, values: pd.DataFrame, what: str) -> Any:
    estimate, lower, upper = values.to_numpy().T
    ax = axes(ax, (6.4, 1.2 + 0.4 * len(estimate)))
    ax.errorbar(
        estimate,
        np.arange(len(estimate)),
        xerr=(estimate - lower, upper - estimate),
        fmt="o",
        color=BLUE,
        capsize=3,
    )
    ax.set_yticks(range(len(estimate)), [plain(label) for label in labels])
    ax.set(
        xlabel=f"{plain(what)}, with its 95% interval",
        ylabel="Estimator",
        ylim=(len(estimate) - 0.5, -0.5),
    )
    ax.grid(axis="x", alpha=0.3)
    return ax


def _response(models: Comparison) -> str:
    return str(next(iter(models.models.values())).name_y)


def coefficients(models: Any, variable: str = "rho", ax: Any = None) -> Any:
    """Show one coefficient of several models, with intervals.

    Parameters
    ----------
    models : Comparison, or fitted models as :func:`~pysal_coarse.compare` takes them
    variable : str, default "rho"
        The coefficient's name. Where no model has rho, the default shows lambda, or
        else the first slope.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = pc.plot.coefficients(pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400))
    """
    models = as_comparison(models)
    table = models.tidy().reset_index()
    variable, rows = _one(table, "variable", _or_next_best(variable, table))
    what = (
        variable
        if variable in ("rho", "lambda", "CONSTANT")
        else f"Change in {_response(models)} per unit of {variable}"
    )
    return _intervals(ax, rows["model"], rows[["estimate", "lower", "upper"]], what)


def impacts(
    models: Any, variable: str | None = None, kind: str = "indirect", ax: Any = None
) -> Any:
    """Show one impact of several models, with intervals.

    Parameters
    ----------
    models : Comparison, or fitted models as :func:`~pysal_coarse.compare` takes them
    variable : str, optional
        The regressor; by default the first.
    kind : {"direct", "indirect", "total"}, default "indirect"
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = pc.plot.impacts(pc.fit("price ~ size", pc.datasets.athens(), bandwidth=400))
    """
    models, kind = as_comparison(models), check_choice("kind", kind, KINDS)
    variable, rows = _one(models.impacts().reset_index(), "variable", variable)
    what = f"{kind.capitalize()} impact on {_response(models)} per unit of {variable}"
    return _intervals(ax, rows["model"], rows[[kind, f"{kind}_lower", f"{kind}_upper"]], what)


def convergence(model: Result, ax: Any = None) -> Any:
    """Show rho along DME's search, FullML's chains or CalibratedMI's imputations.

    The imputations serve every model, and are watched through the lag model's rho.

    Parameters
    ----------
    model : Result
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    >>> ax = pc.plot.convergence(model)
    """
    if not isinstance(model, Result):
        raise TypeError(f"Pass a fitted model, not {type(model).__name__}.")
    if (trace := model.trace) is None:
        raise ValueError(
            "This fit has no trace. DME, FullML and CalibratedMI keep one if rows are coarsened."
        )
    ax = axes(ax)
    if "chain" in trace:
        for chain, path in trace.groupby("chain"):
            ax.plot(path["iteration"], path["rho"], color=(BLUE, ORANGE)[chain % 2], linewidth=0.8)
        ax.axvspan(
            0,
            trace.loc[trace["warmup"], "iteration"].max(),
            color=GREY,
            alpha=0.12,
            label="Warm-up",
        )
    else:
        ax.plot(
            trace["iteration"], trace["rho"], color=BLUE, marker=".", label="Centre of the search"
        )
        reach = 2 * trace["rho_spread"]
        ax.fill_between(
            trace["iteration"],
            trace["rho"] - reach,
            trace["rho"] + reach,
            color=BLUE,
            alpha=0.2,
            label="± 2 sd",
        )
    if model.model == "lag":
        ax.axhline(model.rho, color="black", linestyle="--", linewidth=1, label="Estimate")
    label = "rho" if model.model == "lag" else "rho of the lag model"
    ax.set(xlabel="Iteration", ylabel=label, title=model._label)
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def bandwidth(profile: Any, column: str = "logll", ax: Any = None) -> Any:
    """Show a column of a profile over the bandwidth or k.

    Parameters
    ----------
    profile : pandas.DataFrame or Result
        The output of :func:`~pysal_coarse.bandwidth_profile`, or a model that chose
        its bandwidth or k.
    column : str, default "logll"
        Or ``"rho"``, or an impact.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> data, _ = pc.study.scenario("A").simulate(seed=0)
    >>> ax = pc.plot.bandwidth(pc.bandwidth_profile("y ~ x1 + x2", data))
    """
    profile = profile.bandwidth_profile if isinstance(profile, Result) else profile
    if profile is None:
        raise ValueError(
            "This model was given its bandwidth or k. Pass the output of pc.bandwidth_profile."
        )
    if column not in profile:
        raise ValueError(
            f"The profile has no column {column!r}. Use one of {listing(profile, 20)}."
        )
    ax, values = axes(ax), profile[column].sort_index()
    ax.plot(values, color=BLUE, marker="o", markersize=4)
    if f"{column}_std_err" in profile:
        reach = 1.96 * profile[f"{column}_std_err"].sort_index()
        ax.fill_between(values.index, values - reach, values + reach, color=BLUE, alpha=0.2)
    if profile["logll"].notna().any():
        best = profile["logll"].idxmax()
        ax.axvline(best, color=ORANGE, linestyle="--", label=f"Highest likelihood: {best:g}")
        ax.legend()
    label = "Log-likelihood of the located rows" if column == "logll" else plain(column)
    unit = profile.attrs.get("unit", "map units")
    across = "Neighbours (k)" if profile.index.name == "k" else f"Bandwidth ({unit})"
    ax.set(xlabel=across, ylabel=label)
    return ax


def _strips(ax: Any, rows: pd.DataFrame, target: float, target_name: str, what: str) -> Any:
    """Show each method's estimates as a strip of dots, with their mean."""
    groups, rng = (list(rows.groupby("method", sort=False)["estimate"]), stream(0, "plot"))
    ax = axes(ax, (6.4, 1.5 + 0.45 * len(groups)))
    for level, (_, values) in enumerate(groups):
        many = len(values) > 50
        ax.scatter(
            values,
            level + rng.uniform(-0.25, 0.25, len(values)),
            s=6 if many else 20,
            color=BLUE,
            alpha=0.4 if many else 0.7,
            linewidths=0,
        )
    ax.scatter(
        [values.mean() for _, values in groups],
        range(len(groups)),
        marker="D",
        color=ORANGE,
        edgecolors="black",
        zorder=3,
        label="Mean",
    )
    ax.axvline(target, color="black", linestyle="--", linewidth=1, label=target_name)
    ax.set_yticks(range(len(groups)), [name for name, _ in groups])
    ax.set(xlabel=plain(what), ylabel="Estimator", ylim=(len(groups) - 0.5, -0.5))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def holdout(check: Holdout, variable: str = "rho", ax: Any = None) -> Any:
    """Show each mask's estimate against the fit with every coordinate.

    Parameters
    ----------
    check : Holdout
    variable : str, default "rho"
        Or the name of a regressor, for its slope. In a model without rho, the default
        shows lambda, or else the first slope.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> check = pc.holdout(
    ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5,
    ...     methods=["cip"], seed=0,
    ... )
    >>> ax = pc.plot.holdout(check)
    """
    rows = check.estimates[check.estimates["quantity"] != "total"]
    rows = rows.assign(variable=rows["variable"].mask(rows["quantity"] == "rho", "rho"))
    variable, rows = _one(rows, "variable", _or_next_best(variable, rows))
    return _strips(
        ax,
        rows,
        rows["reference"].iloc[0],
        "With every coordinate",
        f"Estimate of {variable}, by mask",
    )


def study(
    estimates: pd.DataFrame, scenario: str | None = None, quantity: str = "rho", ax: Any = None
) -> Any:
    """Show each estimator's sampling distribution against the truth.

    Parameters
    ----------
    estimates : pandas.DataFrame
        The output of ``pc.study.replicate`` or ``pc.study.stored``.
    scenario : str, optional
        Its name; by default the first.
    quantity : str, default "rho"
        Or a beta, ``"sigma"``, ``"direct"``, ``"indirect"`` or ``"total"``.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> ax = pc.plot.study(pc.study.stored(), "A", "indirect")
    """
    if "estimate" not in estimates:
        raise ValueError(
            "Pass every estimate, from pc.study.replicate, not the summary from pc.study.run."
        )
    scenario, rows = _one(estimates, "scenario", scenario)
    _, rows = _one(rows, "quantity", quantity)
    what = f"the {quantity} impact" if quantity in KINDS else quantity
    return _strips(
        ax, rows, rows["truth"].iloc[0], "Truth", f"Estimate of {what}, scenario {scenario}"
    )
