"""A folder of corrected granules, which can stand in for that of the originals."""

import filecmp
import hashlib
import os
import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..coefficients import Coefficients, CoefficientsLike, load_coefficients
from ..errors import InputError
from ..formats.address import Address, Location, as_list, located
from ..formats.correction_record import CorrectionRecord
from ..formats.granule import Granule
from ..formats.names import RADIANCE_PRODUCTS, level1_files, level1_name, parse_name, product_version
from ..formats.remote.remote_file import close_remote
from ..formats.source import Source
from ..images.orbit import Orbit
from ..storage.extensions import check_folder_name
from ..storage.fingerprints import file_digest, file_stamp
from ..storage.output import software_versions, whole_output
from .corrected_granule import CorrectedGranule

_WORST_CONDITION = 10  # Of the out-of-band matrix, which multiplies the error of rounding. MISR's has 1.03.


@dataclass
class CorrectedFolder:
    """The granules that were ``written`` and ``resumed``, the other files that were ``copied``, and what is clipped."""

    written: list[Path] = field(default_factory=list)
    resumed: list[Path] = field(default_factory=list)
    copied: list[Path] = field(default_factory=list)
    clipped: int = 0
    simulated: bool = False


@cache
def _code_digests() -> list[str]:
    return [file_digest(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]


def _refuse_folder_of_inputs(folder: Path, given: list[Location], files: list[Location]) -> None:
    """A folder's files are found at any depth, so one below a given folder would be read along with it."""
    output = folder.resolve()
    for path in given:
        if isinstance(path, Path) and path.is_dir() and output.is_relative_to(path.resolve()):
            raise InputError(f"{folder} is within the folder of the inputs, {path}. Name a folder beside it.")
    for path in files if folder.is_dir() else ():
        if isinstance(path, Path) and any(map(folder.samefile, (path.parent, path.resolve().parent))):
            raise InputError(f"{folder} is the folder of the inputs, such as {path.name}. Name another.")


def _by_granule(files: list[Location]) -> list[list[Location]]:
    """The L1B2 files, with the block subsets of one granule together."""
    granules: dict[Any, list[Location]] = {}
    for file in files:
        name = level1_name(file)
        if name.product in RADIANCE_PRODUCTS:
            is_local_mode = "_LM_" in file.name.upper()
            granules.setdefault((name, is_local_mode, product_version(file)), []).append(file)
    return list(granules.values())


def _earlier_record(path: Path) -> CorrectionRecord | None:
    """The record of a granule that an earlier run wrote. Any other file of that name must stay."""
    if not path.exists():
        return None
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        if record := Granule(Source.of(path)).correction:
            return record
    raise InputError(f"{path} is in the way: it is damaged, or not from `misrcal correct`. Move it.")


def _is_copy(path: Path, source: Source) -> bool:
    if isinstance(source.location, Path):
        return filecmp.cmp(source.location, path, shallow=False)
    return path.stat().st_size == source.size


class _Folder:
    """The output, and what one run has done to it."""

    def __init__(self, path: Path, chosen: Coefficients, blocks: tuple[int, int] | None, out_of_band: bool) -> None:
        self._path = path
        self._chosen = chosen
        self._blocks = blocks
        self._remove_out_of_band = out_of_band
        self._is_earlier_output = False
        self.outcome = CorrectedFolder()

    def _resume_key(self, files: list[Location], blocks: range) -> str:
        choices = [self._chosen.to_toml(), self._chosen.digest, self._remove_out_of_band, blocks]
        everything = [sorted(map(file_stamp, files)), choices, software_versions(), _code_digests()]
        return hashlib.sha256(repr(everything).encode()).hexdigest()[:16]

    def correct(self, files: list[Location]) -> None:
        """Write each file of one granule, unless an earlier run has."""
        orbit = Orbit(files, self._blocks)
        (camera,) = orbit.cameras
        if orbit.applied_corrections:
            raise InputError(f"{files[0]} is corrected already. Give the original granule.")
        for part in {part.name: part for part in orbit._granule("L1B2", camera).parts}.values():
            granule = CorrectedGranule(orbit, part, self._chosen, self._remove_out_of_band)
            if not granule.blocks:
                continue
            path = self._path / part.name
            key = self._resume_key(files, granule.blocks)
            record = _earlier_record(path)
            self._is_earlier_output |= record is not None
            if record and record.resume_key == key:
                self.outcome.resumed.append(path)
            else:
                record = granule.write(path, key)
                self.outcome.written.append(path)
            self.outcome.clipped += sum(record.clipped.values())
        self.outcome.simulated |= orbit.simulated

    def copy(self, file: Location) -> None:
        """Copy a GMP, AGP or RCCM file whole, unless it is there."""
        source = Granule(Source.of(file)).source
        path = self._path / source.name
        if not (path.is_file() and _is_copy(path, source)):
            if path in self.outcome.copied or (path.exists() and not self._is_earlier_output):
                raise InputError(f"{path} is in the way of {file}, which has other content. Move one of them.")
            with whole_output(path) as draft, draft.open("wb") as target:
                if source.is_local:
                    with source.open() as stream:
                        shutil.copyfileobj(stream, target)
                else:
                    source.remote().copy_to(target, lambda _: None)
        if path not in self.outcome.copied:
            self.outcome.copied.append(path)

    def left_from_before(self, orbits: set[int | None]) -> list[str]:
        """Return the L1B2 files of some orbits that the folder holds beside those of this run."""
        ours = {*self.outcome.written, *self.outcome.resumed}
        names = {path: parse_name(path) for path in sorted(self._path.glob("*")) if path not in ours}
        radiances = {path: name for path, name in names.items() if name and name.product in RADIANCE_PRODUCTS}
        return [path.name for path, name in radiances.items() if name.orbit in orbits]


@contextmanager
def _going_on(files: list[Location], failures: list[str]) -> Iterator[None]:
    """List a failure of some files, and let the others go on."""
    try:
        yield
    except InputError as error:
        failures.append(str(error))
    finally:
        for file in files:
            if isinstance(file, Address):
                close_remote(file)


def write_corrected_granules(
    files: Any,
    folder: str | os.PathLike[str],
    coefficients: CoefficientsLike = None,
    blocks: tuple[int, int] | None = None,
    *,
    remove_out_of_band: bool = False,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> CorrectedFolder:
    """Write each L1B2 granule again under its own name, as HDF-EOS2 with corrected radiances.

    The GMP, AGP and RCCM files are copied beside them. A granule that an earlier run made from the same input with
    the same settings is kept. If some files fail, the others are written, and then ``InputError`` names the failures.

    Parameters
    ----------
    files
        Level 1 files of any orbits, by path or address, or folders of them.
    folder
        For the outputs. It must not be that of the inputs.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    blocks
        The first and last block to keep. By default, all.
    remove_out_of_band
        True for a program that does not apply the out-of-band matrix. By default that light stays in, as it is in
        NASA's granules, and the matrix then gives our corrected values.
    progress
        Like tqdm.

    Returns
    -------
    CorrectedFolder
        It lists the files that were ``written``, ``resumed`` and ``copied``, and counts the ``clipped`` samples.
    """
    check_folder_name(folder)
    chosen = load_coefficients(coefficients)
    if not isinstance(remove_out_of_band, bool | np.bool_):
        raise InputError(f"remove_out_of_band should be True or False, not {remove_out_of_band!r}.")
    if not remove_out_of_band and not np.linalg.cond(chosen.out_of_band) < _WORST_CONDITION:
        raise InputError(f'The out-of-band matrix of "{chosen.name}" cannot be inverted, so that light cannot stay in.')
    given = list(map(located, as_list(files)))
    files = level1_files(given)
    _refuse_folder_of_inputs(Path(folder), given, files)
    if not (granules := _by_granule(files)):
        raise InputError(f"No L1B2 radiance file came with {files[0]}. Add a camera's file (MI1B2E).")
    output = _Folder(Path(folder), chosen, blocks, bool(remove_out_of_band))
    failures: list[str] = []
    for parts in progress(granules, desc="Granules"):
        with _going_on(parts, failures):
            output.correct(parts)
    done = output.outcome.written + output.outcome.resumed
    for file in files if done else ():
        if level1_name(file).product not in RADIANCE_PRODUCTS:
            with _going_on([file], failures):
                output.copy(file)
    notes = []
    if others := output.left_from_before({level1_name(parts[0]).orbit for parts in granules} if done else set()):
        notes.append(
            f"{folder} also holds L1B2 files of these orbits that this run did not make, and which may have another "
            f"correction or none: {len(others)}, such as {others[0]}."
        )
    if output.outcome.clipped:
        notes.append(
            f"Samples that the correction takes outside the range of the counts: {output.outcome.clipped}. They are "
            "clipped, and have an RDQI of 2."
        )
    if failures:
        causes = list(dict.fromkeys(failures))
        shown = " ".join(causes[:3] + ["…"] * bool(causes[3:]))
        raise InputError(
            " ".join(
                [
                    f"Granules that this run has made or kept in {folder}: {len(done)}. Failures: {len(failures)}.",
                    shown,
                    *notes,
                ]
            )
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return output.outcome
