"""What logit, probit and Poisson ask of y, and the doubts that their fits can raise."""

import numpy as np
import pandas as pd
from scipy import special

from ..._checks import name_rows
from ..._typing import Bools, Floats
from ..._warnings import warn
from .._design import Design
from .._model import Model

_OVERDISPERSED = 1.2  # classical intervals are then a tenth too short
_ROWS_PER_EFFECT = 10  # with fewer, a logit's slopes are over a tenth too large


def is_binary(y: Floats) -> bool:
    """Tell whether y holds nothing but 0 and 1."""
    return bool(((y == 0) | (y == 1)).all())


def check_range(model: Model, y: pd.Series, has_weights: bool) -> None:
    """Refuse a y that the model's mean cannot take."""
    values = y.to_numpy()
    if model.link == "log" and (values < 0).any():
        raise ValueError(
            f"model='poisson' needs a y from 0 up, but {y.name!r} is negative in "
            f"{name_rows(y.index, values < 0)}. Mend them if that is a code for no answer, or "
            "use model='ols'."
        )
    if model.link not in ("logit", "probit"):
        return
    if (outside := (values < 0) | (values > 1)).any():
        raise ValueError(
            f"model={model.name!r} needs a y from 0 to 1, but {y.name!r} is "
            f"{values[outside][0]:g} or the like in {name_rows(y.index, outside)}. Recode it, as "
            "in I(y == 2), or divide a count by its trials and pass those as sample_weight=."
        )
    if not has_weights and not is_binary(values):
        raise ValueError(
            f"{y.name!r} lies between 0 and 1 in "
            f"{name_rows(y.index, (values > 0) & (values < 1))}. If it is a share, pass its "
            "number of trials as sample_weight= (all 1 if there is none)."
        )


def in_constant_levels(model: Model, y: Floats, effects: pd.DataFrame) -> Bools:
    """Mark the rows of the levels whose effect would be infinite, as y is always 0 or always 1."""
    marked = np.zeros(len(y), dtype=bool)
    if model.link == "identity":
        return marked
    codes = [pd.factorize(effects[name])[0] for name in effects]
    outcomes = [y > 0] if model.link == "log" else [y > 0, y < 1]
    while True:  # leaving out one effect's levels can make another's constant
        before = marked.sum()
        for level in codes:
            for outcome in outcomes:
                marked |= np.bincount(level, outcome & ~marked)[level] == 0
        if marked.sum() == before:
            break
    if marked.all():
        raise ValueError(
            "y never varies within a level of the fixed effects, so there is nothing to "
            "estimate. Use coarser effects."
        )
    return marked


def constant_levels_note(model: Model, index: pd.Index, marked: Bools) -> str:
    """Say which rows ``in_constant_levels`` left out."""
    what = "is always 0" if model.link == "log" else "never varies"
    return (
        f"Left out {name_rows(index, marked)} in levels of a fixed effect in which y {what}. "
        "They say nothing of the slopes."
    )


def doubts(model: Model, design: Design, dispersion: float) -> list[str]:
    """Warn where the estimates or the classical errors are known to mislead."""
    notes, n = [], len(design.y)
    is_counted = model.link == "log" or not is_binary(design.y)
    if model.link != "identity" and is_counted and design.vcov.kind == "iid":
        dispersion *= 1.0 if design.weights is None else design.weights.mean()
        if dispersion > _OVERDISPERSED and special.chdtrc(n, n * dispersion) < 0.01:
            message = (
                f"{design.name_y!r} varies {dispersion:.1f} times as much as model={model.name!r} "
                "assumes, so the classical standard errors are too small. Pass vcov='hetero'."
            )
            notes.append(warn(message))
    if model.link != "identity" and not is_counted and n < _ROWS_PER_EFFECT * design.n_dummies:
        message = (
            f"There are only {n / design.n_dummies:.1f} rows for each fixed effect, which makes "
            f"the slopes of model={model.name!r} too large by about {design.n_dummies / n:.0%} or "
            "more. Use coarser effects, or model='ols'."
        )
        notes.append(warn(message))
    return notes
