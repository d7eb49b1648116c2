"""netCDF-4 files that are compressed on all cores.

The netCDF library compresses on one thread, with zlib. So it only declares the variables. Their chunks are shuffled
and deflated here, by Intel's ISA-L, and handed to HDF5 as they are. Any netCDF reader opens the result.
"""

import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import netCDF4
import numpy as np
from isal import isal_zlib
from numcodecs import BitRound

from ..compilation import compiled
from ..storage.netcdf import COMPRESSION
from ..threads import compute_here
from .declarations import Declarations, Image

# A chunk is one block long, so no two blocks share one.
_CHUNK_COLUMNS = 128
_NOISY_BYTES = 2
_LEVEL = 1
# RFC 1950 and RFC 1951, section 3.2.4.
_ZLIB_HEADER = b"\x78\x01"
_MAX_STORED_BYTES = 2**15
_WITHOUT_HEADER = -15
_hdf5_lock = threading.Lock()  # Some releases of h5py do not take their own for a direct chunk.


def _declare(path: Path, declarations: Declarations) -> None:
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(declarations.attrs)
        for name, coordinate in declarations.coordinates.items():
            if coordinate.dimensions == (name,):
                file.createDimension(name, len(coordinate.values))
            variable = file.createVariable(name, coordinate.values.dtype, coordinate.dimensions)
            variable[...] = coordinate.values
            variable.setncatts(coordinate.attrs)
        for name, image in declarations.images.items():
            options: dict[str, Any] = {"chunksizes": (image.block_shape[0], _CHUNK_COLUMNS), **COMPRESSION}
            if image.mantissa_bits:
                options |= {"significant_digits": image.mantissa_bits, "quantize_mode": "BitRound"}
            variable = file.createVariable(
                name, image.fill.dtype.str, image.dimensions, fill_value=image.fill, **options
            )
            variable.setncatts(image.attrs)


@compiled()
def _shuffle(words: np.ndarray, before: int, fill: np.unsignedinteger, planes: np.ndarray, filled: np.ndarray) -> None:
    """Fill ``planes`` (chunk, byte, row, column), as HDF5's shuffle filter would on a little-endian machine.

    The first chunk starts ``before`` columns left of the ``words``. ``filled`` counts each chunk's fill values.
    """
    rows, columns = words.shape
    line = np.empty(len(planes) * _CHUNK_COLUMNS, words.dtype)
    for x in range(len(line)):
        line[x] = fill
    inside = line[before:]
    for y in range(rows):
        for x in range(columns):
            inside[x] = words[y, x]
        for chunk in range(len(planes)):
            chunk_line = line[chunk * _CHUNK_COLUMNS :]
            count = np.int32(0)
            for x in range(_CHUNK_COLUMNS):
                count += np.int32(chunk_line[x] == fill)
            filled[chunk] += count
            for byte in range(planes.shape[1]):
                plane = planes[chunk, byte, y]
                shift = np.uint32(8 * byte)
                for x in range(_CHUNK_COLUMNS):
                    plane[x] = np.uint8(np.uint32(chunk_line[x]) >> shift)


def _deflated(planes: np.ndarray, noisy_bytes: int) -> bytes:
    """A zlib stream of (byte, row, column). Noise does not shrink, so the first planes go in as they are."""
    noise = planes[:noisy_bytes].ravel()
    parts: list[Any] = [_ZLIB_HEADER]
    for start in range(0, len(noise), _MAX_STORED_BYTES):
        part = noise[start : start + _MAX_STORED_BYTES]
        parts += [struct.pack("<BHH", 0, len(part), len(part) ^ 0xFFFF), part]
    parts.append(isal_zlib.compress(planes[noisy_bytes:], _LEVEL, _WITHOUT_HEADER))
    parts.append(struct.pack(">I", isal_zlib.adler32(planes)))
    return b"".join(parts)


def _chunks(image: Image, left: int, values: np.ndarray) -> Iterator[tuple[int, bytes]]:
    """The first column and the stored bytes of each chunk in which a block has more than the fill."""
    values = np.ascontiguousarray(values, image.fill.dtype)
    if image.mantissa_bits:
        values = BitRound(image.mantissa_bits).encode(values)
    first, before = divmod(left, _CHUNK_COLUMNS)
    count = -(-(before + values.shape[1]) // _CHUNK_COLUMNS)
    planes = np.empty((count, values.itemsize, len(values), _CHUNK_COLUMNS), np.uint8)
    filled = np.zeros(count, np.int64)
    word = f"u{values.itemsize}"
    _shuffle(values.view(word), before, image.fill.view(word), planes, filled)
    for chunk in np.flatnonzero(filled < planes[0, 0].size).tolist():
        is_noisy = image.is_measured and filled[chunk] < planes[0, 0].size // 4
        yield (first + chunk) * _CHUNK_COLUMNS, _deflated(planes[chunk], _NOISY_BYTES if is_noisy else 0)


class NetcdfStore:
    """An open netCDF file, which the threads of this process write."""

    def __init__(self, file: h5py.File, images: dict[str, Image]) -> None:
        self._images = images
        self._datasets = {name: file[name].id for name in images}

    def write(self, name: str, top: int, left: int, values: np.ndarray) -> bool:
        """Write a block at a row and column of an image, and return whether it has any value."""
        image = self._images[name]
        for column, stored in _chunks(image, left, values):
            with _hdf5_lock:
                self._datasets[name].write_direct_chunk((top, column), stored)
        return not image.is_empty(values[len(values) // 2]).all() or not image.is_empty(values).all()

    def run(self, tasks: Any) -> Any:
        """Compute a dask collection in this process, which has the file open."""
        return compute_here(tasks)[0]


@contextmanager
def netcdf_store(path: Path, declarations: Declarations) -> Iterator[NetcdfStore]:
    """Create a netCDF file, and yield it for its images."""
    _declare(path, declarations)
    with h5py.File(path, "r+") as file:
        yield NetcdfStore(file, declarations.images)
