"""A folder into which granules are fetched, whole or as block subsets, each once."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..formats import hdf4
from ..formats.address import Address
from ..formats.block_subset import BlockSubset, holds
from ..formats.names import FileName, named_blocks, parse_name, whole_name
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
        self._by_identity: dict[FileName | None, list[Path]] = {}
        for path in sorted(self._folder.glob("*")):
            self._present.setdefault(whole_name(path.name), []).append(path)
            if identity := parse_name(path):
                self._by_identity.setdefault(identity, []).append(path)

    def remove_unfinished(self) -> None:
        """Remove what a killed run has left in the folder."""
        remove_abandoned(self._folder)

    def other_versions(self, name: str) -> list[Path]:
        """Return the files that the folder had at the start of the same MISR product, orbit and camera as a granule.

        Parameters
        ----------
        name
            The granule's name.

        Returns
        -------
        list of pathlib.Path
            Without the granule itself and its subsets.
        """
        return [
            path for path in self._by_identity.get(parse_name(name), ()) if whole_name(path.name) != whole_name(name)
        ]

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
        file
            As for ``fetch``.
        blocks
            A range of block numbers. By default, the whole file.

        Returns
        -------
        int
            The blocks' share of the file.
        """
        source = Source.of(file)
        return BlockSubset(source, blocks).estimated_bytes if blocks and _is_hdf4(source.name) else source.size

    def fetch(
        self, file: Any, runs: Sequence[range | None], count: Callable[[int], object] = lambda _: None
    ) -> list[Path | None]:
        """Write runs of an HDF-EOS granule's blocks as subsets, named as NASA names them, or copy a remote file whole.

        Parameters
        ----------
        file
            An address, or for subsets also a local path.
        runs
            Ranges of block numbers. None stands for the whole file, as any range does for netCDF.
        count
            Is told the bytes of each piece that is written.

        Returns
        -------
        list
            The path for each run, or None where the granule has none of its blocks.
        """
        with _opened(file) as source:
            return [self._fetch_run(source, blocks, count) for blocks in runs]

    def _fetch_run(self, source: Source, blocks: range | None, count: Callable[[int], object]) -> Path | None:
        if blocks and _is_hdf4(source.name):
            subset = BlockSubset(source, blocks)
            return self._write(subset.name, lambda target: subset.write(target, count)) if subset.blocks else None
        if source.is_local:
            raise InputError(f"{source.location} is local already. Give blocks to cut from it, or copy it.")
        return self._write(source.name, lambda target: source.remote().copy_to(target, count))

    def _write(self, name: str, write: Callable[[IO[bytes]], None]) -> Path:
        self._folder.mkdir(parents=True, exist_ok=True)  # So that the draft lies in it.
        with whole_output(self._folder / name) as draft:
            with draft.open("wb") as target:
                write(target)
            try:
                _check_whole(draft)
            except InputError as error:
                raise InputError(str(error).replace(str(draft), name)) from None
        return self._folder / name
