"""Summaries of a Monte Carlo study, and the stored tables."""

import numpy as np
import pandas as pd

from .. import datasets
from ..results._render import Table

_KEYS = ["scenario", "method", "quantity"]


def _summary(group: pd.DataFrame) -> dict[str, float]:
    truth, error = group["truth"].iloc[0], (group["estimate"] - group["truth"]).dropna()
    count, rmse, coverage = (
        max(len(error), 1),
        np.sqrt((error**2).mean()),
        group["covered"].mean(),
    )
    percent = 100 / truth if truth else np.nan
    return {
        "truth": truth,
        "bias": error.mean(),
        "rmse": rmse,
        "bias_pct": percent * error.mean(),
        "bias_pct_mcse": abs(percent) * error.std() / count**0.5,
        "rmse_pct": abs(percent) * rmse,
        "rmse_pct_mcse": abs(percent) * (error**2).std() / (2 * rmse * count**0.5),
        "coverage_pct": 100 * coverage,
        "coverage_pct_mcse": 100 * np.sqrt(coverage * (1 - coverage) / count),
        "replications": len(error),
        "failed": len(group) - len(error),
        "unconverged": int((~group["converged"] & group["estimate"].notna()).sum()),
    }


def summarise(estimates: pd.DataFrame) -> pd.DataFrame:
    """Reduce the output of :func:`replicate` to bias, RMSE and coverage.

    Returns
    -------
    pandas.DataFrame
        A row for each ``scenario``, ``method`` and ``quantity``. ``bias_pct`` and
        ``rmse_pct`` are relative to the truth, and NaN where that is 0. They and
        ``coverage_pct`` have Monte Carlo errors in ``*_mcse``. ``failed`` counts the
        fits that raised an error.

    Examples
    --------
    >>> pc.study.summarise(pc.study.stored()).shape[0]
    448
    """
    groups = estimates.groupby(_KEYS, sort=False)
    return pd.DataFrame(
        [dict(zip(_KEYS, key, strict=True)) | _summary(group) for key, group in groups]
    )


def paper() -> pd.DataFrame:
    """Load the relative RMSE and bias, in per cent, that Arbia and others report.

    Examples
    --------
    >>> pc.study.paper().iloc[0].tolist()[:3]
    ['A', 'NCM', 'rho']
    """
    return pd.read_csv(datasets.path("study/paper.csv"))


def stored() -> pd.DataFrame:
    """Load every estimate of the package's full run, as :func:`replicate` gives them.

    Examples
    --------
    >>> pc.study.stored()["replication"].nunique()
    300
    """
    estimates = pd.read_csv(datasets.path("study/estimates.csv.gz"), dtype={"error": str})
    return estimates.fillna({"error": ""})


def _cells(rows: pd.DataFrame, quantities: list[str], column: str, form: str) -> list[str]:
    values = rows.set_index("quantity")[column].reindex(quantities)
    return ["" if np.isnan(value) else form.format(value) for value in values]


def report(summary: pd.DataFrame) -> str:
    """Lay out a study as the paper does, with the paper's figures under ours.

    Parameters
    ----------
    summary : pandas.DataFrame
        The output of :func:`run` or :func:`summarise`.

    Examples
    --------
    >>> print(pc.study.report(pc.study.run("A", ["srem"], 3)))
    Scenario A: relative RMSE, (relative bias) and [coverage], in %
    ...
    """
    published, blocks = dict(list(paper().groupby(["scenario", "method"]))), []
    for name, part in summary.groupby("scenario", sort=False):
        quantities = part["quantity"].unique().tolist()
        rows = [["", *quantities]]
        counts = (part["replications"] + part["failed"]).groupby(part["method"], sort=False).max()
        notes = [f"{counts.max()} replications."]
        notes += [
            f"{method}: only {count}." for method, count in counts[counts < counts.max()].items()
        ]
        if "theta1" in quantities:
            notes.append("theta1 and theta2 are the coefficients of W_x1 and W_x2.")
        for method, ours in part.groupby("method", sort=False):
            for label, figures in ((method, ours), ("  paper", published.get((name, method)))):
                if figures is not None:
                    rows.append([label, *_cells(figures, quantities, "rmse_pct", "{:.2f} ")])
                    rows.append(["", *_cells(figures, quantities, "bias_pct", "({:.2f})")])
                if figures is ours:
                    rows.append(["", *_cells(ours, quantities, "coverage_pct", "[{:.0f}]")])
            notes += [
                f"{method}: {count} {what}."
                for what in ("failed", "unconverged")
                if (count := ours[what].max())
            ]
        title = f"Scenario {name}: relative RMSE, (relative bias) and [coverage], in %"
        blocks.append(Table(title, rows, [" ".join(notes)]).text())
    return "\n\n".join(blocks)
