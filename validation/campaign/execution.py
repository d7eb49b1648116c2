"""Running overpasses one after another, or on a dask.distributed cluster."""

import inspect
import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import islice

import cloudpickle

from retrieval_hooks import PluginError, installed_plugins
from satpy_misrcal import InputError

from .coincidences import Outcome, Task

_TASKS_PER_THREAD = 4
_OWN_PACKAGES = ("satpy_misrcal", "retrieval_hooks", "validation", "__main__")


def _attempt(task: Task) -> Outcome | str:
    """An outcome, or the reason why this overpass has none. A faulty plugin would fail on all, and stops the run."""
    try:
        return task.run()
    except PluginError:
        raise
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _packed(task: Task) -> bytes:
    """A task with its plugins' code inside, since a worker may be unable to import them."""
    modules = {
        inspect.getmodule(plugin if inspect.ismodule(plugin) or inspect.isclass(plugin) else type(plugin))
        for plugin in task.plugins
    }
    with ExitStack() as stack:
        for module in modules:
            if module and module.__name__.partition(".")[0] not in _OWN_PACKAGES:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(task)


def _attempt_on_worker(packed: bytes, expected_plugins: dict[str, str]) -> Outcome | str:
    if (here := installed_plugins()) != expected_plugins:
        raise PluginError(f"A worker has the plugins {here}, not {expected_plugins}. Install the same on every worker.")
    return _attempt(cloudpickle.loads(packed))


def run_serially(tasks: Iterable[tuple[str, Task]]) -> Iterator[tuple[str, Task, Outcome | str]]:
    """Yield each key and task with its outcome, or with the reason why it has none."""
    for key, task in tasks:
        yield key, task, _attempt(task)


def run_on_cluster(
    tasks: Iterable[tuple[str, Task]], workers: int | None, scheduler: str | None
) -> Iterator[tuple[str, Task, Outcome | str]]:
    """Yield what :func:`run_serially` does, in the order of finishing, from a new local cluster or a running one."""
    from distributed import Client, KilledWorker, LocalCluster, as_completed

    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"The scheduler {scheduler} cannot be reached: {error}") from None
        waiting, running, plugins = iter(tasks), {}, installed_plugins()
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            # A whole mission's tasks at once would swamp the scheduler.
            for key, task in islice(waiting, count):
                future = client.submit(_attempt_on_worker, _packed(task), plugins, pure=False)
                running[future] = key, task
                finished.add(future)

        submit(_TASKS_PER_THREAD * max(sum(client.nthreads().values()), 16))
        for future in finished:
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = "Every worker that tried it died, perhaps for want of memory."
            yield *running.pop(future), outcome
            submit(1)
