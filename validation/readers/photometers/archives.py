"""The files inside zip, tar and gzip archives, as streams. Nothing is extracted, so names in an archive do no harm."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from satpy_misrcal import InputError

MAX_EXPANSION = 300
FREE_BYTES = 64 * 2**20
MAX_BYTES = 256 * 2**30
MAX_DEPTH = 3
MAX_MEMBERS = 100_000
MAX_NESTED_ZIP_BYTES = 256 * 2**20
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
)


class _Budget:
    """What one file on disk may still expand to."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._members = 0
        self._limit = self._left = min(FREE_BYTES + MAX_EXPANSION * path.stat().st_size, MAX_BYTES)

    def check(self, size: int) -> None:
        if size > self._left:
            raise InputError(f"{self._path} expands past the limit of {self._limit} bytes, which no AERONET file does.")

    def spend(self, size: int) -> None:
        self.check(size)
        self._left -= size

    def check_members(self, count: int) -> None:
        if self._members + count > MAX_MEMBERS:
            raise InputError(f"{self._path} holds more than the limit of {MAX_MEMBERS} files.")

    def count_member(self) -> None:
        self.check_members(1)
        self._members += 1


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{name} is damaged or cut off ({error}). Download it again.") from None


class _Counted(io.RawIOBase):
    def __init__(self, stream: Any, name: str, budget: _Budget) -> None:
        self._stream = stream
        self._name = name
        self._budget = budget

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with _naming_damage(self._name):
            data = self._stream.read(len(buffer))
        self._budget.spend(len(data))
        buffer[: len(data)] = data
        return len(data)


def _inside(name: str, stream: io.BufferedReader, budget: _Budget) -> Iterator[tuple[str, Any]] | None:
    def from_zip() -> Iterator[tuple[str, Any]]:
        with zipfile.ZipFile(stream if stream.seekable() else io.BytesIO(stream.read(MAX_NESTED_ZIP_BYTES))) as archive:
            budget.check(sum(member.file_size for member in archive.infolist()))
            budget.check_members(len(archive.infolist()))
            for member in archive.infolist():
                if member.file_size:
                    yield f"{name}/{member.filename}", archive.open(member)

    def from_tar() -> Iterator[tuple[str, Any]]:
        with tarfile.open(fileobj=stream, mode="r|*") as archive:
            for member in archive:
                budget.check(member.size)
                if member.isfile() and member.size:
                    yield f"{name}/{member.name}", archive.extractfile(member)
                else:
                    budget.count_member()

    start = stream.peek(512)
    if start.startswith(b"\x1f\x8b"):
        return iter([(name, gzip.GzipFile(fileobj=stream))])
    if start.startswith(b"PK\x03\x04"):
        return from_zip()
    return from_tar() if start[257:262] == b"ustar" or start.startswith((b"BZh9", b"\xfd7zXZ")) else None


def _members(name: str, stream: io.BufferedReader, budget: _Budget, depth: int) -> Iterator[tuple[str, IO[bytes]]]:
    inside = _inside(name, stream, budget)
    if inside is None:
        yield name, stream
        return
    if depth == MAX_DEPTH:
        raise InputError(f"{name} nests archives deeper than the limit of {MAX_DEPTH}.")
    for inner_name, inner in inside:
        budget.count_member()
        if not PurePosixPath(inner_name).name.startswith("._"):  # macOS adds one beside every file.
            yield from _members(inner_name, io.BufferedReader(_Counted(inner, inner_name, budget)), budget, depth + 1)


def members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and content of a plain file, or of each file in an archive."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with stream, _naming_damage(str(path)):
        yield from _members(str(path), stream, _Budget(path), 0)
