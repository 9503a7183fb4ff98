"""From the user's arguments to a rule for who is a neighbour."""

from collections.abc import Callable
from typing import Any

from ._band import Band
from ._kernels import make_kernel
from ._rule import Rule


def make_rule(bandwidth: float, kernel: str | Callable[..., Any] = "uniform") -> Rule:
    """Check the arguments, and return their rule."""
    return Band(make_kernel(kernel, bandwidth))
