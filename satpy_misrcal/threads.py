"""How many threads a computation may start."""

import sys
from typing import Any

import dask
from dask.system import CPU_COUNT

_WITHOUT_THREADS = ("sync", "synchronous", "single-threaded")


def _is_in_a_workers_task() -> bool:
    try:
        return sys.modules["distributed"].get_worker() is not None  # It has been imported if there is a worker.
    except (KeyError, AttributeError, ValueError):
        return False


def thread_count() -> int:
    """Return dask's setting ``num_workers``, or else the number of cores.

    It is 1 under dask's synchronous scheduler, and in a task of a cluster, whose other tasks have the other cores.
    """
    if _is_in_a_workers_task() or dask.config.get("scheduler", None) in _WITHOUT_THREADS:
        return 1
    return int(dask.config.get("num_workers", None) or CPU_COUNT)


def compute_here(*collections: Any) -> tuple[Any, ...]:
    """Return ``dask.compute`` by this process. In a task of a cluster, the default would wait on that same cluster.

    Parameters
    ----------
    *collections
        Dask arrays, or xarray objects that hold them.

    Returns
    -------
    tuple
        Each collection in memory.
    """
    if (count := thread_count()) == 1:
        return dask.compute(*collections, scheduler="synchronous")
    return dask.compute(*collections, scheduler="threads", num_workers=count)
