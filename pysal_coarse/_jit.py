"""The one way in which loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Vectorising a sum over scattered neighbours makes it several times slower.
    "fastmath": False,
    # No loop allocates, so reference counts on every array argument are pure cost.
    "_nrt": False,
}


def compiled(function: _Function) -> _Function:
    """Compile a loop that Python calls, and keep the machine code on disk.

    numba caches beside the source, or else in the user's cache folder.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither place is writable
        return numba.njit(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper that only other compiled loops call."""
    options = {"forceinline": True, "no_cpython_wrapper": True, **_OPTIONS}
    return numba.njit(**options)(function)


def vectorised(function: _Function) -> _Function:
    """Compile a helper whose sum over contiguous values may be taken in any order."""
    options = _OPTIONS | {"fastmath": {"reassoc", "nsz", "contract"}}
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **options)(function)


def shared(function: _Function) -> _Function:
    """Compile a helper that is too large to copy into each loop that calls it."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
