"""Reading JSON that is a list of records, as geocoders' services answer."""

import json
from pathlib import Path

import pandas as pd


def read_records(path: Path) -> pd.DataFrame | None:
    """Flatten an array of objects, or one object a line. Return None for other JSON."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        is_array = file.read(1000).lstrip().startswith("[")
    if not is_array and path.suffix.lower() == ".json":
        return None
    text = path.read_text(encoding="utf-8-sig")
    lines = (line for line in text.split("\n") if line.strip())
    records = json.loads(text) if is_array else [json.loads(line) for line in lines]
    if not all(isinstance(each, dict) and each.get("type") != "Feature" for each in records):
        return None
    return pd.json_normalize(records)
