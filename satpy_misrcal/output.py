"""Outputs that are written whole or not at all, and that say what made them."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

from .errors import InputError

_RECORDED_PACKAGES = ("satpy-misrcal", "numpy", "numba", "xarray", "pyproj")


def software_versions() -> str:
    """Return the versions of the packages that decide a result."""
    return ", ".join(f"{name} {version(name)}" for name in _RECORDED_PACKAGES)


@contextmanager
def whole_output(target: str | os.PathLike[str], *, folder: bool = False) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``target`` if the block ends without an error.

    A folder's files are moved into the target one by one, so other files there are kept.
    """
    target = Path(target).absolute()
    if target.exists() and target.is_dir() != folder:
        wanted, found = ("folder", "file") if folder else ("file", "folder")
        raise InputError(f"{target} is a {found}. Name a {wanted} for the output.")
    # The nearest folder that exists is on the target's file system, and a failure leaves no new folder.
    home = next(path for path in (target, *target.parents) if path.is_dir())
    draft = home / f".partial-{uuid.uuid4().hex[:12]}"
    try:
        draft.mkdir()
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}.") from None
    try:
        yield draft if folder else draft / target.name
        destination = target if folder else target.parent
        for file in sorted(path for path in draft.rglob("*") if path.is_file()):
            place = destination / file.relative_to(draft)
            place.parent.mkdir(parents=True, exist_ok=True)
            file.replace(place)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
