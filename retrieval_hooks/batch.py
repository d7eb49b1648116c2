"""Retrievals of many orbits into one folder, which a later run resumes."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from satpy_misrcal import InputError, Orbit, file_stamp, group_by_orbit, level1_files, open_netcdf

from .identity import digest_of
from .method import Method
from .plugins import PluginError
from .results import check_retrieved, save_retrieval
from .runs import retrieve_each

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
        raise InputError(f"{path} is in the way: it is damaged, or not from such a run. Move it.") from None


def _retrieve_unless_done(orbit: Orbit, method: Method, path: Path) -> xr.Dataset | None:
    times = orbit.times()
    method = method.during(times[0], times[-1])
    method_key = method.key()
    key = digest_of([method_key, orbit.grid.blocks, *sorted(map(file_stamp, orbit.files))])
    if _stored_key(path) == key and method_key is not None:
        return None
    (result,) = retrieve_each(orbit, [method])
    check_retrieved(result, orbit.files[0])
    save_retrieval(result.assign_attrs({_KEY: key}), path)
    return result


def retrieve_many(
    files: Any,
    folder: str | os.PathLike[str],
    method: Method,
    blocks: tuple[int, int] | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> Batch:
    """Retrieve each orbit into ``folder``, as ``aod_P104_O030300.nc`` or ``aod_P104_O030300_uncorrected.nc``.

    An orbit whose file was made from the same inputs by the same method is not computed again. One that cannot be
    retrieved is listed, and the others go on.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    blocks
        The first and last block of each orbit.
    progress
        Like tqdm.
    """
    if Path(folder).is_file():
        raise InputError(f"{folder} is a file. Name a folder for the retrievals of several orbits.")
    orbits = {key: own for key, own in group_by_orbit(level1_files(files)).items() if key[1] is not None}
    if not orbits:
        raise InputError(f"{level1_files(files)[0]} came with no L1B2 radiance file. Add the cameras' files (MI1B2E).")
    written: list[Path] = []
    resumed: list[Path] = []
    failures = []
    simulated = False
    for (path_number, number), own in progress(list(orbits.items()), desc="Orbits"):
        path = Path(folder) / f"aod_P{path_number:03d}_O{number:06d}{'' if method.corrected else '_uncorrected'}.nc"
        try:
            orbit = Orbit(own, blocks)
            result = _retrieve_unless_done(orbit, method, path)
        except PluginError:
            raise
        except InputError as error:
            stale = f" {path} is from an earlier run." if path.exists() and str(path) not in str(error) else ""
            failures.append(f"Orbit {number}: {error}{stale}")
            continue
        simulated |= orbit.simulated
        (resumed if result is None else written).append(path)
    return Batch(written, resumed, failures, simulated)
