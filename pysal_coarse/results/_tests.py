"""The tests that choose among the models, pooled over the draws of the locations."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd

from .._parallel import Workers
from .._typing import Floats
from ..models._lag import LAG
from ..models._tests import LM_TESTS, common_factor, lm_roots
from ..problem._draws import Draws
from ..problem._problem import Problem
from . import _rubin
from ._estimate import Estimate


def _roots(problem: Problem, draws: Draws, number: int) -> Floats:
    return lm_roots(draws.sample(replace(problem, model=LAG), number))


def specification_tests(
    problem: Problem, draws: Draws, durbin: Estimate | None, workers: Workers
) -> pd.DataFrame:
    """Return the LM tests, and the common-factor test if there is a Durbin fit."""
    draws.share_work()
    roots = workers.map(functools.partial(_roots, problem, draws), range(len(draws)))
    wald = np.nan, np.nan
    if durbin is not None:
        found = [common_factor(fit, durbin.problem.lagged) for fit in durbin.fits]
        wald = _rubin.pool_wald(np.array([each[0] for each in found]), [each[1] for each in found])
    return pd.DataFrame(
        np.vstack([np.column_stack(_rubin.pool_roots(np.array(roots))), wald]),
        pd.Index([*LM_TESTS, "common_factor"], name="test"),
        ["statistic", "p_value"],
    )
