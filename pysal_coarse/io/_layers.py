"""Opening the files that geopandas reads, with errors that name the file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd


def existing(path: str | os.PathLike[str]) -> Path:
    """Return the path of a file on this computer."""
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"There is no file {str(found)!r}. Check the path.")
    return found


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many errors of the libraries that read files into one kind."""
    try:
        yield
    except (ValueError, PermissionError, MemoryError, Warning):
        raise
    except Exception as error:
        raise ValueError(
            f"{path.name} cannot be read ({str(error).split(';')[0]}). Check that it is "
            "whole, and that its extension matches its format."
        ) from error


def read_layer(path: Path) -> pd.DataFrame:
    """Read a spatial file; the result is a GeoDataFrame if the file has a geometry."""
    with reading(path):
        if path.suffix.lower() in (".parquet", ".geoparquet", ".pq"):
            import pyarrow.parquet  # slow to import

            is_spatial = b"geo" in (pyarrow.parquet.read_schema(path).metadata or {})
            return gpd.read_parquet(path) if is_spatial else pd.read_parquet(path)
        if path.suffix.lower() in (".feather", ".arrow"):
            return gpd.read_feather(path)
        layers = gpd.list_layers(path)
        names = layers.loc[layers["geometry_type"].notna(), "name"].tolist()
        if len(names) > 1:
            raise ValueError(
                f"{path.name} has the layers {names}. Save the one to use in a file of its own."
            )
        return gpd.read_file(path, layer=names[0] if names else None)
