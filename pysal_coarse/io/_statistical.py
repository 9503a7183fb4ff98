"""Reading the files of Stata, SPSS and SAS."""

from pathlib import Path
from typing import Any

import pandas as pd


def _stata(path: Path) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    table = pd.read_stata(path, convert_categoricals=False)
    try:
        labelled = pd.read_stata(path)
    except ValueError:  # two codes share a label
        return table, {}
    labels = {
        name: {
            code: label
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
    table, labels = _stata(path) if path.suffix.lower() == ".dta" else _spss_or_sas(path, encoding)
    return pd.DataFrame({name: _plain(each, labels.get(name, {})) for name, each in table.items()})
