"""One ordinary fit by R or by spreg, with every coordinate."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd

import pysal_coarse as pc

from .cases import Case


def _arrays(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Centre y and x, so that the lag of 0 which the peers give an island is the mean."""
    y, x = formulaic.model_matrix(case.formula, pd.DataFrame(case.data), context={"np": np})
    return y.to_numpy() - y.to_numpy().mean(), (x - x.mean()).to_numpy()[:, 1:]


def require_r() -> None:
    """Stop unless R is at its fastest: without dbscan, spdep finds neighbours far more slowly."""
    probe = ["Rscript", "-e", "library(spatialreg); library(spdep); library(dbscan)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        raise SystemExit("This group needs R, with the packages spatialreg, spdep and dbscan.")


def in_r(case: Case, model: str, k: int | None) -> tuple[float, float]:
    """Return the seconds for the neighbours and one fit, and rho or lambda."""
    require_r()
    y, x = _arrays(case)
    names = ["east", "north", "y", *(f"x{i}" for i in range(x.shape[1]))]
    rule = ["k", str(k)] if k else ["bandwidth", str(case.bandwidth)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        rows = pd.DataFrame(np.hstack([case.data.get_coordinates(), y, x]), columns=names)
        rows.to_csv(path, index=False)
        command = ["Rscript", Path(__file__).with_name("peer.R"), path, model, *rule]
        seconds, rho = subprocess.check_output(command, text=True).split()[-2:]
    return float(seconds), float(rho)


def in_spreg(case: Case, model: str, method: str) -> Callable[[], float]:
    """Return a call that fits the model. W is built before the clock starts."""
    import spreg

    (y, x), w = _arrays(case), pc.KernelW(case.data, case.bandwidth)
    w.sparse  # noqa: B018
    if model == "error":
        return lambda: spreg.ML_Error(y, x, w, method=method).lam
    lags = int(model == "durbin")
    return lambda: spreg.ML_Lag(y, x, w, slx_lags=lags, method=method, spat_impacts=None).rho
