"""The tables of the linear models with some rows located, from the stored runs."""

import numpy as np
import pandas as pd

import pysal_coarse as pc

from .running import STORE

ORDER = ["NCM", "FullML", "CalibratedMI", "DME", "SREM", "CIP", "REM"]
LABELS = {"cmi": "CalibratedMI", "srem": "SREM", "cip": "CIP", "fullml": "FullML"}


def markdown(table: pd.DataFrame, corner: str) -> str:
    """Lay out a frame of text as a Markdown table."""
    rows = [[corner, *table.columns], ["---"] * (1 + table.shape[1]), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def cells(rows: pd.DataFrame, cell: str, down: str, across: str) -> pd.DataFrame:
    """Tabulate one column against another; ``cell`` is a format of a row's columns."""
    text = rows.assign(text=[cell.format(**row) for row in rows.to_dict("records")])
    return text.pivot_table("text", down, across, aggfunc="first", sort=False).fillna("")


def by_method(summary: pd.DataFrame, cell: str) -> str:
    """Tabulate rho or lambda by scenario and method."""
    table = cells(summary[summary["quantity"].isin(["rho", "lambda"])], cell, "scenario", "method")
    return markdown(table[[method for method in ORDER if method in table]], "Scenario")


def short_name(folder: str) -> str:
    """Return what the manual calls a real set."""
    return {"pacific_cod": "Cod", "snow_cholera": "Cholera"}.get(
        folder, folder.split("_")[0].title()
    )


def _real(part: str) -> pd.DataFrame:
    rows = pd.read_csv(STORE / f"real_{part}.csv")
    return rows.assign(set=rows["set"].map(short_name), method=rows["method"].replace(LABELS))


def ratios(rows: pd.DataFrame, label: str, baselines: list[str]) -> str:
    """Tabulate CalibratedMI's gap over the better baseline's, for each set and over all."""
    rows = rows.assign(label=[label.format(**row) for row in rows.to_dict("records")])
    gaps = rows.pivot_table("gap", ["label", "set"], "method", sort=False)
    table = (gaps["CalibratedMI"] / gaps[baselines].min(axis=1)).unstack()
    table = table.loc[rows["label"].unique(), rows["set"].unique()]
    table["Mean"] = np.exp(np.log(table).mean(axis=1))
    return markdown(table.map("{:.2f}".format), "")


def real_tables() -> dict[str, str]:
    """Return the tables of the real sets."""
    models, place, radius = map(_real, ("models", "place", "radius"))
    rho = models.query("model == 'lag' and quantity == 'rho'")
    rho = rho.assign(label=rho["design"] + ", " + rho["method"])
    rho = rho.assign(rank=rho["method"].map(["SREM", "CIP", "FullML", "CalibratedMI"].index))
    rho = rho.sort_values(["design", "rank"])
    models = models.replace({"quantity": {"rho": "rho or lambda"}})
    ours = place.query("method == 'CalibratedMI'").eval("bias = 100 * mean_error / full")
    return {
        "gaps": markdown(cells(rho, "{gap:.3f}", "label", "set"), "RMSE of rho"),
        "ratios": ratios(models, "{design}, {model}, {quantity}", ["SREM", "CIP"]),
        "place bias": markdown(cells(ours, "{bias:+.1f}", "model", "set"), "Mean error, %"),
        "place ratios": ratios(place, "{model}", ["SREM", "CIP"]),
        "radius": ratios(radius, "Within {design}", ["ignored", "exact"]),
    }


def simulated_tables(summary: pd.DataFrame) -> dict[str, str]:
    """Return the tables of the simulations; ``summary`` is that of the paper's scenarios."""
    keys = ["scenario", "method", "quantity"]
    both = summary.merge(pc.study.paper(), on=keys, suffixes=("", "_paper"))
    stress, models, tests, place = (
        pd.read_csv(STORE / f"{name}.csv") for name in ("stress", "models", "tests", "place")
    )
    stress = pd.concat([stress, pd.read_csv(STORE / "rivals.csv")])
    layouts = pd.read_csv(STORE / "layouts.csv")
    lagged = models.query("method == 'CalibratedMI' and quantity in ['theta1', 'theta2']")
    place, devices = place.replace({"method": LABELS}), pd.read_csv(STORE / "devices.csv")
    worth = {
        "Design": devices["design"],
        "Replications": devices["replications"],
        "RMSE": devices["gap_on"].map("{:.3f}".format),
        "Without it": devices.apply("{0.ratio:.2f} ({0.ratio_mcse:.2f})".format, axis=1),
    }
    whole, relative = "{bias:+.3f} / {rmse:.3f} / {coverage_pct:.0f}", "{bias_pct:+.1f} / "
    return {
        "paper bias": by_method(both, "{bias_pct:.1f} ({bias_pct_paper:.1f})"),
        "paper rmse": by_method(both, "{rmse_pct:.1f} ({rmse_pct_paper:.1f})"),
        "ours": by_method(
            summary[summary["method"].isin(ORDER[:3])],
            relative + "{rmse_pct:.2f} / {coverage_pct:.0f}",
        ),
        "devices": markdown(pd.DataFrame(worth).set_index(devices["off"]), "Device"),
        "stress": by_method(stress, whole),
        "layouts": by_method(layouts, whole),
        "models": by_method(models, "{bias:+.3f} / {coverage_pct:.0f}"),
        "lagged": markdown(
            cells(lagged, relative + "{coverage_pct:.0f}", "scenario", "quantity"), "Scenario"
        ),
        "tests": markdown(tests.set_index("test").set_axis(["Rejected, %"], axis=1), "Test"),
        "place": markdown(
            cells(place, relative + "{coverage_pct:.0f}", "variable", "method"), "Regressor"
        ),
    }
