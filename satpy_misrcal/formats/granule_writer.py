"""A MISR granule written again, with fewer blocks, other attributes, or other values in some fields.

All else is copied element by element under its old reference number, so every grid, table and annotation stays as the
HDF-EOS2 library made it. As in NASA's subsets, a field keeps its 180 blocks, and those left out are not stored.
"""

import itertools
import math
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, NamedTuple

import numpy as np

from . import element_writer, elements, hdf4
from .chunks import Chunks, Origin, read_chunks
from .direct import declaration
from .element_writer import Element
from .elements import SPECIAL, DamageError, Elements, Key, UnsupportedError
from .source import Source

_BATCH_BYTES = 16 * 2**20
_LAST_REF = 2**16 - 1
_CHUNK_TAGS = (elements.CHUNK, elements.CHUNK | SPECIAL)
_DATA_TAGS = (elements.COMPRESSED_DATA, elements.COMPRESSED_DATA | SPECIAL)


class Cut(NamedTuple):
    """The blocks to keep of a granule whose own end at ``last_held``."""

    blocks: range
    last_held: int


class NewFields(NamedTuple):
    """Fields to replace, each with the fill to take if it declares none, and (name, index, deflated values)."""

    fills: Mapping[str, float]
    planes: Iterable[tuple[str, int, bytes]]


def _either_storage(tag: int, ref: int) -> set[Key]:
    return {(tag, ref), (tag | SPECIAL, ref)}


class _Rewriting:
    """The elements of a new file: those of the old one that stay, and those that replace the others."""

    def __init__(self, source: Source, stream: IO[bytes]) -> None:
        self._source = source
        self._stream = stream
        self._file = Elements(stream, source.size)
        self._keys = self._file.keys()
        self._groups = {ref: self._file.group(stream, ref) for ref in self._file.references(elements.GROUP)}
        used = {ref for _, ref in self._keys + self._file.unwritten}
        self._free_refs = (ref for ref in range(1, _LAST_REF) if ref not in used)
        variables = [group for group in self._groups.values() if group.kind == "Var0.0"]
        self._names = Counter(group.name for group in variables)
        self._variables = {ref: group for group in variables for tag, ref in group.members if tag == elements.ARRAY}
        self._replaced: set[Key] = set()
        self._new: list[Iterator[Element]] = []
        self._kept_chunks: dict[Key, int] = {}  # Each with the bytes that it inflates to.

    def _replace(self, new: list[Element]) -> None:
        self._replaced.update(*(_either_storage(*key) for key, _ in new))
        self._new.append(iter(new))

    def set_attributes(self, attributes: Mapping[str, str | np.ndarray]) -> None:
        """Replace or add file attributes."""
        ref, group = next((ref, group) for ref, group in self._groups.items() if group.kind == "CDF0.0")
        tables = (member for tag, member in group.members if tag == elements.TABLE)
        known = {self._file.table(self._stream, member).name: member for member in tables}
        added = {name: next(self._free_refs) for name in attributes if name not in known}
        for name, value in attributes.items():
            self._replace(element_writer.attribute_elements((known | added)[name], name, value))
        members = [(elements.TABLE, member) for member in added.values()]
        old = self._file.read(self._stream, elements.GROUP, ref)
        self._replace([((elements.GROUP, ref), element_writer.with_members(old, members))])

    def _keep_chunks(self, ref: int, chunks: Chunks, blocks: range | None) -> None:
        kept = chunks.holding(range(blocks.start - 1, blocks.stop - 1)) if blocks else chunks.elements
        self._kept_chunks |= dict.fromkeys(kept.values(), math.prod(chunks.shape) * len(chunks.fill))
        self._replace(element_writer.chunk_table_elements(ref, chunks.table_ref, len(chunks.shape), kept))

    def replace_fields(self, new: NewFields) -> Iterator[Element]:
        """Return the elements of fields with new values, one chunk to a block. They are made as they are taken."""
        refs = {group.name: ref for ref, group in self._variables.items() if group.name in new.fills}
        for name in new.fills:
            if name not in refs or self._names[name] > 1:
                raise UnsupportedError(f'{"two fields" if name in refs else "no values for"} "{name}"')
        table_refs = {}
        for name, ref in refs.items():
            chunks = read_chunks(self._file, self._stream, ref)
            table_refs[name] = chunks.table_ref if chunks else next(self._free_refs)
            self._replaced |= _either_storage(elements.ARRAY, ref)
            for tag in (elements.TABLE, elements.TABLE_DATA):
                self._replaced |= _either_storage(tag, table_refs[name])
        return self._chunked_fields(new, refs, table_refs)

    def _chunked_fields(self, new: NewFields, refs: dict[str, int], table_refs: dict[str, int]) -> Iterator[Element]:
        arrays = hdf4.read_contents(self._source).arrays
        chunks: dict[str, dict[Origin, Key]] = {name: {} for name in refs}
        for name, index, deflated in new.planes:
            chunk_ref = next(self._free_refs)
            chunks[name][index, 0, 0] = elements.CHUNK, chunk_ref
            plane_bytes = math.prod(arrays[name].shape[1:]) * arrays[name].dtype.itemsize
            yield from element_writer.chunk_elements(chunk_ref, plane_bytes, deflated)
        for name, ref in refs.items():
            shape, dtype, fill = arrays[name]
            stored_fill = np.array([new.fills[name] if fill is None else fill], dtype.newbyteorder(">"))
            yield element_writer.chunked_array_element(ref, table_refs[name], shape, stored_fill)
            yield from element_writer.chunk_table_elements(ref, table_refs[name], len(shape), chunks[name])

    def _stored_planes(self, name: str, blocks: range) -> Iterator[tuple[str, int, bytes]]:
        for block in blocks:
            yield name, block - 1, element_writer.deflated_plane(hdf4.read_plane(self._source, name, block - 1))

    def keep_arrays(self, cut: Cut | None) -> None:
        """Keep the other fields, or some blocks of each. One that is cut gets chunks, or its gaps would take space."""
        for ref in sorted({key[1] for key in self._keys if key[0] & ~SPECIAL == elements.ARRAY}):
            if (elements.ARRAY, ref) in self._replaced:
                continue
            group = self._variables.get(ref)
            shape = declaration(self._file, self._stream, group)[0] if group and cut else ()
            blocks = cut.blocks if cut and len(shape) >= 3 and cut.last_held <= shape[0] <= hdf4.BLOCKS else None
            if chunks := read_chunks(self._file, self._stream, ref):
                self._keep_chunks(ref, chunks, blocks)
            elif group and blocks and len(shape) == 3 and self._names[group.name] == 1:
                planes = self._stored_planes(group.name, blocks)
                self._new.append(self.replace_fields(NewFields({group.name: 0}, planes)))

    def _copy(self, tag: int, ref: int) -> list[Element]:
        """An element, with its compressed data if it has any. Linked blocks become one piece."""
        plain_tag = tag & ~SPECIAL
        header = self._file.special_header(self._stream, plain_tag, ref) if tag & SPECIAL else None
        storage = int.from_bytes(header[:2]) if header else None
        if header is None or storage == elements.LINKED:
            return [((plain_tag, ref), self._file.read(self._stream, plain_tag, ref))]
        if storage == elements.CHUNKED:
            return [((tag, ref), header)]
        if storage != elements.COMPRESSED:
            raise UnsupportedError("data in another file")
        _, data_ref, _, coder = struct.unpack_from(">iHHH", header, 4)
        data_key = (elements.COMPRESSED_DATA, data_ref)
        if data_key in self._file.unwritten:
            return [((tag, ref), header), (data_key, None)]
        if coder == elements.DEFLATE and plain_tag == elements.CHUNK:
            self._file.read(self._stream, plain_tag, ref, self._kept_chunks[plain_tag, ref])  # Tests its checksum.
        return [((tag, ref), header), (data_key, self._file.read(self._stream, *data_key))]

    def _is_copied(self, key: Key) -> bool:
        tag, ref = key
        if tag in _CHUNK_TAGS:
            return (elements.CHUNK, ref) in self._kept_chunks
        return tag not in (elements.LINKED_BLOCK, *_DATA_TAGS) and key not in self._replaced

    def _batches(self) -> Iterator[list[Key]]:
        """The elements that stay, as many at a time as are fetched together."""
        batch: list[Key] = []
        size = 0
        for tag, ref in filter(self._is_copied, self._keys):
            batch.append((tag, ref))
            size += self._file.stored_bytes(tag & ~SPECIAL, ref)
            if size > _BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch

    def elements(self) -> Iterator[Element]:
        """Yield the new file's elements."""
        present = {(tag & ~SPECIAL, ref) for tag, ref in self._keys}
        if not present.issuperset(self._kept_chunks):
            raise DamageError("is damaged: one of its chunks is missing")
        for batch in self._batches():
            self._file.fetch(self._stream, [(tag & ~SPECIAL, ref) for tag, ref in batch])
            for key in batch:
                yield from self._copy(*key)
        yield from ((key, None) for key in filter(self._is_copied, self._file.unwritten))
        yield from itertools.chain(*self._new)


def write_granule(
    source: Source,
    target: IO[bytes],
    attributes: Callable[[], Mapping[str, str | np.ndarray]],
    cut: Cut | None = None,
    new_fields: NewFields | None = None,
    count: Callable[[int], object] = lambda _: None,
) -> None:
    """Write a granule, or some of its blocks. ``count`` is told the bytes of each element.

    ``attributes`` replace or join the file's own. They are asked for after the ``new_fields``, to describe those.
    """

    def content(rewriting: _Rewriting) -> Iterator[Element]:
        if new_fields:
            yield from rewriting.replace_fields(new_fields)
        rewriting.set_attributes(attributes())
        rewriting.keep_arrays(cut)
        yield from rewriting.elements()

    def counted(all_elements: Iterator[Element]) -> Iterator[Element]:
        for key, data in all_elements:
            count(len(data or b""))
            yield key, data

    with hdf4.naming_damage(source), source.open() as stream:
        element_writer.write_elements(target, counted(content(_Rewriting(source, stream))))
