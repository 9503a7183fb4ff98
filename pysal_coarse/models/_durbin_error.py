"""The spatial Durbin error model: the error model with WX among its regressors."""

from . import _error
from ._model import Model

DURBIN_ERROR = Model(
    "durbin_error", "spatial Durbin error", _error.fit, spatial="lambda", lags_x=True
)
