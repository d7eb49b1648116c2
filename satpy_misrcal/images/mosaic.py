"""Blocks put together as one lazy image."""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task
from dask.utils import parse_bytes

from ..geometry.som import BLOCK_LENGTH, BLOCK_WIDTH, Grid, lonlats_at
from .stages import PendingBlock, Stage, stage

_TILE_METRES = BLOCK_WIDTH // 2
_FINEST_METRES = 275
_PIXEL_BYTES = 4
# The swath runs slantwise through a long image. A longer chunk would be mostly empty, and yet take memory.
_MOST_BLOCKS_IN_A_CHUNK = 4

_Corner = tuple[int, int]
"""The row and column of a block's first pixel, in a chunk."""


def _empty_chunk(shape: tuple[int, int], fill: np.generic) -> np.ndarray:
    # Most of a long image is empty. A view of one value takes no memory until the image is put together.
    return np.broadcast_to(fill, shape)


def _chunk(
    shape: tuple[int, int], fill: np.generic, corners: tuple[_Corner, ...], *blocks: np.ndarray | PendingBlock
) -> np.ndarray:
    """The blocks in their places, with ``fill`` around them."""
    chunk = np.empty(shape, fill.dtype)
    filled = 0
    for (top, left), block in zip(corners, blocks, strict=True):
        chunk[filled:top] = fill
        filled = top + block.shape[0]
        rows = chunk[top:filled]
        if isinstance(block, PendingBlock):
            block.write(left, rows)
            continue
        start = max(left, 0)
        stop = min(left + block.shape[1], shape[1])
        rows[:, :start] = fill
        rows[:, start:stop] = block[:, start - left : stop - left]
        rows[:, stop:] = fill
    chunk[filled:] = fill
    return chunk


def _alone(block: np.ndarray | PendingBlock, fill: np.generic) -> np.ndarray:
    return _chunk(block.shape, fill, ((0, 0),), block) if isinstance(block, PendingBlock) else block


def _places(path: int, along: np.ndarray, across: np.ndarray) -> np.ndarray:
    return np.stack(lonlats_at(path, along, across))


def _spans(size: int, step: int) -> list[tuple[int, int]]:
    return list(pairwise([*range(0, size, step), size]))


def _tile_shape(resolution: int) -> tuple[int, int]:
    return BLOCK_LENGTH // resolution, _TILE_METRES // resolution


class Mosaic:
    """The seamless image, in which each block is shifted by its offset."""

    def chunk_shape(self, grid: Grid, resolution: int) -> tuple[int, int]:
        """Return the whole image if it fits in a chunk, or else half a block's width and up to four blocks' length.

        As in Satpy's other readers, dask's setting ``array.chunk-size`` holds at the finest resolution, and coarser
        images have chunks of the same ground.
        """
        pixels = parse_bytes(dask.config.get("array.chunk-size")) // _PIXEL_BYTES
        if math.prod(grid.shape(_FINEST_METRES)) <= pixels:
            return grid.shape(resolution)
        tiles = pixels // math.prod(_tile_shape(_FINEST_METRES))
        rows, columns = _tile_shape(resolution)
        return rows * min(max(tiles, 1), _MOST_BLOCKS_IN_A_CHUNK), columns

    def image(self, blocks: Stage, grid: Grid, resolution: int, fill: np.generic) -> da.Array:
        """Return the lazy image of a stage's blocks."""
        shape = self.chunk_shape(grid, resolution)
        spans = [_spans(size, step) for size, step in zip(grid.shape(resolution), shape, strict=True)]
        name = f"misr-image-{tokenize(blocks.name, grid.blocks.start, grid.blocks.stop, shape)}"
        windows = {block: grid.window(range(block, block + 1), resolution) for block in grid.blocks}

        def within(rows: tuple[int, int], columns: tuple[int, int]) -> Iterator[tuple[int, _Corner]]:
            height = BLOCK_LENGTH // resolution
            for block in grid.blocks[rows[0] // height : rows[1] // height]:
                block_rows, block_columns = windows[block]
                if block_columns.start < columns[1] and block_columns.stop > columns[0]:
                    yield block, (block_rows.start - rows[0], block_columns.start - columns[0])

        tasks: dict[Any, Task] = dict(blocks.tasks)
        for (row, rows), (column, columns) in product(*map(enumerate, spans)):
            key = (name, row, column)
            size = (rows[1] - rows[0], columns[1] - columns[0])
            if corners := dict(within(rows, columns)):
                tasks[key] = Task(
                    key, _chunk, size, fill, tuple(corners.values()), *(blocks[block] for block in corners)
                )
            else:
                tasks[key] = Task(key, _empty_chunk, size, fill)
        chunks = tuple(tuple(stop - start for start, stop in axis_spans) for axis_spans in spans)
        return da.Array(tasks, name, chunks, meta=np.empty((0, 0), fill.dtype))

    def lonlats(self, grid: Grid, resolution: int) -> tuple[da.Array, da.Array]:
        """Return each pixel's longitude and latitude, lazily."""
        rows, columns = map(da.from_array, grid.som(resolution), self.chunk_shape(grid, resolution))
        meta = np.empty((0, 0, 0))
        both = da.blockwise(_places, "kyx", grid.path, None, rows, "y", columns, "x", new_axes={"k": 2}, meta=meta)
        return both[0], both[1]


class Tiles(Mosaic):
    """The seamless image in the smallest chunks, for reading a part of it."""

    def chunk_shape(self, grid: Grid, resolution: int) -> tuple[int, int]:
        """Return one block's length and half its width."""
        return _tile_shape(resolution)


def _block_places(grid: Grid, block: int, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    return grid.subset(range(block, block + 1)).lonlats(resolution)


class Stack(Mosaic):
    """The blocks one below another without their offsets, each a chunk. Nothing is copied, and nothing is empty."""

    def image(self, blocks: Stage, grid: Grid, resolution: int, fill: np.generic) -> da.Array:
        """Return the lazy stack of a stage's blocks."""
        name = f"misr-stack-{tokenize(blocks.name, grid.blocks.start, grid.blocks.stop)}"
        tasks: dict[Any, Any] = dict(blocks.tasks)
        for row, block in enumerate(grid.blocks):
            tasks[name, row, 0] = Task((name, row, 0), _alone, blocks[block], fill)
        chunks = ((BLOCK_LENGTH // resolution,) * len(grid.blocks), (BLOCK_WIDTH // resolution,))
        return da.Array(tasks, name, chunks, meta=np.empty((0, 0), fill.dtype))

    def lonlats(self, grid: Grid, resolution: int) -> tuple[da.Array, da.Array]:
        """Return each pixel's longitude and latitude, lazily."""
        identity = (grid.path, grid.steps, resolution)
        both = stage(_block_places, grid.blocks, lambda block: [grid, block, resolution], [], identity)
        longitude, latitude = (self.image(both.item(index), grid, resolution, np.float64("nan")) for index in (0, 1))
        return longitude, latitude
