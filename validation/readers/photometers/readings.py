"""AERONET and MAN files to one table of readings."""

import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO, Any

import numpy as np
import pandas as pd

from satpy_misrcal import NETCDF_EXTENSIONS, InputError, list_files

from ...matchups.compared_quantities import TYPES
from ...matchups.matching import IS_OF_TYPE
from .archives import members
from .columns import plain
from .dates import Dates
from .layout import Layout, NoReadingsError, NoTableError, OtherProductError, Wanted
from .netcdf_table import as_text, is_netcdf
from .parts import AODS, Part, dated, read_part
from .repeats import once_each
from .sections import sections
from .table_checks import checked_table

COLUMNS = [
    *("site", "network", "level", "time", "latitude", "longitude", "elevation"),
    *(*AODS, "angstrom_exponent", "aod_550"),
]
_THREADS = 2
_MOST_NAMED = 5
_SPIKE = (1.5, 0.03)  # Provisional: a factor and an AOD that no aerosol has over the bands on both sides.


@dataclass
class _Contents:
    """What some files hold: the parts of their tables, those tables' layouts, and by name why any was passed over."""

    wanted: Wanted
    parts: list[Part] = field(default_factory=list)
    layouts: list[tuple[str, Layout]] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)

    def pass_over(self, name: str, error: OtherProductError) -> None:
        """Note a file, unless it is plainly no table of readings."""
        if not isinstance(error, NoReadingsError) and (not isinstance(error, NoTableError) or error.has_numbers):
            self.passed_over.setdefault(name, str(error))


def _parsed(name: str, stream: IO[bytes], wanted: Wanted) -> Iterator[tuple[Layout, Part]]:
    """Parts in order. They are parsed in threads, a few ahead."""
    waiting: deque[tuple[Layout, Future[Part]]] = deque()

    def finished(keep: int) -> Iterator[tuple[Layout, Part]]:
        while len(waiting) > keep:
            layout, future = waiting.popleft()
            yield layout, future.result()

    with ThreadPoolExecutor(_THREADS) as pool:
        for layout, text in sections(name, stream, wanted):
            waiting.append((layout, pool.submit(read_part, name, layout, text)))
            yield from finished(2 * _THREADS)
        yield from finished(0)


def _read_member(name: str, stream: IO[bytes], contents: _Contents) -> None:
    """Take in a file's tables. Daily means among them are passed over, unless there is nothing else."""
    tables: list[tuple[Layout, list[Part]]] = []
    for layout, part in _parsed(name, stream, contents.wanted):
        if not tables or layout is not tables[-1][0]:
            tables.append((layout, []))
            dates = Dates(name, layout.native_date)  # Earlier dates of a table explain later ones.
        tables[-1][1].append(dated(name, part, dates))
    kept: list[Part] = []
    refusal = None
    for layout, parts in tables:
        try:
            kept += checked_table(name, layout, parts)
            contents.layouts.append((name, layout))
        except OtherProductError as error:
            refusal = error
    if refusal and not kept:
        raise refusal
    contents.parts += kept


def _read_file(path: Path, contents: _Contents) -> None:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise OtherProductError(f"{path} is a spreadsheet. Save it as CSV.")
    refusal = None
    accepted = False
    for name, stream in [(str(path), as_text(path))] if is_netcdf(path) else members(path):
        try:
            if name != str(path) and PurePath(name).suffix.lower() in NETCDF_EXTENSIONS:
                raise OtherProductError(f"{name} is netCDF inside an archive. Unpack it.")
            _read_member(name, stream, contents)
            accepted = True
        except OtherProductError as error:
            contents.pass_over(name, error)
            if refusal is None or (isinstance(refusal, NoTableError) and not isinstance(error, NoTableError)):
                refusal = error
    if not accepted:
        raise refusal or NoTableError(f"{path} is empty.", has_numbers=path.suffix.lower().startswith((".lev", ".csv")))


def _read_files(paths: Any, wanted: Wanted) -> tuple[_Contents, str]:
    """What some files hold, and their names for a message."""
    named, in_folders = list_files(paths, local_only=True)
    contents = _Contents(wanted)
    without_readings = None
    for path, is_named in [*((path, True) for path in named), *((path, False) for path in in_folders)]:
        try:
            _read_file(path, contents)
        except NoReadingsError as error:
            without_readings = error
        except OtherProductError as error:
            if is_named:
                raise
            if not any(name.startswith(str(path)) for name in contents.passed_over):
                contents.pass_over(str(path), error)
    where = ", ".join(map(str, named[:3])) if named else str(paths[0] if isinstance(paths, list) and paths else paths)
    if not any(len(part["time"]) for part in contents.parts):
        advice = next(iter(contents.passed_over.values()), "Download a period in which the site measured.")
        raise without_readings or InputError(f"{where} holds no AERONET or MAN readings. {advice}")
    return contents, where


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", …" if names[_MOST_NAMED:] else "")


def _doubts(contents: _Contents, readings: pd.DataFrame, sites: list[str]) -> Iterator[str]:
    """What was passed over and could change a result. Another product of a site that has readings could not."""
    plain_sites = [name for site in sites if len(name := plain(site)) > 2]
    stems = {PurePath(name).stem for name, _ in contents.layouts}
    lost = [
        name for name in contents.passed_over if not any(site in plain(PurePath(name).name) for site in plain_sites)
    ]
    if lost := [name for name in lost if PurePath(name).stem not in stems]:
        yield f"Files that are passed over: {len(lost)} ({_listed(lost)}). {contents.passed_over[lost[0]]}"
    doubtful: dict[str, dict[str, str]] = {}
    for name, layout in contents.layouts:
        known = set(layout.constants) - (set() if layout.names_site else {"site"})
        for column, kind in layout.columns.doubtful(known):
            doubtful.setdefault(kind, {}).setdefault(column, name)
    for kind, columns in doubtful.items():
        names = _listed([f'"{column}"' for column in columns])
        remedy = "apply it yourself" if kind in ("quality flag", "hemisphere") else "give it AERONET's name and unit"
        yield f"{next(iter(columns.values()))}: the column {names} is not used. If it holds the {kind}, {remedy}."
    bands = [readings[name].to_numpy() for name in AODS]
    has_spike = bands[3] > _SPIKE[0] * np.fmax(bands[1], bands[2]) + _SPIKE[1]
    for shorter, band, longer in zip(bands, bands[1:], bands[2:], strict=False):
        has_spike |= band > _SPIKE[0] * np.maximum(shorter, longer) + _SPIKE[1]
    if has_spike.any():
        names = _listed(list(readings.loc[has_spike, "site"].unique()))
        yield f"Readings whose AOD in one band is far above that beside it: {has_spike.sum()}, of {names}. Is it fill?"
    if (is_unplaced := readings["latitude"].isna() | readings["longitude"].isna()).any():
        names = _listed(list(readings.loc[is_unplaced, "site"].unique()))
        yield f"Readings without a latitude or a longitude, which cannot be matched: {is_unplaced.sum()}, of {names}."


def describe_photometers(path: Any) -> str:
    """Return in words how a photometer file is read: which of its columns are used, and what is passed over.

    Parameters
    ----------
    path
        A file or an archive.

    Returns
    -------
    str
        A few lines, which ``misrcal info`` prints.
    """
    contents, _ = _read_files(path, Wanted.AOD | Wanted.TYPE)
    lines = []
    for _, layout in contents.layouts:
        columns = layout.columns
        used = [f'{kind.removeprefix("short_")} from "{columns.names[at]}"' for kind, at in columns.scalars.items()]
        used += [
            f"{kind} = {value}" for kind, value in layout.constants.items() if not any(u.startswith(kind) for u in used)
        ]
        used += [f"aerosol type from {', '.join(columns.names[at] for at in columns.types.values())}"] * bool(
            columns.types
        )
        depths = [f"AOD at {', '.join(map(str, sorted(columns.depths)))} nm"] * bool(columns.depths)
        lines.append(f"Used: {'; '.join(depths + used)}")
        lines += [f"Passed over: {', '.join(dict.fromkeys(columns.passed_over))}"] if columns.passed_over else []
    return "\n".join(dict.fromkeys([*lines, *(f"Passed over: {cause}" for cause in contents.passed_over.values())]))


def read_photometers(paths: Any, *, min_level: float = 1.5) -> pd.DataFrame:
    """Return the readings in AERONET and MAN files, archives or folders, with AOD in MISR's bands and at 550 nm.

    A reading that is present twice counts once, at its highest level. ``min_level=1.0`` admits unscreened data.
    Times are UTC. ``attrs["simulated"]`` tells whether any file calls itself simulated.

    Parameters
    ----------
    paths
        One path or many, of files, archives or folders.
    min_level
        The lowest AERONET level to keep: 1.0, 1.5 or 2.0.

    Returns
    -------
    pandas.DataFrame
        ``site``, ``network``, ``level``, ``time``, ``latitude``, ``longitude``, ``elevation`` in metres, ``aod_blue``
        to ``aod_nir``, ``angstrom_exponent`` and ``aod_550``.
    """
    return _read(paths, Wanted.AOD, min_level)


def read_inversions(paths: Any, *, min_level: float = 1.5) -> pd.DataFrame:
    """Return the aerosol type in AERONET's inversions, and in AERONET's and MAN's SDA files, at 558 nm.

    The products of one inversion, such as its AOD and its albedo, are joined by their site and time.

    Parameters
    ----------
    paths
        One path or many, of files with all points, archives or folders.
    min_level
        The lowest AERONET level to keep: 1.0, 1.5 or 2.0.

    Returns
    -------
    pandas.DataFrame
        The columns of ``read_photometers``, and ``fine_fraction``, ``single_scattering_albedo`` and
        ``nonspherical_fraction``. Those are NaN where a file lacks them.

    References
    ----------
    The SDA's quadratic spectra: O'Neill et al. (2003), J. Geophys. Res. 108, 4559.
    """
    return _read(paths, Wanted.TYPE, min_level).drop(columns=IS_OF_TYPE)


def read_with_types(paths: Any, min_level: float) -> pd.DataFrame:
    """Return the readings of ``read_photometers`` and those of ``read_inversions``, from one pass over the files."""
    return _read(paths, Wanted.AOD | Wanted.TYPE, min_level)


def _table(parts: list[Part], min_level: float) -> pd.DataFrame:
    """Parts of one kind as one table, with each reading once."""
    columns = {key: np.concatenate([part.pop(key) for part in parts]) for key in list(parts[0])}
    site, sites = pd.factorize(columns.pop("site"), sort=True)
    rows = once_each(site, sites, columns, min_level)
    texts = {
        "site": pd.Series(sites, dtype=str).array.take(site[rows]),
        "network": pd.Series(["AERONET", "MAN"], dtype=str).array.take(columns["is_ship"][rows].astype(int)),
    }
    names = [name for name in (*COLUMNS[2:], *TYPES, IS_OF_TYPE) if name in columns]
    return pd.DataFrame(texts | {key: columns.pop(key)[rows] for key in names}, copy=False)


def _name_by_place(parts: list[Part]) -> None:
    """Give tables of type that have lost their sites' names those that other tables have at the same places."""
    unnamed = [part for part in parts if IS_OF_TYPE in part and not part["names_site"].all()]
    names: dict[tuple[float, float], str] = {}
    for part in (part for part in parts if unnamed and part["names_site"].all()):
        names |= dict(
            zip(zip(part["latitude"].round(3), part["longitude"].round(3), strict=True), part["site"], strict=True)
        )
    for part in unnamed:
        places = zip(part["latitude"].round(3), part["longitude"].round(3), strict=True)
        part["site"] = np.array(
            [names.get(place, site) for place, site in zip(places, part["site"], strict=True)], object
        )


def _read(paths: Any, wanted: Wanted, min_level: float) -> pd.DataFrame:
    contents, where = _read_files(paths, wanted)
    simulated = any(part["simulated"].any() for part in contents.parts)
    _name_by_place(contents.parts)
    # An SDA retrieval has the time of the reading that it is from, and is no copy of that.
    kinds = [[part for part in contents.parts if (IS_OF_TYPE in part) == has_type] for has_type in (False, True)]
    tables = [_table(parts, min_level) for parts in kinds if parts]
    result = (
        tables[0]
        if len(tables) == 1
        else pd.concat([tables[0].assign(**{IS_OF_TYPE: False}), tables[1]], ignore_index=True)
    )
    if result.empty:
        raise InputError(
            f"{where} holds only readings below Level {min_level}. Download a higher level, or lower min_level "
            "(--min-level). Level 1.0 is not screened for cloud."
        )
    result.attrs["simulated"] = simulated
    for message in _doubts(contents, result, list(result["site"].unique())):
        warnings.warn(message, stacklevel=3)
    return result
