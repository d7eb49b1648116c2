"""Retrievals into files: of one orbit, or of many into a folder in which a later run resumes."""

import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from satpy_misrcal import InputError, Orbit, file_stamp, group_by_orbit, level1_files, open_netcdf

from ..plugins.discovery import PluginError
from ..plugins.identity import digest_of
from ..results import Flag, has_our_flags, save_retrieval
from .entries import retrieve_each
from .method import Method
from .runs import Progress

_KEY = "resume_key"


class Batch(NamedTuple):
    """The files that were written, those that an earlier run had finished, and why any orbit has none."""

    written: list[Path]
    resumed: list[Path]
    failures: list[str]
    simulated: bool


def _stored_key(path: Path) -> str | None:
    """The key of a file that an earlier run wrote. Any other file of that name must stay."""
    if not path.exists():
        return None
    try:
        with open_netcdf(path) as file:
            return str(file.attrs[_KEY])
    except (InputError, KeyError):
        raise InputError(f"{path} is in the way: it is damaged, or not from `misrcal retrieve`. Move it.") from None


def orbit_key(orbit: Orbit, method: Method) -> str:
    """Return a text that changes with all that an orbit's retrieval depends on. It is empty if that cannot be told."""
    times = orbit.times()
    method_key = method.during(times[0], times[-1]).key()
    return digest_of([method_key, orbit.grid.blocks, *sorted(map(file_stamp, orbit.files))]) if method_key else ""


def write_retrieval(
    orbit: Orbit, path: str | os.PathLike[str], method: Method, progress: Progress = lambda items, **_: items
) -> int:
    """Retrieve an orbit into a file, and return how many regions have an AOD.

    Parameters
    ----------
    orbit
        An ``Orbit``.
    path
        The netCDF file to write.
    method
        How to retrieve.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    int
        The regions with an AOD.
    """
    key = orbit_key(orbit, method)
    (result,) = retrieve_each(orbit, [method], progress)
    count = int(result["aod"].notnull().any("band").sum())
    if not count and (result["flag"] == Flag.NO_DATA).all():
        raise InputError(f"{orbit.files[0]} has no usable pixel in blocks {result.blocks}.")
    if not count and (result["flag"] == Flag.ANCILLARY_OUTSIDE_TABLE).any() and has_our_flags(result["flag"]):
        raise InputError(
            f"No region of orbit {orbit.number} is retrieved: a value is outside the look-up table, which ends at "
            "a wind of 25 m/s, 900 and 1100 hPa, and 10 cm of water vapour."
        )
    if not count:
        warnings.warn(f'No region of orbit {orbit.number} has a retrieval. The variable "flag" says why.', stacklevel=2)
    save_retrieval(result.assign_attrs({_KEY: key}), path)
    return count


def retrieve_many(
    files: Any,
    folder: str | os.PathLike[str],
    method: Method,
    blocks: tuple[int, int] | None = None,
    progress: Progress = lambda items, **_: items,
) -> Batch:
    """Retrieve each orbit into ``folder``, as ``aod_P104_O030300.nc`` or ``aod_P104_O030300_uncorrected.nc``.

    An orbit whose file was made from the same inputs by the same method is not computed again. One that cannot be
    retrieved is listed, and the others go on.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    folder
        For the outputs.
    method
        How to retrieve.
    blocks
        The first and last block of each orbit.
    progress
        Like tqdm.

    Returns
    -------
    Batch
        It lists the files that were ``written`` and ``resumed``, and the ``failures``.
    """
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the retrievals of several orbits.")
    orbits = {key: granules for key, granules in group_by_orbit(level1_files(files)).items() if key[1] is not None}
    if not orbits:
        raise InputError(f"{level1_files(files)[0]} came with no L1B2 radiance file. Add the cameras' files (MI1B2E).")
    written: list[Path] = []
    resumed: list[Path] = []
    failures = []
    simulated = False
    for (path_number, number), granules in progress(list(orbits.items()), desc="Orbits"):
        path = Path(folder) / f"aod_P{path_number:03d}_O{number:06d}{'' if method.corrected else '_uncorrected'}.nc"
        try:
            orbit = Orbit(granules, blocks)
            stored = _stored_key(path)
            is_done = bool(stored) and stored == orbit_key(orbit, method)
            if not is_done:
                write_retrieval(orbit, path, method)
        except PluginError:
            raise
        except InputError as error:
            stale = f" {path} is from an earlier run." if path.exists() and str(path) not in str(error) else ""
            failures.append(f"Orbit {number}: {error}{stale}")
            continue
        simulated |= orbit.simulated
        (resumed if is_done else written).append(path)
    return Batch(written, resumed, failures, simulated)
