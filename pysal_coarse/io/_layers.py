"""Opening the files that geopandas reads, with errors that name the file."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd

from .._checks import listing
from .._warnings import warn
from ._arrow import parquet_parts, read_feather, read_parquet
from ._formats import FEATHER, OF_R, PARQUET, RECORDS
from ._records import read_records
from ._tables import choose_part


def existing(path: str | os.PathLike[str]) -> Path:
    """Return the path of a file on this computer."""
    found = Path(path).expanduser()
    if not found.exists():
        raise FileNotFoundError(f"There is no file {str(found)!r}. Check the path.")
    return found


def file_and_layer(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split "city.gpkg#parks", unless a file has that very name."""
    whole = Path(source).expanduser()
    file, _, layer = str(whole).rpartition("#")
    return (whole, None) if not file or whole.exists() else (Path(file), layer)


def _is_our_own(error: Exception) -> bool:
    origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
    return origin.is_relative_to(Path(__file__).parents[1])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the many errors of the libraries that read files into one kind."""
    try:
        yield
    except (PermissionError, MemoryError, Warning):
        raise
    except ImportError as error:
        raise ValueError(f"{path.name} needs a package that is not installed: {error}") from error
    except UnicodeError as error:
        raise ValueError(
            f"The text in {path.name} is not {getattr(error, 'encoding', 'UTF-8')}. Name its "
            "encoding with encoding=, or save it as UTF-8."
        ) from error
    except Exception as error:
        if isinstance(error, ValueError) and _is_our_own(error):
            raise
        raise ValueError(
            f"{path.name} cannot be read ({str(error).split(';')[0]}). Check that it is "
            "whole, and that its extension matches its format."
        ) from error


def _only_layer(layers: pd.DataFrame, holding: str, source: str, remedy: str) -> str | None:
    spatial = layers.dropna(subset="geometry_type")
    if len(spatial) <= 1:
        return spatial["name"].iloc[0] if len(spatial) else None
    suited = spatial.loc[spatial["geometry_type"].str.contains(holding), "name"].tolist()
    if len(suited) != 1:
        raise ValueError(f"{source} has the layers {listing(spatial['name'], 20)}. {remedy}")
    warn(f"Of the layers of {source}, {suited[0]!r} was read: no other holds {holding.lower()}s.")
    return suited[0]


def read_layer(
    path: Path, layer: str | int | None, holding: str, remedy: str, encoding: str | None = None
) -> pd.DataFrame:
    """Read a spatial file; the result is a GeoDataFrame if the file has a geometry.

    Of several layers it takes the one named, or the only one ``holding`` that type of
    geometry (any, if empty). Otherwise the error ends in ``remedy``.
    """
    suffix = path.suffix.lower()
    if suffix in OF_R:
        raise ValueError(
            f"{path.name} is in R's own format, which is not read. In R, save it with "
            "write.csv(data, 'data.csv') or sf::st_write(data, 'data.gpkg')."
        )
    with reading(path):
        if suffix in PARQUET or (path.is_dir() and parquet_parts(path)):
            return read_parquet(path)
        if suffix in FEATHER:
            return read_feather(path)
        if suffix in RECORDS and (records := read_records(path, encoding)) is not None:
            return records
        layers = gpd.list_layers(path)
        if layer is None:
            name = _only_layer(layers, holding, path.name, remedy)
        else:
            name = choose_part(layer, layers["name"].tolist(), "layer", path.name)
        return gpd.read_file(path, layer=name, encoding=encoding)
