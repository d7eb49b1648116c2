"""The plugins of one piece of work, and the record of those that take part in it."""

import copy
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Self

import cloudpickle
import pandas as pd
import pluggy

from satpy_misrcal import FileIndex, InputError

from ..ancillary.gridded.catalogue import HEADERS, AncillaryFiles, Catalogue
from ..ancillary.gridded.in_space import OpenFiles
from ..needs import Needs, needs_of, together
from ..provenance.record import PluginRecord
from . import discovery
from .functions import Algorithm, OneFunction, imported_function
from .identity import Identity, digest_of, identify, module_state

LOADING = ("misrcal_observations", "misrcal_ancillary")
SCREENING = ("misrcal_cloud", "misrcal_screen")
ALL_STAGES = LOADING + SCREENING
_checked_on_this_worker: set[PluginRecord] = set()
_states_after_a_run: dict[PluginRecord, str] = {}


def _is_state_of(record: PluginRecord, state: str) -> bool:
    return state in (record.state, _states_after_a_run.get(record))


class _Member(NamedTuple):
    plugin: Any
    version: str | None  # Of an installed plugin.


def _with_their_code(members: dict[str, _Member], modules: set[str]) -> bytes:
    """Plugins pickled with their modules, which a worker may be unable to import, or would find in another state."""
    with ExitStack() as stack:
        for name in sorted(modules & sys.modules.keys() - {"__main__"}):
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(members)


def _named_inputs(plugin: Any) -> dict[str, Any]:
    """The attributes that are set, of those that a plugin's results name themselves, such as a look-up table."""
    return {name: value for name in getattr(plugin, "named_in_results", ()) if (value := getattr(plugin, name))}


def _identity(name: str, member: _Member) -> Identity:
    """What the results name counts for resuming, and is left out of the plugin's record."""
    plugin = member.plugin.function if type(member.plugin) is OneFunction else member.plugin
    with discovery.blaming(name, "its cache_key"):
        identity = identify(name, plugin, member.version)
    if inputs := _named_inputs(plugin):
        bare = copy.copy(plugin)
        vars(bare).update({name: False if value is True else None for name, value in inputs.items()})
        return identity._replace(record=identify(name, bare, member.version).record)
    return identity


def _check_on_worker(identity: Identity, installed: _Member | None) -> None:
    """What a worker imports itself must be what the results will name. Afterwards it may change its state."""
    record = identity.record
    if record in _checked_on_this_worker:
        return
    with discovery.blaming(record.name, "its import on a worker"):
        is_same = all(module_state(name) == state for name, state in identity.imported.items())
    if installed:
        is_same &= _identity(record.name, installed).record == record
    if not is_same:
        raise discovery.PluginError(
            f'On a worker, the plugin "{record.name}" or a module that it imports has other code or other values. '
            "Make them the same there, or run without workers."
        )
    _checked_on_this_worker.add(record)


class PluginSet:
    """The shipped plugin, the other installed ones unless they are left out, and the given ones, by unique names."""

    def __init__(self, given: Iterable[Any] = (), installed: bool = True, index: FileIndex | None = None) -> None:
        self._members: dict[str, _Member] = {}
        self._identities: dict[str, Identity] = {}
        self._is_at_home = True  # On a worker the plugins are copies, which no user can change.
        self._points = [point for point in discovery._installed() if installed or discovery.is_shipped(point)]
        self._load_installed()
        for plugin in given:
            name = getattr(plugin, "__name__", type(plugin).__name__)
            self._add(name, Catalogue(plugin.files, index or HEADERS) if type(plugin) is AncillaryFiles else plugin)

    def _load_installed(self) -> None:
        for point in self._points:
            with discovery.blaming(point.name, "its import"):
                self._add(point.name, point.load(), point.dist.version if point.dist else "unversioned")

    def _add(self, name: str, plugin: Any, version: str | None = None) -> None:
        if any(member.plugin is plugin for member in self._members.values()):
            return
        with discovery.blaming(name, "its declaration"):
            plugin = plugin() if isinstance(plugin, type) else plugin
        count = sum(known.partition(" #")[0] == name for known in self._members)
        self._members[f"{name} #{count + 1}" if count else name] = _Member(plugin, version)

    def __getstate__(self) -> dict[str, Any]:
        given = {name: member for name, member in self._members.items() if member.version is None}
        identities = (self.identity(name) for name in given)
        packed = _with_their_code(given, {module for one in identities if one for module in one.modules})
        return vars(self) | {"_members": packed, "_points": [point.name for point in self._points]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A worker loads the installed plugins itself.
        points = [point for point in discovery._installed() if point.name in state["_points"]]
        vars(self).update(state, _members={}, _points=points, _is_at_home=False)
        self._load_installed()
        for name in set(state["_points"]) - self._members.keys():
            raise discovery.PluginError(f'A worker lacks the plugin "{name}". Install the same on every worker.')
        for name, identity in self._identities.items():
            _check_on_worker(identity, self._members.get(name))
        self._members |= cloudpickle.loads(state["_members"])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _with_catalogues(self, change: Callable[[Catalogue], Catalogue]) -> Self:
        twin = copy.copy(self)
        twin._members = {
            name: _Member(change(member.plugin), None) if isinstance(member.plugin, Catalogue) else member
            for name, member in self._members.items()
        }
        return twin

    def during(self, start: pd.Timestamp, end: pd.Timestamp) -> Self:
        """Return the set with those ancillary files alone that can serve a period."""
        return self._with_catalogues(lambda catalogue: catalogue.during(start, end))

    def reading_through(self, files: OpenFiles) -> Self:
        """Return the set whose ancillary files stay open from run to run, until ``files`` is closed."""
        return self._with_catalogues(lambda catalogue: catalogue.reading_through(files))

    def name_of(self, algorithm: Algorithm) -> str:
        """Return an algorithm's name. A function, or the one that "module:function" names, joins the plugins."""
        if callable(algorithm):
            plugin = OneFunction(algorithm)
        elif not isinstance(algorithm, str):
            raise InputError(f"The algorithm should be a name or a function, not {algorithm!r:.60}.")
        elif ":" in algorithm and algorithm not in discovery.algorithms(self.manager()):
            plugin = imported_function(algorithm)
        else:
            return algorithm
        self._add(plugin.name, plugin)
        return plugin.name

    def given_with(self, hooks: Iterable[str]) -> list[str]:
        """Return the names of the plugins that were given, not installed, and that implement some hooks."""
        return [name for name in self.taking_part(hooks) if self._members[name].version is None]

    def needs(self, hooks: Iterable[str], algorithm: str | None = None) -> Needs:
        """Return what the implementations of some hooks, and an algorithm, need together."""
        manager = self.manager()
        functions = [one.function for hook in hooks for one in getattr(manager.hook, hook).get_hookimpls()]
        functions += [] if algorithm is None else [discovery.algorithms(manager)[algorithm][1]]
        return together(map(needs_of, functions))

    def manager(self, built_in: Any = None, only: Iterable[str] | None = None) -> pluggy.PluginManager:
        """Return a manager with the built-in implementation of a hook, and then the plugins, or ``only`` some."""
        manager = discovery.empty_manager()
        if built_in is not None:
            manager.register(built_in, discovery.BUILT_IN)
        for name in self._members if only is None else only:
            discovery.register(manager, name, self._members[name].plugin)
        return manager

    def taking_part(self, hooks: Iterable[str], algorithm: str | None = None) -> list[str]:
        """Return the names of the plugins that implement some hooks, or that supply an algorithm."""
        manager = self.manager()
        names = {one.plugin_name for hook in hooks for one in getattr(manager.hook, hook).get_hookimpls()}
        if algorithm is not None:
            known = discovery.algorithms(manager)
            if algorithm not in known:
                raise InputError(
                    f'No plugin offers the algorithm "{algorithm}". There are: {", ".join(sorted(known))}.'
                )
            offering = manager.hook.misrcal_algorithms.get_hookimpls()
            names |= {known[algorithm][0], *(one.plugin_name for one in offering if one.wrapper or one.hookwrapper)}
            self._warn_of_unused_inputs(names, algorithm)
        return [name for name in self._members if name in names]

    def _warn_of_unused_inputs(self, used: set[str], algorithm: str) -> None:
        for name in self._members.keys() - used:
            for kind, value in _named_inputs(self._members[name].plugin).items():
                unused = f"The request for {kind}" if value is True else f"The {kind} {value}"
                message = f'{unused} is not used: another plugin runs the algorithm "{algorithm}".'
                warnings.warn(message, stacklevel=2)

    def identity(self, name: str) -> Identity | None:
        """Return a plugin as it was when first asked about. Ancillary files have none: results name the files.

        One that is an installed plugin but for inputs that its results name, such as a table, is recorded as that.
        """
        member = self._members[name]
        if name not in self._identities and not isinstance(member.plugin, Catalogue):
            installed = (item for item in self._members.items() if type(item[1].plugin) is type(member.plugin))
            first, (_, version) = next(installed) if hasattr(member.plugin, "named_in_results") else (name, member)
            self._identities[name] = _identity(first if version else name, _Member(member.plugin, version))
        return self._identities.get(name)

    def _present_state(self, name: str) -> str:
        return _identity(name, self._members[name]).record.state

    @contextmanager
    def unchanged(self, names: Iterable[str]) -> Iterator[None]:
        """Refuse plugins that have been changed since their records were made. What they change in a run is allowed."""
        records = {name: identity.record for name in names if (identity := self.identity(name)) and self._is_at_home}
        for name, record in records.items():
            if not _is_state_of(record, self._present_state(name)):
                raise discovery.PluginError(
                    f'Plugin "{name}" has changed since these lazy data were loaded with it. Load them again. '
                    "If it keeps a cache or a counter, give it a cache_key() that leaves that out."
                )
        try:
            yield
        finally:
            _states_after_a_run.update({record: self._present_state(name) for name, record in records.items()})

    def key(self, name: str) -> str | None:
        """Return a text that changes with anything that a plugin depends on, or None if that cannot be told."""
        identity = self.identity(name)
        return identity.key if identity else digest_of(self._members[name].plugin.key())

    def not_in_record(self, names: Iterable[str], earlier: Iterable[PluginRecord] | None) -> list[str]:
        """Return those of some plugins that a record lacks, in their present state."""

        def is_recorded(identity: Identity | None) -> bool:
            if identity is None:
                return False
            now = identity.record
            alike = (record for record in earlier or () if (record.name, record.code) == (now.name, now.code))
            return any(_is_state_of(record, now.state) for record in alike)

        return [name for name in names if not is_recorded(self.identity(name))]

    def records(self, names: Iterable[str], earlier: Iterable[PluginRecord] | None = None) -> tuple[PluginRecord, ...]:
        """Return the records of some plugins, together with some ``earlier`` ones."""
        identities = filter(None, map(self.identity, self.not_in_record(names, earlier)))
        return tuple(sorted([*(earlier or ()), *(identity.record for identity in identities)], key=str))
