"""The spatial Durbin model: the lag model with WX among its regressors."""

from . import _lag
from ._model import Model

DURBIN = Model("durbin", "spatial Durbin", _lag.fit, spatial="rho", lags_x=True)
