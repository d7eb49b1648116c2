"""``misrcal info``."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import retrieval_hooks as hooks
import satpy_misrcal as misr
import validation
from satpy_misrcal import InputError


def _about_orbit(files: list[Path]) -> Iterator[str]:
    orbit = misr.Orbit(files)
    name = f"Orbit {orbit.number}, path" if orbit.number else "Path"
    blocks = orbit.provenance()["blocks"]
    yield f"{name} {orbit.grid.path}, blocks {blocks}" + (", SIMULATED" if orbit.simulated else "")
    if orbit.number:
        start, end = orbit.times()[[0, -1]].tolist()
        yield f"  At nadir: {start:%Y-%m-%d %H:%M:%S} to {end:%H:%M:%S} UTC"
    sizes = orbit.resolutions()
    for camera in orbit.cameras:
        bands = ", ".join(f"{band} {size} m" for (file_camera, band), size in sizes.items() if file_camera == camera)
        yield f"  {camera}: {bands}" + (", cloud mask" if orbit.has("RCCM", camera) else "")
        if record := orbit.applied_corrections.get(camera):
            yield f"    CORRECTED: {record}; clipped samples: {sum(record.clipped.values())}"
    parts = {"GMP": orbit.has("GMP"), "AGP": orbit.has("AGP")} | {
        camera: camera in orbit.cameras for camera in misr.CAMERAS
    }
    for label, wanted in (("Present", True), ("Missing", False)):
        if names := [name for name, present in parts.items() if present == wanted]:
            yield f"  {label}: {' '.join(names)}"


def _indented(text: str) -> list[str]:
    return [f"  {line}" for line in text.splitlines()]


def _readings(path: Path) -> tuple[Any, str]:
    try:
        return validation.read_photometers(path, min_level=1.0), "readings"
    except InputError:
        with suppress(InputError):
            return validation.read_inversions(path, min_level=1.0), "retrievals of aerosol type"
        raise


def _about_photometers(path: Path) -> list[str]:
    readings, kind = _readings(path)
    levels = ", ".join(f"{level:.1f}" for level in sorted(readings["level"].dropna().unique()))
    time = readings["time"]
    summary = (
        f"{path.name}: {len(readings)} {'SIMULATED ' if readings.attrs['simulated'] else ''}"
        f"{' and '.join(readings['network'].unique())} {kind}, {time.min():%Y-%m-%d} to {time.max():%Y-%m-%d}; "
        f"level {levels or 'unknown'}; sites: {readings['site'].nunique()}"
    )
    return [summary, *_indented(validation.describe_photometers(path))]


def _about_ancillary(path: Path) -> list[str]:
    return [f"{path.name}: ancillary data", *_indented(hooks.AncillaryFiles(path).describe())]


def _about_netcdf(path: Path, is_level2: bool) -> list[str]:
    with suppress(InputError):
        return _about_photometers(path)
    with suppress(InputError), misr.open_netcdf(path) as file:
        if kind := "standard Level 2 aerosol" if is_level2 else file.attrs.get("misrcal_product"):
            keys = ("orbit", "blocks", "format_version", "corrections", "coefficient_set", "comment")
            return [
                f"{path.name}: " + ", ".join([kind, *(f"{key} {file.attrs[key]}" for key in keys if key in file.attrs)])
            ]
    try:
        return _about_ancillary(path)
    except InputError as error:
        with misr.open_netcdf(path):  # A damaged file is refused.
            return [f"{path.name}: netCDF from other software", f"  Not read: {error}"]


def _other(path: Path) -> list[str]:
    name = misr.parse_name(path)
    if path.suffix.lower() in misr.NETCDF_EXTENSIONS and (not name or name.product == "AS_AEROSOL"):
        return _about_netcdf(path, is_level2=bool(name))
    if name or path.suffix.lower() == ".hdf":
        misr.Orbit(path)  # Says what it is, and what to download.
        return []
    try:
        return _about_photometers(path)
    except InputError:
        with suppress(InputError):  # Such as a zip of netCDF files.
            return _about_ancillary(path)
        raise


def _describe(files: list[Path]) -> Iterator[str]:
    """Yield lines about each orbit and each other file. What a folder holds of no known kind is only named."""
    named, in_folders = misr.list_files(files)
    level1 = [path for path in named + in_folders if (name := misr.parse_name(path)) and name.is_level1]
    lines = [line for group in misr.group_by_orbit(level1).values() for line in _about_orbit(group)]
    if left_out := misr.netcdf_left_out(named + in_folders):
        lines.append(left_out)
        named, in_folders = (
            [path for path in listed if not misr.netcdf_left_out([path])] for listed in (named, in_folders)
        )
    lines += [line for path in named if path not in level1 for line in _other(path)]
    unread = []
    for path in in_folders:
        try:
            lines += [] if path in level1 else _other(path)
        except InputError:
            unread.append(path.name)
    if files and not lines:
        raise InputError(f"{files[0]} holds no MISR or photometer file, and no ancillary one.")
    yield from lines
    if unread:
        yield f"Not read: {', '.join(unread[:20])}{', …' * bool(unread[20:])}. Name one to learn why."


def run(arguments: Namespace) -> None:
    """Describe files and plugins."""
    lines = list(_describe(arguments.files))
    print(*lines, "Plugins", *(f"  {name}: {offer}" for name, offer in hooks.installed_plugins().items()), sep="\n")
