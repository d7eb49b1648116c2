"""No command writes over a file that it reads."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import satpy_misrcal as misr
import validation


def _is_photometer_file(path: Path) -> bool:
    try:
        validation.read_photometers(path, min_level=1)
    except misr.InputError:
        return False
    return True


def _is_misr_or_ceres(path: Path) -> bool:
    return bool(misr.parse_name(path)) or "SSF" in path.name.upper()


def _is_data_file(path: Path) -> bool:
    return path.suffix.lower() in (*misr.NETCDF_EXTENSIONS, ".hdf", ".zip")


def _configured_coefficients() -> list[Path]:
    import satpy

    chosen = satpy.config.get("misrcal.coefficients", None)
    return [Path(chosen)] if isinstance(chosen, str | Path) and Path(chosen).exists() else []


def refuse_output_among_inputs(arguments: Namespace) -> None:
    """Refuse an output file that any other argument names, or that is read from a folder that it names."""
    output = getattr(arguments, "output", None)
    if output is None or not output.is_file():
        return
    read_from_folders: dict[str, Callable[[Path], bool]] = {
        "files": _is_photometer_file if arguments.command == "plan" else _is_misr_or_ceres,
        "photometers": _is_photometer_file,
    }
    for name, value in vars(arguments).items():
        paths = [path for path in (value if isinstance(value, list) else [value]) if isinstance(path, Path)]
        if name != "output":
            misr.protect_inputs([output], paths, read_from_folders.get(name, _is_data_file))
    misr.protect_inputs([output], _configured_coefficients())
