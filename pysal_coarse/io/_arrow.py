"""Reading Parquet and Feather, with or without a geometry."""

import re
from pathlib import Path
from urllib.parse import unquote

import geopandas as gpd
import pandas as pd

from ._formats import PARQUET
from ._values import from_text

_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def parquet_parts(folder: Path) -> list[Path]:
    """List a folder's Parquet files in the order of their numbers, so 2 comes before 10."""
    parts = [
        part
        for part in folder.rglob("*")
        if part.is_file()
        and (part.suffix.lower() in PARQUET or (folder.suffix in PARQUET and not part.suffix))
        and not any(name.startswith((".", "_")) for name in part.relative_to(folder).parts)
    ]
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda n: n[0].zfill(20), str(part)))


def _read_part(path: Path) -> pd.DataFrame:
    import pyarrow.parquet  # slow to import

    has_geometry = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
    return (gpd.read_parquet if has_geometry else pd.read_parquet)(path, partitioning=None)


def read_parquet(path: Path) -> pd.DataFrame:
    """Read one file, or a folder of parts as Dask and Spark write them."""
    if not path.is_dir():
        return _read_part(path)
    tables, keys = [], dict[str, str]()
    for part in parquet_parts(path):
        # pyarrow would read the folder "zip=02134" as the number 2134.
        folders = [unquote(name).partition("=") for name in part.relative_to(path).parts[:-1]]
        table = _read_part(part)
        values = {key: value for key, _, value in folders if value and key not in table}
        tables.append(table.assign(**values))
        keys |= values
    if not tables:
        raise ValueError(f"The folder {path.name} holds no Parquet files. Check the path.")
    table = pd.concat([each for each in tables if len(each)] or tables)
    if table.index.has_duplicates and table.index.name in (None, "__null_dask_index__"):
        table = table.reset_index(drop=True)  # each part numbered its rows from 0
    for key in keys:
        table[key] = from_text(table[key].replace(_NO_PARTITION, ""), ".")
    return table


def read_feather(path: Path) -> pd.DataFrame:
    """Read either version of Feather; only the second can hold a geometry."""
    import pyarrow.dataset  # slow to import

    with path.open("rb") as file:
        if file.read(4) == b"FEA1":
            return pd.read_feather(path)
    schema = pyarrow.dataset.dataset(path, format="feather").schema
    return (gpd.read_feather if b"geo" in (schema.metadata or {}) else pd.read_feather)(path)
