"""Each variant's outcome for each overpass, kept under a key of all that made it, so that a campaign can resume."""

import hashlib
import json
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from satpy_misrcal import FileIndex, file_digest, file_stamp, software_versions, whole_output

from .coincidences import Job, Outcome, Task

FORMAT_VERSION = 3
_INDEX = "index.json"


@cache
def _software() -> str:
    """The versions, and this package's code, which can change while its version stays."""
    code = [file_digest(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return hashlib.sha256(json.dumps([software_versions(), code]).encode()).hexdigest()[:16]


def key_of(task: Task, job: Job) -> str | None:
    """Return a key that changes with anything that can change a job's outcome, or None if that cannot be told."""
    method = job.method.key() if job.method else ""
    if method is None:
        return None
    files = task.level1 if job.method else [file.path for file in job.stored]
    inputs = [
        sorted(map(file_stamp, [*files, *job.modis])),
        hashlib.sha256(pd.util.hash_pandas_object(job.readings, index=False).to_numpy().tobytes()).hexdigest(),
        [task.blocks, task.radius_km, task.minutes, task.max_elevation, task.with_land],
        method,
        _software(),
    ]
    return f"O{task.orbit:06d}-{hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:24]}"


class Store:
    """A folder of outcomes, and of what is known of the input files' headers.

    The folder is made only by ``start``, so that a study that finds nothing leaves nothing.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._is_started = folder.is_dir()
        self._waiting: dict[str, Outcome] = {}
        known = self._read(_INDEX)
        self.index = FileIndex(known["files"] if known and known.get("software") == _software() else None)

    def _read(self, name: str) -> dict[str, Any] | None:
        """What is missing, damaged or of another format is simply found out again."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            content = json.loads((self._folder / name).read_text(encoding="utf-8"))
            if content.pop("format_version") == FORMAT_VERSION:
                return content
        return None

    def _write(self, name: str, content: dict[str, Any]) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        with whole_output(self._folder / name) as draft, draft.open("w", encoding="utf-8") as stream:
            json.dump({"format_version": FORMAT_VERSION} | content, stream)

    def start(self) -> None:
        """Write what has been saved so far, and all that is saved from now on."""
        if not self._is_started:
            self._is_started = True
            for key in list(self._waiting):
                self.save(key, self._waiting.pop(key))
            self.save_index()

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome, whole or not at all."""
        if self._is_started:
            self._write(f"{key}.json", outcome._asdict())
        else:
            self._waiting[key] = outcome

    def save_index(self) -> None:
        """Keep what is known of the headers."""
        if self._is_started:
            self._write(_INDEX, {"software": _software(), "files": self.index.entries})

    def load(self, key: str) -> Outcome | None:
        """Return a kept outcome."""
        content = self._read(f"{key}.json")
        return Outcome(**content) if content and content.keys() == set(Outcome._fields) else None
