"""The rows of a report that are not data: units, totals, and notes under the table."""

import itertools
import math
import re
from typing import Any

from .._checks import listing
from .._warnings import warn
from ._values import is_missing, readings

Body = dict[int, list[Any]]  # the filled rows, by their line in the file

_TOTAL = re.compile(
    r"(?:.*\s)?(?:sub-?)?totals?(?:[\s:(].*)?|sum(?:me|a)?:?|(?:ins)?gesamt\w*:?|totaal|totale"
    r"|razem|celkem|toplam|összesen|итого|всего|合计|合計",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(?:average|avg|mean|median|count|min|max|minimum|maximum):?", re.I)
_NOTE = re.compile(r"(?:sources?|notes?)\s*:|[*#©]|\(?\d+ (?:rows?|records?)\b", re.IGNORECASE)
_ROWS_TO_LEARN_FROM = 200
_SUM_TOLERANCE = 1e-4  # a report rounds its totals


def _at(row: list[Any], column: int) -> Any:
    return row[column] if column < len(row) else ""


def _label(row: list[Any]) -> tuple[int, str]:
    """Return the first filled cell's position, and its text if it has any."""
    column = next(i for i, cell in enumerate(row) if cell != "")
    return column, row[column] if isinstance(row[column], str) else ""


def _holds_sums(row: list[Any], others: list[list[Any]]) -> bool:
    """Tell whether some cell is the sum of three or more numbers in its column."""
    for column, cell in enumerate(row):
        if not (totals := [total for total in readings(cell) if total]):
            continue
        parts = [found for other in others if (found := readings(_at(other, column)))]
        if sum(part[0] > 0 for part in parts) < 3 or any(part[0] < 0 for part in parts):
            continue
        sums = [math.fsum(part[mark] for part in parts) for mark in (0, -1)]
        if any(math.isclose(a, b, rel_tol=_SUM_TOLERANCE) for a in totals for b in sums):
            return True
    return False


class _Usual:
    """Which columns the ordinary rows always fill, and which hold only numbers."""

    def __init__(self, rows: list[list[Any]]) -> None:
        rows = rows[:_ROWS_TO_LEARN_FROM]
        columns = [[_at(row, i) for row in rows] for i in range(max(map(len, rows)))]
        self._filled = [i for i, cells in enumerate(columns) if "" not in cells]
        self.numeric = [i for i in self._filled if all(map(readings, columns[i]))]

    def has_gap(self, row: list[Any]) -> bool:
        return any(_at(row, column) == "" for column in self._filled)


def _ends_report(row: list[Any], others: list[list[Any]], usual: _Usual, apart: bool) -> bool:
    """Tell whether the last row is a summary or a note; ``apart`` is after an empty line."""
    column, label = _label(row)
    filled = [cell for cell in row if cell != ""]
    is_text = bool(label) and not readings(label)
    is_note = column in usual.numeric or (apart and " " in label) or _NOTE.match(label)
    if is_text and is_note and len(filled) == 1 and usual.has_gap(row):
        return True
    if _TOTAL.fullmatch(label) or _STATISTIC.fullmatch(label):
        return column in usual.numeric or usual.has_gap(row) or _holds_sums(row, others)
    return usual.has_gap(row) and all(map(readings, filled[1:])) and _holds_sums(row, others)


def without_units(body: Body, source: str) -> Body:
    """Leave out a first row of units or descriptions: words, where the rest have numbers."""
    first, *others = itertools.islice(body, _ROWS_TO_LEARN_FROM)
    if len(others) < 3:
        return body
    numeric = _Usual([body[line] for line in others]).numeric
    cells = [_at(body[first], column) for column in numeric]
    if len(cells) < 2 or any(map(readings, body[first])) or all(map(is_missing, cells)):
        return body
    warn(f"Line {first} of {source} has units or labels in place of numbers, and was left out.")
    return {line: row for line, row in body.items() if line != first}


def without_totals(body: Body, source: str) -> Body:
    """Leave out the totals and the closing notes, with a warning."""
    labelled = {line for line, row in body.items() if _TOTAL.fullmatch(_label(row)[1])}
    lines = [line for line in body if line not in labelled]
    if len(lines) < 2:
        return body
    # The last rows are the ones in question, so the first half shows what is usual.
    usual = _Usual([body[line] for line in lines[: max(2, len(lines) // 2)]])
    # "Total" may be a name, so within the table the row must look unlike the others too.
    left_out = {
        line
        for line in labelled
        if usual.has_gap(body[line]) or _label(body[line])[0] in usual.numeric
    }
    kept = [line for line in body if line not in left_out]
    while len(kept) > 2:
        *above, last = kept
        others = [body[line] for line in above]
        if not _ends_report(body[last], others, usual, apart=last - 1 not in body):
            break
        left_out.add(kept.pop())
    if left_out:
        first_cells = [next(c for c in body[line] if c != "") for line in sorted(left_out)]
        warn(
            f"Totals or notes in {source} were left out: {listing(first_cells)} in "
            f"line{'s' * (len(left_out) > 1)} {listing(sorted(left_out))}."
        )
    return {line: body[line] for line in kept}
