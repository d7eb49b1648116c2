"""What a MISR file's name says, and which files belong together."""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import filterfalse
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..instrument import CAMERAS
from .address import Address, as_list, file_name, located

RADIANCE_PRODUCTS = ("ELLIPSOID", "TERRAIN")
PRODUCTS = (*RADIANCE_PRODUCTS, "GMP", "AGP", "RCCM")
ADVICE = "Download MISR Level 1B2 ellipsoid radiance (MI1B2E) as HDF-EOS, with its GMP and AGP files."

_NAME = re.compile(
    r"MISR_(?:AM1_)?(?:GRP_|GP_)?(?P<product>(?!MISR_)(?:(?!MISR_)\w)+?)(?:_(?:GM|LM))?_P(?P<path>\d{3})"
    rf"(?:_O(?P<orbit>\d{{6}}))?(?:_(?P<camera>{'|'.join(CAMERAS)})(?=[_.]))?[^/]*\.(?P<suffix>hdf|nc4?)$",
    re.IGNORECASE,
)
_VERSION = re.compile(r"_P\d{3}(?:_O\d{6})?(?:_[A-Z]{2})?(?:_SITE_\w+?)?_(?:F\d\d_)?(\d{2,4})(?=[._ ])", re.IGNORECASE)
_COMPANION = re.compile(r"\.(xml|met|md5|sha256|cmr\.json)$", re.IGNORECASE)  # Archives send them beside each file.
_FIRST_ORBIT_WITHOUT_HDF = 121388
_SUBSET = re.compile(r"[._]b(\d{1,3})-(\d{1,3})(?=[._])")
_SUBSET_MARK = re.compile(r"[._]b\d{1,3}-\d{1,3}(\.[0-9a-f]+(?=\.))?(?=[._])")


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
    """Return what a file's name says, or None if it is not a MISR name. Prefixes and subset marks are ignored.

    Parameters
    ----------
    file
        A file's name or path.

    Returns
    -------
    FileName or None
        It has ``product``, ``path``, ``orbit`` and ``camera``.

    Examples
    --------
    >>> parse_name("MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_AN_F03_0024.hdf").orbit
    30300
    """
    name = file_name(file)
    parts = _NAME.search(re.sub("(?i)_FIRSTLOOK", "", name) if "RCCM" in name.upper() else name)
    if not parts:
        return None
    return FileName(
        parts["product"].upper(),
        int(parts["path"]),
        int(parts["orbit"]) if parts["orbit"] else None,
        parts["camera"].capitalize() if parts["camera"] else None,
        parts["suffix"].lower() != "hdf",
    )


def product_version(file: Any) -> int | None:
    """Return the version in a MISR file's name: 24 for ``…_F03_0024.hdf``.

    Parameters
    ----------
    file
        A file's name or path.

    Returns
    -------
    int or None
        None if the name has none.
    """
    version = _VERSION.search(file_name(file))
    return int(version[1]) if version else None


def is_firstlook(file: Any) -> bool:
    """Return whether a file is a preliminary one, which the final product replaces."""
    return "FIRSTLOOK" in file_name(file).upper()


def _is_netcdf_level1(file: Any) -> bool:
    name = parse_name(file)
    return name is not None and name.is_netcdf and name.product in PRODUCTS


def _netcdf_advice(files: list[Any]) -> str:
    orbits = {name.orbit or 0 for name in map(parse_name, files) if name}
    late = f"Orbits from {_FIRST_ORBIT_WITHOUT_HDF} (14 October 2022) exist in no other form, and cannot be used."
    early = "NASA also has HDF-EOS files, such as version 3 of MI1B2E, for orbits up to 10 October 2022."
    return " ".join(sorted({late if orbit >= _FIRST_ORBIT_WITHOUT_HDF else early for orbit in orbits}))


def netcdf_left_out(files: Iterable[Any]) -> str | None:
    """Return words that count and name the netCDF-4 Level 1 files among some, if there are any.

    Parameters
    ----------
    files
        Names or paths.

    Returns
    -------
    str or None
        For a warning or an error.
    """
    left_out = list(filter(_is_netcdf_level1, files))
    if not left_out:
        return None
    names = ", ".join(file_name(file) for file in left_out[:3]) + (", …" if left_out[3:] else "")
    orbits = sorted({name.orbit for name in map(parse_name, left_out) if name and name.orbit})
    listed = ", ".join(map(str, orbits[:20])) + (f" and {len(orbits) - 20} more" if orbits[20:] else "")
    return (
        f"Files left out, as the netCDF-4 edition of MISR Level 1 is not supported: {len(left_out)} ({names})"
        f"{listed and f', of orbits {listed}'}. {_netcdf_advice(left_out)}"
    )


def whole_name(name: str) -> str:
    """Return the name of the granule that a subset is from, or the same name if it is not a subset's."""
    return _SUBSET_MARK.sub("", name)


def subset_name(name: str, blocks: range) -> str:
    """Return the name of a granule's subset, as NASA gives it: ``…_F03_0024.b060-061.hdf``."""
    stem, _, extension = whole_name(name).rpartition(".")
    return f"{stem}.b{blocks[0]:03d}-{blocks[-1]:03d}.{extension}"


def named_blocks(file: Any) -> range | None:
    """Return the blocks that the name of a subset gives, as in ``….b060-061.f49e0896e.hdf``."""
    span = _SUBSET.search(file_name(file))
    return range(int(span[1]), int(span[2]) + 1) if span else None


def level1_name(file: Any) -> FileName:
    """Return the name of a file that the reader takes, or say what the file is."""
    name = parse_name(file)
    shown = file_name(file)
    if name is None:
        raise InputError(f"{shown} is not named like a MISR L1B2, GMP, AGP or RCCM file. {ADVICE}")
    if _is_netcdf_level1(file):
        advice = _netcdf_advice([file])
        raise InputError(f"{shown} is the netCDF-4 edition of MISR Level 1, which is not supported. {advice}")
    if not name.is_level1:
        raise InputError(f"{shown} is MISR's {name.product} product, not L1B2, GMP, AGP or RCCM. {ADVICE}")
    return name


def _files_below(location: Path | Address) -> list[Any] | None:
    """The files in a folder that are not hidden, or None if it is no folder. The web has no folders."""
    if isinstance(location, Path):
        if not location.exists():
            raise InputError(f"{location} does not exist.")
        if not location.is_dir():
            return None
        inside = (path for path in sorted(location.rglob("*")) if path.is_file())
        return [path for path in inside if not any(part[0] == "." for part in path.relative_to(location).parts)]
    if location.is_web or location.suffix:
        return None
    from .remote.fsspec_transport import files_below

    remote = files_below(location)
    return None if remote is None else [Address(path, fs) for path, fs in remote if "/." not in path]


def list_files(
    files: Any, suffixes: tuple[str, ...] | None = None, *, local_only: bool = False
) -> tuple[list[Any], list[Any]]:
    """Return the files that one path or many name, and apart from them those found inside named folders.

    The metadata and checksums that come with downloads are left out, so that ``folder/*`` is like ``folder``.

    Parameters
    ----------
    files
        One path or many, of files or folders. A URL, an ``FSFile`` or an open fsspec file becomes an ``Address``.
    suffixes
        Those of the files to take from folders, in lower case. By default, any.
    local_only
        Whether to refuse addresses.

    Returns
    -------
    tuple of list
        The named files, and the found ones.
    """
    named: list[Any] = []
    in_folders: list[Any] = []
    for location in map(located, as_list(files)):
        if local_only and isinstance(location, Address):
            raise InputError(f"{location} is an address, and only MISR's files are read from one. Download it first.")
        if (inside := _files_below(location)) is None:
            named.append(location)
        else:
            in_folders += (file for file in inside if suffixes is None or file.suffix.lower() in suffixes)
    named, in_folders = (
        [file for file in dict.fromkeys(listed) if not _COMPANION.search(str(file))] for listed in (named, in_folders)
    )
    return named, in_folders


def level1_files(files: Any) -> list[Any]:
    """Return the named files, which must all be Level 1, and the Level 1 files inside named folders.

    Parameters
    ----------
    files
        One path or many, of files or folders.

    Returns
    -------
    list
        At least one.
    """
    files = list(map(located, as_list(files)))
    named, in_folders = list_files(files)
    for file in filterfalse(_is_netcdf_level1, named):
        level1_name(file)
    chosen = [file for file in named + in_folders if (name := parse_name(file)) and name.is_level1]
    if left_out := netcdf_left_out(named + in_folders):
        if all(level1_name(file).product == "AGP" for file in chosen):
            raise InputError(left_out)
        warnings.warn(left_out, stacklevel=2)
    if not chosen:
        for file in filter(parse_name, in_folders):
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
    """Return Level 1 files by (path, orbit). An AGP file joins the orbits of its path, or stands alone.

    Parameters
    ----------
    files
        The names of Level 1 files.

    Returns
    -------
    dict
        Lists of files. The orbit is None for an AGP file that stands alone.
    """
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
    return {key: members + _surfaces_for(members, surfaces.get(key[0], {})) for key, members in groups.items()}
