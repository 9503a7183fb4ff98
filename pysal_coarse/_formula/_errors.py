"""One form for whatever goes wrong in a formula."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_ADVICE = (
    "Write it as 'y ~ x1 + np.log(x2) + I(x3 > 0)', with backticks round a `name with spaces`."
)


class FormulaError(ValueError):
    """A fault whose message already gives the cause and the remedy."""


@contextmanager
def explained(formula: str, part: str | None = None) -> Iterator[None]:
    """Report any failure of the user's code as a fault of the formula, or of a part of it."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (FormulaError, MemoryError):
        raise
    except Exception as error:
        cause = re.sub(r"\x1b\[[\d;]*m", "", str(error)).split("\n")[0].rstrip(". ")
        if isinstance(error, KeyError):
            cause = f"{cause} was not found"
        where = "" if part is None else f" at {part}"
        raise FormulaError(
            f"The formula {formula!r} cannot be evaluated{where}: {cause}. {_ADVICE}"
        ) from error
