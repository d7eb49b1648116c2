"""The one loop: how blocks are cut into runs, and how the runs are worked through."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from typing import Any, NamedTuple, TypeVar

from satpy_misrcal import thread_count

from ..needs import Needs
from ..observations.resolution import COARSE, FINE

RUN_BLOCKS = {COARSE: 8, FINE: 1}
_RUNS_AT_ONCE = 2  # One keeps the cores busy while the other is in a step that takes only one.
_one_task_at_a_time = threading.RLock()
_Result = TypeVar("_Result")
Progress = Callable[..., Iterable[Any]]


class Run(NamedTuple):
    """The blocks whose results are kept, and those that the hooks and the algorithm see for them."""

    blocks: range
    with_overlap: range


def cut_into_runs(blocks: range, needs: Needs, resolution: int = COARSE) -> list[Run]:
    """Return the runs of some blocks. Code that needs neighbours gets one block of overlap on each side."""
    length = RUN_BLOCKS[resolution]
    overlap = int(needs.neighbours)
    return [
        Run(blocks[start : start + length], blocks[max(start - overlap, 0) : start + length + overlap])
        for start in range(0, len(blocks), length)
    ]


def each_run(
    work: Callable[[Run], _Result], runs: list[Run], needs: Needs, progress: Progress = lambda items, **_: items
) -> Iterator[_Result]:
    """Yield the work's result for each run, in order. Runs go side by side if all the code is safe in threads."""
    pool = ThreadPoolExecutor(_RUNS_AT_ONCE)
    try:
        results = (pool.map if needs.thread_safe and thread_count() > 1 else map)(work, runs)
        for _ in progress(runs, desc="Blocks"):
            yield next(results)
    finally:
        pool.shutdown(cancel_futures=True)


def as_a_task(work: Callable[[Run], _Result], run: Run, thread_safe: bool) -> _Result:
    """Return the work's result for one run, where dask's threads take the place of ``each_run``."""
    with nullcontext() if thread_safe else _one_task_at_a_time:
        return work(run)
