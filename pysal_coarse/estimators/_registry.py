"""The estimators, by the names that ``method=`` takes."""

from collections.abc import Iterable
from typing import Any

from .._checks import check_choice, listing
from ._base import Estimator
from ._baselines import CIP, NCM, REM, SREM
from ._cmi import CalibratedMI
from .dme._estimator import DME
from .fullml._estimator import FullML

ESTIMATORS: dict[str, type[Estimator]] = {
    kind.method: kind for kind in (NCM, CalibratedMI, FullML, DME, CIP, SREM, REM)
}


def check_method(method: Any) -> str:
    """Return an estimator's short name."""
    is_long = isinstance(method, str) and method.lower() == "calibratedmi"
    return "cmi" if is_long else check_choice("method", method, ESTIMATORS)


def check_methods(methods: str | Iterable[str]) -> list[str]:
    """Return the short names of one or several estimators, each once."""
    names = [methods] if isinstance(methods, str) else list(methods)
    if not names:
        raise ValueError(f"methods is empty. Choose from {listing(ESTIMATORS, 7)}.")
    return list(dict.fromkeys(map(check_method, names)))
