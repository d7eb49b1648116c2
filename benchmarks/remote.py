"""Reading blocks of a whole orbit's granules from a stand-in for the archive, which adds 50 ms to each request."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import numpy as np
import requests
import satpy

from satpy_misrcal import BANDS, Orbit
from tests.support.archive import StandIn
from validation import Study, download, tabulate, validate
from validation.simulation import simulate_overpass

from .long_files import write_long_files
from .measure import report

_DELAY_SECONDS = 0.05
_BLOCK = 118


def _corrected(file: object) -> list[np.ndarray]:
    orbit = Orbit(file, (_BLOCK, _BLOCK))
    return [orbit.corrected("An", band).values for band in BANDS]


def _plain_download(archive: StandIn, name: str, scratch: Path) -> float:
    start = time.perf_counter()
    (scratch / "plain").write_bytes(requests.get(f"{archive.url}/files/{name}", timeout=60).content)
    return time.perf_counter() - start


def _measure(archive: StandIn, what: str, work: Callable[[], object], needed: int, plain_seconds: float) -> None:
    archive.log.clear()
    start = time.perf_counter()
    work()
    seconds = time.perf_counter() - start
    print(what)
    report("Fetched", archive.bytes_sent / 1e6, "MB", f"{1.3 * needed / 1e6 + 1:.2f}")
    report("Fetched, over the three blocks", archive.bytes_sent / needed, "×")
    report("Requests", len(archive.log), "", "60")
    report("Time", seconds, "s")
    report("Time, over a plain download of the granule", seconds / plain_seconds, "×")


def _one_granule(archive: StandIn, folder: Path, scratch: Path) -> None:
    (granule,) = write_long_files(folder / "remote", range(21, 161), ["An"]).glob("*_AN_*")
    # The HDF4 library's own file of the block and its two neighbours tells how many bytes those need.
    (three,) = write_long_files(folder / "remote_three", range(_BLOCK - 1, _BLOCK + 2), ["An"]).glob("*_AN_*")
    archive.add([granule])
    (url,) = archive.addresses("archive")
    local = _corrected(granule)
    baseline = three.stat().st_size, _plain_download(archive, granule.name, scratch)
    report("An, 140 blocks", granule.stat().st_size / 1e6, "MB")
    _measure(archive, "A subset of three blocks", lambda: download(scratch, urls=url, blocks=(_BLOCK,) * 2), *baseline)
    _measure(archive, "One corrected block", lambda: np.testing.assert_array_equal(_corrected(url), local), *baseline)


def _geometry(archive: StandIn, folder: Path, scratch: Path) -> None:
    (granule,), (three,) = (folder.glob(f"{name}/*_GMP_*") for name in ("remote", "remote_three"))
    archive.add([granule])
    (url,) = archive.addresses("archive", granule.name)
    baseline = three.stat().st_size, _plain_download(archive, granule.name, scratch)
    _measure(archive, "Three blocks of the GMP", lambda: download(scratch, urls=url, blocks=(_BLOCK,) * 2), *baseline)


def _one_coincidence(archive: StandIn, scratch: Path) -> None:
    simulate_overpass(scratch / "overpass", sites=1)
    archive.add(scratch.glob("overpass/*.hdf"))
    (scratch / "plan.csv").write_text(f"orbit,first_block,last_block\n30300,{_BLOCK - 1},{_BLOCK + 1}\n")
    archive.log.clear()
    start = time.perf_counter()
    download(scratch / "data", photometers=scratch / "plan.csv")
    print("Three blocks of an orbit's eleven files")
    report("Time", time.perf_counter() - start, "s")
    report("Fetched", archive.bytes_sent / 1e6, "MB")
    report("Requests", len(archive.log))
    for output in ("to compile", "report"):
        start = time.perf_counter()
        validate(Study(misr=scratch / "data", photometers=scratch / "overpass", output=scratch / output))
    middle = time.perf_counter()
    tabulate(scratch / "report/matchups.csv", scratch / "tables")
    report_seconds = time.perf_counter() - middle
    report("Validating them", middle - start - report_seconds, "s")
    report("Writing the report", report_seconds, "s")


def run(folder: Path) -> None:
    """Print the bytes, the requests and the time."""
    print("Remote files, with a login and a redirect")
    with (
        StandIn(delay=_DELAY_SECONDS) as archive,
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, archive.environment),
        satpy.config.set(misrcal=archive.settings),
    ):
        import earthaccess  # noqa: F401  # So that its import is not timed.

        _one_granule(archive, folder, Path(scratch))
        _geometry(archive, folder, Path(scratch))
        _one_coincidence(archive, Path(scratch))
