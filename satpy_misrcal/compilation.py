"""How kernels are compiled."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from numba import njit
from numba.core import event

_log = logging.getLogger("satpy_misrcal")
_DEFAULTS: dict[str, Any] = {"no_cfunc_wrapper": True}  # That wrapper serves only kernels that are passed as values.
_KEPT = "Later runs take them from a cache."
_NOT_KEPT = "No folder can be written, so every run will. Set NUMBA_CACHE_DIR to one that can."


class _Announcer(event.Listener):
    """Says once for each package that its kernels are being compiled. Loading them from the cache is no such event."""

    def __init__(self) -> None:
        self.is_cached: WeakKeyDictionary[Any, bool] = WeakKeyDictionary()
        self._announced: set[str] = set()

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if dispatcher not in self.is_cached:
            return
        package = dispatcher.py_func.__module__.partition(".")[0]
        if package not in self._announced:
            self._announced.add(package)
            later = _KEPT if self.is_cached[dispatcher] else _NOT_KEPT
            _log.warning("Compiling the kernels of %s that have not run before. %s", package, later)

    def on_end(self, ended: event.Event) -> None:
        pass


_announcer = _Announcer()
event.register("numba:compile", _announcer)


@cache
def _drop_stale_indices(source: Path, folder: Path) -> None:
    """Numba unpickles an index before it checks its age, and fails if the types in it have moved since."""
    with suppress(OSError):
        for index in folder.glob(f"{source.stem}.*.nbi"):
            if index.stat().st_mtime < source.stat().st_mtime <= time.time():
                index.unlink()


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's ``njit`` with some options, without the GIL, and with a cache on disk if one can be written.

    Parameters
    ----------
    **options
        Those of ``numba.njit``.

    Returns
    -------
    callable
        A decorator.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, **_DEFAULTS | options)(function)
        try:
            dispatcher.enable_caching()
        except (RuntimeError, AttributeError):  # All folders are read-only, or numba is turned off.
            _announcer.is_cached[dispatcher] = False
        else:
            _announcer.is_cached[dispatcher] = True
            _drop_stale_indices(Path(function.__code__.co_filename), Path(dispatcher.stats.cache_path))
        return dispatcher

    return compile_lazily
