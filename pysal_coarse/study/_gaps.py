"""How far the fits under each mask lie from the fit with every coordinate."""

import numpy as np
import pandas as pd
from scipy import stats

from ..results._render import Displayed, Table
from ..results._result import Result

_LEVEL = 0.05
_LEAST_MASKS = 3  # two give a paired test a single degree of freedom
_SAME = 1e-9  # gaps that differ by less than this share differ by rounding


def quantities(model: Result) -> pd.DataFrame:
    """Return the coefficients but for the constant, and any total impacts, with intervals."""
    kind, count = model._problem.model, len(model._estimate.design.name_x)
    parts = [model.tidy().iloc[1:][["estimate", "lower", "upper"]]]
    kinds = ["slope"] * count + ["lag_x"] * len(model._estimate.problem.lagged)
    kinds += [kind.spatial] if kind.spatial else []
    if kind.has_spillovers:
        totals = model.impacts()[["total", "total_lower", "total_upper"]]
        parts.append(totals.set_axis(parts[0].columns, axis=1))
        kinds += ["total"] * count
    return pd.concat(parts).reset_index().assign(quantity=kinds)


def _by_mask(reference: Result, fits: pd.DataFrame) -> pd.DataFrame:
    """Return one method's signed or squared gaps, and the shares held, for each mask."""
    fits = fits.dropna(subset="estimate")
    gap, kind, mask = fits["estimate"] - fits["reference"], fits["quantity"], fits["mask"]
    held, columns = fits["reference"].between(fits["lower"], fits["upper"]), dict[str, pd.Series]()
    spatial = reference._problem.model.spatial
    if spatial:
        own = gap[kind == spatial].set_axis(mask[kind == spatial])
        columns |= {f"{spatial}_bias": own, f"{spatial}_gap": own**2}
    names = reference.name_x[1 : reference.x.shape[1]]
    spread = pd.Series(reference.x[:, 1:].std(axis=0), names)
    sizes, count = (
        spread * reference.betas[1 : len(names) + 1, 0],
        len(reference._estimate.design.name_x),
    )
    for name, own_sizes in (("slope", sizes.iloc[:count]), ("lag_x", sizes.iloc[count:])):
        if name == "slope" or len(own_sizes):
            scaled = (gap * spread.reindex(fits["variable"]).to_numpy())[kind == name]
            percent = 100 * scaled / (np.linalg.norm(own_sizes) or np.nan)
            columns[f"{name}_gap_pct"] = (percent**2).groupby(mask).sum(min_count=1)
    wanted = set(quantities(reference)["quantity"]) | {"slope"}
    for name in ("rho", "lambda", "slope", "lag_x", "total"):
        if name in wanted:
            columns[f"{name}_held"] = held[kind == name].groupby(mask).mean()
    return pd.DataFrame(columns, dtype=float)


def _summarise(by_mask: pd.DataFrame, n_masks: int) -> dict[str, float]:
    mean, error = by_mask.mean(), by_mask.sem()
    for name in by_mask.filter(like="_gap"):
        mean[name] = np.sqrt(mean[name])
        error[name] /= 2 * mean[name] or 1.0  # the delta method, for a root
    return {**mean, "failed": n_masks - len(by_mask), **error.add_suffix("_mc_error")}


def _is_nearer(squares: pd.Series, others: pd.Series) -> bool:
    """Tell whether a paired t test over the masks finds the first gaps smaller."""
    lead = (np.sqrt(others) - np.sqrt(squares)).dropna()
    if len(lead) < _LEAST_MASKS or lead.mean() <= _SAME * np.sqrt(others).mean():
        return False
    return bool(lead.mean() > stats.t.isf(_LEVEL / 2, len(lead) - 1) * lead.sem())


def _verdict(by_mask: dict[str, pd.DataFrame], spatial: str | None, target: str) -> str:
    column, what = (f"{spatial}_gap", spatial) if spatial else ("slope_gap_pct", "the slopes")
    squares = {name: each[column] for name, each in by_mask.items() if each[column].notna().any()}
    if len(squares) < 2:
        return "The masks cannot tell which method does best, as fewer than two were fitted."
    best, *rest = sorted(squares, key=lambda name: squares[name].mean())
    if rivals := [name for name in rest if not _is_nearer(squares[best], squares[name])]:
        return (
            f"The masks cannot tell whether {' or '.join([best, *rivals])} comes nearest to "
            f"{target} in {what}."
        )
    return f"{best} did best: it came nearest to {target} in {what}."


class Holdout(Displayed):
    """The result of :func:`holdout`.

    Attributes
    ----------
    table : pandas.DataFrame
        By method: the mean (``_bias``) and the root-mean-square ``_gap`` in rho or lambda;
        that gap in the slopes and in the ``lag_x`` coefficients, each scaled by its
        regressor's standard deviation, as a percentage of their length; the share of 95%
        intervals that ``_held`` the reference; the number of masks on which the fit
        ``failed``; and the ``_mc_error`` of each figure over the masks.
    estimates : pandas.DataFrame
        Each mask's estimates and intervals, beside the ``reference`` value.
    reference : Result
        The fit to the located rows with all of their coordinates, or to masked points as given.
    verdict : str
        Which method did best, or that the masks cannot tell, by paired t tests at 5%.

    Examples
    --------
    >>> data, regions = pc.study.scenario("A").simulate(seed=0)
    >>> check = pc.holdout(
    ...     "y ~ x1 + x2", data, region="region", regions=regions, bandwidth=0.5,
    ...     methods=["cip"], seed=0,
    ... )
    >>> bool(check.table.loc["CIP", "rho_bias"] < 0)
    True
    """

    def __init__(self, reference: Result, estimates: pd.DataFrame, notes: list[str]) -> None:
        groups, n_masks = estimates.groupby("method", sort=False), estimates["mask"].nunique()
        by_mask = {str(method): _by_mask(reference, fits) for method, fits in groups}
        rows = {method: _summarise(each, n_masks) for method, each in by_mask.items()}
        self.table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")
        is_masked = reference.method == "cip"
        self._target = "the fit as given" if is_masked else "the fit with every coordinate"
        self.verdict = _verdict(by_mask, reference._problem.model.spatial, self._target)
        self.reference, self.estimates, self.notes = reference, estimates, [*notes, self.verdict]

    def _tables(self) -> list[Table]:
        spatial = self.reference._problem.model.spatial
        value = f" ({spatial} = {self.reference.betas[-1, 0]:.4f})" if spatial else ""
        errors = self.table.filter(like="_mc_error")
        figures = self.table.drop(columns=errors.columns)
        errors = errors.rename(columns=lambda name: name.removesuffix("_mc_error"))
        return [
            Table.of(f"Hold-out check: gaps to {self._target}{value}", figures),
            Table.of("Monte Carlo errors of those figures", errors, self.notes),
        ]
