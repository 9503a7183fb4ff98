"""Time our fits beside spreg's and R's on the same data, each in a process of its own.

Our times run from the GeoDataFrame to the summary, with 40% of the rows coarsened
(none for NCM) and compiled code cached. The peers see every coordinate.
"""

import argparse
import contextlib
import io
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import shapely

import pysal_coarse as pc

from . import cases

GROUPS = {
    "small": [(250, method) for method in ("spreg", "cmi", "fullml", "dme")],
    "medium": [(5000, method) for method in ("spreg", "ncm", "cmi", "fullml")],
    "county": [("lucas", method) for method in ("R", "ncm", "cmi", "fullml")],
    "dme": [("athens", "dme")],
    "growth": [(25_000, "cmi"), (250_000, "cmi")],
    "million": [(1_000_000, "cmi")],
}


def load(size: int | str) -> cases.Case:
    """Return real data, scenario A, or a town with 10 neighbours and 200 rows a region."""
    if isinstance(size, str):
        return getattr(cases, size)()
    design = pc.study.scenario("A")
    if size != design.n:
        side = np.sqrt(size * np.pi / 10)
        design = design.replace(
            n=size,
            bandwidth=1.0,
            window=shapely.box(0, 0, side, side),
            hexagon_side=4.9,
            intensity=lambda x, y: 2 + np.sin(x / 3) * np.sin(y / 3),
        )
    return cases.Case(str(size), "y ~ x1 + x2", *design.simulate(0, hide=False), design.bandwidth)


def _arrays(case: cases.Case) -> tuple[np.ndarray, np.ndarray]:
    y, x = formulaic.model_matrix(case.formula, pd.DataFrame(case.data), context={"np": np})
    return y.to_numpy() - y.to_numpy().mean(), x.to_numpy()[:, 1:]


def _in_r(case: cases.Case) -> tuple[float, float, float]:
    y, x = _arrays(case)
    names = ",".join(["east", "north", "y", *(f"x{i}" for i in range(x.shape[1]))])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(
            path,
            np.hstack([case.data.get_coordinates(), y, x]),
            delimiter=",",
            header=names,
            comments="",
        )
        command = ["Rscript", Path(__file__).with_name("peer.R"), path, str(case.bandwidth)]
        seconds, rho = subprocess.check_output(command, text=True).split()[-2:]
    return float(seconds), np.nan, float(rho)


def _job(case: cases.Case, method: str) -> Callable[[], float]:
    if method == "spreg":
        import spreg

        (y, x), w = _arrays(case), pc.KernelW(case.data, case.bandwidth)
        w.sparse  # noqa: B018 (built before the clock starts)
        return lambda: spreg.ML_Lag(y, x, w, method="LU", spat_impacts=None).rho
    data = case.data if method == "ncm" else pc.coarsen(case.data, 0.4, seed=0)
    place = {} if method == "ncm" else {"region": "region", "regions": case.regions}
    engine = {"engine": "sparse"} if method == "ncm" and len(data) == 250 else {}

    def run() -> float:
        model = pc.fit(
            case.formula,
            data,
            bandwidth=case.bandwidth,
            method=method,
            seed=0,
            progress=False,
            **place,
            **engine,
        )
        print(model.summary)
        return model.rho

    return run


def measure(case: cases.Case, method: str) -> tuple[float, float, float]:
    """Return the seconds, the peak memory of the process in GB, and rho."""
    if method == "R":
        return _in_r(case)
    warnings.filterwarnings("ignore", module="spreg|scipy")
    times, job = [], _job(case, method)
    with contextlib.redirect_stdout(io.StringIO()):
        _job(load(250), method)()  # imports, and loads the compiled code
        while len(times) < 5 and sum(times) < 3:
            start = time.perf_counter()
            rho = job()
            times.append(time.perf_counter() - start)
    return float(np.median(times)), _peak_gigabytes(), float(rho)


def _peak_gigabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def start_up() -> None:
    """Time the import, and a first and second fit with an empty cache."""
    script = """
import time, geopandas, libpysal
start = time.perf_counter()
import pysal_coarse as pc
imported = time.perf_counter()
sales, regions = pc.coarsen(pc.datasets.athens(), seed=0), pc.datasets.athens_departments()
formula = "np.log(price) ~ np.log(size) + age"
pc.fit(formula, sales, region="department", regions=regions, bandwidth=400).summary
print(f"import {imported - start:.2f} s, first fit {time.perf_counter() - imported:.1f} s")
"""
    with tempfile.TemporaryDirectory() as cache:
        for label in ("empty cache", "full cache"):
            settings = os.environ | {"NUMBA_CACHE_DIR": cache}
            said = subprocess.check_output([sys.executable, "-c", script], env=settings, text=True)
            print(f"{label}: {said}", end="", flush=True)


def _r_is_there() -> bool:
    probe = ["Rscript", "-e", "library(spatialreg); library(spdep)"]
    return (
        bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0
    )


def main() -> None:
    """Print a line for each job of the groups that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="+", choices=["start", *GROUPS])
    for group in parser.parse_args().groups:
        if group == "start":
            start_up()
        for size, method in GROUPS.get(group, []):
            if method == "R" and not _r_is_there():
                print("R with spatialreg is not installed, so that peer is skipped.")
                continue
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                seconds, memory, rho = process.submit(measure, load(size), method).result()
            print(
                f"{size:>9} {method:<7} {seconds:8.2f} s {memory:6.2f} GB  rho {rho:.4f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
