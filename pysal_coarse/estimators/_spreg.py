"""Fitting by ``spreg.ML_Lag``, without its printing and its sensitivity to units."""

import contextlib
import io
import threading
import warnings
from dataclasses import replace
from typing import Any

import libpysal
import numpy as np

from ..models._design import Design
from ..models._ml import LagFit
from ..models.algebra._matrix import LagMatrix
from ..weights._classes import neighbour_dicts

# Redirecting stdout and filtering warnings act on the whole process.
_QUIET = threading.Lock()
_LARGEST_Y = 1e3  # spreg's power expansion fails where y is large


def fit_with_spreg(
    design: Design, matrix: LagMatrix, own: LagFit, name_w: str, name_ds: str
) -> tuple[LagFit, Any] | None:
    """Return spreg's estimates in place of our ``own``, and its model; None if it fails.

    spreg sees the user's y wherever that gives the right answer. Otherwise it sees y
    centred, for the island rule, or scaled.
    """
    import spreg  # slow to import, and large fits never need it

    shift = design.shift if matrix.n_islands or abs(design.shift) > _LARGEST_Y else 0.0
    size = float(np.abs(design.y - shift).max())
    scale = 1.0 if 1 / _LARGEST_Y < size < _LARGEST_Y else size
    ids = list(range(matrix.n))
    w = libpysal.weights.W(
        *neighbour_dicts(matrix.to_sparse(), ids), id_order=ids, silence_warnings=True
    )
    with _QUIET, warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            model = spreg.ML_Lag(
                ((design.y - shift) / scale)[:, None],
                design.x,
                w,
                method="LU",
                spat_impacts=None,
                name_y=design.name_y,
                name_x=list(design.name_x),
                name_w=name_w,
                name_ds=name_ds,
            )
        except Exception:  # spreg raises nothing narrower
            return None

    # The same map as ``design``'s, from theta to the units that spreg saw.
    to_seen = design.jacobian()
    to_seen[0, -1] += shift
    to_seen[:-1] /= scale
    betas = model.betas.ravel().copy()
    if betas.size != own.theta.size:  # it drops regressors that barely vary
        return None
    betas[0] -= (design.shift - shift) / scale
    back = np.linalg.inv(to_seen)
    theta, cov = back @ betas, back @ model.vm @ back.T
    # Its normal equations lose precision on badly scaled regressors.
    if not np.allclose(theta, own.theta, atol=1e-4) or not np.allclose(
        np.diag(cov), np.diag(own.cov), rtol=0.1, atol=0
    ):
        return None
    sig2 = float(np.squeeze(model.sig2)) * (scale / design.scale) ** 2
    return replace(own, theta=theta, cov=cov, sig2=sig2), model
