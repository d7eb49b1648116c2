"""Outputs that are written whole or not at all, and that say what made them."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.address import Address
from ..formats.names import list_files
from .drafts import draft_folder, remove_abandoned
from .full_disk import naming_full_disk

_RECORDED_PACKAGES = ("satpy-misrcal", "numpy", "numba", "xarray", "pyproj")


@cache
def software_versions() -> str:
    """Return the versions of the packages that decide a result."""
    return ", ".join(f"{name} {version(name)}" for name in _RECORDED_PACKAGES)


def protect_inputs(
    outputs: Iterable[Path], inputs: Iterable[Any], is_read: Callable[[Path], object] = lambda _: True
) -> None:
    """Refuse outputs that would replace an input, under any of its names.

    Parameters
    ----------
    outputs
        The files that are about to be written.
    inputs
        Files and folders.
    is_read
        Whether a file inside one of those folders is an input.
    """
    existing = {_identity(path): path for path in outputs if path.is_file()}
    if not existing:
        return
    named, in_folders = list_files([file for file in inputs if not Address.of(file)])
    taken = [path for path in named if _identity(path) in existing]
    taken += [path for path in in_folders if _identity(path) in existing and is_read(path)]
    if taken:
        raise InputError(f"{existing[_identity(taken[0])]} is one of the inputs. Name another output.")


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


@contextmanager
def whole_output(target: str | os.PathLike[str], *, folder: bool = False) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``target`` if the block ends without an error.

    A folder's files are moved into the target one by one, so other files there are kept.

    Parameters
    ----------
    target
        The output.
    folder
        Whether it is a folder.

    Returns
    -------
    context manager
        It gives the path to write to.
    """
    target = Path(target).absolute()
    if target.exists() and target.is_dir() != folder:
        wanted, existing_kind = ("folder", "file") if folder else ("file", "folder")
        raise InputError(f"{target} is a {existing_kind}. Name a {wanted} for the output.")
    with _draft_near(target, target if folder else target.parent) as draft:
        yield draft if folder else draft / target.name
        _move_files(draft, target if folder else target.parent)


@contextmanager
def whole_store(target: Path, may_replace: Callable[[Path], bool]) -> Iterator[Path]:
    """Yield a temporary path for a folder that is one output, and that replaces an earlier one as a whole."""
    target = target.resolve()
    if target.exists() and not (target.is_dir() and (may_replace(target) or not any(target.iterdir()))):
        raise InputError(f"{target} is in the way, and holds more than an earlier output of this kind. Move it.")
    remove_abandoned(target.parent)
    with _draft_near(target, target.parent) as draft:
        yield draft / "new"
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target.rename(draft / "old")
        try:
            (draft / "new").rename(target)
        finally:
            if not target.exists() and (draft / "old").exists():
                (draft / "old").rename(target)


@contextmanager
def _draft_near(target: Path, folder: Path) -> Iterator[Path]:
    # The nearest folder that exists is on the target's file system, and a failure leaves no new folder.
    home = next(path for path in (folder, *folder.parents) if path.is_dir())
    with ExitStack() as stack:
        try:
            draft = stack.enter_context(draft_folder(home))
        except OSError as error:
            raise InputError(f"{target} cannot be written: {error.strerror}.") from None
        with naming_full_disk(target, draft):
            yield draft


def _move_files(draft: Path, destination: Path) -> None:
    places = {file: destination / file.relative_to(draft) for file in sorted(draft.rglob("*")) if file.is_file()}
    for place in places.values():
        if place.is_dir():
            raise InputError(f"{place} is a folder, and a file of that name is to be written. Name another output.")
    for file, place in places.items():
        place.parent.mkdir(parents=True, exist_ok=True)
        file.replace(place)
