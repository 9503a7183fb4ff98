"""Reading the files of Stata, SPSS and SAS."""

import re
from pathlib import Path
from typing import Any

import pandas as pd

from ._encoding import doubt_encoding

_UNICODE_STATA = re.compile(rb"<stata_dta><header><release>1(?:1[89]|2)")  # from Stata 14 on


def _stata(path: Path, encoding: str | None) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    with path.open("rb") as file:
        if _UNICODE_STATA.match(file.read(40)):
            doubt_encoding(encoding, path.name)
            encoding = None

    def recoded(value: Any) -> Any:
        # pandas takes an older file for Latin-1, which keeps every byte.
        is_text = encoding and isinstance(value, str)
        return value.encode("latin-1").decode(encoding) if is_text else value

    table = pd.read_stata(path, convert_categoricals=False).rename(columns=recoded)
    if encoding:
        table = table.apply(lambda each: each.map(recoded) if each.dtype.kind == "O" else each)
    try:
        labelled = pd.read_stata(path).rename(columns=recoded)
    except ValueError:  # two codes share a label
        return table, {}
    labels = {
        name: {
            code: recoded(label)
            for code, label in zip(table[name], values, strict=True)
            if isinstance(label, str)
        }
        for name, values in labelled.select_dtypes("category").items()
    }
    return table, labels


def _spss_or_sas(
    path: Path, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    import pyreadstat  # slow to import

    suffix = path.suffix.lower()
    if suffix == ".por":
        doubt_encoding(encoding, path.name)
        table, about = pyreadstat.read_por(str(path))
    else:
        readers: dict[str, Any] = {
            ".sas7bdat": pyreadstat.read_sas7bdat,
            ".xpt": pyreadstat.read_xport,
        }
        table, about = readers.get(suffix, pyreadstat.read_sav)(str(path), encoding=encoding)
    return table, about.variable_value_labels


def _plain(values: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """Give a column its labels if every code has one, and numbers their full width."""
    if labels and values.dropna().isin(labels).all():
        order = dict.fromkeys(labels[code] for code in sorted(values.dropna().unique()))
        return values.map(labels).astype(pd.CategoricalDtype(list(order)))
    if values.dtype.kind in "if":  # squaring one of Stata's bytes would overflow
        return values.astype("int64" if values.dtype.kind == "i" else "float64")
    return values.mask(values == "") if values.dtype.kind == "O" else values


def read_statistical(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read the table, with labelled codes as categories and empty text as missing."""
    table, labels = (_stata if path.suffix.lower() == ".dta" else _spss_or_sas)(path, encoding)
    return pd.DataFrame({name: _plain(each, labels.get(name, {})) for name, each in table.items()})
