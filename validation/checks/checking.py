"""A whole check: files in, verdict out."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from satpy_misrcal import Address, CoefficientsLike, InputError, Orbit, load_coefficients, whole_output

from ..archive.order import as_tuple
from ..crosscal.scenes import Progress, open_orbits
from ..crosscal.stray_light.clear_sea import SCENE_BLOCKS, best_scenes
from ..crosscal.stray_light.residual import measure_residual
from .check_page import page
from .check_result import Check
from .reading import SHARES, check_reading

_MOST_ARGUMENTS = 12


def _as_typed(files: Any, blocks: tuple[int, int] | None) -> list[str]:
    """An address is shown without its signature."""
    names = [str(Address.of(file) or file) for file in as_tuple(files)]
    return (["FILES"] if names[_MOST_ARGUMENTS:] else names) + (["--blocks", "{}-{}".format(*blocks)] if blocks else [])


def _any_scene(orbits: list[Orbit]) -> tuple[Orbit, str]:
    runs = [run for run in orbits[0].runs(SCENE_BLOCKS) if run.stored_blocks]
    return runs[len(runs) // 2], orbits[0].cameras[len(orbits[0].cameras) // 2]


def check(
    files: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    coefficients: CoefficientsLike = None,
    blocks: tuple[int, int] | None = None,
    progress: Progress = lambda items, **_: items,
) -> Check:
    """Hold granules against themselves, and measure the stray light on their clear sea before and after the correction.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    output
        A folder for ``check.html`` and ``check.json``. By default, nothing is written.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    Check
        ``passed`` says whether no check of the ``reading`` failed. ``stray_light`` is "corrected", "under-corrected",
        "over-corrected" or "not determined". ``to_dict`` gives all, and it prints as a short verdict.
    """
    if output is not None and Path(output).is_file():
        raise InputError(f"{output} is a file. Name a folder for the output.")
    files = list(as_tuple(files))
    chosen = load_coefficients(coefficients)
    with warnings.catch_warnings(record=True) as caught:  # They belong in the page.
        warnings.simplefilter("always", UserWarning)
        orbits = open_orbits(files, blocks)
        for orbit in orbits:
            if orbit.applied_corrections:
                raise InputError(
                    f"Orbit {orbit.number} is in corrected granules. To check the correction, give the originals."
                )
        reading = [outcome for orbit in orbits for outcome in check_reading(orbit, chosen, progress)]
        misread = {outcome.orbit for outcome in reading if outcome.status == "failed" and outcome.name not in SHARES}
        sound = [orbit for orbit in orbits if orbit.number not in misread]
        scenes = best_scenes(sound, chosen, progress)
        result = Check(
            reading,
            measure_residual(scenes, chosen, progress) if scenes else None,
            "No scene has enough clear sea beside something bright." if sound else "The files were not read right.",
            [scene.label for scene in scenes],
            chosen,
            any(orbit.simulated for orbit in orbits),
            [],
            _as_typed(files, blocks),
            os.fspath(coefficients) if isinstance(coefficients, str | os.PathLike) else None,
        )
    messages = list(dict.fromkeys(str(warning.message) for warning in caught if warning.category is UserWarning))
    result = replace(result, warnings=messages)
    if output is not None:
        shown = (
            (scenes[0].orbit, scenes[0].channels[len(scenes[0].channels) // 2].camera) if scenes else _any_scene(orbits)
        )
        with (
            warnings.catch_warnings(action="ignore", category=UserWarning),
            whole_output(output, folder=True) as folder,
        ):
            (folder / "check.json").write_text(json.dumps(result.to_dict(), indent=2) + "\n", encoding="utf-8")
            (folder / "check.html").write_text(page(result, *shown), encoding="utf-8")
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return result
