"""Where a file's bytes come from: a local path, or anything with Satpy's ``FSFile`` interface."""

import os
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import IO, Any

from ..errors import InputError


@dataclass(frozen=True)
class Source:
    """A file, without a handle: it pickles, and stops being equal to itself when the file changes."""

    location: Any
    size: int
    modified: int

    @classmethod
    def of(cls, file: Any) -> "Source":
        """Return the source for a path or an ``FSFile``."""
        try:
            if getattr(file, "fs", None) is not None:
                with file.open(mode="rb") as stream:
                    return cls(file, stream.seek(0, os.SEEK_END), 0)
            path = Path(file).absolute()
            with path.open("rb") as stream:
                status = os.fstat(stream.fileno())
            return cls(path, status.st_size, max(status.st_mtime_ns, status.st_ctime_ns))
        except FileNotFoundError:
            raise InputError(f"{file} does not exist.") from None
        except OSError as error:
            raise InputError(f"{file} cannot be read: {error.strerror or error}.") from None

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return PurePath(str(self.location)).name

    @property
    def is_local(self) -> bool:
        """Whether a C library can open it by its path."""
        return isinstance(self.location, Path)

    def open(self) -> IO[bytes]:
        """Open the file for reading."""
        try:
            return self.location.open(mode="rb")
        except OSError as error:
            raise InputError(f"{self.location} cannot be read: {error.strerror or error}.") from None
