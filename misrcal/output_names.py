"""An output's extension is obeyed or refused, before any work is done."""

from argparse import Namespace

import satpy_misrcal as misr

_FILES = {"export": (".sdat", ".sdata", ".dat", ".txt"), "fit": (".toml",), "plan": (".csv", ".txt")}
_NETCDF = ("footprints", "grid", "table")
_FOLDERS = ("check", "demo", "download", "impact", "tables", "validate")


def refuse_misleading_name(arguments: Namespace) -> None:
    """Refuse a name that promises another format. ``correct``, ``retrieve`` and ``quicklook`` choose among several."""
    command = arguments.command
    if (output := getattr(arguments, "output", None)) is None:
        return
    if command in _FOLDERS or getattr(arguments, "segments", False):
        misr.check_folder_name(output)
    elif command in _FILES:
        misr.check_extension(output, _FILES[command], strict=True)
    elif command in _NETCDF:
        misr.check_extension(output, strict=True)
