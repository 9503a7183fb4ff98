"""What the accuracy benchmarks share: their options, their store, and resumable runs."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

import pysal_coarse as pc
from pysal_coarse.study._runner import _REVISIONS

# Names the subfolder of a run, so that no run resumes from an earlier estimator's results.
REVISION = " ".join(f"{method}-{number}" for method, number in _REVISIONS.items())
STORE = Path(__file__).resolve().parents[1] / "data" / "study"


def parser(description: str | None, parts: Iterable[str]) -> argparse.ArgumentParser:
    """Return a parser of the parts to run, and of where and how to run them."""
    made = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    made.add_argument("parts", nargs="+", choices=list(parts))
    made.add_argument("--runs", type=Path, default=Path("runs"), help="to resume from")
    made.add_argument("--store", type=Path, default=STORE, help="for the summaries")
    made.add_argument("--jobs", type=int, default=-1)
    return made


def _once(path: Path, job: Callable[..., pd.DataFrame], arguments: tuple[Any, ...]) -> pd.DataFrame:
    if not path.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pc.CoarseWarning)
            table = job(*arguments)
        table.to_csv(path.with_suffix(".part"), index=False)
        path.with_suffix(".part").replace(path)
    return pd.read_csv(path)


def gather(
    job: Callable[..., pd.DataFrame], tasks: dict[str, tuple[Any, ...]], folder: Path, n_jobs: int
) -> pd.DataFrame:
    """Run the tasks that the folder does not hold yet, and return the rows of all."""
    folder = folder / REVISION
    folder.mkdir(parents=True, exist_ok=True)
    calls = (
        joblib.delayed(_once)(folder / f"{name}.csv", job, task) for name, task in tasks.items()
    )
    return pd.concat(joblib.Parallel(n_jobs)(calls), ignore_index=True)


def keep(summary: pd.DataFrame, path: Path, anew: str | None = None) -> None:
    """Store a summary, and show it. Stored rows with other values in the column ``anew`` stay."""
    kept = []
    if anew and path.exists():
        stored = pd.read_csv(path)
        kept = [stored[~stored[anew].isin(summary[anew])]]
    pd.concat([*kept, summary]).to_csv(path, index=False, float_format="%.4g")
    print(summary.round(3).to_string(index=False), flush=True)


def fit(formula: str, data: pd.DataFrame, method: str, **options: Any) -> Any:
    """Fit by any method, with the sparse engine where spreg's slower one is the default."""
    engine = {"engine": "sparse"} if method in ("ncm", "srem", "rem", "cip") else {}
    return pc.fit(formula, data, method=method, **options, **engine)
