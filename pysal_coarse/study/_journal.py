"""The folder in which a long run keeps its results, so that it can resume.

Format 1: ``settings.json`` holds ``{"format": 1, "settings": ...}``, and each line of
``results.jsonl`` holds one finished task as ``{"key": ..., "rows": ...}``.
"""

import json
import os
from pathlib import Path
from typing import Any

_FORMAT = 1


class Journal:
    """Finished tasks by key. With no folder it keeps them in memory alone."""

    def __init__(self, folder: str | os.PathLike[str] | None, settings: dict[str, Any]) -> None:
        self.done: dict[str, Any] = {}
        self._results = None if folder is None else Path(folder) / "results.jsonl"
        if self._results is not None:
            self._results.parent.mkdir(parents=True, exist_ok=True)
            _claim(self._results, json.loads(json.dumps(settings)))
            self._recover(self._results)

    def _recover(self, path: Path) -> None:
        """Read the whole lines, and cut off one that a kill left unfinished."""
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]
        for line in whole.splitlines():
            try:
                record = json.loads(line)
                self.done[record["key"]] = record["rows"]
            except (ValueError, KeyError, TypeError):
                continue  # a damaged task is simply run again
        if len(whole) < len(content):
            os.truncate(path, len(whole))

    def add(self, key: str, rows: Any) -> None:
        """Record a finished task."""
        self.done[key] = rows
        if self._results is not None:
            with self._results.open("a", encoding="utf-8") as file:
                file.write(json.dumps({"key": key, "rows": rows}) + "\n")


def _claim(results: Path, settings: dict[str, Any]) -> None:
    path, remedy = (results.with_name("settings.json"), "Use another folder, or delete this one.")
    if not path.exists():
        if results.exists():
            raise ValueError(f"{path.parent} holds results without their settings. {remedy}")
        draft = path.with_suffix(".tmp")
        draft.write_text(
            json.dumps({"format": _FORMAT, "settings": settings}, indent=1), encoding="utf-8"
        )
        draft.replace(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version, earlier = stored["format"], dict(stored["settings"])
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} does not hold the settings of a study. {remedy}") from None
    if version != _FORMAT:
        raise ValueError(
            f"{path} has format {version}, which this version cannot read. Upgrade pysal_coarse."
        )
    if changed := sorted(
        key for key in settings | earlier if settings.get(key) != earlier.get(key)
    ):
        raise ValueError(
            f"{path.parent} holds a run with other settings ({', '.join(changed)}), so it "
            f"cannot be resumed. {remedy}"
        )
