"""Images in chunks of the size that dask's setting ``array.chunk-size`` asks for."""

import math

import dask
import xarray as xr
from dask.utils import parse_bytes

from ..geometry.som import BLOCK_LENGTH
from ..mosaic import TILE_METRES

_FINEST = 275
_PIXEL_BYTES = 4


def chunk_shape(width: int, resolution: int) -> tuple[int, int]:
    """Return the rows and columns of a chunk, for an image of a width in pixels.

    A chunk is whole blocks long, about square, and at least one block by half a block. As in Satpy's other readers,
    the setting holds at the finest resolution, and coarser images have chunks that cover the same ground.
    """
    square_metres = parse_bytes(dask.config.get("array.chunk-size")) / _PIXEL_BYTES * _FINEST**2
    across = min(max(int(math.sqrt(square_metres) / TILE_METRES), 1) * TILE_METRES, width * resolution)
    blocks = max(int(square_metres / across / BLOCK_LENGTH), 1)
    return blocks * BLOCK_LENGTH // resolution, across // resolution


def in_chunks(image: xr.DataArray) -> xr.DataArray:
    """Return a lazy image in those chunks."""
    return image.copy(data=image.data.rechunk(chunk_shape(image.sizes["x"], image.attrs["resolution"])))
