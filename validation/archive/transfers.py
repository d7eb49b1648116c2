"""Fetching granules into a folder, several at a time. One that fails does not stop the others."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from satpy_misrcal import GranuleFolder, InputError

from .selection import Wanted

# Both provisional.
FILES_AT_ONCE = 4
FAILURES_IN_A_ROW = 30  # More than the files of one orbit: then the network, the login or the disk is at fault.


class Outcome(NamedTuple):
    """The files that were written from one granule, the runs of blocks that it does not have, and why it failed."""

    written: Sequence[Path] = ()
    without_data: Sequence[range] = ()
    failure: str = ""
    was_tried: bool = True


class _StoppedError(Exception):
    """The user has interrupted the download."""


class _Transfers:
    def __init__(self, folder: GranuleFolder, bar: Any) -> None:
        self.stop = threading.Event()
        self._folder = folder
        self._bar = bar
        self._lock = threading.Lock()
        self._failures_in_a_row = 0

    def fetch(self, wanted: Wanted) -> Outcome:
        if self._failures_in_a_row >= FAILURES_IN_A_ROW:
            return Outcome(was_tried=False)
        expected = sum(wanted.sizes)

        def count(size: int) -> None:
            nonlocal expected
            if self.stop.is_set():
                raise _StoppedError
            with self._lock:
                self._bar.total += max(size - expected, 0)
                expected = max(expected - size, 0)
                self._bar.update(size)

        try:
            paths = self._folder.fetch(wanted.address, wanted.runs, count)
        except InputError as error:
            with self._lock:
                self._failures_in_a_row += 1
            return Outcome(failure=str(error))
        finally:
            with self._lock:
                self._bar.total -= expected
        if self._failures_in_a_row < FAILURES_IN_A_ROW:
            self._failures_in_a_row = 0
        without_data = [run for run, path in zip(wanted.runs, paths, strict=True) if run and not path]
        return Outcome([path for path in paths if path], without_data)


def transfer(files: Sequence[Wanted], folder: GranuleFolder, progress: Callable[..., Any]) -> Iterator[Outcome]:
    """Yield each file's outcome, in order. ``progress`` makes a bar, as tqdm does."""
    total = sum(sum(wanted.sizes) for wanted in files)
    with progress(total=total, desc="Fetching", unit="B", unit_scale=True) as bar:
        transfers = _Transfers(folder, bar)
        pool = ThreadPoolExecutor(FILES_AT_ONCE, "misrcal-download")
        try:
            yield from pool.map(transfers.fetch, files)
        finally:
            transfers.stop.set()
            pool.shutdown(cancel_futures=True)
