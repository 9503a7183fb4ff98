"""Hide 40% of real coordinates, and measure the gap to the fit with all of them."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import pysal_coarse as pc

from . import cases


def main() -> None:
    """Print each set's gaps, and CalibratedMI's over the better of SREM's and CIP's."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="by default, the bundled data")
    parser.add_argument("--only", nargs="+", help="names of sets")
    parser.add_argument(
        "--methods", nargs="+", default=["fullml"], help="besides CalibratedMI, SREM and CIP"
    )
    parser.add_argument(
        "--masks", type=int, nargs=2, default=(20, 4), help="for small sets, and large ones"
    )
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    ratios = {}
    for case in cases.in_folder(given.folder) if given.folder else (cases.athens(), cases.lucas()):
        if given.only and case.name not in given.only:
            continue
        check = pc.holdout(
            case.formula,
            case.data,
            region="region",
            regions=case.regions,
            bandwidth=case.bandwidth,
            methods=["cmi", *given.methods, "srem", "cip"],
            share=0.4,
            n_masks=given.masks[len(case.data) > 5000],
            seed=0,
            n_jobs=given.jobs,
        )
        print(f"\n{case.name}\n{check}", flush=True)
        gaps = check.table[["rho_gap", "slope_gap_pct"]]
        ratios[case.name] = gaps.loc["CalibratedMI"] / gaps.loc[["SREM", "CIP"]].min()
    table = pd.DataFrame(ratios).T.set_axis(["rho", "slopes"], axis=1)
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(f"\nCalibratedMI's gap over the better baseline's\n{table.round(2)}")


if __name__ == "__main__":
    main()
