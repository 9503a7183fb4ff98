"""Taking a file out of a zip archive, or out of its compression."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from .._checks import listing
from ._formats import FEATHER, PARQUET, SPATIAL, STATISTICAL, WORKBOOKS
from ._tables import choose_part

Layer = str | int | None

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_COMPRESSED = (".gz", ".bz2", ".xz")
# A table may come with a text that describes it, and a shapefile with either.
_BY_PREFERENCE = (
    SPATIAL,
    (".csv", ".tsv", ".psv", *WORKBOOKS, *STATISTICAL, *PARQUET, *FEATHER),
    (".txt", ".dat", ".tab"),
)


def _data_files(archive: zipfile.ZipFile, every_kind: bool) -> list[PurePosixPath]:
    members = [PurePosixPath(name) for name in archive.namelist()]
    if any(member.suffix.lower() in (".gdbtable", ".map") for member in members):
        return []  # formats of many files, which GDAL reads within the archive
    found: list[PurePosixPath] = []
    for suffixes in _BY_PREFERENCE:
        if every_kind or not found:
            # macOS adds a hidden "._name" for each file.
            found += [m for m in members if m.suffix.lower() in suffixes and m.name[0] != "."]
    files = [PurePosixPath(each.filename) for each in archive.infolist() if not each.is_dir()]
    return found or (files if len(files) == 1 else [])


def _are_parts(files: list[PurePosixPath]) -> bool:
    """Tell whether the files are the numbered parts of one Parquet table."""
    return all(
        file.suffix.lower() in PARQUET and re.match(r"part[\W_]\d", file.name) for file in files
    )


def _unzip(path: Path, folder: Path, layer: Layer, remedy: str) -> tuple[Path, Layer]:
    with zipfile.ZipFile(path) as archive:
        files = _data_files(archive, every_kind=layer is not None)
        named = [file for file in files if layer in (str(file), file.name, file.stem)]
        if not named:
            files = _data_files(archive, every_kind=False)
        if not files:
            return path, layer
        if not named and _are_parts(files):
            archive.extractall(folder, map(str, files))
            return folder, layer
        if not named and len(files) > 1:
            names = [str(file) for file in files]
            if layer is None:
                raise ValueError(f"{path.name} holds {listing(names, 20)}. {remedy}")
            named = [PurePosixPath(choose_part(layer, names, "file", path.name))]
        chosen = (named or files)[0]
        for name in archive.namelist():
            if name.startswith(f"{chosen.with_suffix('')}."):  # a shapefile has several parts
                archive.extract(name, folder)
        return Path(archive.extract(str(chosen), folder)), None if named else layer


@contextmanager
def unpacked(path: Path, layer: Layer, remedy: str) -> Iterator[tuple[Path, Layer]]:
    """Yield a plain file, and the layer that is still to be chosen within it."""
    opener = None
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(8)
        opener = next((each for mark, each in _OPENERS.items() if start.startswith(mark)), None)
    if opener is None and path.suffix.lower() not in (".zip", *_COMPRESSED):
        yield path, layer
        return
    with tempfile.TemporaryDirectory() as folder:
        if opener is None and path.suffix.lower() == ".zip":
            yield _unzip(path, Path(folder), layer, remedy)
            return
        plain = Path(folder, path.stem if path.suffix.lower() in _COMPRESSED else path.name)
        # A browser may undo the compression and keep the name.
        with (opener or open)(path, "rb") as packed, plain.open("wb") as target:
            shutil.copyfileobj(packed, target)
        yield plain, layer
