"""Reading JSON that is a list of records, as geocoders' services answer."""

import json
from pathlib import Path

import pandas as pd

from ._encoding import decode


def read_records(path: Path, encoding: str | None) -> pd.DataFrame | None:
    """Flatten an array of objects, or one object a line. Return None for other JSON."""
    with path.open(encoding=encoding or "utf-8", errors="replace") as file:
        is_array = file.read(1000).lstrip("\ufeff").lstrip().startswith("[")
    if not is_array and path.suffix.lower() == ".json":
        return None
    text = decode(path.read_bytes(), path.name, encoding, ())
    lines = (line for line in text.split("\n") if line.strip())
    records = json.loads(text) if is_array else [json.loads(line) for line in lines]
    if not all(isinstance(each, dict) and each.get("type") != "Feature" for each in records):
        return None
    return pd.json_normalize(records)
