"""Which blocks of a remote file are fetched along with the one that a task reads."""

from functools import lru_cache
from typing import NamedTuple

from .source import Source

FEW_BLOCKS = 12  # A run of eight with its margins.
_LONGEST_GROUP = 8
_READS_FOR_EACH_IN_A_GROUP = 4


class Reads(NamedTuple):
    """The fields and blocks that a graph may read. A part of the graph reads fewer."""

    names: tuple[str, ...]
    blocks: range


@lru_cache(maxsize=1024)
def _blocks_read(source: Source, name: str) -> set[int]:
    return set()


def blocks_to_fetch(source: Source, name: str, block: int, reads: Reads) -> range:
    """Return all of a few blocks. Of many, return a group that grows as more are read, so that a slice stays cheap."""
    if len(reads.blocks) <= FEW_BLOCKS:
        return reads.blocks
    earlier = _blocks_read(source, name)
    earlier.add(block)
    length = min(max(len(earlier) // _READS_FOR_EACH_IN_A_GROUP, 1), _LONGEST_GROUP)
    first = block - block % length
    return range(max(first, reads.blocks.start), min(first + length, reads.blocks.stop))
