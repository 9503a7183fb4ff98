"""From cells to typed columns: numbers in either notation, codes and missing values."""

import re
from typing import Any

import numpy as np
import pandas as pd

# "None" or "-" may be a category, so most spellings count among numbers and codes only.
_ALWAYS_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "NaN", "nan", "<NA>", "\\N"}
_MISSING = {text.lower() for text in _ALWAYS_MISSING} | {
    *(
        "none",
        "nil",
        "missing",
        "unknown",
        "n.a.",
        "n.a",
        ".",
        "..",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "?",
    ),
    *("#value!", "#div/0!", "#num!", "#ref!", "#null!", "#name?"),
}
_GAPS = " \u00a0\u202f\u2009'\u2019"
_CODE = re.compile(r"0\d+|\d{16,}")


def _notation(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+)"
    return re.compile(
        rf"[+\-\u2212]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?|[+-]?[Ii]nf"
    )


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_PLAIN = {
    ".": str.maketrans("\u2212", "-", "," + _GAPS),
    ",": str.maketrans("\u2212,", "-.", "." + _GAPS),
}


class Column:
    """The distinct cells of a column, and the decimal marks under which all are numbers."""

    def __init__(self, name: str, cells: list[Any]) -> None:
        self.name = name
        self._codes, self._distinct = pd.factorize(np.array(cells, dtype=object))
        self._texts = [
            cell
            for cell in self._distinct
            if isinstance(cell, str) and cell.lower() not in _MISSING
        ]
        self.marks = [
            mark
            for mark, notation in _NOTATIONS.items()
            if all(map(notation.fullmatch, self._texts))
        ]

    def _mark(self, usual: str | None) -> str:
        if len(self.marks) == 1:
            return self.marks[0]
        if usual is None and (unclear := next((text for text in self._texts if "," in text), None)):
            raise ValueError(
                f"In the column {self.name!r}, {unclear!r} could have a decimal comma or a "
                "thousands separator. Say which mark is decimal: decimal=',' or '.'."
            )
        return usual or "."

    def values(self, usual_mark: str | None) -> pd.Series:
        """Return numbers, booleans or text. Codes with leading zeros stay text."""
        words = {text.lower() for text in self._texts}
        coded = all(text[0].isdigit() for text in self._texts) or bool(self.marks)
        gone = [
            isinstance(c, str) and (c in _ALWAYS_MISSING or (coded and c.lower() in _MISSING))
            for c in self._distinct
        ]
        cells = list(zip(self._distinct, gone, strict=True))
        if self.marks and not any(map(_CODE.fullmatch, self._texts)):
            plain = _PLAIN[self._mark(usual_mark)]
            numbers = np.array(
                [
                    np.nan if out else float(c.translate(plain) if isinstance(c, str) else c)
                    for c, out in cells
                ]
            )
            whole = (
                np.isfinite(numbers).all()
                and (numbers % 1 == 0).all()
                and np.abs(numbers).max() < 2**53
            )
            return pd.Series((numbers.astype(np.int64) if whole else numbers)[self._codes])
        if words and words <= {"true", "false"} and all(isinstance(c, str) for c in self._distinct):
            flags = [{"true": True, "false": False}.get(cell.lower()) for cell in self._distinct]
            return pd.Series(
                pd.array(flags, dtype="boolean" if None in flags else bool)[self._codes]
            )
        return pd.Series(
            np.array([None if out else str(cell) for cell, out in cells], dtype=object)[self._codes]
        )


def typed_frame(names: list[str], columns: list[list[Any]], decimal: str | None) -> pd.DataFrame:
    """Type each column. One that reads either way follows the rest of the file."""
    if decimal not in (None, *_NOTATIONS):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}.")
    parsed = [Column(name, cells) for name, cells in zip(names, columns, strict=True)]
    shown = {column.marks[0] for column in parsed if len(column.marks) == 1}
    usual = decimal or (shown.pop() if len(shown) == 1 else None)
    return pd.concat([column.values(usual) for column in parsed], axis=1).set_axis(names, axis=1)
