"""What a MISR file's name says, and which files belong together."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from ..errors import InputError
from ..instrument import CAMERAS

RADIANCE_PRODUCTS = ("ELLIPSOID", "TERRAIN")
PRODUCTS = (*RADIANCE_PRODUCTS, "GMP", "AGP", "RCCM")
ADVICE = "Download MISR Level 1B2 ellipsoid radiance (MI1B2E) as HDF-EOS, with its GMP and AGP files."

_NAME = re.compile(
    r"MISR_(?:AM1_)?(?:GRP_|GP_)?(?P<product>(?!MISR_)(?:(?!MISR_)\w)+?)(?:_(?:GM|LM))?_P(?P<path>\d{3})"
    rf"(?:_O(?P<orbit>\d{{6}}))?(?:_(?P<camera>{'|'.join(CAMERAS)})(?=[_.]))?[^/]*\.(?P<suffix>hdf|nc)$",
    re.IGNORECASE,
)
_SUBSET = re.compile(r"[._]b(\d{1,3})-(\d{1,3})(?=[._])")


@dataclass(frozen=True)
class FileName:
    """The parts of a MISR file name. An AGP file has no orbit; GMP and AGP files have no camera."""

    product: str
    path: int
    orbit: int | None
    camera: str | None
    is_netcdf: bool

    @property
    def is_level1(self) -> bool:
        """Whether the reader takes it."""
        needs_camera = self.product in (*RADIANCE_PRODUCTS, "RCCM")
        complete = needs_camera == bool(self.camera) and (self.product == "AGP") == (self.orbit is None)
        return self.product in PRODUCTS and complete and not self.is_netcdf


def parse_name(file: Any) -> FileName | None:
    """Return what a file's name says, or None if it is not a MISR name. Prefixes and subset marks are ignored."""
    found = _NAME.search(PurePath(str(file)).name)
    if not found:
        return None
    return FileName(
        found["product"].upper(),
        int(found["path"]),
        int(found["orbit"]) if found["orbit"] else None,
        found["camera"].capitalize() if found["camera"] else None,
        found["suffix"].lower() == "nc",
    )


def named_blocks(file: Any) -> range | None:
    """Return the blocks that the name of a subset gives, as in ``….b060-061.f49e0896e.hdf``."""
    found = _SUBSET.search(PurePath(str(file)).name)
    return range(int(found[1]), int(found[2]) + 1) if found else None


def level1_name(file: Any) -> FileName:
    """Return the name of a file that the reader takes, or say what the file is."""
    name, shown = parse_name(file), PurePath(str(file)).name
    if name is None:
        raise InputError(f"{shown} is not named like a MISR L1B2, GMP, AGP or RCCM file. {ADVICE}")
    if name.is_netcdf and name.product in PRODUCTS:
        raise InputError(f"{shown} is the netCDF-4 edition of MISR Level 1, which is not supported. {ADVICE}")
    if not name.is_level1:
        raise InputError(f"{shown} is MISR's {name.product} product, not L1B2, GMP, AGP or RCCM. {ADVICE}")
    return name


def list_files(files: Any, suffixes: tuple[str, ...] | None = None) -> tuple[list[Any], list[Path]]:
    """Return the files that one path or many name, and apart from them those found inside named folders."""
    named: list[Any] = []
    found: list[Path] = []
    for file in [files] if isinstance(files, str | os.PathLike) else files:
        if getattr(file, "fs", None) is not None:
            named.append(file)
        elif Path(file).is_dir():
            inside = (path for path in sorted(Path(file).rglob("*")) if path.is_file())
            visible = (path for path in inside if not any(part[0] == "." for part in path.relative_to(file).parts))
            found += (path for path in visible if suffixes is None or path.suffix.lower() in suffixes)
        elif Path(file).exists():
            named.append(Path(file))
        else:
            raise InputError(f"{file} does not exist.")
    return list(dict.fromkeys(named)), list(dict.fromkeys(found))


def level1_files(files: Any) -> list[Any]:
    """Return the named files, which must all be Level 1, and the Level 1 files inside named folders."""
    files = [files] if isinstance(files, str | os.PathLike) else list(files)
    named, found = list_files(files)
    for file in named:
        level1_name(file)
    chosen = named + [file for file in found if (name := parse_name(file)) and name.is_level1]
    if not chosen:
        for file in filter(parse_name, found):
            level1_name(file)
        raise InputError(f"No MISR Level 1 file is in {', '.join(map(str, files)) or 'an empty list'}. {ADVICE}")
    return chosen


def _surfaces_for(files: list[Any], surfaces: dict[range | None, list[Any]]) -> list[Any]:
    """Those of a path's AGP files that can hold an orbit's blocks, going by their names; all, if none can."""
    spans = {named_blocks(file) for file in files}
    needed = {block for span in spans for block in span or ()}
    useful = [span for span in surfaces if span is None or None in spans or needed.intersection(span)]
    return [file for span in useful or surfaces for file in surfaces[span]]


def group_by_orbit(files: Iterable[Any]) -> dict[tuple[int, int | None], list[Any]]:
    """Return Level 1 files by (path, orbit). An AGP file joins the orbits of its path, or stands alone."""
    groups: dict[tuple[int, int | None], list[Any]] = {}
    surfaces: dict[int, dict[range | None, list[Any]]] = {}
    names = {file: level1_name(file) for file in files}
    for file, name in sorted(names.items(), key=lambda item: (item[1].orbit or 0, str(item[0]))):
        if name.orbit is None:
            surfaces.setdefault(name.path, {}).setdefault(named_blocks(file), []).append(file)
        else:
            groups.setdefault((name.path, name.orbit), []).append(file)
    for path in sorted(surfaces.keys() - {path for path, _ in groups}):
        groups[path, None] = []
    return {key: own + _surfaces_for(own, surfaces.get(key[0], {})) for key, own in groups.items()}
