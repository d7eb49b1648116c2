"""Zarr stores, which dask's workers write side by side. They are of Zarr's format 2, which every reader knows."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import numpy as np
import zarr
from numcodecs import BitRound, Blosc

from ..errors import InputError
from ..threads import thread_count
from .declarations import Declarations, Image

_DIMENSIONS = "_ARRAY_DIMENSIONS"  # Where xarray and GDAL look for them.
_CODEC = Blosc("zstd", clevel=1, shuffle=Blosc.SHUFFLE)


def _plain(attrs: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value for key, value in attrs.items()
    }


def _declare(path: Path, declarations: Declarations) -> None:
    group = zarr.create_group(path, zarr_format=2, attributes=_plain(declarations.attrs))
    for name, (dimensions, values, attrs) in declarations.coordinates.items():
        array = group.create_array(
            name,
            shape=values.shape,
            dtype=values.dtype,
            chunks=values.shape,
            fill_value=None,
            compressors=_CODEC,
            attributes=_plain(attrs) | {_DIMENSIONS: dimensions},
            config={"write_empty_chunks": True},
        )
        array[...] = values
    for name, image in declarations.images.items():
        rows, columns = image.block_shape
        group.create_array(
            name,
            shape=declarations.shape(image),
            dtype=image.fill.dtype,
            chunks=(rows, columns // 2),  # One block long, so no two blocks share a chunk.
            fill_value=image.fill,
            compressors=_CODEC,
            attributes=_plain(image.attrs) | {_DIMENSIONS: image.dimensions},
        )
    zarr.consolidate_metadata(path, zarr_format=2)


class ZarrStore:
    """A store's path. It holds no handle, so it can go to any worker that sees the same file system."""

    def __init__(self, path: Path, images: dict[str, Image]) -> None:
        self._path = path
        self._images = {name: image._replace(attrs={}) for name, image in images.items()}

    def write(self, name: str, top: int, left: int, values: np.ndarray) -> bool:
        """Write a block at a row and column of an image, and return whether it has any value."""
        if not (self._path / name).is_dir():
            raise InputError(f"A worker cannot see {self._path}. Name an output on a file system that all share.")
        if self._images[name].is_empty(values).all():
            return False
        if bits := self._images[name].mantissa_bits:  # Not as a filter of the array, which GDAL could not open.
            values = BitRound(bits).encode(np.ascontiguousarray(values)).view(values.dtype).reshape(values.shape)
        array = zarr.open_array(self._path / name, mode="r+", zarr_format=2)
        array[top : top + len(values), left : left + values.shape[1]] = values
        return True

    def run(self, tasks: Any) -> Any:
        """Compute a dask collection by dask's scheduler: its threads, or the workers of a client."""
        # Leaving the pool waits for its threads, which after an error or an interrupt would write on into the draft.
        with ThreadPoolExecutor(thread_count()) as pool, dask.config.set(pool=pool):
            return tasks.compute()


@contextmanager
def zarr_store(path: Path, declarations: Declarations) -> Iterator[ZarrStore]:
    """Create a Zarr store, and yield it for its images."""
    _declare(path, declarations)
    yield ZarrStore(path, declarations.images)
