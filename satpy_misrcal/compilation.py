"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return numba's ``njit`` with some options, without the GIL, and with a cache on disk if one can be written."""

    def compile_lazily(function: Callable[..., Any]) -> Any:
        dispatcher = njit(nogil=True, **options)(function)
        with suppress(RuntimeError, AttributeError):  # All folders are read-only, or numba is turned off.
            dispatcher.enable_caching()
        return dispatcher

    return compile_lazily
