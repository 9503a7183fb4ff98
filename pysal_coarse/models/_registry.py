"""The models, by the names that ``model=`` takes."""

from typing import Any

from .._checks import check_choice
from ._durbin import DURBIN
from ._durbin_error import DURBIN_ERROR
from ._error import ERROR
from ._lag import LAG
from ._model import Model
from ._ols import OLS
from ._slx import SLX
from .glm._fit import LOGIT, POISSON, PROBIT

_ALL = (LAG, ERROR, DURBIN, DURBIN_ERROR, SLX, OLS, LOGIT, PROBIT, POISSON)
MODELS = {model.name: model for model in _ALL}


def find_model(name: Any) -> Model:
    """Return the model that the user named."""
    return MODELS[check_choice("model", name, MODELS)]
