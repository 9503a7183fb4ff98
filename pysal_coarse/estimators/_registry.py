"""The estimators, by the names that ``method=`` takes."""

from collections.abc import Iterable
from typing import Any

from .._checks import check_choice, listing, name_rows
from ..imputation._sampling import enough_located
from ..locations._locations import Locations
from ..models._design import Design
from ..models._model import Model
from ..models.glm._outcome import is_binary
from ._base import Estimator
from ._baselines import CIP, NCM, REM, SREM
from ._cmi import CalibratedMI
from ._simex import Simex
from .dme._estimator import DME
from .fullml._estimator import FullML
from .integrated._estimator import Integrated

_KINDS = (NCM, CalibratedMI, Integrated, Simex, FullML, DME, CIP, SREM, REM)
ESTIMATORS: dict[str, type[Estimator]] = {kind.method: kind for kind in _KINDS}
#: Those among which ``usual_method`` chooses.
USUAL_METHODS = ("cmi", "integrated", "simex")


def usual_method(model: Model, design: Design, locations: Locations) -> str:
    """Return the method that serves these data best."""
    enough = enough_located(locations, design.x.shape[1])
    if not model.uses_weights:
        is_continuous = model.link == "identity" and not is_binary(design.y)
        return "cmi" if enough and is_continuous else "integrated"
    if enough:
        return "cmi"
    if not (only_region := ~locations.located & ~locations.has_radius).any():
        return "simex"
    count = int(locations.located.sum())
    raise ValueError(
        f"model={model.name!r} needs to know who is near whom, but only a region is known of "
        f"{name_rows(locations.index, only_region)}, and there are {count or 'no'} located rows, "
        "too few to learn from. No method has been shown to recover it from such data. "
        "method='cip' would assume that each row lies at its region's centroid, and "
        "method='fullml' that the lag model is exactly true, which on real data puts rho too "
        "high. Locate more rows, pass mask= with the published points if they were masked, or "
        "fit a model without neighbours, such as 'ols'."
    )


def check_method(method: Any) -> str:
    """Return an estimator's short name."""
    is_long = isinstance(method, str) and method.lower() == "calibratedmi"
    return "cmi" if is_long else check_choice("method", method, ESTIMATORS)


def check_methods(methods: str | Iterable[str]) -> list[str]:
    """Return the short names of one or several estimators, each once."""
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise ValueError(f"methods is empty. Choose from {listing(ESTIMATORS, 20)}.")
    return list(dict.fromkeys(map(check_method, names)))
