"""Timing and reporting."""

import subprocess
import sys
import time
from collections.abc import Callable

REPEATS = 3
MISSION_ORBITS = 130_000
LIT_BLOCKS = 140


def best_times(*functions: Callable[[], object], repeats: int = REPEATS) -> list[float]:
    """Return each function's shortest time. They take turns, so that all meet the same machine."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, durations in zip(functions, times, strict=True):
            start = time.perf_counter()
            function()
            durations.append(time.perf_counter() - start)
    return [min(durations) for durations in times]


def run_python(*arguments: object, **options: object) -> tuple[float, float]:
    """Run Python in a new process, and return its seconds and its peak memory in GiB."""
    # A child's peak starts from its parent's size, so a small process stands between.
    relay = (
        "import os, sys; _, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.executable, sys.argv[1:]), 0); "
        "print(status, usage.ru_maxrss)"
    )
    start = time.perf_counter()
    command = [sys.executable, "-S", "-c", relay, sys.executable, *map(str, arguments)]
    status, peak = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.split()[-2:]
    if int(status):
        raise RuntimeError(f"python {arguments} failed")
    return time.perf_counter() - start, int(peak) / (2**30 if sys.platform == "darwin" else 2**20)


def report(what: str, value: float, unit: str = "", target: str = "") -> None:
    """Print one figure."""
    print(f"  {what:62} {value:9,.{0 if value >= 100 else 2}f} {unit:6} {target and 'target: ' + target}", flush=True)
