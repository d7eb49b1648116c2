"""``misrcal correct`` over a whole orbit, and the command's start."""

import shutil
import sys
import time
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, Orbit, write_corrected
from satpy_misrcal.images.mosaic import Stack

from .measure import MISSION_ORBITS, best_times, report, run_python


def _opened(files: Path) -> Orbit:
    for path in files.iterdir():
        path.touch()  # So that nothing is remembered of the file.
    return Orbit(files)


def _read_and_correct(files: Path) -> None:
    """Make every block of every corrected channel, and put nothing together."""
    orbit = _opened(files)._laid_out(Stack())
    for camera in orbit.cameras:
        stacks = [orbit.corrected(camera, band).data for band in BANDS]
        dask.compute([stack.map_blocks(lambda block: block[:1, :1].copy(), chunks=(1, 1)) for stack in stacks])


def _size_over_the_librarys(files: Path, folder: Path) -> float:
    """Four blocks, beside the same values as the netCDF library shuffles and deflates them at level 1."""
    ours, theirs = folder / "ours.nc", folder / "theirs.nc"
    write_corrected(Orbit(files, (84, 87)), ours)
    values = xr.load_dataset(ours).drop_encoding()
    encoding = {
        name: {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": (len(variable) // 4, len(variable) // 32)}
        for name, variable in values.variables.items()
        if variable.ndim == 2
    }
    values.to_netcdf(theirs, encoding=encoding)
    return ours.stat().st_size / theirs.stat().st_size


def _writing(files: Path, output: Path, target: str, repeats: int) -> None:
    command, alone, function, inner = best_times(
        lambda: run_python("-m", "misrcal", "correct", files, "-o", output),
        lambda: run_python("-m", "benchmarks.whole_orbit", files),
        lambda: write_corrected(_opened(files), output),
        lambda: _read_and_correct(files),
        repeats=repeats,
    )
    report("misrcal correct", command, "s")
    report("over a process that only reads and corrects", command / alone, "×", target)
    report("the same, both without Python's start and imports", function / inner, "×", target)
    report("the same, the command with them and the other without", command / inner, "×")


def run(folder: Path) -> None:
    """Time ``misrcal correct`` beside the correction without any output."""
    from .long_files import write_long_files  # Not in the process that only reads and corrects.

    output = folder / "corrected.nc"
    print("An alone, 40 blocks")
    _writing(write_long_files(folder / "forty", range(60, 100), ["An"]), output, "3.0 or less", repeats=5)

    print("Nine cameras, 140 blocks")
    files = write_long_files(folder / "orbit", range(21, 161))
    _writing(files, output, "2.0 or less", repeats=2)
    report("the file's size, over that by zlib", _size_over_the_librarys(files, folder), "×", "1.2 or less")
    command = ("-m", "misrcal", "correct", files, "-o")
    (short, _), (long, peak) = (run_python(*command, output, "--blocks", span) for span in ("84-97", "21-160"))
    report("140 blocks over 14", long / short, "×", "11 or less")
    report("peak memory", peak, "GiB", "below 2")
    report("the file", output.stat().st_size / 2**30, "GiB")
    output.unlink()
    report("as Zarr, over netCDF", run_python(*command, folder / "corrected.zarr")[0] / long, "×")
    shutil.rmtree(folder / "corrected.zarr")

    with dask.config.set(scheduler="synchronous"):
        works = {
            "reading and correcting": lambda: _read_and_correct(files),
            "writing too": lambda: write_corrected(_opened(files), output),
        }
        for what, work in works.items():
            start = time.process_time()
            work()
            seconds = time.process_time() - start
            report(f"{what}, on one core", seconds, "core-s")
            report(f"the same for {MISSION_ORBITS:,} orbits", seconds * MISSION_ORBITS / 3600, "core-h")
    output.unlink()

    help_time, imports = (
        np.min([run_python(*arguments)[0] for _ in range(5)])
        for arguments in (("-m", "misrcal", "--help"), ("-c", "import numpy, pandas"))
    )
    report("misrcal --help, over importing numpy and pandas", help_time / imports, "×", "1 or less")


if __name__ == "__main__":
    _read_and_correct(Path(sys.argv[1]))
