"""Print the tables of docs/accuracy.md from the stored runs, and draw the README's figure."""

from pathlib import Path

import pandas as pd
from matplotlib import pyplot

import pysal_coarse as pc

ORDER = ["NCM", "FullML", "CalibratedMI", "DME", "SREM", "CIP", "REM"]


def markdown(table: pd.DataFrame) -> str:
    """Lay out a frame of text as a Markdown table."""
    rows = [[table.index.name, *table.columns], ["---"] * (1 + table.shape[1]), *table.itertuples()]
    return "".join(f"| {' | '.join(map(str, row))} |\n" for row in rows)


def by_method(summary: pd.DataFrame, cell: str, quantity: str = "rho") -> str:
    """Tabulate scenarios against methods; ``cell`` is a format of a row's columns."""
    rows = summary[summary["quantity"] == quantity]
    text = rows.assign(text=[cell.format(**row) for row in rows.to_dict("records")])
    table = text.pivot_table("text", "scenario", "method", aggfunc="first", sort=False)
    return markdown(table[[method for method in ORDER if method in table]])


def main() -> None:
    """Print each table, and write docs/bias.png."""
    estimates = pc.study.stored()
    summary = pc.study.summarise(estimates)
    both = summary.merge(
        pc.study.paper(), on=["scenario", "method", "quantity"], suffixes=("", "_paper")
    )
    ours = summary[summary["method"].isin(ORDER[:3])]
    print(by_method(both, "{bias_pct:.1f} ({bias_pct_paper:.1f})"))
    print(by_method(both, "{rmse_pct:.1f} ({rmse_pct_paper:.1f})"))
    print(by_method(ours, "{bias_pct:.1f} / {rmse_pct:.2f} / {coverage_pct:.0f}"))
    first = summary.query("scenario == 'A'").pivot_table(
        "coverage_pct", "method", "quantity", sort=False
    )
    print(markdown(first.loc[ORDER, ["rho", "beta1", "beta2", "total"]].round(1)))
    stress = pd.read_csv(pc.datasets.path("study/stress.csv"))
    print(by_method(stress, "{bias:+.3f} / {rmse:.3f} / {coverage_pct:.0f}"))
    print(
        pd.concat([summary, stress])
        .query("quantity == 'rho' and failed + unconverged > 0")
        .iloc[:, [0, 1, -3, -2, -1]]
    )

    shown = pd.concat(estimates[estimates["method"] == method] for method in ORDER[:-1])
    pc.plot.study(shown, "A", "rho")
    pyplot.savefig(Path(__file__).resolve().parents[1] / "docs" / "bias.png", dpi=110)


if __name__ == "__main__":
    main()
