"""From the user's arguments to a rule for who is a neighbour."""

import numbers
from collections.abc import Callable
from typing import Any

from ._band import Band
from ._kernels import make_kernel
from ._nearest import Nearest
from ._rule import Rule


class _NotWholeError(TypeError, ValueError):
    """A k of 2.5 has the wrong type to some callers, and the wrong value to others."""


def _check_k(k: Any) -> int:
    if isinstance(k, bool) or not isinstance(k, numbers.Integral):
        hint = " Only a fit can choose it, since that takes y." if str(k) == "auto" else ""
        raise _NotWholeError(f"k must be a whole number of neighbours, such as 8, not {k!r}.{hint}")
    if int(k) < 1:
        raise ValueError(f"k must be at least 1, not {k}. It is the number of neighbours.")
    return int(k)


def make_rule(
    bandwidth: float | None = None, kernel: str | Callable[..., Any] = "uniform", k: Any = None
) -> Rule:
    """Check the arguments, and return their rule."""
    if k is None:
        if bandwidth is None:
            raise TypeError(
                "Say who is a neighbour: pass bandwidth= for the rows within a distance, or "
                "k= for the k nearest rows."
            )
        if isinstance(bandwidth, str) and bandwidth.lower() == "auto":
            raise TypeError("bandwidth must be a number. Leave it out, and a fit chooses it.")
        return Band(make_kernel(kernel, bandwidth))
    if bandwidth is not None:
        raise ValueError(
            f"Both k={k!r} and bandwidth={bandwidth!r} were given. Pass k= for the k nearest "
            "rows, or bandwidth= for the rows within a distance, but not both."
        )
    if callable(kernel) or not make_kernel(kernel, 1.0).is_uniform:
        raise ValueError(
            "kernel= goes with bandwidth=, whereas the k nearest rows all weigh the same. "
            "Leave out kernel=, or pass bandwidth= instead of k=."
        )
    return Nearest(_check_k(k))
