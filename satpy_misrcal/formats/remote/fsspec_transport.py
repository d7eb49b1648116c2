"""Ranges of a file in one of fsspec's file systems, such as S3."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fsspec

from ...errors import InputError
from .transport import Addressed, Version, changed

# Each file system has its own name for what changes with a file's content.
_TAGS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "Last-Modified", "created")


@contextmanager
def _naming_failure(address: Addressed) -> Iterator[None]:
    """Each file system has its own errors too, and their messages can quote a signature."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{address} does not exist.") from None
    except PermissionError:
        raise InputError(f"{address} cannot be read: access is denied. Check the credentials.") from None
    except Exception as error:
        raise InputError(f"{address} cannot be read: {type(error).__name__}.") from None


def _file_system(address: Addressed) -> tuple[Any, str]:
    """The file system and the path in it. S3 is read anonymously by a user who has no credentials."""
    if address.fs is not None:
        return address.fs, address.path
    try:
        fs, path = fsspec.url_to_fs(address.path)
    except (ValueError, ImportError):
        raise InputError(f"{address} has a scheme for which fsspec has no file system installed.") from None
    if address.path.startswith("s3://"):
        from botocore.exceptions import NoCredentialsError

        try:
            fs.info(path)
        except NoCredentialsError:
            return fsspec.url_to_fs(address.path, anon=True)
    return fs, path


def files_below(address: Addressed) -> list[tuple[str, Any]] | None:
    """Return the path and the file system of each file in a folder, or None if it is no folder."""
    with _naming_failure(address):
        fs, path = _file_system(address)
        return [(inside, fs) for inside in sorted(fs.find(path))] if fs.isdir(path) else None


class FsspecTransport:
    """A file whose version is looked up again after each read, as fsspec's reads do not tell it."""

    def __init__(self, address: Addressed) -> None:
        self._address = address
        with _naming_failure(address):
            self._fs, self._path = _file_system(address)
        self.version = self._present_version()

    def _present_version(self) -> Version:
        with _naming_failure(self._address):
            self._fs.invalidate_cache(self._path)
            info = self._fs.info(self._path)
            return Version(int(info["size"]), next((str(info[key]) for key in _TAGS if info.get(key)), ""))

    def is_current(self) -> bool:
        """Ask the server whether it still has this version."""
        return bool(self.version.tag) and self._present_version() == self.version

    def read(self, start: int, stop: int) -> bytes:
        """Return a range of bytes."""
        with _naming_failure(self._address):
            data = self._fs.cat_file(self._path, start=start, end=stop)
        if self._present_version() != self.version:
            raise changed(self._address)
        if len(data) != stop - start:
            raise InputError(f"{self._address} cannot be read: its server ignores Range requests. Download it.")
        return data
