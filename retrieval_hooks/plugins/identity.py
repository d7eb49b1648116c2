"""What a plugin is: digests of its source files and of its pickled state."""

import hashlib
import importlib.util
import inspect
import io
import os
import pickle
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial
from importlib.metadata import packages_distributions, version
from itertools import islice
from modulefinder import ModuleFinder
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, NoneType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pandas as pd
from dask.tokenize import TokenizationError, tokenize

from satpy_misrcal import file_digest, file_stamp

from ..provenance.record import PluginRecord

OUR_PACKAGES = ("satpy_misrcal", "retrieval_hooks", "validation")
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_CODE_SUFFIXES = (".py", ".so", ".pyd")
_MOST_FILES = 100_000
_PLAIN = (NoneType, int, float, complex, bytes, list, tuple, dict, partial, MethodType)
_loaded_digests: dict[str, tuple[Any, str]] = {}
_distributions = cache(packages_distributions)


class Identity(NamedTuple):
    """A plugin as results record it, and a key that changes with all that it depends on, or None if in doubt."""

    record: PluginRecord
    key: str | None
    modules: tuple[str, ...]  # Those that are the plugin's code, and no library.
    imported: dict[str, str]  # Those that its functions import as they run, with the digests of their states.


def digest_of(parts: Iterable[object]) -> str:
    """Return a short digest of some values' text."""
    return hashlib.sha256("\n".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]


def _files_below(folder: Path) -> list[Path]:
    inside = islice(folder.rglob("*"), _MOST_FILES)
    visible = (path for path in inside if not any(part.startswith((".", "__pycache__")) for part in path.parts[-2:]))
    return sorted(path for path in visible if path.is_file())


def _package_files(module: ModuleType) -> list[Path]:
    """The file of a module, or those of the whole package that it is part of."""
    file = Path(getattr(module, "__file__", None) or "")
    if not file.is_file() or module.__name__ == "__main__":
        return []
    folders = file.parents[: module.__name__.count(".") + (file.stem == "__init__")]
    packages = [folder for folder in folders if (folder / "__init__.py").is_file()]
    return _files_below(packages[-1]) if packages else [file]


def source_digest(module: ModuleType) -> str:
    """Return a digest of the code files of a module's package. An edit counts once the module is loaded again."""
    spec, digest = _loaded_digests.get(module.__name__, (None, ""))
    if spec is None or spec is not module.__spec__:
        digest = digest_of(file_digest(path) for path in _package_files(module) if path.suffix in _CODE_SUFFIXES)
        _loaded_digests[module.__name__] = module.__spec__, digest
    return digest


def _is_installed(package: str, file: str | None) -> bool:
    is_in_a_library = bool(file and (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in Path(file).parts))
    return is_in_a_library or package in sys.stdlib_module_names


def _version_of(package: str) -> str:
    module = sys.modules.get(package)
    if package in OUR_PACKAGES:
        return version("satpy-misrcal")
    if isinstance(declared := getattr(module, "__version__", None), str):
        return declared
    names = _is_installed(package, getattr(module, "__file__", None)) and _distributions().get(package)
    return version(names[0]) if names else "unversioned"


@lru_cache(maxsize=1024)
def _names_read(code: CodeType, names: tuple[str, ...]) -> list[str]:
    """Cloudpickle keeps those globals alone that a function reads, so an empty twin shows which they are."""
    twin = FunctionType(code, dict.fromkeys(names), closure=tuple(CellType() for _ in code.co_freevars))
    return sorted(cloudpickle.loads(cloudpickle.dumps(twin)).__globals__.keys() & set(names))


def _globals_read(function: FunctionType) -> dict[str, Any]:
    read = _names_read(function.__code__, tuple(name for name in function.__globals__ if name != "__builtins__"))
    return {name: function.__globals__[name] for name in read if not name.startswith("__")}


def _texts_in(value: Any) -> list[Any]:
    """Those of an array or a table, which may name files."""
    if (
        not isinstance(value, np.ndarray | pd.DataFrame | pd.Series | pd.Index)
        or np.asarray(value).dtype.kind not in "OU"
    ):
        return []
    return [cell for cell in np.ravel(value).tolist() if isinstance(cell, str | os.PathLike)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested(constant) if isinstance(constant, CodeType) else ()


class _State(pickle.Pickler):
    """Pickles a plugin alike in every process: its functions, classes and modules by value, and libraries by name."""

    def __init__(self, home: ModuleType | None) -> None:
        self._stream = io.BytesIO()
        super().__init__(self._stream, protocol=5)
        self.package = home.__name__.partition(".")[0] if home else ""
        self._folders = [Path(), *(Path(file).parent for file in [getattr(home, "__file__", None)] if file)]
        self._definitions: dict[int, Any] = {}
        self.modules: dict[str, ModuleType] = {}
        self.imported: set[str] = set()
        self.compiled: list[object] = []  # It stands for the source of a script's or a notebook's functions.
        self.stamps: list[str] = []  # Of the libraries and the files, for the key alone.
        self.is_comparable = True

    def digest(self, value: Any) -> str:
        try:
            self.dump(value)
        except Exception:  # An object's own way of pickling may raise anything.
            self.is_comparable = False
        return digest_of([self._stream.getvalue().hex()])

    def persistent_id(self, value: Any) -> Any:
        """Return what is pickled in place of a value, or None for the value itself."""
        if isinstance(value, str | os.PathLike):
            return self._file_digests(value) or os.fsencode(value)
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, ModuleType | type | FunctionType):
            return self._definition(value)
        kind = type(value).__module__
        if isinstance(value, _PLAIN) or kind.partition(".")[0] in OUR_PACKAGES or self._follows(kind):
            return None
        wrapped = (getattr(value, name, None) for name in ("__wrapped__", "fget", "func"))
        if function := next(filter(callable, wrapped), None):  # Of a static method, a property, a cache or a kernel.
            return [function]
        try:
            return [tokenize(value, ensure_deterministic=True).encode(), _texts_in(value)]
        except TokenizationError:
            self.is_comparable = False
            return [type(value)]

    def _file_digests(self, name: str | os.PathLike[str]) -> list[bytes]:
        """A path, or a text with a suffix or a separator, may name a file in the working folder or the plugin's."""
        is_path = not isinstance(name, str) or os.sep in name
        digests = []
        for folder in self._folders if is_path or "." in str(name) or str(name).startswith("$") else ():
            with suppress(OSError, ValueError, RuntimeError):
                path = folder / Path(os.path.expandvars(name)).expanduser()
                if path.is_file() and path.suffix != ".log":
                    self.stamps.append(file_stamp(path))
                    digests.append(file_digest(path))
                elif "*" in path.name and path.suffix != ".log":
                    self.stamps += map(file_stamp, path.parent.glob(path.name))
                elif is_path and Path(name).name and path.is_dir():
                    self.stamps += (file_stamp(file) for file in _files_below(path) if file.suffix != ".log")
        return [digest.encode() for digest in dict.fromkeys(digests)]

    def _is_library(self, package: str, file: str | None) -> bool:
        return package in OUR_PACKAGES or (package != self.package and _is_installed(package, file))

    def _follows(self, name: str | None) -> bool:
        """Note a module, and return whether it is the plugin's code."""
        if module := sys.modules.get(name or ""):
            package = module.__name__.partition(".")[0]
            if self._is_library(package, getattr(module, "__file__", None)):
                self.stamps.append(f"{package} {getattr(sys.modules.get(package), '__version__', '')}")
                return False
            self.modules[module.__name__] = module
        return True

    def _definition(self, value: Any) -> list[Any]:
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        is_new = id(value) not in self._definitions
        self._definitions[id(value)] = value  # Kept, so that its id is not used again.
        if not (is_new and self._follows(getattr(value, "__globals__", {}).get("__name__", module))):
            return [value.__name__, vars(value).get("__wrapped__") if is_new else None]
        if not isinstance(value, FunctionType):
            members = vars(value).items()
            hidden = ("__", "_abc", "@")
            kept = [member for name, member in members if inspect.isfunction(member) or not name.startswith(hidden)]
            return [kept, getattr(value, "__bases__", ())]
        state: list[Any] = [value.__defaults__, value.__kwdefaults__, vars(value), _globals_read(value)]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # The cell is empty.
                state.append(cell.cell_contents)
        for code in _nested(value.__code__):
            self.compiled += [code.co_code, code.co_names]
            state += (constant for constant in code.co_consts if not isinstance(constant, CodeType))
            state += self._imports(code, value.__globals__.get("__package__"))
        return state

    def _imports(self, code: CodeType, parent: str | None) -> Iterator[ModuleType]:
        """The modules that a function imports as it runs, libraries apart."""
        for kind, arguments in ModuleFinder().scan_opcodes(code):  # type: ignore[attr-defined]
            *level, members, name = (0, None, "") if kind == "store" else arguments
            for suffix in ["", *(f".{member}" for member in members or ())]:
                with suppress(Exception):  # If a module cannot be imported, the plugin will say so when it runs.
                    base = importlib.util.resolve_name("." * sum(level) + name, parent)
                    spec = importlib.util.find_spec(base.partition(".")[0])
                    if spec and not self._is_library(spec.name, spec.origin):
                        yield importlib.import_module(base + suffix)
                        self.imported.add(base + suffix)


def module_state(name: str) -> str:
    """Return a digest of a module's code and variables."""
    module = importlib.import_module(name)
    return digest_of([source_digest(module), _State(module).digest(module)])


def identify(name: str, plugin: Any, installed_version: str | None = None) -> Identity:
    """Return a plugin's identity.

    Its code is that of its package, and of the modules outside the installed libraries that it uses. Its state is what
    its ``cache_key()`` returns, or else its attributes and the variables that its functions read. A file that the state
    names counts with its content, unless it ends in ``.log``.
    """
    author = plugin.func if isinstance(plugin, partial) else plugin
    home = inspect.getmodule(author if inspect.ismodule(author) or inspect.isroutine(author) else type(author))
    whole = state = _State(home)
    state_digest = whole.digest(plugin)
    if hasattr(plugin, "cache_key"):
        state = _State(home)
        state_digest = state.digest(declared := plugin.cache_key())
        state.is_comparable &= declared is not None
    files = {module: _package_files(module) for module in [*whole.modules.values(), *filter(None, [home])]}
    sources = sorted({source_digest(module) for module, paths in files.items() if paths})
    is_named = "<" not in getattr(author, "__qualname__", "")  # A module may hold many lambdas.
    code = digest_of(sources if home and files[home] and is_named else [*sources, *whole.compiled])
    record = PluginRecord(
        name=name, version=installed_version or _version_of(whole.package), code=code, state=state_digest
    )
    data_files = [file_stamp(path) for paths in files.values() for path in paths if path.suffix not in _CODE_SUFFIXES]
    key = digest_of([record, *whole.compiled, *sorted({*state.stamps, *data_files})])
    imported = {module: module_state(module) for module in sorted(whole.imported)}
    return Identity(record, key if state.is_comparable else None, tuple(whole.modules), imported)
