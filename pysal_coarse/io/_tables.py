"""Finding the table in a text file or a workbook, by its row of column names."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from .._checks import listing
from .._warnings import warn
from . import _cells
from ._coordinates import Axes
from ._values import typed_frame

_MOST_TITLE_LINES = 60


def _filled(row: list[Any]) -> int:
    return sum(cell != "" for cell in row)


def _header(top: _cells.Rows, axes: Axes) -> int | None:
    """Return the widest early row that names coordinates; a title may name them too."""
    named = [
        i for i, row in enumerate(top) if axes.candidates([c for c in row if isinstance(c, str)])
    ]
    return max(named, key=lambda i: _filled(top[i]), default=None)


def _frame(
    rows: _cells.Rows, header: int, source: str, decimal: str | None, ragged: bool
) -> pd.DataFrame:
    names = [str(cell) for cell in rows[header]]
    body = {line: row for line, row in enumerate(rows[header + 1 :], header + 2) if _filled(row)}
    if not body:
        raise ValueError(f"{source} has column names but no rows. Check the file.")
    width = len(names)
    while not names[width - 1]:
        width -= 1
    if long := [line for line, row in body.items() if _filled(row[len(names) :])]:
        raise ValueError(
            f"The rows {listing(long)} of {source} have more cells than its {len(names)} "
            "column names. Put quotes round any value that holds the separator."
        )
    if not ragged and (short := [line for line, row in body.items() if len(row) < width]):
        warn(
            f"The rows {listing(short)} of {source} have too few cells; the last were "
            "taken as missing."
        )
    columns = list(itertools.zip_longest(names, *body.values(), fillvalue=""))[: len(names)]
    kept = {i: list(column[1:]) for i, column in enumerate(columns) if _filled(list(column))}
    return typed_frame([names[i] or f"Unnamed: {i}" for i in kept], list(kept.values()), decimal)


def read_text(
    path: Path, axes: Axes, encoding: str | None, sep: str | None, decimal: str | None
) -> pd.DataFrame:
    """Read delimited text, with the separator under which coordinates are named."""
    found: list[tuple[int, int, Iterator[list[Any]]]] = []
    widest: list[Any] = []
    for rows in _cells.text_readings(path, encoding, sep):
        top = list(itertools.islice(rows, _MOST_TITLE_LINES))
        widest = max([widest, *top[:5]], key=_filled)
        if (header := _header(top, axes)) is not None:
            found.append((_filled(top[header]), header, itertools.chain(top, rows)))
    if not widest:
        raise ValueError(f"{path.name} is empty. Check the file.")
    if not found:
        raise axes.not_found(path.name, widest)
    _, header, rows = max(found, key=lambda each: each[0])
    return _frame(list(rows), header, path.name, decimal, ragged=False)


def read_workbook(path: Path, axes: Axes, sheet: str | None, decimal: str | None) -> pd.DataFrame:
    """Read the one sheet that has coordinates, or the one that is named."""
    sheets = _cells.sheets(path)
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"{path.name} has no sheet {sheet!r}. Use one of {listing(sheets)}.")
    sheets = sheets if sheet is None else {sheet: sheets[sheet]}
    found = {
        name: at
        for name, rows in sheets.items()
        if (at := _header(rows[:_MOST_TITLE_LINES], axes)) is not None
    }
    if len(found) > 1:
        raise ValueError(
            f"The sheets {listing(found)} of {path.name} all have coordinates. Choose one "
            "with sheet= (--sheet)."
        )
    if not found:
        raise axes.not_found(
            path.name,
            max((row for rows in sheets.values() for row in rows[:5]), key=_filled, default=[]),
        )
    ((name, header),) = found.items()
    return _frame(sheets[name], header, path.name, decimal, ragged=True)
