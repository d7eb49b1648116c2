"""Telling whether a file is still the one that a result was made from."""

import hashlib
import os
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.address import Address
from ..formats.source import Source

_DIGEST_LENGTH = 16
_SAMPLES = 256
_SAMPLE_BYTES = 2**20


def file_stamp(path: str | os.PathLike[str]) -> str:
    """Return a text that changes whenever a file is written or replaced, without reading the file.

    It has the time of the last change of status too, as a copy can keep the size and the time of modification.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    str
        The name, the size and two times. For an address, the server's tag stands for the times.
    """
    if address := Address.of(path):
        source = Source.of(address)
        return f"{source.name} {source.size} {source.tag or source.modified}"
    try:
        status = Path(path).stat()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return f"{Path(path).name} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def file_digest(path: str | os.PathLike[str]) -> str:
    """Return a digest of a file's content. Above 256 MiB it is of the size and of 256 evenly spaced MiB.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    str
        Sixteen hexadecimal digits.
    """
    return _digest(Path(path).absolute(), file_stamp(path))


@lru_cache(maxsize=1024)
def _digest(path: Path, stamp: str) -> str:
    size = path.stat().st_size
    digest = hashlib.sha256(str(size).encode())
    with path.open("rb") as stream:
        for start in range(0, size, max(_SAMPLE_BYTES, size // _SAMPLES)):
            stream.seek(start)
            digest.update(stream.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:_DIGEST_LENGTH]


class FileIndex:
    """What was learnt from files' headers, remembered until each file changes.

    Parameters
    ----------
    entries
        The attribute ``entries`` of an earlier index. It can be stored as JSON.
    """

    def __init__(self, entries: dict[str, Any] | None = None) -> None:
        self.entries = entries or {}

    def look_up(self, describe: Callable[[Any], Any], path: Path | Address) -> Any:
        """Return ``describe(path)``, which must be plain JSON values, calling it only for a new or changed file.

        Parameters
        ----------
        describe
            Reads what is wanted from a file.
        path
            The file.

        Returns
        -------
        object
            What ``describe`` gave.
        """
        key = f"{describe.__name__} {path}"
        stamp = file_stamp(path)
        if key not in self.entries or self.entries[key]["stamp"] != stamp:
            self.entries[key] = {"stamp": stamp, "header": describe(path)}
        return self.entries[key]["header"]
