"""Nine cameras over a whole orbit, and the command's start."""

import time
from pathlib import Path

import dask

import satpy_misrcal
from satpy_misrcal import Orbit

from .long_files import write_long_files
from .measure import report, run_python

_MISSION_ORBITS = 130_000


def _compiled() -> dict[Path, int]:
    return {path: path.stat().st_mtime_ns for path in Path(satpy_misrcal.__file__).parent.rglob("*.nbc")}


def run(folder: Path) -> None:
    """Time ``misrcal correct`` on 14 and on 140 blocks, and the correction without any output."""
    files, output = write_long_files(folder / "orbit", range(21, 161)), folder / "corrected.nc"
    print("Nine cameras")
    command = ("-m", "misrcal", "correct", files, "-o", output, "--blocks")
    run_python(*command, "84")
    before = _compiled()
    (short, _), (long, peak) = run_python(*command, "84-97"), run_python(*command, "21-160")
    output.unlink()
    report("misrcal correct, 140 blocks", long, "s")
    report("over the time of 14 blocks", long / short, "×", "11 or less")
    report("peak memory", peak, "GiB", "below 2")
    report("kernels compiled after the first run", len(_compiled().items() - before.items()), "", "0")

    orbit, start = Orbit(files), time.process_time()
    for camera in orbit.cameras:
        dask.compute(
            [
                orbit.corrected(camera, band).data.map_blocks(lambda tile: tile[:1, :1].copy(), chunks=(1, 1))
                for band in satpy_misrcal.BANDS
            ]
        )
    seconds = time.process_time() - start
    report("reading and correcting all 36 channels of 140 blocks", seconds, "core-s")
    report(f"the same for {_MISSION_ORBITS:,} orbits", seconds * _MISSION_ORBITS / 3600, "core-h")

    help_time, imports = (
        min(run_python(*own)[0] for _ in range(5))
        for own in (("-m", "misrcal", "--help"), ("-c", "import numpy, pandas"))
    )
    report("misrcal --help, over importing numpy and pandas", help_time / imports, "×", "1 or less")
