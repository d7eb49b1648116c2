"""Dask graphs with one task for each block, and the seamless image that their results make."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from .formats.granule import Field
from .geometry.som import BLOCK_LENGTH, BLOCK_WIDTH, Grid

TILE_METRES = BLOCK_WIDTH // 2


@dataclass(frozen=True)
class Stage:
    """A value for each of some blocks. Stages with one name share their work when computed together."""

    name: str
    tasks: dict[Any, Task]

    def __getitem__(self, block: int) -> TaskRef:
        return TaskRef((self.name, block))

    def around(self, block: int) -> list[TaskRef]:
        """Return the values of a block and of its two neighbours."""
        return [self[block - 1], self[block], self[block + 1]]


def stage(
    function: Callable[..., Any],
    blocks: range,
    arguments: Callable[[int], list[Any]],
    parents: list[Stage],
    identity: Any,
) -> Stage:
    """Return ``function(*arguments(block))`` for each block. With the parents, ``identity`` must fix the result."""
    name = f"misr-{function.__name__.strip('_')}-{tokenize([parent.name for parent in parents], repr(identity))}"
    tasks = {key: task for parent in parents for key, task in parent.tasks.items()}
    tasks |= {(name, block): Task((name, block), function, *arguments(block)) for block in blocks}
    return Stage(name, tasks)


def read_stage(field: Field, blocks: range) -> Stage:
    """Return a field's stored values."""
    return stage(Field.read, blocks, lambda block: [field, block], [], field)


def widened(blocks: range) -> range:
    """Return blocks with one more at each end."""
    return range(blocks.start - 1, blocks.stop + 1)


def neighbour_shifts(grid: Grid, block: int, resolution: int) -> tuple[int, ...]:
    """Return by how many pixels the block before, the block itself and the next lie to the side of a block."""
    return tuple(int(grid.corner(block + step)[1] - grid.corner(block)[1]) // resolution for step in (-1, 0, 1))


def _empty_tile(shape: tuple[int, int], fill: np.generic) -> np.ndarray:
    # Most of a long image is empty. A view of one value takes no memory until the image is put together.
    return np.broadcast_to(fill, shape)


def _tile(block: np.ndarray, start: int, width: int, fill: np.generic) -> np.ndarray:
    part = block[:, max(start, 0) : start + width]
    if part.shape[1] == width:
        return part
    tile = np.empty((len(block), width), block.dtype)
    before = max(-start, 0)
    tile[:, :before] = tile[:, before + part.shape[1] :] = fill
    tile[:, before : before + part.shape[1]] = part
    return tile


def mosaic(blocks: Stage, grid: Grid, resolution: int, fill: np.generic) -> da.Array:
    """Return the lazy image of a stage's blocks, each shifted by its offset."""
    height, width = BLOCK_LENGTH // resolution, grid.shape(resolution)[1]
    bounds = list(pairwise([*range(0, width, TILE_METRES // resolution), width]))
    name = f"misr-image-{tokenize(blocks.name, grid.blocks.start, grid.blocks.stop)}"
    tasks = dict(blocks.tasks)
    for row, block in enumerate(grid.blocks):
        place = grid.window(range(block, block + 1), resolution)[1]
        for column, (start, stop) in enumerate(bounds):
            key = (name, row, column)
            if start < place.stop and stop > place.start:
                tasks[key] = Task(key, _tile, blocks[block], start - place.start, stop - start, fill)
            else:
                tasks[key] = Task(key, _empty_tile, (height, stop - start), fill)
    chunks = ((height,) * len(grid.blocks), tuple(stop - start for start, stop in bounds))
    return da.Array(tasks, name, chunks, meta=np.empty((0, 0), fill.dtype))
