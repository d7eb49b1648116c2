"""``misrcal correct --format hdf`` over a whole orbit."""

import shutil
from pathlib import Path

from .long_files import write_long_files
from .measure import report, run_python


def _radiance_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("*_GRP_*.hdf"))


def run(folder: Path) -> None:
    """Time the command beside a process that reads and corrects without any output."""
    print("Corrected granules: nine cameras, 140 blocks")
    files = write_long_files(folder / "orbit", range(21, 161))
    output = folder / "corrected_granules"
    command = ("-m", "misrcal", "correct", files, "--format", "hdf", "-o", output)
    alone, writing = [], []
    for _ in range(2):
        shutil.rmtree(output, ignore_errors=True)
        alone.append(run_python("-m", "benchmarks.whole_orbit", files)[0])
        writing.append(run_python(*command))
    seconds = min(seconds for seconds, _ in writing)
    report("misrcal correct --format hdf", seconds, "s")
    report("over a process that only reads and corrects", seconds / min(alone), "×", "2.0 or less")
    report("peak memory", max(peak for _, peak in writing), "GiB", "1 or less")
    report(
        "the files' size, over the originals'", _radiance_bytes(output) / _radiance_bytes(files), "×", "1.15 or less"
    )
    report("resuming a finished run, over the first", run_python(*command)[0] / seconds, "×")
    shutil.rmtree(output)
