"""What was done, in the user's words, for the end of a summary."""

import numpy as np

from ..problem._problem import Problem
from ._estimate import Estimate

Facts = list[tuple[str, str]]

_ENGINES = {"spreg": "spreg.ML_Lag", "sparse": "maximum likelihood"}
_CHECKS = {
    "r_hat": ("Largest R-hat", "{:.3f} (near 1 when the chains agree)"),
    "effective_size": ("Effective samples", "{:.0f}, for the parameter with the fewest"),
    "drift": (
        "Trend after burn-in",
        "{:+.2f} standard errors in the spatial dependence (near 0 when converged)",
    ),
    "dependence": (
        "Weak dependence",
        "the probability that there is any is {:.0%}, so spatial coefficients are shrunk toward "
        "0, and dropping rows or using centroids may come as near",
    ),
}
_METHODS = {
    "cmi": "locations were imputed, and the fits pooled by Rubin's rules",
    "integrated": "each row's mean was averaged over its possible locations",
    "simex": (
        "the points were displaced further, and the estimates extrapolated back to no displacement"
    ),
    "fullml": "the likelihood of all rows was averaged over the possible locations",
    "dme": (
        "the likelihood of the located rows was averaged over the possible locations of the "
        "coarsened rows"
    ),
    "cip": "masked points were taken as given, and other coarsened rows put at centroids",
    "srem": "the coarsened rows were left out",
    "rem": "the coarsened rows were left out, and W was not row-standardised",
}


def locations_matter(estimate: Estimate) -> bool:
    """Tell whether any row is coarsened, and that changes the fit."""
    problem = estimate.problem
    depends = problem.needs_locations or estimate.draws.rows is not None
    return depends and problem.locations.n_coarsened > 0


def describe_weights(estimate: Estimate) -> Facts:
    """Say who is a neighbour, if the model has any."""
    problem, weights = estimate.problem, estimate.weights
    if problem.rule is None or not weights:
        return []
    over = " (mean over draws)" if len(weights) > 1 else ""
    neighbours = np.mean([each.mean_neighbours for each in weights])
    islands = round(np.mean([each.n_islands for each in weights]), 1)
    if problem.model.has_spillovers and estimate.design.islands == "mean":
        lag = "the mean" if problem.lagged else "the mean of y"
    else:
        lag = "zero"
    return [
        problem.rule.describe(problem.locations.plane.unit),
        ("Mean neighbours", f"{neighbours:.1f}{over}"),
        ("Islands", f"{islands:g}{over}" + (f"; their lag is {lag}" if islands else "")),
    ]


def neighbours_in_short(problem: Problem) -> dict[str, str]:
    """Return the cell of a table of models that says who is a neighbour."""
    if (rule := problem.rule) is None:
        return {}
    text = rule.describe(problem.locations.plane.unit)[1]
    if rule.k is not None:
        text = f"{rule.k} nearest"
    elif rule.bandwidth is not None:
        kernel, unit = rule.arguments["kernel"], problem.locations.plane.unit
        shape = "within" if kernel == "uniform" else kernel if isinstance(kernel, str) else "kernel"
        text = f"{shape} {rule.bandwidth:g}" + " m" * (unit == "metre")
    elif problem.request.name_w is not None:
        text = problem.request.name_w
    return {"Neighbours": text}


def inexact_in_short(problem: Problem) -> dict[str, str]:
    """Return the cell that counts the rows whose location is not exact."""
    count, n = problem.locations.n_coarsened, len(problem.locations.located)
    return {"Inexact locations": f"{count} ({count / n:.0%})" if count else "0"}


def _locations(estimate: Estimate) -> Facts:
    locations = estimate.problem.locations
    hidden, cover, masked = locations.n_coarsened, locations.cover, locations.masked
    fate = ", left out" if hidden and estimate.draws.rows is not None else ""
    lines = [
        ("Rows located", f"{locations.located.sum()}"),
        ("Rows coarsened", f"{hidden} ({hidden / len(locations.located):.1%}){fate}"),
    ]
    near = int(locations.has_radius.sum())
    if masked is not None:
        lines += masked.facts(locations.plane.unit)
    if cover is not None and (cover.levels or hidden > near):
        used = np.unique(cover.home[~locations.located & ~locations.has_radius]).size
        named = [f"{len(cover.levels[0].names)}"] if cover.levels else []
        lying = [f"the rows without a point lie in {used} areas"] if used else []
        lines.append(("Regions", "; ".join(named + lying)))
    if locations.n_outside:
        lines.append(
            ("Outside own region", f"{locations.n_outside} located rows, left where they are")
        )
    return lines


def _model(estimate: Estimate) -> Facts:
    problem, design, lines = estimate.problem, estimate.design, []
    if design.effects is not None:
        lines.append(("Fixed effects", design.effects.describe()))
    if problem.place_columns is not None:
        lines.append(("Location covariates", ", ".join(problem.place_columns.regressors.names)))
    if design.weights is not None:
        lines.append(("Sample weights", "yes"))
    if design.offset is not None:
        lines.append(("Offset", "yes"))
    return [*lines, ("Standard errors", design.vcov.describe()), *describe_weights(estimate)]


def _fitted_by(estimate: Estimate) -> str:
    model, design = estimate.problem.model, estimate.design
    if not model.family.is_linear:
        return "quasi-likelihood" if estimate.logll is None else "maximum likelihood"
    if model.spatial is None:
        return "least squares"
    if design.vcov.kind != "iid":
        return (
            "likelihood equations that are robust to heteroskedasticity, so the estimates differ "
            "from those of maximum likelihood"
        )
    if design.reml:
        kind = "restricted" if model.spatial == "lambda" else "recentred"
        return (
            f"{kind} maximum likelihood (reml), which removes the bias that fixed effects give "
            f"{model.spatial}"
        )
    return _ENGINES[estimate.engine]


def _run(estimate: Estimate, method: str) -> Facts:
    run, problem = estimate.run, estimate.problem
    if not problem.locations.n_coarsened:
        return []
    if not locations_matter(estimate):
        return [("Method", "none was needed, as this model does not depend on the locations")]
    lines = [("Method", f"{method!r}: {_METHODS[method]}")]
    if run is None:
        return lines
    if method != "simex":
        lines.append(("Density of locations", problem.locations.intensity.name))
    verdict = "converged" if run.converged else "NOT converged"
    lines.append(("Convergence", f"{verdict}; {run.description}"))
    for key, value in run.checks.items():
        label, form = _CHECKS.get(key, (key, "{:.3g}"))
        lines.append((label, form.format(value)))
    return [*lines, ("Seed", str(run.seed))] if run.mc_cov.any() else lines


def facts(estimate: Estimate, method: str) -> Facts:
    """List what the summary says of the locations, the model and the run."""
    fitted_by = ("Fitted by", _fitted_by(estimate))
    return [*_locations(estimate), *_model(estimate), fitted_by, *_run(estimate, method)]
