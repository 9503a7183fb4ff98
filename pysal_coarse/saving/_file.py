"""The file of an imputation: a zip of ``imputation.json`` and arrays as ``.npy``."""

import hashlib
import io
import json
import os
import secrets
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT = 1
_KIND, _HEADER = "pysal_coarse imputation", "imputation.json"
# What zipfile, json and numpy raise on bytes that are not what they should be.
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    KeyError,
    TypeError,
    ValueError,
    RuntimeError,
    MemoryError,
)


def damaged(path: Path) -> ValueError:
    """Return the error for a file that cannot be read."""
    return ValueError(
        f"{str(path)!r} is damaged, or is not a saved imputation. Restore it from a copy, or "
        "run pc.impute and save again."
    )


def write(path: Path, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> None:
    """Write the file whole or not at all, so that an earlier one survives a failure."""
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"{str(path)!r} is not a file in an existing folder. Choose another.")
    path, members = path.resolve(), {}
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), array, allow_pickle=False)
        members[name] = buffer.getvalue()
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    text = json.dumps({"kind": _KIND, "format": FORMAT, **header, "arrays": checksums}, indent=1)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                archive.writestr(_HEADER, text, zipfile.ZIP_DEFLATED)
                for name, content in members.items():
                    archive.writestr(f"{name}.npy", content)  # coordinates barely compress
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _arrays(archive: zipfile.ZipFile, checksums: Mapping[str, str]) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name, checksum in dict(checksums).items():
        content = archive.read(f"{name}.npy")
        if hashlib.sha256(content).hexdigest() != checksum:
            raise ValueError(f"{name} was changed")
        arrays[name] = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    return arrays


def read(path: Path) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Return the header and the arrays."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                if header["kind"] != _KIND or header["format"] < 1:
                    raise ValueError("it holds something else")
                if header["format"] <= FORMAT:
                    return header, _arrays(archive, header["arrays"])
        except _UNREADABLE as error:
            raise damaged(path) from error
    raise ValueError(
        f"{str(path)!r} has format {header['format']}, from a newer version of pysal_coarse; "
        f"this version reads up to format {FORMAT}. Upgrade the package."
    )
