"""Dask graphs with one task for each block."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.base import tokenize
from dask.task_spec import Task, TaskRef

from ..formats.granule import Field
from ..formats.read_ahead import Reads
from ..geometry.som import Grid


@dataclass(frozen=True)
class PendingBlock:
    """A block whose pixels are worked out as they are written into the image's chunks, and so are never copied."""

    shape: tuple[int, int]
    write: Callable[[int, np.ndarray], None]
    """Given the column in which the block begins, it fills the block's rows of a chunk, with NaN beside the block."""


@dataclass(frozen=True)
class Stage:
    """A value for each of some blocks. Stages with one name share their work when computed together."""

    name: str
    blocks: range
    tasks: dict[Any, Task]

    def __getitem__(self, block: int) -> TaskRef:
        return TaskRef((self.name, block))

    def around(self, block: int) -> list[TaskRef]:
        """Return the values of a block and of its two neighbours."""
        return [self[block - 1], self[block], self[block + 1]]

    def item(self, index: int) -> "Stage":
        """Return one item of each block's value."""
        return stage(operator.getitem, self.blocks, lambda block: [self[block], index], [self], index)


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
    return Stage(name, blocks, tasks)


def read_stage(field: Field, blocks: range, along_with: Iterable[Field] = ()) -> Stage:
    """Return a field's stored values. Of a remote file, the fields ``along_with`` it are fetched at the same time."""
    names = tuple(sorted({field.name, *(other.name for other in along_with)}))
    reads = None if field.is_local else Reads(names, blocks)
    return stage(Field.read, blocks, lambda block: [field, block, reads], [], (field, reads))


def widened(blocks: range) -> range:
    """Return blocks with one more at each end."""
    return range(blocks.start - 1, blocks.stop + 1)


def neighbour_shifts(grid: Grid, block: int, resolution: int) -> tuple[int, ...]:
    """Return by how many pixels the block before, the block itself and the next lie to the side of a block."""
    return tuple(int(grid.corner(block + step)[1] - grid.corner(block)[1]) // resolution for step in (-1, 0, 1))
