"""The SLX model: ``y = X beta + WX theta + e``, which least squares fits."""

from . import _ols
from ._model import Model

SLX = Model("slx", "spatial lag of X", _ols.fit, lags_x=True)
