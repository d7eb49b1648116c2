"""Where a file's bytes come from: a local path or an address."""

import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from ..errors import InputError
from .address import Address, Location, located
from .remote.remote_file import RemoteFile, open_remote
from .remote.transport import Version


def _size_and_time(status: os.stat_result) -> tuple[int, int]:
    """A copy can keep the time of modification, but not that of the last change of status."""
    return status.st_size, max(status.st_mtime_ns, status.st_ctime_ns)


@dataclass(frozen=True)
class Source:
    """A file, without a handle: it pickles, and stops being equal to itself when the file changes."""

    location: Location
    size: int
    modified: int  # For an address: 0, or a random number if its server gives no tag, so that no cache is trusted.
    tag: str = ""

    @classmethod
    def of(cls, file: Any) -> "Source":
        """Return the source for a path, an address, an ``FSFile`` or an open file."""
        location = located(file)
        if isinstance(location, Address):
            size, tag = open_remote(location).version
            return cls(location, size, 0 if tag else uuid.uuid4().int, tag)
        try:
            with location.open("rb") as stream:
                status = os.fstat(stream.fileno())
            return cls(location.absolute(), *_size_and_time(status))
        except FileNotFoundError:
            raise InputError(f"{location} does not exist.") from None
        except OSError as error:
            raise InputError(f"{location} cannot be read: {error.strerror or error}.") from None

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return self.location.name

    @property
    def is_local(self) -> bool:
        """Whether a C library can open it by its path."""
        return isinstance(self.location, Path)

    def remote(self) -> RemoteFile:
        """Return the file behind an address."""
        assert isinstance(self.location, Address)
        return open_remote(self.location, Version(self.size, self.tag))

    def local_path(self) -> Path:
        """Return the file's path, or that of a temporary copy of a whole remote file."""
        self.check_unchanged()
        return self.location if isinstance(self.location, Path) else self.remote().local_copy()

    def check_unchanged(self) -> None:
        """Refuse a local file that has been replaced. A remote one is checked as its bytes arrive."""
        if self.is_local:
            self.open().close()

    def open(self) -> IO[bytes]:
        """Open the file for reading, unless it is no longer the one whose header was read."""
        if not self.is_local:
            return cast(IO[bytes], self.remote().stream())
        try:
            stream = self.location.open(mode="rb")
        except OSError as error:
            raise InputError(f"{self.location} cannot be read: {error.strerror or error}.") from None
        if _size_and_time(os.fstat(stream.fileno())) != (self.size, self.modified):
            stream.close()
            raise InputError(f"{self.location} has changed since it was opened. Open it again.")
        return stream
