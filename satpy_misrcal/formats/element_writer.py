"""Writing HDF4's elements: the reverse of ``elements`` and ``chunks``. The same content always gives the same bytes."""

import math
import struct
from collections.abc import Iterable, Mapping
from typing import IO

import deflate
import numpy as np

from . import elements
from .chunks import Origin
from .elements import SPECIAL, Key

Element = tuple[Key, bytes | None]
"""An element and its content, which is None if it is declared but not written."""

MAX_BYTES = 2**31 - 1
_ENTRIES_IN_A_BLOCK = 2**14
_SPARE_ENTRIES = 16
_DEFLATE_LEVEL = 5
_NUMBER_TYPES = {"S1": 4, "u2": 23, "i4": 24, "f4": 5, "f8": 6}
# No extension, then version 3 twice over, and one spare byte (vpackvs in the HDF4 library).
_TABLE_END = struct.pack(">6Hx", 0, 0, 3, 0, 3, 0)


def _text(text: str) -> bytes:
    return struct.pack(">H", len(text)) + text.encode("latin-1")


def table_elements(ref: int, name: str, kind: str, columns: Mapping[str, np.ndarray]) -> list[Element]:
    """Return the header and the data of a Vdata, from columns that are each (records, values in a record)."""
    stored = [np.ascontiguousarray(column, column.dtype.newbyteorder(">")) for column in columns.values()]
    types = [_NUMBER_TYPES[column.dtype.str[1:]] for column in stored]
    orders = [column.shape[1] for column in stored]
    sizes = [column.shape[1] * column.itemsize for column in stored]
    offsets = np.cumsum([0, *sizes[:-1]]).tolist()
    records = len(stored[0])
    header = struct.pack(
        f">HIHH{4 * len(stored)}H", 0, records, sum(sizes), len(stored), *types, *sizes, *offsets, *orders
    )
    header += b"".join(map(_text, (*columns, name, kind))) + _TABLE_END
    data = np.hstack([column.view("u1") for column in stored]).tobytes() if records else None
    return [((elements.TABLE, ref), header), ((elements.TABLE_DATA, ref), data)]


def attribute_elements(ref: int, name: str, value: str | np.ndarray) -> list[Element]:
    """Return the Vdata of a file attribute. Text is one record, and each number is one."""
    is_text = isinstance(value, str)
    values = np.frombuffer(str(value).encode("latin-1", "replace"), "S1")[None] if is_text else np.c_[value]
    return table_elements(ref, name, "Attr0.0", {"VALUES": values})


def with_members(group: bytes, added: list[Key]) -> bytes:
    """Return a Vgroup with more members."""
    (count,) = struct.unpack_from(">H", group)
    tags, refs = (b"".join(struct.pack(">H", key[part]) for key in added) for part in (0, 1))
    middle = 2 + 2 * count
    end = 2 + 4 * count
    return struct.pack(">H", count + len(added)) + group[2:middle] + tags + group[middle:end] + refs + group[end:]


def chunk_table_elements(array_ref: int, table_ref: int, rank: int, chunks: Mapping[Origin, Key]) -> list[Element]:
    """Return the Vdata that lists an array's chunks."""
    keys = np.array(list(chunks.values()), "u2").reshape(-1, 2)
    columns = {"origin": np.array(list(chunks), "i4").reshape(-1, rank), "chk_tag": keys[:, :1], "chk_ref": keys[:, 1:]}
    name = f"_HDF_CHK_TBL_{elements.ARRAY}_{array_ref}_{elements.TABLE}_{table_ref}"
    return table_elements(table_ref, name, "_HDF_CHK_TBL_0", columns)


def chunked_array_element(ref: int, table_ref: int, shape: tuple[int, ...], fill: np.ndarray) -> Element:
    """Return the header of an array in which each plane is one deflated chunk. ``fill`` is one stored value."""
    chunk_shape = (1, *shape[1:])
    body = struct.pack(">BIIII", 0, elements.COMPRESSED, math.prod(shape), math.prod(chunk_shape), fill.itemsize)
    body += struct.pack(">4HI", elements.TABLE, table_ref, elements.NULL, 0, len(shape))
    for length, chunk_length in zip(shape, chunk_shape, strict=True):
        body += struct.pack(">3I", length != chunk_length, length, chunk_length)
    body += struct.pack(">I", fill.itemsize) + fill.tobytes()
    coder = struct.pack(">HI3H", elements.COMPRESSED, 6, 0, elements.DEFLATE, _DEFLATE_LEVEL)
    return (elements.ARRAY | SPECIAL, ref), struct.pack(">HI", elements.CHUNKED, len(body)) + body + coder


def deflated_plane(values: np.ndarray) -> bytes:
    """Return values as a chunk stores them."""
    return bytes(deflate.zlib_compress(values.astype(values.dtype.newbyteorder(">")).tobytes(), _DEFLATE_LEVEL))


def chunk_elements(ref: int, inflated_bytes: int, deflated: bytes) -> list[Element]:
    """Return the header and the data of a deflated chunk."""
    header = struct.pack(">HHI4H", elements.COMPRESSED, 0, inflated_bytes, ref, 0, elements.DEFLATE, _DEFLATE_LEVEL)
    return [((elements.CHUNK | SPECIAL, ref), header), ((elements.COMPRESSED_DATA, ref), deflated)]


def _directory_block(entries: list[tuple[int, int, int, int]], following: int) -> bytes:
    return struct.pack(">HI", len(entries), following) + b"".join(struct.pack(">HHii", *entry) for entry in entries)


def write_elements(target: IO[bytes], content: Iterable[Element]) -> None:
    """Write an HDF4 file, holding one element at a time. Its directory follows the elements."""
    spare = [(elements.NULL, 0, -1, -1)] * _SPARE_ENTRIES
    target.write(elements.MAGIC + _directory_block(spare, 0))
    entries = []
    for key, data in content:
        entries.append((*key, -1, -1) if data is None else (*key, target.tell(), len(data)))
        target.write(data or b"")
        if target.tell() + 13 * len(entries) > MAX_BYTES:
            raise OSError("An HDF4 file cannot hold more than 2 GiB.")
    directory = target.tell()
    for first in range(0, len(entries), _ENTRIES_IN_A_BLOCK):
        block = entries[first : first + _ENTRIES_IN_A_BLOCK]
        is_last = first + len(block) == len(entries)
        target.write(_directory_block(block, 0 if is_last else target.tell() + 6 + 12 * len(block)))
    target.seek(len(elements.MAGIC))
    target.write(_directory_block(spare, directory))
