"""A folder into which granules are fetched, whole or as block subsets, each once."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..formats import hdf4
from ..formats.address import Address
from ..formats.block_subset import BlockSubset, holds
from ..formats.names import named_blocks, whole_name
from ..formats.remote.remote_file import close_remote
from ..formats.source import Source
from .drafts import remove_abandoned
from .netcdf import open_netcdf
from .output import whole_output

_netcdf_lock = threading.Lock()  # The library is not thread-safe.


def _is_hdf4(name: str) -> bool:
    return name.lower().endswith(".hdf")


def _check_whole(file: Path) -> None:
    """Raise InputError if a file is cut off, or is not what its name says."""
    if _is_hdf4(file.name):
        hdf4.read_contents(Source.of(file))
    else:
        with _netcdf_lock, open_netcdf(file, decode_cf=False):
            pass


@contextmanager
def _opened(file: Any) -> Iterator[Source]:
    source = Source.of(file)
    try:
        yield source
    finally:
        if isinstance(source.location, Address):
            close_remote(source.location)


class GranuleFolder:
    """A folder of granules and their block subsets. A file appears in it only when it is whole.

    Parameters
    ----------
    folder
        It need not exist yet.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._folder = Path(folder)
        if self._folder.is_file():
            raise InputError(f"{folder} is a file. Name a folder for the output.")
        self._present: dict[str, list[Path]] = {}
        for path in sorted(self._folder.glob("*")):
            self._present.setdefault(whole_name(path.name), []).append(path)

    @property
    def names(self) -> list[str]:
        """The names of the granules that the folder had at the start, whole or in part."""
        return list(self._present)

    def prepare(self) -> None:
        """Make the folder, and remove what a killed run has left unfinished in it."""
        self._folder.mkdir(parents=True, exist_ok=True)
        remove_abandoned(self._folder)

    def find(self, name: str, blocks: range | None = None) -> Path | None:
        """Return the file that the folder had at the start with some blocks of a granule, if it is undamaged.

        Parameters
        ----------
        name
            The granule's name.
        blocks
            A range of block numbers. By default, the whole granule.

        Returns
        -------
        pathlib.Path or None
            Nothing is fetched.
        """
        for path in self._present.get(whole_name(name), ()):
            with suppress(InputError):
                if blocks and _is_hdf4(name) and holds(Source.of(path), blocks):
                    return path
                if path.name == name or named_blocks(path) is None:
                    _check_whole(path)
                    return path
        return None

    def estimate(self, file: Any, blocks: range | None = None) -> int:
        """Return about how many bytes ``fetch`` would take, from the file's header.

        Parameters
        ----------
        file, blocks
            As for ``fetch``.

        Returns
        -------
        int
            The blocks' share of the file.
        """
        source = Source.of(file)
        return BlockSubset(source, blocks).estimated_bytes if blocks and _is_hdf4(source.name) else source.size

    def fetch(
        self, file: Any, blocks: range | None = None, count: Callable[[int], object] = lambda _: None
    ) -> Path | None:
        """Write some blocks of an HDF-EOS granule as a subset, named as NASA names them, or copy a remote file whole.

        Parameters
        ----------
        file
            An address, or for a subset also a local path.
        blocks
            A range of block numbers. By default, and always for netCDF, the whole file.
        count
            Is told the bytes of each piece that is written.

        Returns
        -------
        pathlib.Path or None
            None if the granule has none of the blocks.
        """
        with _opened(file) as source:
            if blocks and _is_hdf4(source.name):
                subset = BlockSubset(source, blocks)
                return self._write(subset.name, lambda target: subset.write(target, count)) if subset.blocks else None
            if source.is_local:
                raise InputError(f"{source.location} is local already. Give blocks to cut from it, or copy it.")
            return self._write(source.name, lambda target: source.remote().copy_to(target, count))

    def _write(self, name: str, write: Callable[[IO[bytes]], None]) -> Path:
        with whole_output(self._folder / name) as draft:
            with draft.open("wb") as target:
                write(target)
            try:
                _check_whole(draft)
            except InputError as error:
                raise InputError(str(error).replace(str(draft), name)) from None
        return self._folder / name
