"""The folder in which a long run keeps its results, so that it can resume.

``settings.json`` holds ``{"format": 2, "settings": ..., "revisions": {method: number}}``.
Format 1 has no ``revisions``, and means revision 1 of every method. Each line of
``results.jsonl`` holds one task as ``{"key": ..., "rows": {method: ...}}``; a later line
replaces an earlier one with its key.
"""

import itertools
import json
import os
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

_FORMAT = 2
_SETTINGS, _RESULTS = "settings.json", "results.jsonl"
_REMEDY = "Use another folder, or delete this one."


class Journal:
    """Finished tasks by key. With no folder it keeps them in memory alone.

    ``outdated`` lists the methods whose stored results come from an earlier revision.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str] | None,
        settings: dict[str, Any],
        revisions: dict[str, int],
    ) -> None:
        self.done: dict[str, dict[str, Any]] = {}
        self.outdated: list[str] = []
        self._folder = None if folder is None else Path(folder)
        self._head = {"format": _FORMAT, "settings": settings, "revisions": revisions}
        if self._folder is not None:
            self._folder.mkdir(parents=True, exist_ok=True)
            stored = _claim(self._folder, json.loads(json.dumps(self._head)))
            self.outdated = [name for name in revisions if stored[name] < revisions[name]]
            self._recover(self._folder / _RESULTS)

    def _recover(self, path: Path) -> None:
        """Read the whole lines, and cut off one that a kill left unfinished."""
        content = path.read_bytes() if path.exists() else b""
        whole = content[: content.rfind(b"\n") + 1]
        for line in whole.splitlines():
            try:
                record = json.loads(line)
                self.done[record["key"]] = dict(record["rows"])
            except (ValueError, KeyError, TypeError):
                continue  # a damaged task is simply run again
        if len(whole) < len(content):
            os.truncate(path, len(whole))

    def lacking(self, key: str, methods: Collection[str]) -> list[str]:
        """List the methods that have no result for a task."""
        return [method for method in methods if method not in self.done.get(key, {})]

    def add(self, key: str, rows: dict[str, Any]) -> None:
        """Record further results of a task."""
        self.done[key] = self.done.get(key, {}) | rows
        if self._folder is not None:
            with (self._folder / _RESULTS).open("a", encoding="utf-8") as file:
                file.write(_line(key, self.done[key]))

    def set_outdated_aside(self) -> Path | None:
        """Copy the folder's files to a subfolder, and forget the outdated results.

        Return the subfolder, or None if there was nothing to keep. A kill between any
        two steps loses nothing, and leaves no old result under a new revision.
        """
        assert self._folder is not None
        copy = None
        if any(method in rows for rows in self.done.values() for method in self.outdated):
            names = (self._folder / f"earlier-{number}" for number in itertools.count(1))
            copy = next(name for name in names if not name.exists())
            copy.mkdir()
            for name in (_SETTINGS, _RESULTS):
                shutil.copyfile(self._folder / name, copy / name)
            for rows in self.done.values():
                for method in self.outdated:
                    rows.pop(method, None)
            _write(self._folder / _RESULTS, "".join(itertools.starmap(_line, self.done.items())))
        _write(self._folder / _SETTINGS, json.dumps(self._head, indent=1))
        self.outdated = []
        return copy


def _line(key: str, rows: dict[str, Any]) -> str:
    return json.dumps({"key": key, "rows": rows}) + "\n"


def _write(path: Path, text: str) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _claim(folder: Path, head: dict[str, Any]) -> dict[str, int]:
    """Check that the folder is new or holds this run, and return its methods' revisions."""
    path = folder / _SETTINGS
    if not path.exists():
        if (folder / _RESULTS).exists():
            raise ValueError(f"{folder} holds results without their settings. {_REMEDY}")
        _write(path, json.dumps(head, indent=1))
    damaged = ValueError(f"{path} does not hold the settings of a study. {_REMEDY}")
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        version, earlier = stored["format"], dict(stored["settings"])
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if version not in (1, _FORMAT):
        raise ValueError(
            f"{path} has format {version}, which this version cannot read. Upgrade pysal_coarse."
        )
    settings, current = head["settings"], head["revisions"]
    if changed := sorted(
        key for key in settings | earlier if settings.get(key) != earlier.get(key)
    ):
        raise ValueError(
            f"{folder} holds a run with other settings ({', '.join(changed)}), so it "
            f"cannot be resumed. {_REMEDY}"
        )
    try:
        revisions = {
            name: 1 if version == 1 else int(stored["revisions"][name]) for name in current
        }
    except (ValueError, KeyError, TypeError):
        raise damaged from None
    if newer := [name for name in current if revisions[name] > current[name]]:
        raise ValueError(
            f"{folder} holds results of a later revision of {', '.join(newer)}. "
            "Upgrade pysal_coarse."
        )
    return revisions
