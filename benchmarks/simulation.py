"""The paper's eight scenarios, and harder ones. Each part resumes if interrupted.

python -m benchmarks.simulation paper ours   # writes data/study/estimates.csv.gz
python -m benchmarks.simulation stress       # writes data/study/stress.csv
"""

import argparse
from pathlib import Path

import pandas as pd

from pysal_coarse import study

STORE = Path(__file__).resolve().parents[1] / "data" / "study"
GROUPS = {"paper": ["ncm", "dme", "srem", "cip", "rem"], "ours": ["fullml", "cmi"]}
BASE = study.scenario("A")
STRESS = [
    BASE.replace(name="rho = -0.4", rho=-0.4),
    BASE.replace(name="rho = 0.9", rho=0.9),
    BASE.replace(name="80% coarsened", share=0.8),
    BASE.replace(name="triangular kernel", kernel="triangular"),
    BASE.replace(name="t errors, 3 df", error_df=3),
    BASE.replace(name="correlated x", regressor_range=1.5),
    study.scenario("A", literal=True).replace(name="standard normal x"),
]
NULL = BASE.replace(name="rho = 0", rho=0.0)
LARGE = BASE.replace(name="n = 5,000", n=5000, bandwidth=0.125, hexagon_side=0.5)


def stress(runs: Path, n_jobs: int | None) -> pd.DataFrame:
    """Run the designs in which an estimator might break."""
    parts = {"null": ([NULL], 300), "stress": (STRESS, 60), "large": ([LARGE], 30)}
    methods = ["ncm", "fullml", "cmi", "srem"]
    return pd.concat(
        study.run(designs, methods, count, folder=runs / name, n_jobs=n_jobs)
        for name, (designs, count) in parts.items()
    )


def main() -> None:
    """Run the parts that the command line names, and store what is complete."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*GROUPS, "stress"])
    parser.add_argument("--runs", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int)
    given = parser.parse_args()
    done = [
        study.replicate(methods=methods, folder=given.runs / name, n_jobs=given.jobs)
        for name, methods in GROUPS.items()
        if name in given.parts
    ]
    if len(done) == len(GROUPS):
        estimates = pd.concat(done).sort_values("scenario", kind="stable")
        packing = {"method": "gzip", "mtime": 0}
        estimates.to_csv(
            STORE / "estimates.csv.gz", index=False, float_format="%.5g", compression=packing
        )
    if done:
        print(study.report(study.summarise(pd.concat(done))))
    if "stress" in given.parts:
        summary = stress(given.runs, given.jobs)
        summary.to_csv(STORE / "stress.csv", index=False, float_format="%.4g")
        print(study.report(summary))


if __name__ == "__main__":
    main()
