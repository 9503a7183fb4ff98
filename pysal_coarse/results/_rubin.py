"""Rubin's rules, and the tests and intervals that follow from them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from .._checks import check_number
from .._typing import Floats


def combine(estimates: Floats, covariances: Sequence[Floats]) -> tuple[Floats, Floats, Floats]:
    """Return the mean estimate, the mean covariance, and what imputation adds to it."""
    spread = np.atleast_2d(np.cov(estimates, rowvar=False))
    within = np.mean(covariances, axis=0)
    return estimates.mean(axis=0), within, (1 + 1 / len(estimates)) * spread


def degrees_of_freedom(share: Floats, imputations: float) -> Floats:
    """Return Rubin's degrees of freedom, given imputation's share of the variance."""
    return (imputations - 1) / np.maximum(share, 1e-12) ** 2


def half_width(std_err: Floats, df: Floats, alpha: float) -> Floats:
    """Return half the length of an interval of level ``1 - alpha``."""
    level = 1 - check_number("alpha", alpha, 0, 1) / 2
    return std_err * special.stdtrit(np.minimum(df, 1e15), level)


def coefficient_table(
    names: Sequence[str], betas: Floats, std_err: Floats, df: Floats, alpha: float
) -> pd.DataFrame:
    """Return the estimates with their tests and intervals, one row for each."""
    z, margin = betas / std_err, half_width(std_err, df, alpha)
    columns = {
        "estimate": betas,
        "std_err": std_err,
        "z": z,
        "p_value": 2 * special.stdtr(np.minimum(df, 1e15), -np.abs(z)),
        "lower": betas - margin,
        "upper": betas + margin,
    }
    return pd.DataFrame(columns, pd.Index(names, name="variable"))
