"""The header of a chunked HDF4 array, and its table of chunks (hchunks.c in the HDF4 library)."""

import struct
from typing import IO, NamedTuple

from . import elements
from .elements import Elements, Key

Origin = tuple[int, ...]
"""A chunk's position, counted in chunks."""


class Chunks(NamedTuple):
    """How an array is chunked. A chunk that is not among the elements is all fill."""

    array_shape: tuple[int, ...]
    shape: tuple[int, ...]
    fill: bytes
    table_ref: int
    elements: dict[Origin, Key]

    def holding(self, indices: range) -> dict[Origin, Key]:
        """Return the chunks that hold some indices of the first axis."""
        wanted = range(indices[0] // self.shape[0], indices[-1] // self.shape[0] + 1)
        return {origin: key for origin, key in self.elements.items() if origin[0] in wanted}


def read_chunks(file: Elements, stream: IO[bytes], ref: int) -> Chunks | None:
    """Return the chunks of an array, or None if it is not chunked."""
    header = file.special_header(stream, elements.ARRAY, ref)
    if header is None or int.from_bytes(header[:2]) != elements.CHUNKED:
        return None
    table_ref, rank = struct.unpack_from(">H4xI", header, 25)
    *sizes, fill_bytes = struct.unpack_from(f">{3 * rank + 1}I", header, 35)
    fill = header[39 + 12 * rank :][:fill_bytes]
    table = file.columns(stream, table_ref)
    keys = zip(table["chk_tag"][:, 0].tolist(), table["chk_ref"][:, 0].tolist(), strict=True)
    origins = map(tuple, table["origin"].tolist())
    return Chunks(tuple(sizes[1::3]), tuple(sizes[2::3]), fill, table_ref, dict(zip(origins, keys, strict=True)))
