"""Tables of slopes from many fits, and their summaries."""

from typing import Any

import numpy as np
import pandas as pd


def tabulate(fits: dict[str, Any]) -> pd.DataFrame:
    """Stack the fits' slopes, each beside that of the fit called "full"."""
    full = fits["full"].tidy()["estimate"]
    frames = [
        fit.tidy()[["estimate", "lower", "upper"]].assign(full=full, method=method).iloc[1:]
        for method, fit in fits.items()
    ]
    return pd.concat(frames).reset_index()


def against_the_mean(rows: pd.DataFrame) -> pd.Series:
    """Judge simulated fits by the mean of the full-data fits, which is what they estimate."""
    truth, error = rows["full"].mean(), rows["estimate"] - rows["full"]
    figures = {
        "replications": len(rows),
        "bias_pct": 100 * error.mean() / truth,
        "bias_mc_error": 100 * error.sem() / abs(truth),
        "coverage_pct": 100 * ((rows["lower"] <= truth) & (truth <= rows["upper"])).mean(),
    }
    return pd.Series(figures)


def against_the_full_fit(rows: pd.DataFrame) -> pd.Series:
    """Judge fits to one real set, over masks, by the fit with every true coordinate."""
    error = rows["estimate"] - rows["full"]
    figures = {
        "masks": len(rows),
        "full": rows["full"].mean(),
        "mean_error": error.mean(),
        "gap": np.sqrt((error**2).mean()),
        "gap_pct": 100 * np.sqrt((error**2).mean()) / abs(rows["full"].mean()),
        "held_pct": 100 * rows["full"].between(rows["lower"], rows["upper"]).mean(),
    }
    return pd.Series(figures)


def summarise(rows: pd.DataFrame, judge: Any) -> pd.DataFrame:
    """Apply one of the two to each design, variable and method."""
    keys = [key for key in ("design", "set", "model", "variable", "method") if key in rows]
    groups = rows.groupby(keys, sort=False)[["estimate", "lower", "upper", "full"]]
    return groups.apply(judge).reset_index()
