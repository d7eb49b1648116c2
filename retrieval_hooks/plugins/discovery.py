"""Finding plugins and calling them so that a fault names its author."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from satpy_misrcal import InputError

from .. import hooks
from .identity import identify

BUILT_IN = "built-in"


class PluginError(InputError):
    """A plugin broke its contract. The message names the plugin and what it got wrong."""


@contextmanager
def blaming(plugin: str, task: str) -> Iterator[None]:
    """Name the plugin in any error that it raises."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise PluginError(f'Plugin "{plugin}" failed in {task}: {type(error).__name__}: {error}') from error


def is_shipped(point: EntryPoint) -> bool:
    """Return whether an entry point is the shipped retrieval."""
    return point.value.startswith("retrieval_hooks.")


@cache
def _installed() -> tuple[EntryPoint, ...]:
    # The shipped plugin is registered first, so that any other goes before it.
    return tuple(sorted(entry_points(group=hooks.PROJECT), key=lambda point: (not is_shipped(point), point.name)))


def register(manager: pluggy.PluginManager, name: str, plugin: Any) -> None:
    """Add a plugin to a manager, or say what is wrong with its declaration."""
    with blaming(name, "its declaration"):
        plugin = plugin() if isinstance(plugin, type) else plugin
        manager.register(plugin, name)
        manager.check_pending()
    if not manager.get_hookcallers(plugin):
        raise PluginError(f'Plugin "{name}" implements no hook. Mark its functions with @hookimpl.')


def empty_manager() -> pluggy.PluginManager:
    """Return a manager that knows the hooks."""
    manager = pluggy.PluginManager(hooks.PROJECT)
    manager.add_hookspecs(hooks)
    return manager


def _is_wrapper(implementation: pluggy.HookImpl) -> bool:
    return implementation.wrapper or implementation.hookwrapper


def answers(
    manager: pluggy.PluginManager, hook_name: str, check: Callable[[Any], Any], **arguments: Any
) -> list[tuple[str, Any]]:
    """Call a hook and return each (plugin, checked answer). ``check`` raises ValueError to say what is wrong.

    pluggy returns answers without their authors. So the hook is called with its wrappers alone, and every other
    implementation joins through ``call_extra``, inside a function that knows whose it is.
    """
    authored: list[tuple[str, Any]] = []

    def checked(plugin: str, answer: Any) -> Any:
        try:
            return check(answer)
        except ValueError as error:
            raise PluginError(f'Plugin "{plugin}" broke the contract of {hook_name}: {error}.') from None

    def watched(implementation: pluggy.HookImpl) -> Callable[[], Any]:
        plugin = implementation.plugin_name

        def call() -> Any:
            with nullcontext() if plugin == BUILT_IN else blaming(plugin, hook_name):
                answer = implementation.function(*(arguments[name] for name in implementation.argnames))
            if answer is not None:
                answer = checked(plugin, answer)
                authored.append((plugin, answer))
            return answer

        return call

    implementations = getattr(manager.hook, hook_name).get_hookimpls()
    wrapping = dict.fromkeys(one.plugin_name for one in implementations if _is_wrapper(one))
    plain = [one for one in implementations if one.plugin_name not in wrapping]
    hook = manager.subset_hook_caller(hook_name, [one.plugin for one in plain])
    wrappers = " or ".join(wrapping)
    with blaming(wrappers, hook_name) if wrappers else nullcontext():
        result = hook.call_extra([watched(one) for one in plain], arguments)
    if not wrappers:
        return authored
    results = [result] if hook.spec and hook.spec.opts["firstresult"] else result
    if not isinstance(results, list):
        raise PluginError(f'Plugin "{wrappers}" broke the contract of {hook_name}: a wrapper should return a list.')
    authors = {id(answer): plugin for plugin, answer in authored}
    return [(authors.get(id(answer), wrappers), checked(wrappers, answer)) for answer in results]


def _check_algorithms(answer: Any) -> dict[str, Any]:
    if not isinstance(answer, dict) or not all(isinstance(k, str) and callable(v) for k, v in answer.items()):
        raise ValueError(f"it returned {answer!r:.60}, not {{name: function}}")
    return answer


def algorithms(manager: pluggy.PluginManager) -> dict[str, tuple[str, Callable[..., Any]]]:
    """Return each algorithm's plugin and function, by its name."""
    offered = answers(manager, "misrcal_algorithms", _check_algorithms)
    return {name: (plugin, function) for plugin, some in reversed(offered) for name, function in some.items()}


def installed_plugins() -> dict[str, str]:
    """Return what each plugin in the ``misrcal`` entry-point group offers, or what is wrong with it."""
    described = {}
    for point in _installed():
        manager = empty_manager()
        try:
            with blaming(point.name, "its import"):
                register(manager, point.name, point.load())
            names = [hook.name for hook in manager.get_hookcallers(manager.get_plugin(point.name)) or []]
            offers = [", ".join(names), *(f'algorithm "{name}"' for name in algorithms(manager))]
            origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.value
            code = identify(point.name, manager.get_plugin(point.name)).record.code
            described[point.name] = f"{'; '.join(offers)} ({origin}), code {code}"
        except PluginError as error:
            described[point.name] = f"BROKEN. {error}"
    return described
