"""The package's warning classes, and how a doubt reaches the user."""

import inspect
import warnings
from pathlib import Path


class CoarseWarning(UserWarning):
    """Base class of every warning of the package.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", pc.CoarseWarning)
    """


class DataWarning(CoarseWarning):
    """The input was accepted, but may not be what was meant.

    Examples
    --------
    >>> issubclass(pc.DataWarning, pc.CoarseWarning)
    True
    """


class ConvergenceWarning(CoarseWarning):
    """The run was too short, or the estimate lies on a boundary.

    Examples
    --------
    >>> issubclass(pc.ConvergenceWarning, pc.CoarseWarning)
    True
    """


class PerformanceWarning(CoarseWarning):
    """The requested fit will take long.

    Examples
    --------
    >>> issubclass(pc.PerformanceWarning, pc.CoarseWarning)
    True
    """


def warn(message: str, category: type[CoarseWarning] = DataWarning) -> str:
    """Warn at the caller's own line, and return the note for the summary."""
    package = str(Path(__file__).parent)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
    return f"Warning: {message}"
