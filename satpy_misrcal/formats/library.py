"""The general path: whatever the HDF4 library reads, through pyhdf.

The library runs in a helper process, because it is not thread-safe and a damaged file can crash or hang it.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from .contents import TABLE_PREFIX, Array, Contents, attribute_value
from .elements import GROUP, TABLE, DamageError, dtype_of

TIME_LIMIT_SECONDS = 20
_LITTLE_ENDIAN = 0x4000


class _Helper:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen | None = None

    def call(self, request: str, *arguments: Any) -> Any:
        with self._lock:
            if self._process is not None:
                # A helper that has seen other files may fail for their sake, so only a fresh one's failure counts.
                with suppress(DamageError):
                    return self._ask(request, arguments)
            return self._ask(request, arguments)

    def _ask(self, request: str, arguments: tuple[Any, ...]) -> Any:
        if self._process is None:
            command = [sys.executable, "-c", f"from {__name__} import _serve; _serve()"]
            pipe = subprocess.PIPE
            self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((request, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except BaseException as error:
            # After a failure the library's memory, and after an interrupt the pipe, cannot be trusted.
            self.stop()
            if not isinstance(error, Exception):
                raise
            raise DamageError("is damaged: the HDF4 library cannot read it") from None

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            with suppress(OSError):
                self._process.communicate()
            self._process = None


_helper = _Helper()
atexit.register(_helper.stop)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Helper.__init__(_helper))


def read_contents(path: str) -> Contents:
    """Return what a file holds."""
    return _helper.call("_contents", path)


def read_part(path: str, modified: int, name: str, index: int | slice) -> np.ndarray:
    """Return ``array[index]``. ``modified`` tells a rewritten file from the one that is still open."""
    return _helper.call("_part", path, modified, name, index)


def _serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # The library prints some errors.
    while True:
        request, arguments = pickle.load(sys.stdin.buffer)
        faulthandler.dump_traceback_later(TIME_LIMIT_SECONDS, exit=True)
        pickle.dump(_contents(*arguments) if request == "_contents" else _part(*arguments), replies)
        replies.flush()
        faulthandler.cancel_dump_traceback_later()


_open_files: dict[str, tuple[int, Any]] = {}


@lru_cache(maxsize=64)
def _open_array(path: str, modified: int, name: str) -> Any:
    """An array stays open so that a compressed stream is not inflated from its start for each block."""
    from pyhdf.SD import SD

    # The library shares one record among all who open a path, so the old file must be closed first.
    if len(_open_files) >= 24 or _open_files.get(path, (modified,))[0] != modified:
        _open_array.cache_clear()
        while _open_files:
            _open_files.popitem()[1][1].end()
    if path not in _open_files:
        _open_files[path] = modified, SD(path)
    return _open_files[path][1].select(name)


def _part(path: str, modified: int, name: str, index: int | slice) -> np.ndarray:
    return _open_array(path, modified, name)[index]


def _columns(table: Any) -> dict[str, np.ndarray]:
    count = table.inquire()[0]
    records = table.read(count) if count else []
    columns = {}
    for position, (name, code, order, *_) in enumerate(table.fieldinfo()):
        dtype, values = dtype_of(code & ~_LITTLE_ENDIAN), [record[position] for record in records]
        if dtype.kind == "S":
            texts = [chr(value) if isinstance(value, int) else value for value in values]
            column = np.array([text.encode("latin-1") for text in texts], f"S{order}").view(dtype)
        else:
            column = np.array(values, dtype)
        columns[name] = column.reshape(count, order)
    return columns


def _contents(path: str) -> Contents:
    import pyhdf.V
    import pyhdf.VS  # noqa: F401  Importing these two gives HDF its vgstart and vstart.
    from pyhdf.error import HDF4Error
    from pyhdf.HDF import HDF
    from pyhdf.SD import SD

    contents, arrays, file = Contents(), SD(path), HDF(path)
    for name, value in arrays.attributes().items():
        contents.attributes[name] = value.rstrip("\0") if isinstance(value, str) else value
    for name, (_, shape, code, _) in arrays.datasets().items():
        fill = arrays.select(name).attributes().get("_FillValue")
        contents.arrays[name] = Array(tuple(shape), dtype_of(code & ~_LITTLE_ENDIAN).newbyteorder("="), fill)
    tables, groups = file.vstart(), file.vgstart()
    for name, _, ref, *_ in tables.vdatainfo():
        if name.startswith(TABLE_PREFIX):
            contents.tables[name] = _columns(tables.attach(ref))
    group_refs = [-1]
    with suppress(HDF4Error):  # The library's way to say that there are no more.
        while True:
            group_refs.append(groups.getid(group_refs[-1]))
    for grid in map(groups.attach, group_refs[1:]):
        if grid._class == "GRID":
            children = [groups.attach(ref) for tag, ref in grid.tagrefs() if tag == GROUP]
            members = [tables.attach(ref) for child in children for tag, ref in child.tagrefs() if tag == TABLE]
            contents.grids[grid._name] = {member._name: attribute_value(_columns(member)) for member in members}
    return contents
