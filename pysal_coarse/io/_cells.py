"""From a text file or a workbook to rows of cells."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import charset_normalizer

from .._warnings import warn

Rows = list[list[Any]]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gbk"]
_END = "\uffff"  # a last line, which an open quotation mark would swallow
_SEPARATORS = ("\t", ";", "|", ",")


def _code_page(content: bytes, source: str) -> str:
    """Guess the Windows code page of text that is not UTF-8."""
    lenient = content.decode("utf-8", "replace")
    faults = lenient.count("\ufffd")
    if len(re.findall(r"[^\0-\x7f]", lenient)) > 5 * faults:
        line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise ValueError(
            f"{source} is UTF-8 but for a stray byte in line {line}. Retype that line."
        )
    # Western text has scattered accents, and no symbol inside a word.
    foreign = r"[^\0-\x7f]{4}|\ufffd|[^\W\d][\xa1-\xac\xaf\xb1\xb3\xb6\xb9\xbb-\xbf][a-z]"
    if not re.search(foreign, content.decode("cp1252", "replace")):
        return "cp1252"
    lines = b"\n".join(line for line in content[:1_000_000].splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(lines, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    guess = "cp1252" if best is None else best.encoding
    warn(
        f"{source} is not UTF-8, and was read as {guess}. If its text looks wrong, pass encoding=."
    )
    return guess


def _guess_encoding(content: bytes, source: str) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if even + odd > len(content[:2000]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(content, source)
    return "utf-8"


def _decode(path: Path, encoding: str | None) -> str:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        content = gzip.decompress(content)
    encoding = encoding or _guess_encoding(content, path.name)
    try:
        return content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"{path.name} cannot be read as {encoding} ({error}). Name its encoding, or "
            "save it as UTF-8."
        ) from None


def text_readings(
    path: Path, encoding: str | None, sep: str | None
) -> Iterator[Iterator[list[Any]]]:
    """Yield the rows under each separator that the file might use."""
    text = _decode(path, encoding)
    for separator in [sep] if sep else _SEPARATORS:
        yield _parse(path, text, separator)


def _parse(path: Path, text: str, separator: str) -> Iterator[list[Any]]:
    lines = io.StringIO(f"{text}\n{_END}", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise csv.Error("a quotation mark is not closed")
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise ValueError(
            f"{path.name} is not a valid table near line {reader.line_num}: {error}. Mend it."
        ) from None


def _cell(cell: Any) -> Any:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value).strip()
    # A format of zeros is how a spreadsheet shows the leading zeros of a code.
    if isinstance(value, int) and re.fullmatch(r"00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return value if isinstance(value, int | float) else str(value)


def sheets(path: Path) -> dict[str, Rows]:
    """Return the rows of each sheet of a workbook."""
    import openpyxl  # slow to import

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers state them wrongly
        return {
            sheet.title: [[_cell(cell) for cell in row] for row in sheet.iter_rows()]
            for sheet in book.worksheets
        }
