"""Fitting by ``spreg.ML_Lag``, without its printing and its sensitivity to units."""

import contextlib
import functools
import io
import threading
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..results._draws import plain_weights
from ..results._estimate import Estimate

# Redirecting stdout and filtering warnings act on the whole process.
_QUIET = threading.Lock()
_LARGEST_Y = 1e3  # spreg's power expansion fails where y is large


def _units(estimate: Estimate) -> tuple[float, float]:
    """Return the origin and the unit of the y that spreg sees: the user's, where they serve."""
    design = estimate.design
    moved = estimate.weights[0].n_islands or abs(design.shift) > _LARGEST_Y
    shift = design.shift if moved else 0.0
    size = float(np.abs(design.y - shift).max())
    return shift, 1.0 if 1 / _LARGEST_Y < size < _LARGEST_Y else size


def _in_users_units(estimate: Estimate, model: Any) -> Estimate:
    (shift, scale), count = _units(estimate), estimate.betas.size
    jacobian = np.diag(np.append(np.full(count - 1, scale), 1 / estimate.radius))
    jacobian[0, -1] = -shift
    return replace(
        estimate,
        betas=jacobian @ model.betas.ravel() + shift * np.eye(count)[0],
        cov=jacobian @ model.vm @ jacobian.T,
        sig2=float(np.squeeze(model.sig2)) * scale**2,
    )


def ml_lag(estimate: Estimate) -> Any:
    """Return spreg's model of the same data, or None if it fails on them."""
    import spreg  # slow to import, and most fits never need it

    design, problem, (shift, scale) = estimate.design, estimate.problem, _units(estimate)
    w = plain_weights(estimate.draws.matrix(0).to_sparse())
    with _QUIET, warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        try:
            model = spreg.ML_Lag(
                ((design.y - shift) / scale)[:, None],
                estimate.x,
                w,
                method="LU",
                spat_impacts=None,
                name_y=design.name_y,
                name_x=list(design.name_x),
                name_w=problem.name_w,
                name_ds=problem.name_ds,
            )
        except Exception:  # spreg raises nothing narrower
            return None
    if model.betas.size != estimate.betas.size:  # it drops regressors that barely vary
        return None
    # Its normal equations lose precision on badly scaled regressors.
    theirs, variance = _in_users_units(estimate, model), np.diag(estimate.cov)
    near = np.abs(theirs.betas - estimate.betas) <= 0.01 * np.sqrt(variance)
    return model if near.all() and np.allclose(np.diag(theirs.cov), variance, 0.1, 0) else None


def _same(model: Any) -> Any:
    return model


def with_spregs_numbers(estimate: Estimate) -> Estimate:
    """Put spreg's estimates in the place of ours, if it finds any."""
    if (model := ml_lag(estimate)) is None:
        note = "spreg failed on these data, so the sparse engine was used."
        return replace(estimate, notes=(*estimate.notes, note))
    theirs = _in_users_units(estimate, model)
    return replace(theirs, engine="spreg", ml_lag=functools.partial(_same, model))
