"""What the commands share: reading their options, and showing their progress and their output."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

import retrieval_hooks as hooks
import satpy_misrcal as misr
from retrieval_hooks import land

progress = partial(tqdm, disable=None, leave=False, delay=1)  # Shown only on a terminal.
ANCILLARY_VALUES = ("wind_speed", "ozone", "pressure", "water_vapour")


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Return those of some options that were given, by their names."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def plugins_of(arguments: Namespace) -> list[Any]:
    """Return the plugins that ``--ancillary``, ``--table`` and ``--details`` stand for."""
    plugins: list[Any] = [hooks.AncillaryFiles(arguments.ancillary)] if arguments.ancillary else []
    chosen = given(arguments, "table", "details")
    return plugins + ([land.shipped_plugin(getattr(arguments, "algorithm", None), **chosen)] if chosen else [])


def retrieval_options(arguments: Namespace) -> dict[str, Any]:
    """Return the keyword arguments that all retrievals take."""
    chosen = given(arguments, *ANCILLARY_VALUES, "coefficients", "algorithm")
    plugins = {"plugins": plugins_of(arguments), "installed_plugins": not arguments.no_plugins}
    return chosen | plugins | {"corrected": not arguments.no_correction}


def orbit_of(arguments: Namespace, files: list[Path] | None = None) -> misr.Orbit:
    """Return the orbit of the files, in the chosen blocks."""
    return misr.Orbit(files or arguments.files, arguments.blocks)


def as_typed(arguments: Namespace, *names: str) -> str:
    """Return those of some options that were given, as they are typed."""
    return ", ".join(
        f"--{name.replace('_', '-')}" for name, value in given(arguments, *names).items() if value is not False
    )


def report_output(output: Path, simulated: bool, what: str = "") -> None:
    """Say what was written, and whether it is from simulated data."""
    print(f"Wrote {output}{what and ': ' + what}{' (from SIMULATED data)' if simulated else ''}.")
