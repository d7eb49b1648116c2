"""The lowest layer of HDF4: tagged elements, Vdata tables and Vgroups.

The layout is that of the HDF4 specification. It is parsed here, not by the HDF4 library, because that library
holds one lock for the whole process, needs a local path, and can crash on a damaged file.
"""

import struct
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import IO, Any, NamedTuple

import deflate
import numpy as np

from .remote.ranges import Range
from .remote.remote_file import fetch_ahead

MAGIC = b"\x0e\x03\x13\x01"
MAX_ELEMENTS = 2**21

NULL = 1
LINKED_BLOCK = 20
COMPRESSED_DATA = 40
CHUNK = 61
SPECIAL = 0x4000
NUMBER_TYPE = 106
DIMENSIONS = 701
ARRAY = 702
TABLE = 1962
TABLE_DATA = 1963
GROUP = 1965
LINKED = 1
COMPRESSED = 3
CHUNKED = 5
_NO_CODER = 0
DEFLATE = 4
_BULK = (COMPRESSED_DATA, CHUNK, ARRAY, COMPRESSED_DATA | SPECIAL, CHUNK | SPECIAL)
_LINKED_HEADER_BYTES = 2**19
_TYPES = {3: "u1", 4: "S1", 5: ">f4", 6: ">f8", 20: "i1", 21: "u1", 22: ">i2", 23: ">u2", 24: ">i4", 25: ">u4"}

Key = tuple[int, int]
"""An element's tag and reference number."""


class UnsupportedError(Exception):
    """The file uses a feature of HDF4 that only the HDF4 library reads."""


class DamageError(Exception):
    """The file contradicts itself. The message completes "the file ..."."""


def dtype_of(code: int) -> np.dtype:
    """Return the dtype for an HDF4 number type."""
    if code not in _TYPES:
        raise UnsupportedError(f"number type {code}")
    return np.dtype(_TYPES[code])


class _Cursor:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def take(self, layout: str) -> tuple:
        values = struct.unpack_from(">" + layout, self._data, self._at)
        self._at += struct.calcsize(">" + layout)
        return values

    def text(self) -> str:
        (length,) = self.take("H")
        return self.take(f"{length}s")[0].decode("latin-1").rstrip("\0")


class Group(NamedTuple):
    """A Vgroup: a named list of (tag, reference) pairs."""

    name: str
    kind: str
    members: list[tuple[int, int]]


class Table(NamedTuple):
    """The header of a Vdata."""

    name: str
    kind: str
    records: int
    record_bytes: int
    interlaced: bool
    columns: list[tuple[str, int, int, int]]  # name, number type, offset, values in a record


class Elements:
    """The directory of an HDF4 file. It keeps no handle: each method takes the open file."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._size = size
        self._places: dict[Key, tuple[int, int]] = {}
        self.unwritten: list[Key] = []  # Such as the data of a table without records.
        start = len(MAGIC)
        seen = set()
        total = 0
        while start:
            if start in seen or total > MAX_ELEMENTS:
                raise DamageError("is damaged: its directory has no end")
            seen.add(start)
            count, following = struct.unpack(">HI", self._bytes(stream, start, 6))
            for tag, ref, offset, length in struct.iter_unpack(">HHii", self._bytes(stream, start + 6, 12 * count)):
                if tag != NULL and offset >= 0 and length >= 0:
                    self._check_inside(offset + length)
                    self._places[tag, ref] = offset, length
                elif tag != NULL:
                    self.unwritten.append((tag, ref))
            start = following
            total = total + count + 1
        fetch_ahead(stream, self._header_ranges)

    def _ranges(self, keys: Iterable[Key]) -> Iterator[Range]:
        return ((place[0], sum(place)) for key in keys if (place := self._places.get(key)))

    def _header_ranges(self) -> Iterator[Range]:
        """All but the arrays' values. Linked blocks hold the tables of chunks, but values too if there are many."""
        linked_bytes = sum(length for (tag, _), (_, length) in self._places.items() if tag == LINKED_BLOCK)
        bulk = _BULK if linked_bytes <= _LINKED_HEADER_BYTES else (*_BULK, LINKED_BLOCK)
        return self._ranges(key for key in self._places if key[0] not in bulk)

    @cached_property
    def _compressed_data_at(self) -> dict[int, Key]:
        return {offset: key for key, (offset, _) in self._places.items() if key[0] == COMPRESSED_DATA}

    def _ranges_of(self, tag: int, ref: int) -> Iterator[Range]:
        """A compressed element's header says where its data are, but that is nearly always right behind it."""
        for start, stop in self._ranges([(tag, ref), (tag | SPECIAL, ref)]):
            yield start, stop
            if (tag, ref) not in self._places and stop in self._compressed_data_at:
                yield from self._ranges([self._compressed_data_at[stop]])

    def stored_bytes(self, tag: int, ref: int) -> int:
        """Return about how much of the file an element takes, without reading any of it."""
        return sum(stop - start for start, stop in self._ranges_of(tag, ref))

    def fetch(self, stream: IO[bytes], keys: list[Key]) -> None:
        """Start fetching elements of a remote file that are about to be read."""
        fetch_ahead(stream, lambda: (part for key in keys for part in self._ranges_of(*key)))

    def keys(self) -> list[Key]:
        """Return all elements that have been written, in the directory's order."""
        return list(self._places)

    def _check_inside(self, end: int) -> None:
        if end > self._size:
            raise DamageError(f"is cut off: it has {self._size} bytes and needs at least {end}")

    def _bytes(self, stream: IO[bytes], offset: int, length: int) -> bytes:
        self._check_inside(offset + length)
        stream.seek(offset)
        return stream.read(length)

    def references(self, tag: int) -> list[int]:
        """Return the reference numbers of all elements with a tag."""
        return [ref for stored_tag, ref in self._places if stored_tag == tag]

    def place(self, tag: int, ref: int) -> tuple[int, int] | None:
        """Return the offset and length of an element that is stored plainly."""
        return self._places.get((tag, ref))

    def special_header(self, stream: IO[bytes], tag: int, ref: int) -> bytes | None:
        """Return the header of an element that is linked, compressed or chunked."""
        place = self.place(tag | SPECIAL, ref)
        return self._bytes(stream, *place) if place else None

    def read(self, stream: IO[bytes], tag: int, ref: int, inflated_bytes: int | None = None) -> Any:
        """Return an element. A compressed one is read only if it inflates to ``inflated_bytes``."""
        if place := self.place(tag, ref):
            return self._bytes(stream, *place)
        header = self.special_header(stream, tag, ref)
        if header is None:
            raise DamageError(f"is damaged: element {tag}/{ref} is missing")
        (storage,) = struct.unpack_from(">H", header)
        if storage == LINKED:
            return self._linked(stream, header)
        if storage != COMPRESSED or inflated_bytes is None:
            raise UnsupportedError(f"storage {storage}")
        length, data_ref, _, coder = struct.unpack_from(">iHHH", header, 4)
        if length != inflated_bytes:
            raise DamageError(f"is damaged: a chunk of {inflated_bytes} bytes claims to have {length}")
        if coder not in (_NO_CODER, DEFLATE):
            raise UnsupportedError(f"coder {coder}")
        data = self.read(stream, COMPRESSED_DATA, data_ref)
        try:
            return deflate.zlib_decompress(data, length) if coder == DEFLATE else data
        except deflate.DeflateError:
            raise DamageError("is damaged: a chunk of its data does not inflate") from None

    def _linked(self, stream: IO[bytes], header: bytes) -> bytes:
        length, _, per_table, table_ref = struct.unpack_from(">IIIH", header, 2)
        self._check_inside(length)
        data = bytearray()
        seen = set()
        while table_ref and len(data) < length and table_ref not in seen:
            seen.add(table_ref)
            table = self._bytes(stream, *self._places[LINKED_BLOCK, table_ref])
            table_ref, *blocks = struct.unpack_from(f">{per_table + 1}H", table)
            self.fetch(stream, [(LINKED_BLOCK, block) for block in blocks])
            for block in blocks:
                if block and len(data) < length:
                    data += self._bytes(stream, *self._places[LINKED_BLOCK, block])
        return bytes(data[:length])

    def group(self, stream: IO[bytes], ref: int) -> Group:
        """Return a Vgroup."""
        cursor = _Cursor(self.read(stream, GROUP, ref))
        (count,) = cursor.take("H")
        members = list(zip(cursor.take(f"{count}H"), cursor.take(f"{count}H"), strict=True))
        return Group(cursor.text(), cursor.text(), members)

    def table(self, stream: IO[bytes], ref: int) -> Table:
        """Return the header of a Vdata."""
        cursor = _Cursor(self.read(stream, TABLE, ref))
        interlace, records, record_bytes, count = cursor.take("HIHH")
        types, _, offsets, orders = (cursor.take(f"{count}H") for _ in range(4))
        columns = list(zip([cursor.text() for _ in range(count)], types, offsets, orders, strict=True))
        return Table(cursor.text(), cursor.text(), records, record_bytes, interlace == 0, columns)

    def columns(self, stream: IO[bytes], ref: int) -> dict[str, np.ndarray]:
        """Return a Vdata's columns, each (records, values in a record). Text is one byte a value."""
        table = self.table(stream, ref)
        if not table.interlaced:
            raise UnsupportedError("a table stored by column")
        if not table.records:
            return {name: np.empty((0, order), dtype_of(code)) for name, code, _, order in table.columns}
        data = self.read(stream, TABLE_DATA, ref)
        if not 0 < table.records * table.record_bytes <= len(data):
            raise DamageError(f"is damaged: the table {table.name!r} is too short")
        rows = np.frombuffer(data, "u1", table.records * table.record_bytes).reshape(table.records, -1)
        return {
            name: rows[:, offset : offset + order * dtype_of(code).itemsize].copy().view(dtype_of(code))
            for name, code, offset, order in table.columns
        }
