"""Time a masked logit from its CSV file to its table: python -m benchmarks.whole_job [ROWS]."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pysal_coarse as pc

from . import country, masks
from .outcome_speed import ROWS_PER_CLUSTER

_REPEATS = 3


def seconds(n: int) -> pd.Series:
    """Return the median time of each step, after a first run that is not timed."""
    land, clusters = country.country(0), round(n / ROWS_PER_CLUSTER)
    _, survey, options = masks.masked_survey(land, "logit", clusters, n, np.random.default_rng(0))
    table = pd.DataFrame(survey.drop(columns="geometry"))
    table[["longitude", "latitude"]] = survey.to_crs(4326).get_coordinates().round(7)
    clock = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "survey.csv")
        table.to_csv(path, index=False)
        for _ in range(_REPEATS + 1):
            start = time.perf_counter()
            data = pc.read_points(path)
            read = time.perf_counter()
            model = pc.fit(masks.FORMULA, data, model="logit", place=land.place(), **options)
            fitted = time.perf_counter()
            model.tidy(), model.summary
            clock.append(np.diff([start, read, fitted, time.perf_counter()]))
    return pd.DataFrame(clock[1:], columns=["reading", "fit", "table"]).median()


def main(n: int = 1_000_000) -> None:
    """Print the steps' times, and their sum over that of the fit."""
    steps = seconds(n)
    print(", ".join(f"{name} {each:.2f} s" for name, each in steps.items()))
    print(f"The whole job takes {steps.sum() / steps['fit']:.2f} times as long as the fit.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
