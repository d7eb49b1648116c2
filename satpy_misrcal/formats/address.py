"""Where a file is: at a local path, or at an address."""

import hashlib
import io
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any
from urllib.parse import unquote

from ..errors import InputError
from .remote.remote_file import open_remote

_URL = re.compile(r"(\w[\w+.-]*::)*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_URL_THROUGH_PATH = re.compile(r"(https?|s3):/(?=[^/])", re.IGNORECASE)  # pathlib drops one of the two slashes.
_WEB = ("http://", "https://")
_USER = re.compile(r"(?<=://)[^/?#]*@")
_QUERY = re.compile(r"[?#].*", re.DOTALL)


@dataclass(frozen=True, repr=False)
class Address:
    """A remote file. It prints without its password and its query, which can hold a signature or a token.

    Parameters
    ----------
    path
        A URL, or a path in ``fs``.
    fs
        An fsspec file system. By default, the URL's scheme chooses one.
    headers
        Pairs of a name and a value, for each HTTP request.
    """

    path: str
    fs: Any = None
    headers: tuple[tuple[str, str], ...] = ()

    @staticmethod
    def of(file: Any) -> "Address | None":
        """Return a file's address, or None if it is local.

        Parameters
        ----------
        file
            A path, a URL, Satpy's ``FSFile`` or an open fsspec file.

        Returns
        -------
        Address or None
            Nothing is fetched.

        Examples
        --------
        >>> print(Address.of("https://example.org/granule.hdf?Signature=secret"))
        https://example.org/granule.hdf
        """
        location = located(file)
        return location if isinstance(location, Address) else None

    def __str__(self) -> str:
        text = self.path if self.fs is None or _URL.match(self.path) else self.fs.unstrip_protocol(self.path)
        text = _USER.sub("", text)
        return _QUERY.sub("", text) if _URL.match(self.path) else text

    def __fspath__(self) -> str:
        return str(self)

    def __repr__(self) -> str:
        # Dask's keys are made from this, so addresses that differ only in what is hidden must differ here too.
        hidden = repr((self.path, self.headers, hash(self.fs) if self.fs else None))
        return f"<Address {self} {hashlib.sha256(hidden.encode()).hexdigest()[:8]}>"

    @property
    def is_web(self) -> bool:
        """Whether it is read by plain HTTP requests."""
        return self.fs is None and self.path.lower().startswith(_WEB)

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return PurePosixPath(unquote(str(self)) if self.path.lower().startswith(_WEB) else str(self)).name

    @property
    def suffix(self) -> str:
        """The last extension of the name, with its dot."""
        return PurePosixPath(self.name).suffix

    def open(self, mode: str = "rb") -> IO[bytes]:
        """Open the file.

        Parameters
        ----------
        mode
            Only "rb".

        Returns
        -------
        file object
            It fetches what is read.
        """
        if mode != "rb":
            raise InputError(f"{self} can be opened only to read bytes.")
        return io.BufferedReader(open_remote(self).stream())


Location = Path | Address


def _plain_headers(fs: Any) -> tuple[tuple[str, str], ...] | None:
    """The headers of an fsspec HTTP file system, or None if it has options that only fsspec can obey."""
    options = dict(fs.storage_options)
    client = dict(options.pop("client_kwargs", None) or {})
    headers = dict(client.pop("headers", None) or {}) | dict(options.pop("headers", None) or {})
    client.pop("trust_env", None)
    return None if options or client else tuple(sorted(headers.items()))


def _in_file_system(path: str, fs: Any) -> Location:
    protocols = {fs.protocol} if isinstance(fs.protocol, str) else set(fs.protocol)
    if "file" in protocols:
        return Path(fs._strip_protocol(path))
    if "http" in protocols and (headers := _plain_headers(fs)) is not None:
        return Address(path, headers=headers)
    return Address(path, fs)


def located(file: Any) -> Location:
    """Return the local path or the address of a path, a URL, an ``FSFile`` or an open file."""
    if isinstance(file, Address):
        return file
    if (fs := getattr(file, "fs", None)) is not None:
        # Only the path and the file system are kept: unpickling one of earthaccess's files would log in again.
        return _in_file_system(str(getattr(file, "path", file)), fs)
    path = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"An object of type {type(file).__name__} is no path, address or open file with a name.")
    text = os.fspath(path)
    if _URL_THROUGH_PATH.match(text):
        return Address(text.replace(":/", "://", 1))
    if text.lower().startswith("file://"):
        return Path(unquote(text[len("file://") :]))
    if _URL.match(text):
        return Address(text.strip())
    return path if isinstance(path, Path) else Path(text)


def file_name(file: Any) -> str:
    """Return the name of anything that ``located`` takes."""
    is_plain = isinstance(file, PurePath) and "?" not in str(file)
    return file.name if is_plain else located(file).name


def as_list(files: Any) -> list[Any]:
    """Return one file or many as a list. An open file is one, although it can be iterated."""
    is_one = isinstance(files, str | os.PathLike) or hasattr(files, "read") or not isinstance(files, Iterable)
    return [files] if is_one else list(files)
