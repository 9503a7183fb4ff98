"""Matching region labels that were written in different ways."""

import difflib
import numbers
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._checks import listing
from .._typing import Ints
from .._warnings import warn

MISSING = -1
UNMATCHED = -2

_NUMBER = re.compile(r"(\d+)(?:\.(\d*))?")
_ZIP_PLUS_FOUR = re.compile(r"(\d{5}) ?[-+\u2010-\u2015] ?(?:\d{4})?")


def _exact(label: Any) -> Any:
    """Keep text apart from numbers, which may have lost their leading zeros."""
    if isinstance(label, numbers.Real):
        return int(label) if float(label).is_integer() else float(str(label))  # type: ignore[call-overload]
    return label.decode() if isinstance(label, bytes) else str(label)


def fold(label: Any) -> str:
    """Reduce text to a form that ignores case, spacing and Unicode normal forms."""
    text = unicodedata.normalize("NFKC", str(_exact(label)))
    return " ".join(text.casefold().split())


def _number(label: Any) -> str:
    text = fold(label)
    found = _NUMBER.fullmatch(text)
    if found is None:
        return text
    return f"{int(found[1])}.{(found[2] or '').rstrip('0')}"


def _five_digits(label: Any) -> str:
    found = _ZIP_PLUS_FOUR.fullmatch(fold(label))
    return _number(found[1] if found else label)


def _nine_digits(label: Any) -> str:
    """Cut ZIP+4 that has lost its hyphen or its leading zeros."""
    found = re.fullmatch(r"(\d{3,5})\d{4}(?:\.0)?|(\d{4,5})[ -]\d{4}", fold(label))
    return _number(found[1] or found[2]) if found else _five_digits(label)


def _five_wide(label: Any) -> str | None:
    """Keep a long code from matching a region that is numbered in fewer digits than a ZIP."""
    return _number(label) if len(fold(label)) >= (5 if isinstance(label, str) else 3) else None


def _report_nine_digits(labels: Iterable[Any], column: Any) -> None:
    if cut := [label for label in labels if _nine_digits(label) != _five_digits(label)]:
        warn(
            f"Labels such as {_exact(cut[0])!r} in {column!r} were read as ZIP+4 codes, of which "
            "the five-digit ZIP code is used."
        )


def _names_zip_codes(name: Any) -> bool:
    """Tell whether a column is named for ZIP codes; other long codes must stay whole."""
    return bool(re.search(r"zip|zcta|post.?code|postal", fold(name)))


def _text(label: Any) -> Any:
    return fold(label) if isinstance(label, str) else _exact(label)


def _unspaced(label: Any) -> str:
    return fold(label).replace(" ", "")


# Keys for a row's label and for a region's, from the strictest to the loosest.
_TIERS: tuple[tuple[Callable[[Any], Any], Callable[[Any], Any]], ...] = (
    (_exact, _exact),
    (_text, _text),
    (_number, _number),
    (_five_digits, _number),
    (_number, _five_digits),
    (_unspaced, _unspaced),
    (_nine_digits, _five_wide),
)


def factorise(labels: Any, *, loosely: bool = False) -> tuple[Ints, list[Any]]:
    """Code the distinct labels in order of appearance; a blank is ``MISSING``."""
    codes, distinct = pd.factorize(pd.Series(labels).astype(object))
    key = _five_digits if loosely else _exact
    is_zip = loosely and _names_zip_codes(getattr(labels, "name", ""))
    # Japan's postal codes have seven digits, as has a ZIP+4 that lost two zeros.
    if is_zip and any(len(fold(label)) > 7 for label in distinct):
        key = _nine_digits
        _report_nine_digits(distinct, labels.name)
    number: dict[Any, int] = {}
    names: list[Any] = []
    renumbered = np.full(len(distinct) + 1, MISSING)
    for code, label in enumerate(distinct):
        if fold(label):
            if key(label) not in number:
                number[key(label)] = len(names)
                names.append(_exact(label))
            renumbered[code] = number[key(label)]
    return renumbered[codes], names


def match(labels: pd.Series, known: Sequence[Any]) -> Ints:
    """Return the position in ``known`` of each label, ``MISSING`` or ``UNMATCHED``."""
    codes, distinct = factorise(labels)
    found = np.append(np.full(len(distinct), UNMATCHED), MISSING)
    for row_key, region_key in _TIERS:
        pending = np.flatnonzero(found == UNMATCHED)
        if pending.size == 0:
            break
        positions = defaultdict(list)
        for position, name in enumerate(known):
            positions[region_key(name)].append(position)
        for code in pending:
            hits = positions.get(row_key(distinct[code]), [])
            if len(hits) > 1:
                raise ValueError(
                    f"The label {distinct[code]!r} in {labels.name!r} is ambiguous: it "
                    f"could be any of the regions {listing(known[i] for i in hits)}. "
                    "Write it exactly as the regions do."
                )
            if hits:
                found[code] = hits[0]
        if row_key is _nine_digits:
            _report_nine_digits((distinct[c] for c in pending if found[c] >= 0), labels.name)
    return found[codes]


def describe_unmatched(labels: pd.Series, known: Sequence[Any]) -> str:
    """List labels that match nothing, each with its nearest candidates."""
    distinct = factorise(labels)[1]
    by_text = {fold(name): name for name in known}
    parts = []
    for label in distinct[:5]:
        near = difflib.get_close_matches(fold(label), by_text, n=3, cutoff=0.0)
        parts.append(f"{label!r} (nearest: {listing(by_text[text] for text in near)})")
    more = f" and {len(distinct) - 5} more" if len(distinct) > 5 else ""
    return "; ".join(parts) + more
