"""Block subsets as NASA makes them: which blocks a file holds, and the attributes that say so."""

from collections.abc import Callable
from typing import IO

import numpy as np

from ..errors import InputError
from . import hdf4
from .contents import Contents
from .elements import UnsupportedError
from .granule import Granule
from .granule_writer import Cut, write_granule
from .names import named_blocks, parse_name, subset_name
from .source import Source

_FIRST = "Start_block"
_LAST = "End block"
_HISTORY = "SubsetMetadata"
_WHOLE = (
    "misrcal_granule_blocks"  # Those of the whole granule, so that a later download knows that it has all there is.
)


def _attribute_name(contents: Contents, usual: str) -> str:
    spellings = {name.lower().replace(" ", "_"): name for name in contents.attributes}
    return spellings.get(usual.lower().replace(" ", "_"), usual)


def _common(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def _declared_blocks(contents: Contents) -> range:
    first = contents.attributes.get(_attribute_name(contents, _FIRST), 1)
    last = contents.attributes.get(_attribute_name(contents, _LAST), hdf4.BLOCKS)
    return range(int(first), int(last) + 1)


def held_blocks(source: Source) -> range:
    """Return the blocks of a file. The header of a subset may still give those of the whole orbit."""
    with hdf4.naming_damage(source):
        declared = _declared_blocks(hdf4.read_contents(source))
    return _common(declared, named_blocks(source.name) or declared) or declared


def holds(source: Source, blocks: range) -> bool:
    """Return whether a file has all that its granule has of some blocks."""
    held = held_blocks(source)
    first, last = hdf4.read_contents(source).attributes.get(_WHOLE, (1, hdf4.BLOCKS))
    return named_blocks(source.name) is None or set(_common(blocks, range(first, last + 1))) <= set(held)


class BlockSubset:
    """Those of some blocks that a granule has. Making one reads only the header."""

    def __init__(self, source: Source, blocks: range) -> None:
        if (name := parse_name(source.name)) and name.is_level1:
            Granule(source)  # Holds the file against its name.
        self._source = source
        self._contents = hdf4.read_contents(source)
        self._held = held_blocks(source)
        self.blocks = _common(blocks, self._held)
        if self.blocks and self._counts_from_its_first_block():
            raise InputError(f"{source.location} is a subset of fewer than 180 blocks, which cannot be cut again.")

    def _counts_from_its_first_block(self) -> bool:
        """Its arrays or tables would be misread once it declared another first block."""
        declared = _declared_blocks(self._contents)
        lengths = [array.shape[0] for array in self._contents.arrays.values() if len(array.shape) >= 3]
        lengths += [len(column) for table in self._contents.tables.values() for column in table.values()]
        return declared.start > 1 and len(declared) in lengths

    @property
    def name(self) -> str:
        """The subset's file name."""
        return subset_name(self._source.name, self.blocks)

    @property
    def estimated_bytes(self) -> int:
        """The blocks' share of the file."""
        return self._source.size * len(self.blocks) // len(self._held)

    @property
    def cut(self) -> Cut:
        """What the writer keeps."""
        return Cut(self.blocks, self._held[-1])

    def attributes(self) -> dict[str, str | np.ndarray]:
        """Return the attributes that change. The text has the form of that in NASA's subset of orbit 3734's GMP."""
        old = self._contents.attributes
        new: dict[str, str | np.ndarray] = {
            _attribute_name(self._contents, _FIRST): np.array([self.blocks[0]], np.int32),
            _attribute_name(self._contents, _LAST): np.array([self.blocks[-1]], np.int32),
        }
        if self.blocks != self._held:
            new[_HISTORY] = str(old.get(_HISTORY, "")) + (
                f"\nGROUP = SUBSET\n  PARENT_FILE = {self._source.name}\n"
                f"  BLOCKS = ({','.join(map(str, self.blocks))})\n  PARAMETERS = (ALL)\nEND GROUP = SUBSET\n"
            )
        if named_blocks(self._source.name) is None and _HISTORY not in old:
            new[_WHOLE] = np.array([self._held[0], self._held[-1]], np.int32)
        return new

    def write(self, target: IO[bytes], count: Callable[[int], object]) -> None:
        """Write the subset. ``count`` is told the bytes of each piece."""
        try:
            write_granule(self._source, target, self.attributes, self.cut, count=count)
        except UnsupportedError as error:
            raise InputError(f"{self._source.location} cannot be cut, as it has {error}. Fetch it whole.") from None
