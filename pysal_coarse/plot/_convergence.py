"""The path of a search or a sampler."""

from typing import Any

import pandas as pd

from ._sources import fitted
from ._style import BLUE, GREY, ORANGE, axes, legend_below


def _search(ax: Any, trace: pd.DataFrame) -> None:
    steps, rho, reach = trace["iteration"], trace["rho"], 2 * trace["rho_spread"]
    ax.plot(steps, rho, color=BLUE, marker=".", label="Centre of the search")
    ax.fill_between(steps, rho - reach, rho + reach, color=BLUE, alpha=0.2, label="± 2 sd")


def _chains(ax: Any, trace: pd.DataFrame) -> None:
    """Draw each warm-up once, and the chains that continue it in its colour."""
    by_start: dict[tuple[float, ...], list[pd.DataFrame]] = {}
    for _, path in trace.groupby("chain"):
        by_start.setdefault(tuple(path.loc[path["warmup"], "rho"]), []).append(path)
    end = trace.loc[trace["warmup"], "iteration"].max()
    for number, paths in enumerate(by_start.values()):
        colour, start = (BLUE, ORANGE)[number % 2], paths[0].query("iteration <= @end")
        label, width = f"Chain {number + 1}", 0.8
        if len(paths) > 1:
            label, width = f"{label}, which splits into {len(paths)} branches", 2
        ax.plot(start["iteration"], start["rho"], color=colour, linewidth=width, label=label)
        for path in paths:
            kept = path[path["iteration"] >= end]
            ax.plot(kept["iteration"], kept["rho"], color=colour, linewidth=0.8)
    ax.axvspan(0, end, color=GREY, alpha=0.12, linewidth=0, label="Warm-up, which is not used")


def convergence(model: Any, ax: Any = None) -> Any:
    """Show rho along DME's search, FullML's chains or CalibratedMI's imputations.

    CalibratedMI's chains warm up, and then split into branches that yield the imputations.
    These serve every model, and are watched through the lag model's rho. The branches should
    fan out round one level: their spread is what the unknown places leave open, and a common
    rise or fall means that the run was too short.

    Parameters
    ----------
    model : Result or Imputation
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> model = pc.fit("y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5, seed=0)
    >>> ax = pc.plot.convergence(model)
    """
    model = fitted(model, "lag")
    if (trace := model.trace) is None or "rho" not in trace:
        raise ValueError(
            "This fit has no trace. DME, FullML and CalibratedMI keep one if rows are coarsened; "
            "for the others, see converged."
        )
    ax = axes(ax, (6.4, 4.4))
    (_chains if "chain" in trace else _search)(ax, trace)
    if model.model == "lag":
        ax.axhline(model.rho, color="black", linestyle="--", linewidth=1, label="Estimate")
    title = f"{model._label}: {'converged' if model.converged else 'NOT converged'}"
    if model.method == "cmi":
        title += "\nThe branches yield the imputations, and should show no common trend"
    label = "rho" if model.model == "lag" else "rho of the lag model"
    ax.set(xlabel="Round" if model.method == "cmi" else "Iteration", ylabel=label)
    ax.set_title(title, fontsize="medium")
    ax.locator_params(axis="x", integer=True)
    legend_below(ax)
    return ax
