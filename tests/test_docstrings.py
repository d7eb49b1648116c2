"""Every public name describes its parameters, and every example in a docstring runs."""

import doctest
import importlib
import inspect
import re
from collections import Counter
from enum import Enum
from pathlib import Path

import pytest

from retrieval_hooks import Provenance
from satpy_misrcal import Coefficients, Settings

ROOT = Path(__file__).parents[1]
PACKAGES = ["satpy_misrcal", "retrieval_hooks", "validation", "misrcal"]
SOURCES = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py") if not path.name.startswith("__")]
PUBLIC = [
    *("satpy_misrcal", "satpy_misrcal.radiometry", "retrieval_hooks", "retrieval_hooks.dark_water"),
    *("retrieval_hooks.land", "validation", "validation.crosscal", "validation.simulation"),
]


def callables(package):
    for thing in (getattr(package, name) for name in package.__all__):
        if inspect.isclass(thing):
            names = [name for one in thing.__mro__ if one.__module__.split(".")[0] in PACKAGES for name in vars(one)]
            methods = (getattr(thing, name) for name in names if not name.startswith(("_", "model_")))
            yield from (one for one in methods if inspect.isfunction(inspect.unwrap(one)) or inspect.ismethod(one))
            # Settings and records are described by their keys, and coefficients are made by load_coefficients.
            if not issubclass(thing, Settings | Coefficients | Exception | Enum | Provenance):
                yield thing
        elif inspect.isfunction(thing):
            yield thing


@pytest.mark.parametrize("package", PUBLIC)
def test_public_names_describe_their_parameters(package):
    for thing in callables(importlib.import_module(package)):
        section = inspect.getdoc(thing).partition("Parameters\n---")[2]
        described = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", section))))
        assert set(inspect.signature(thing).parameters) - {"self"} <= described, thing


@pytest.mark.parametrize("path", [path for path in SOURCES if ">>>" in path.read_text("utf-8")], ids=lambda p: p.name)
def test_examples_run(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_no_two_modules_have_one_name():
    assert [name for name, count in Counter(path.name for path in SOURCES).items() if count > 1] == []
