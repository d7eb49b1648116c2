"""What a first run spends on compiling."""

import os
import tempfile
from pathlib import Path

from validation.simulation import simulate_overpass

from .measure import best_times, report, run_python


def run(folder: Path) -> None:
    """Run two commands twice, with a cache that is empty at first."""
    if not (files := folder / "one_block").exists():
        simulate_overpass(files, blocks=(118, 118))
    print("Compiling: the first run, less the second")
    total = 0.0
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for command in ("correct", "retrieve"):
            arguments = ("-m", "misrcal", command, files, "-o", Path(cache, "output.nc"))
            first, _ = run_python(*arguments, env=environment)
            compiled = {path: path.stat().st_mtime_ns for path in Path(cache).rglob("*.nbc")}
            second, _ = run_python(*arguments, env=environment)
            again = [path for path in Path(cache).rglob("*.nbc") if compiled.get(path) != path.stat().st_mtime_ns]
            report(f"misrcal {command}", first - second, "s")
            total += first - second
            report("kernels compiled in the second run", len(again), "", "0")
    (importing,) = best_times(lambda: run_python("-c", "import satpy, satpy.scene, numba, xarray"), repeats=5)
    report("importing Satpy, numba and xarray", importing, "s")
    report("compiling for both commands, over that", total / importing, "×", "13 or less")
