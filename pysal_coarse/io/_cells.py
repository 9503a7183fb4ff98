"""From a text file or a workbook to rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

Rows = list[list[Any]]

_END = "\uffff"  # a last line, which an open quotation mark would swallow
_SEPARATORS = ("\t", ";", "|", ",")


def text_readings(text: str, source: str, sep: str | None) -> Iterator[Iterator[list[Any]]]:
    """Yield the rows under each separator that the text might use."""
    sep = "\t" if sep == r"\t" else sep  # as a shell passes it
    if sep and len(sep) > 1:
        raise ValueError(f"sep= takes one character, such as ';', not {sep!r}.")
    for separator in [sep] if sep else _SEPARATORS:
        yield _parse(source, text, separator)


def _plain(cell: str) -> str:
    """Unwrap ``="02134"``, by which an export keeps Excel from dropping the zero."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _parse(source: str, text: str, separator: str) -> Iterator[list[Any]]:
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    # A cell may hold a detailed polygon. The limit is the process's own, so it is only raised.
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text) + 2, 2**31 - 1)))
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise csv.Error("a quotation mark is not closed")
            yield [_plain(cell.strip()) for cell in row]
    except csv.Error as error:
        raise ValueError(
            f"{source} is not a valid table near line {reader.line_num}: {error}. Mend it."
        ) from None


def _cell(value: Any, number_format: str | None = None) -> Any:
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value).strip()
    # A format of zeros is how a spreadsheet shows the leading zeros of a code.
    if isinstance(value, int) and re.fullmatch(r"00+", number_format or ""):
        return str(value).zfill(len(number_format or ""))
    if isinstance(value, int | float):
        return "" if pd.isna(value) else value
    return str(value)


def _xlsx_sheets(file: BinaryIO) -> dict[str, Rows]:
    """Read with openpyxl, which alone tells the format of each cell."""
    import openpyxl  # slow to import

    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
    return {
        sheet.title: [
            [_cell(cell.value, cell.number_format) for cell in row] for row in sheet.iter_rows()
        ]
        for sheet in book.worksheets
    }


def sheets(path: Path) -> dict[str, Rows]:
    """Return the rows of each sheet of a workbook."""
    with path.open("rb") as file:
        if path.suffix.lower() in (".xlsx", ".xlsm") and file.peek(2).startswith(b"PK"):
            return _xlsx_sheets(file)
        tables = pd.read_excel(
            file, sheet_name=None, header=None, dtype=object, na_filter=False, engine="calamine"
        )
    return {
        name: [[_cell(value) for value in row] for row in table.to_numpy().tolist()]
        for name, table in tables.items()
    }
