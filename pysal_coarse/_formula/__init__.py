"""From a formula and a frame to y and X."""

from ._evaluate import Terms, caller_names, evaluate, regressors_for

__all__ = ["Terms", "caller_names", "evaluate", "regressors_for"]
