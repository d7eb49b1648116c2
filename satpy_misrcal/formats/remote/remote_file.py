"""Remote files, with the ranges that this process has fetched of them."""

import io
import os
import tempfile
import threading
from bisect import bisect_left, bisect_right, insort
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from operator import attrgetter
from pathlib import Path
from typing import IO, Any, NamedTuple

from .ranges import Range, merged, pieces, uncovered
from .transport import Addressed, Transport, Version, changed

# All provisional.
REQUESTS_AT_ONCE = 8
LONGEST_REQUEST_BYTES = 4 * 2**20
GAP_BYTES = 8192  # A shorter gap between two ranges costs less than a second request.
SHORTEST_REQUEST_BYTES = 4096  # One block of HDF4's directory has 2,406.
KEPT_BYTES = 256 * 2**20
KEPT_FILES = 64

_HEADER_SEGMENT_BYTES = 2**16
_START = attrgetter("start")
_STOP = attrgetter("stop")


class _Segment(NamedTuple):
    start: int
    stop: int
    data: Future[bytes]

    @property
    def has_failed(self) -> bool:
        return self.data.done() and self.data.exception() is not None


class _Process:
    """What all remote files of a process share. A forked child starts anew, as it has none of the threads."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.requests = ThreadPoolExecutor(REQUESTS_AT_ONCE, "misrcal-request")
        self.files: OrderedDict[Addressed, RemoteFile] = OrderedDict()
        self.large_segments: deque[tuple[Addressed, Range]] = deque()
        self.large_bytes = 0

    def keep(self, address: Addressed, span: Range) -> None:
        """Count a segment, and forget the oldest ones beyond the limit. Short ones stay as long as their file."""
        if span[1] - span[0] > _HEADER_SEGMENT_BYTES:
            self.large_segments.append((address, span))
            self.large_bytes += span[1] - span[0]
        while self.large_bytes > KEPT_BYTES:
            address, oldest = self.large_segments.popleft()
            self.large_bytes -= oldest[1] - oldest[0]
            if address in self.files:
                self.files[address].forget(oldest)


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Process.__init__(_process))


def _transport(address: Addressed) -> Transport:
    from .fsspec_transport import FsspecTransport  # Neither library is imported for local files.
    from .web_transport import WebTransport

    return WebTransport(address) if address.is_web else FsspecTransport(address)


class RemoteFile:
    """One version of a remote file. Any thread may read it, and bytes that are kept are not fetched again."""

    def __init__(self, address: Addressed) -> None:
        self.address = address
        self._transport = _process.requests.submit(_transport, address).result()
        self.version = self._transport.version
        self._segments: list[_Segment] = []
        self._copy: tempfile.TemporaryDirectory | None = None
        self._copy_lock = threading.Lock()

    def is_current(self) -> bool:
        """Ask the server whether it still has this version."""
        return _process.requests.submit(self._transport.is_current).result()

    def _overlapping(self, start: int, stop: int) -> list[_Segment]:
        first = bisect_right(self._segments, start, key=_STOP)
        last = bisect_left(self._segments, stop, key=_START)
        self._segments[first:last] = usable = [one for one in self._segments[first:last] if not one.has_failed]
        return usable

    def _lacking(self, wanted: Range) -> list[Range]:
        return list(uncovered(wanted, (segment[:2] for segment in self._overlapping(*wanted))))

    def _request(self, wanted: Range) -> list[_Segment]:
        """Start fetching what is lacking of a range, and return all of its segments."""
        new = [piece for lacking in self._lacking(wanted) for piece in pieces(lacking, LONGEST_REQUEST_BYTES)]
        segments = self._overlapping(*wanted)
        for start, stop in new:
            segments.append(_Segment(start, stop, _process.requests.submit(self._transport.read, start, stop)))
            insort(self._segments, segments[-1], key=_START)
        for span in new:
            _process.keep(self.address, span)
        return sorted(segments, key=_START)

    def forget(self, span: Range) -> None:
        """Drop a segment. Those who wait for it still get it."""
        self._segments = [segment for segment in self._segments if segment[:2] != span]

    def fetch(self, ranges: Iterable[Range]) -> None:
        """Start fetching ranges that are about to be read: near ones in one request, and several at a time."""
        with _process.lock:
            lacking = [part for start, stop in ranges for part in self._lacking((start, min(stop, self.version.size)))]
            for wanted in merged(lacking, GAP_BYTES):
                self._request(wanted)

    def read(self, start: int, stop: int) -> bytes:
        """Return a range, or as much of it as the file has."""
        stop = min(stop, self.version.size)
        if start >= stop:
            return b""
        with _process.lock:
            if stop - start < SHORTEST_REQUEST_BYTES and self._lacking((start, stop)):
                segments = self._request((start, min(start + SHORTEST_REQUEST_BYTES, self.version.size)))
            else:
                segments = self._request((start, stop))
        needed = (one for one in segments if one.start < stop)
        return b"".join(one.data.result()[max(start - one.start, 0) : stop - one.start] for one in needed)

    def stream(self) -> "RemoteStream":
        """Return a file object with a position of its own."""
        return RemoteStream(self)

    def copy_to(self, target: IO[bytes], count: Callable[[int], object] = lambda _: None) -> None:
        """Write the whole file. ``count`` is told the bytes of each piece."""
        for start, stop in pieces((0, self.version.size), LONGEST_REQUEST_BYTES):
            self.fetch([(start, start + 4 * LONGEST_REQUEST_BYTES)])
            count(target.write(self.read(start, stop)))

    def local_copy(self) -> Path:
        """Return a temporary copy, for a C library. It lasts as long as this object."""
        with self._copy_lock:
            if self._copy is None:
                folder = tempfile.TemporaryDirectory(prefix="misrcal-")
                with (Path(folder.name) / "copy").open("wb") as target:
                    self.copy_to(target)
                self._copy = folder
        return Path(self._copy.name) / "copy"


class RemoteStream(io.RawIOBase):
    """A remote file as a file object."""

    def __init__(self, file: RemoteFile) -> None:
        self.file = file
        self._position = 0

    def readable(self) -> bool:
        """Return True."""
        return True

    def seekable(self) -> bool:
        """Return True."""
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move, and return the new position."""
        self._position = offset + (0, self._position, self.file.version.size)[whence]
        return self._position

    def read(self, size: int | None = -1) -> bytes:
        """Return the next bytes."""
        stop = self.file.version.size if size is None or size < 0 else self._position + size
        data = self.file.read(self._position, stop)
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        """Put the next bytes into a buffer, and return their count."""
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def fetch_ahead(stream: IO[bytes], ranges: Callable[[], Iterable[Range]]) -> None:
    """Start fetching ranges of a stream if it is remote. For a local one they are not even worked out."""
    if isinstance(stream, RemoteStream):
        stream.file.fetch(list(ranges()))


def open_remote(address: Addressed, version: Version | None = None) -> RemoteFile:
    """Return the version that the server has now, or else one that it had earlier, which it must still have."""
    with _process.lock:
        file = _process.files.get(address)
    if file is None or not (file.version == version if version else file.is_current()):
        file = RemoteFile(address)
    with _process.lock:
        _process.files[address] = file
        _process.files.move_to_end(address)
        while len(_process.files) > KEPT_FILES:
            _process.files.popitem(last=False)
    if version not in (None, file.version):
        raise changed(address)
    return file


def close_remote(address: Addressed) -> None:
    """Free the memory and the temporary copies of a file that is done with."""
    with _process.lock:
        _process.files.pop(address, None)
