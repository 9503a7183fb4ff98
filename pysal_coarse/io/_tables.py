"""Finding the table in a text file or a workbook, by its row of column names."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._checks import listing, suggestion
from .._warnings import warn
from ..geocoders._match_levels import level_key
from . import _cells
from ._axes import Axes
from ._not_data import without_totals, without_units
from ._one_cell import is_point
from ._values import readings, typed_frame

_MOST_TITLE_LINES = 60
_CENSUS_LEVELS = ("match", "nomatch", "tie")
_CENSUS_NAMES = [
    *("id", "address", "match", "match_type", "matched_address", "lon_lat", "tiger_line_id"),
    *("side", "state", "county", "tract", "block"),
]


class _Header(NamedTuple):
    """A row that may hold the column names. The greatest is the likeliest."""

    has_coordinates: bool
    width: int
    line: int


def _filled(row: list[Any]) -> int:
    return sum(cell != "" for cell in row)


def _header(top: _cells.Rows, axes: Axes) -> _Header:
    """Return the widest early row that names coordinates, or else the widest of words."""

    def widest(lines: list[int], has_coordinates: bool) -> _Header:
        line = max(lines, key=lambda i: _filled(top[i]))
        return _Header(has_coordinates, _filled(top[line]), line)

    named = [
        i for i, row in enumerate(top) if axes.candidates([c for c in row if isinstance(c, str)])
    ]
    if named:
        return widest(named, True)
    filled = [i for i, row in enumerate(top) if _filled(row)]
    if not filled:
        return _Header(False, 0, 0)
    has_points = [any(isinstance(c, str) and is_point(c) for c in row) for row in top]
    # Names stand above the first row of data, and are at least half as many as its cells.
    most = max(_filled(row) for row in top)
    wide = [i for i in filled if 2 * _filled(top[i]) > most]
    words = list(
        itertools.takewhile(lambda i: not (has_points[i] or any(map(readings, top[i]))), wide)
    )
    return widest(words or wide[:1], any(has_points))


def _distinct_names(names: list[str], source: str) -> list[str]:
    """Tell the repeats of a name apart by a number, as pandas does."""
    distinct: list[str] = []
    for name in names:
        numbered = (f"{name}.{number}" for number in itertools.count(1))
        free = (each for each in numbered if each not in names and each not in distinct)
        distinct.append(next(free) if name in distinct else name)
    if renamed := [name for name in distinct if name not in names]:
        warn(
            f"{source} repeats column names. The first of each keeps its name, and the others "
            f"are {listing(renamed)}."
        )
    return distinct


def _frame(
    rows: _cells.Rows, header: int, source: str, decimal: str | None, ragged: bool
) -> pd.DataFrame:
    names = [str(cell) for cell in rows[header]]
    if any(map(is_point, names)):
        raise ValueError(
            f"Line {header + 1} of {source} holds a point, where the column names should be. "
            "Put a line of names above it."
        )
    body = {line: row for line, row in enumerate(rows[header + 1 :], header + 2) if _filled(row)}
    if repeats := [line for line, row in body.items() if row == rows[header]]:
        warn(f"The lines {listing(repeats)} of {source} repeat its column names, and were skipped.")
        body = {line: row for line, row in body.items() if row != rows[header]}
    if not body:
        raise ValueError(f"{source} has column names but no rows. Check the file.")
    body = without_totals(without_units(body, source), source)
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
    names = _distinct_names([names[i] or f"Unnamed: {i}" for i in kept], source)
    return typed_frame(names, list(kept.values()), decimal)


def _is_census_row(row: list[Any]) -> bool:
    level = level_key(row[2]) if len(row) > 2 else None
    return level in _CENSUS_LEVELS and (level != "match" or len(row) >= 8)


def _is_title(row: list[Any]) -> bool:
    return _filled(row) < 3  # the Census geocoder's shortest row has three cells


def _is_census_batch(top: _cells.Rows) -> bool:
    rows = [row for row in top if not _is_title(row)]
    # A header of the user's own may well call the third column "match".
    has_header = bool(rows) and not any(re.search(r"\d", str(cell)) for cell in rows[0])
    return bool(rows) and not has_header and all(map(_is_census_row, rows))


def _census_frame(rows: _cells.Rows, source: str) -> pd.DataFrame:
    """Name the columns of the US Census batch geocoder's file, which has no header."""
    names = _CENSUS_NAMES[: max(8, *map(len, rows))]
    warn(
        f"{source} has no column names, and was read as the US Census batch geocoder's: "
        f"{listing(names, len(names))}."
    )
    first = next(line for line, row in enumerate(rows) if not _is_title(row))
    table = _frame([*rows[:first], names, *rows[first:]], first, source, ".", ragged=True)
    pairs = table.pop("lon_lat").astype(object).fillna(",").str.partition(",")
    return table.assign(
        longitude=pd.to_numeric(pairs[0], errors="coerce"),
        latitude=pd.to_numeric(pairs[2], errors="coerce"),
    )


def read_text(
    text: str, source: str, axes: Axes, sep: str | None, decimal: str | None
) -> pd.DataFrame:
    """Read delimited text, with the separator that gives the likeliest column names."""
    found: list[tuple[_Header, Iterator[list[Any]]]] = []
    for rows in _cells.text_readings(text, source, sep):
        top = list(itertools.islice(rows, _MOST_TITLE_LINES))
        if _is_census_batch(top):
            return _census_frame([*top, *rows], source)
        found.append((_header(top, axes), itertools.chain(top, rows)))
    # Under a wrong separator a line is one cell, which may pass for a pair of coordinates.
    header, rows = max(found, key=lambda each: (each[0].width > 1, *each[0][:2]))
    if header.width == 1 and sep is None and " " in text.partition("\n")[0].strip():
        spaced = next(_cells.text_readings(text, source, " "))
        if axes.candidates(next(spaced)):
            return read_text(text, source, axes, " ", decimal)
    if not header.width:
        raise ValueError(f"{source} is empty. Check the file.")
    return _frame(list(rows), header.line, source, decimal, ragged=False)


def choose_part(given: str | int, names: list[str], kind: str, source: str) -> str:
    """Return the sheet or layer with this name, or at this position from 0."""
    if alike := [name for name in names if name.casefold() == str(given).casefold()]:
        return str(given) if given in alike else alike[0]
    if str(given).isdigit() and int(given) < len(names):
        return names[int(given)]
    raise ValueError(
        f"{source} has no {kind} {given!r}. Use one of {listing(names, 20)}."
        + suggestion(given, names)
    )


def read_workbook(
    path: Path, axes: Axes, sheet: str | int | None, decimal: str | None
) -> pd.DataFrame:
    """Read the one sheet that has coordinates, or the one that is named."""
    sheets = _cells.sheets(path)
    names = (
        list(sheets) if sheet is None else [choose_part(sheet, list(sheets), "sheet", path.name)]
    )
    headers = {name: _header(sheets[name][:_MOST_TITLE_LINES], axes) for name in names}
    found = [name for name in names if headers[name].has_coordinates]
    if len(found) > 1:
        raise ValueError(
            f"The sheets {listing(found)} of {path.name} all have coordinates. Choose one "
            "with sheet=."
        )
    found = found or [name for name in names if headers[name].width > 1]
    if len(found) != 1:
        raise ValueError(
            f"No sheet of {path.name} has coordinate columns. Name them with x= and y=, or "
            f"choose one of {listing(names)} with sheet=."
        )
    rows = sheets[found[0]]
    if _is_census_batch(rows[:_MOST_TITLE_LINES]):
        return _census_frame(rows, path.name)
    return _frame(rows, headers[found[0]].line, path.name, decimal, ragged=True)
