"""The fast path: plain and chunked HDF4 arrays, read without the HDF4 library and so without its lock."""

import itertools
import math
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np

from . import elements
from .chunks import Chunks, read_chunks
from .contents import TABLE_PREFIX, Array, Contents, attribute_value
from .elements import DamageError, Elements, Group, UnsupportedError

MAX_CHUNK_BYTES = 512 * 2**20


def declaration(file: Elements, stream: IO[bytes], variable: Group) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the type of an array."""
    refs = dict(variable.members)
    dimensions = file.read(stream, elements.DIMENSIONS, refs[elements.DIMENSIONS])
    shape = struct.unpack_from(f">{int.from_bytes(dimensions[:2])}I", dimensions, 2)
    _, code, bits, byte_order = file.read(stream, elements.NUMBER_TYPE, refs[elements.NUMBER_TYPE])
    if bits > 8 and byte_order != 1:
        raise UnsupportedError("little-endian numbers")
    return shape, elements.dtype_of(code).newbyteorder("=")


class DirectFile:
    """The index of one file. It keeps no handle."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self.contents = Contents()
        self._elements = Elements(stream, size)
        self._data_refs: dict[str, int | None] = {}
        self._chunks: dict[str, Chunks] = {}
        groups = {ref: self._elements.group(stream, ref) for ref in self._elements.references(elements.GROUP)}
        for group in groups.values():
            if group.kind == "CDF0.0":
                self.contents.attributes.update(self._attributes(stream, group))
            elif group.kind == "Var0.0":
                self._declare(stream, group)
            elif group.kind == "GRID":
                children = [groups[ref] for tag, ref in group.members if tag == elements.GROUP]
                self.contents.grids[group.name] = {
                    name: value for child in children for name, value in self._attributes(stream, child)
                }
        for ref in self._elements.references(elements.TABLE):
            name = self._elements.table(stream, ref).name
            if name.startswith(TABLE_PREFIX):
                self.contents.tables[name] = self._elements.columns(stream, ref)

    def _attributes(self, stream: IO[bytes], group: Group) -> Iterator[tuple[str, Any]]:
        for tag, ref in group.members:
            if tag == elements.TABLE and (table := self._elements.table(stream, ref)).kind == "Attr0.0":
                yield table.name, attribute_value(self._elements.columns(stream, ref))

    def _declare(self, stream: IO[bytes], group: Group) -> None:
        refs = dict(group.members)
        if elements.DIMENSIONS not in refs:
            return
        fill = dict(self._attributes(stream, group)).get("_FillValue")
        self.contents.arrays[group.name] = Array(*declaration(self._elements, stream, group), fill)
        self._data_refs[group.name] = refs.get(elements.ARRAY)

    def _chunk_index(self, stream: IO[bytes], name: str, ref: int) -> Chunks:
        if name not in self._chunks:
            chunks = read_chunks(self._elements, stream, ref)
            if chunks is None:
                raise UnsupportedError("an array that is not chunked")
            array = self.contents.arrays[name]
            chunk_bytes = math.prod(chunks.shape) * array.dtype.itemsize
            if chunks.array_shape != array.shape or not 0 < chunk_bytes <= MAX_CHUNK_BYTES:
                raise DamageError(
                    f"is damaged: {name!r} declares chunks of {chunks.shape} in an array of {array.shape}"
                )
            self._chunks[name] = chunks
        return self._chunks[name]

    def fetch_planes(self, stream: IO[bytes], names: Iterable[str], indices: range) -> None:
        """Start fetching the chunks of a remote file that hold ``array[index]``, for several arrays and indices."""
        keys: list[elements.Key] = []
        for name in names:
            if (ref := self._data_refs.get(name)) is not None:
                with suppress(UnsupportedError):
                    keys += self._chunk_index(stream, name, ref).holding(indices).values()
        self._elements.fetch(stream, keys)

    def plane(self, stream: IO[bytes], name: str, index: int) -> np.ndarray:
        """Return ``array[index]`` of a three-dimensional array."""
        array = self.contents.arrays[name]
        ref = self._data_refs[name]
        if ref is None:
            raise UnsupportedError("an array that was never written")
        stored_type = array.dtype.newbyteorder(">")
        (_, rows, columns) = array.shape
        if place := self._elements.place(elements.ARRAY, ref):
            length = rows * columns * array.dtype.itemsize
            if (index + 1) * length > place[1]:
                raise UnsupportedError("an array that was written in part")
            stream.seek(place[0] + index * length)
            return np.frombuffer(stream.read(length), stored_type).reshape(rows, columns).astype(array.dtype)

        chunks = self._chunk_index(stream, name, ref)
        depth, height, width = chunks.shape
        plane = np.empty((rows, columns), array.dtype)
        for top, left in itertools.product(range(0, rows, height), range(0, columns, width)):
            part = plane[top : top + height, left : left + width]
            element = chunks.elements.get((index // depth, top // height, left // width))
            if element is None:
                part[:] = np.frombuffer(chunks.fill, stored_type, 1)
                continue
            data = self._elements.read(stream, *element, math.prod(chunks.shape) * array.dtype.itemsize)
            chunk = np.frombuffer(data, stored_type).reshape(chunks.shape)
            part[:] = chunk[index % depth, : part.shape[0], : part.shape[1]]
        return plane
