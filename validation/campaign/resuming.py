"""Each overpass's outcome, kept under a key of its inputs and settings so that a campaign can resume."""

import hashlib
import inspect
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from dask.base import tokenize

from retrieval_hooks import installed_plugins
from satpy_misrcal import list_files, software_versions, whole_output

from .coincidences import Outcome, Task

FORMAT_VERSION = 1
_SETTINGS = {"algorithm", "blocks", "wind_speed", "ozone", "radius_km", "minutes"}


def _plugin_identity(plugin: Any) -> list[str]:
    """A plugin's code and state."""
    is_instance = not (inspect.ismodule(plugin) or inspect.isclass(plugin))
    code = type(plugin) if is_instance else plugin
    identity = [code.__name__, tokenize(getattr(plugin, "__dict__", None)) if is_instance else ""]
    try:
        return [*identity, inspect.getsource(inspect.getmodule(code) or code)]
    except (OSError, TypeError):
        return [*identity, tokenize(code)]


def key_of(task: Task) -> str:
    """Return a key that changes with anything that can change an overpass's pairs."""
    study = task.study
    named, found = list_files([*study.ancillary, *filter(None, [study.table])])
    files = sorted(task.overpass.files + list(task.modis) + named + found)
    inputs = [
        [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in files],
        hashlib.sha256(pd.util.hash_pandas_object(task.readings, index=False).to_numpy().tobytes()).hexdigest(),
        study.model_dump(mode="json", include=_SETTINGS),
        [task.coefficients.name, task.coefficients.digest],
        [_plugin_identity(plugin) for plugin in task.plugins],
        installed_plugins(),
        software_versions(),
    ]
    return f"O{task.overpass.orbit:06d}-{hashlib.sha256(json.dumps(inputs).encode()).hexdigest()[:24]}"


class Store:
    """A folder of outcomes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome, whole or not at all."""
        pairs = outcome.pairs.astype({"time": str}).astype(object)
        content = outcome._asdict() | {
            "format_version": FORMAT_VERSION,
            "pairs": pairs.where(pairs.notna(), None).to_dict("list"),
        }
        self.folder.mkdir(parents=True, exist_ok=True)
        with whole_output(self.folder / f"{key}.json") as draft:
            draft.write_text(json.dumps(content), encoding="utf-8")

    def load(self, key: str) -> Outcome | None:
        """Return a kept outcome. One that is missing or damaged is simply computed again."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            content = json.loads((self.folder / f"{key}.json").read_text(encoding="utf-8"))
            if content["format_version"] == FORMAT_VERSION:
                pairs = pd.DataFrame(content["pairs"])
                numbers = dict.fromkeys(pairs.filter(regex="aod_|angstrom|fraction"), float)
                return Outcome(
                    pairs.astype(numbers | {"time": "datetime64[s]"}), content["facts"], content["candidates"]
                )
        return None
