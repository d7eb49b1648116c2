"""HDF4 files by the fast path where it applies, and by the HDF4 library where not. Safe in any thread."""

import struct
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from ..errors import InputError
from . import library
from .contents import Contents
from .direct import DirectFile
from .elements import MAGIC, DamageError, UnsupportedError
from .mistaken import MARK_BYTES, kind_of_file
from .source import Source

BLOCKS = 180
_locks_lock = threading.Lock()


@contextmanager
def naming_damage(source: Source) -> Iterator[None]:
    """Turn what parsing a damaged file raises into an error that names the file."""
    try:
        yield
    except InputError:
        raise
    except DamageError as error:
        raise InputError(f"{source.name} {error}. Download it again.") from None
    except (struct.error, ArithmeticError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise InputError(f"{source.name} is damaged: its structure is not valid. Download it again.") from error


@lru_cache(maxsize=64)
def _index(source: Source) -> DirectFile | None:
    with source.open() as stream:
        start = stream.read(MARK_BYTES)
        if kind := kind_of_file(start):
            raise DamageError(f"is {kind}, not HDF4")
        if not start.startswith(MAGIC):
            raise DamageError("is not an HDF4 file" if start else "is empty")
        stream.seek(len(MAGIC))
        try:
            return DirectFile(stream, source.size)
        except UnsupportedError:
            return None


@lru_cache(maxsize=256)
def _lock_of(source: Source) -> threading.Lock:
    return threading.Lock()


def _index_of(source: Source) -> DirectFile | None:
    """One thread reads a header, while the headers of other files, which may be remote, are read too."""
    with _locks_lock:
        lock = _lock_of(source)
    with lock:
        return _index(source)


def _library_path(source: Source) -> str:
    if not source.is_local:
        warnings.warn(
            f"{source.location} is stored in a way that only the HDF4 library reads, so all of its "
            f"{source.size / 1e6:.1f} MB are fetched.",
            stacklevel=2,
        )
    return str(source.local_path())


def read_contents(source: Source) -> Contents:
    """Return what a file holds."""
    with naming_damage(source):
        index = _index_of(source)
        return index.contents if index else library.read_contents(_library_path(source))


def fetch_planes(source: Source, names: Iterable[str], positions: range) -> None:
    """Start fetching planes of a remote file's three-dimensional arrays, which are about to be read."""
    with naming_damage(source):
        if index := _index_of(source):
            with source.open() as stream:
                index.fetch_planes(stream, names, positions)


def read_plane(source: Source, name: str, position: int) -> np.ndarray:
    """Return ``array[position]`` of a three-dimensional array."""
    with naming_damage(source):
        if index := _index_of(source):
            try:
                with source.open() as stream:
                    return index.plane(stream, name, position)
            except UnsupportedError:
                pass
        return library.read_part(_library_path(source), source.modified, name, position)
