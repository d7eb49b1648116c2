"""A Satpy writer that compresses a picture strip by strip, and never holds it whole.

Pillow needs the whole picture in memory, and that of an orbit at 275 m has 2.3 GiB.

References
----------
Portable Network Graphics (PNG) Specification, third edition (W3C 2025), sections 5, 9, 10 and 11.
"""

import struct
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from isal import isal_zlib
from satpy.writers.core.image import ImageWriter

from ..errors import InputError
from ..storage.output import whole_output

LARGE_PNG = str(Path(__file__).parents[1] / "etc" / "writers" / "large_png.yaml")
"""What to give Satpy as ``writer``. It is a path, as Satpy 0.60 does not find the writers of plugins by name."""

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_COLOUR_TYPES = {"L": 0, "RGB": 2, "LA": 4, "RGBA": 6}
_DIFFERENCE_FROM_THE_LEFT = 1  # The filter type "Sub".
_ZLIB_HEADER = b"\x78\x01"
_LAST_DEFLATE_BLOCK = b"\x03\x00"
_WITHOUT_HEADER = -15
_ADLER_MODULUS = 65521
_ROWS_AT_A_TIME = 64


class _Strip(NamedTuple):
    """Some rows, deflated so that the next strip can follow."""

    deflated: bytes
    size: int  # Before deflating, as is the checksum.
    adler32: int


def _filtered(pixels: np.ndarray) -> np.ndarray:
    """(band, y, x) as PNG's rows of bytes."""
    bands, height, width = pixels.shape
    rows = np.empty((height, 1 + width * bands), np.uint8)
    rows[:, 0] = _DIFFERENCE_FROM_THE_LEFT
    for band, image in enumerate(pixels):
        rows[:, 1 + band :: bands] = np.diff(image, axis=1, prepend=np.uint8(0))
    return rows


def _strip(chunks: list[list[np.ndarray]]) -> np.ndarray:
    """The chunks of some rows, listed by band and then from left to right, as an array of one strip."""
    compressor = isal_zlib.compressobj(wbits=_WITHOUT_HEADER)
    parts = []
    size = 0
    adler32 = 1
    for top in range(0, chunks[0][0].shape[1], _ROWS_AT_A_TIME):
        rows = _filtered(
            np.block([[[chunk[:, top : top + _ROWS_AT_A_TIME] for chunk in band_chunks]] for band_chunks in chunks])
        )
        parts.append(compressor.compress(rows))
        size += rows.size
        adler32 = isal_zlib.adler32(rows, adler32)
    parts.append(compressor.flush(isal_zlib.Z_FULL_FLUSH))
    strips = np.empty(1, object)
    strips[0] = _Strip(b"".join(parts), size, adler32)
    return strips


def _joint_adler32(strips: list[_Strip]) -> int:
    """The checksum of all the strips, from the two sums of RFC 1950, section 8.2."""
    first_sum = 1
    second_sum = 0
    for strip in strips:
        strip_second, strip_first = divmod(strip.adler32, 2**16)
        second_sum = (second_sum + strip_second + strip.size * (first_sum - 1)) % _ADLER_MODULUS
        first_sum = (first_sum + strip_first - 1) % _ADLER_MODULUS
    return second_sum * 2**16 + first_sum


def _png_chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", isal_zlib.crc32(kind + data))


def _write(chunks: list[np.ndarray], path: Path, header: bytes, given: str) -> np.ndarray:
    strips = [chunk[0] for chunk in chunks]
    end = _LAST_DEFLATE_BLOCK + struct.pack(">I", _joint_adler32(strips))
    with whole_output(path) as draft, draft.open("wb") as file:
        file.write(header)
        for data in (_ZLIB_HEADER, *(strip.deflated for strip in strips), end):
            file.write(_png_chunk(b"IDAT", data))
        file.write(_png_chunk(b"IEND", b""))
    return np.array([given], object)


class LargePngWriter(ImageWriter):
    """Writes the same pixels as Satpy's ``simple_image``. The memory that it takes is about the size of the file."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(default_config_filename="writers/large_png.yaml", **kwargs)

    def save_image(
        self, img: Any, filename: Any = None, compute: bool = True, fill_value: Any = None, **options: Any
    ) -> list[Any]:
        """Save an image, and return its file's name in a list. Without ``compute`` that is a lazy array."""
        name = str(filename or self.get_filename(**img.data.attrs))
        if unknown := options.keys() - {"config_files"}:  # Satpy passes that on from the writer's making.
            raise InputError(f"The writer LARGE_PNG has no option {', '.join(sorted(unknown))}.")
        if Path(name).suffix.lower() != ".png":
            raise InputError(f"{name} would be a PNG. End its name in .png, or choose another writer.")
        image, mode = img.finalize(fill_value)
        pixels = da.asarray(image.transpose("bands", "y", "x").data)
        _, height, width = pixels.shape
        header = _SIGNATURE + _png_chunk(b"IHDR", struct.pack(">II5B", width, height, 8, _COLOUR_TYPES[mode], 0, 0, 0))
        if comment := img.data.attrs.get("comment"):
            header += _png_chunk(b"tEXt", b"Comment\0" + str(comment).encode("latin-1", "replace"))
        meta = np.empty(0, object)
        strips = da.blockwise(_strip, "y", pixels, "byx", adjust_chunks={"y": 1}, meta=meta)
        saved = da.blockwise(
            _write,
            "f",
            strips,
            "y",
            new_axes={"f": 1},
            meta=meta,
            path=Path(name).absolute(),
            header=header,
            given=name,
        )
        return [saved.compute()[0] if compute else saved]
