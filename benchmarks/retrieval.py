"""From Level 1 files to AOD."""

import time
from pathlib import Path

import dask
from satpy import Scene

from retrieval_hooks import retrieve_orbit
from satpy_misrcal import BANDS, CAMERAS
from validation.simulation import simulate_overpass

from .measure import LIT_BLOCKS, MISSION_ORBITS, best_times, report

_FIRST, _LAST = 108, 123


def _untouched(folder: Path) -> list[str]:
    """The files, of which nothing is then remembered."""
    for path in (paths := list(folder.glob("*.hdf"))):
        path.touch()
    return list(map(str, paths))


def _load(folder: Path) -> Scene:
    scene = Scene(filenames=_untouched(folder), reader="misr_l1b2")
    scene.load([f"{camera}_{band}_corrected" for camera in CAMERAS for band in BANDS], resolution=1100)
    return scene.compute()


def run(folder: Path) -> None:
    """Time sixteen blocks of sea, 35% of which is under cloud."""
    if not (files := folder / "sixteen").exists():
        simulate_overpass(files, blocks=(_FIRST, _LAST))
    loading, default, papers = best_times(
        lambda: _load(files),
        lambda: retrieve_orbit(_untouched(files)),
        lambda: retrieve_orbit(_untouched(files), algorithm="dark_water_2015"),
        repeats=5,
    )
    blocks = _LAST - _FIRST + 1
    print(f"Files to AOD, {blocks} blocks")
    report("loading the 36 corrected channels at 1.1 km", loading, "s")
    report("dark_water, over that", default / loading, "×", "1.8 or less")
    report("dark_water_2015, over that", papers / loading, "×")
    start = time.process_time()
    with dask.config.set(scheduler="synchronous"):
        regions = int(retrieve_orbit(_untouched(files))["aod_550"].count())
    seconds = (time.process_time() - start) / blocks
    report(f"dark_water on one core, a block with {regions // blocks} retrievals", seconds, "core-s")
    report(f"the same for {MISSION_ORBITS:,} orbits", seconds * LIT_BLOCKS * MISSION_ORBITS / 3600, "core-h")
