"""AERONET and MAN files to one table of readings."""

import re
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from retrieval_hooks import angstrom_exponent
from satpy_misrcal import BANDS, WAVELENGTHS, InputError, list_files

from .archives import members
from .cells import read_cells
from .dates import Dates, read_times
from .layout import Layout, OtherProductError
from .sections import sections
from .spectra import to_wavelengths
from .stamps import refuse_local_times, split_stamps
from .table_checks import Part, checked_table
from .texts import distinct

_AODS = [f"aod_{band}" for band in BANDS]
COLUMNS = [
    *("site", "network", "level", "time", "latitude", "longitude", "elevation"),
    *(*_AODS, "angstrom_exponent", "aod_550"),
]
_WORDS = ("date", "time", "stamp", "site", "short_site", "level", "point")
_NO_NAME = re.compile(r"(-999\.?0*|NA|N/A|nan)?")
_POINT = re.compile(r"(?:SRID=4326;)?POINT ?\((-?\d+\.?\d*(?:e-\d+)?) (-?\d+\.?\d*(?:e-\d+)?)\)", re.IGNORECASE)
_THREADS = 2
_IMPOSSIBLE_AOD = 50  # No photometer can see the Sun through a fraction of this.


def _level(text: str) -> float:
    digits = re.search(r"([12])[.,]?([05])?", text)
    return int(digits[1]) + int(digits[2] or 0) / 10 if digits else np.nan


def _sites(name: str, layout: Layout, part: Part, count: int) -> np.ndarray:
    """Each reading's site, from the fullest column that names one, which it takes out of the part."""
    sites = np.empty(count, object)
    sites[:] = layout.constants["site"]
    has_name = np.zeros(count, bool)
    for key in ("short_site", "site"):
        if key in part:
            known, codes = distinct(part.pop(key))
            if any(text.startswith("#") for text in known) and not all(text.startswith("#") for text in known):
                raise InputError(f'{name} has a reading that is commented out with "#". Delete its line.')
            is_named = np.array([not _NO_NAME.fullmatch(text) for text in known], bool)[codes]
            sites[is_named] = np.array(known, object)[codes[is_named]]
            has_name |= is_named
    if has_name.any() and not has_name.all() and (stand_in := layout.constants["site"]) not in sites[has_name]:
        warnings.warn(f'{name} has readings without a site. They count as one more, "{stand_in}".', stacklevel=2)
    return sites


def _points(name: str, texts: np.ndarray) -> np.ndarray:
    """Longitudes and latitudes from well-known text."""
    known, codes = distinct(texts)
    places = np.full((len(known), 2), np.nan)
    for place, text in zip(places, known, strict=True):
        if point := _POINT.fullmatch(text):
            place[:] = float(point[1]), float(point[2])
        elif not _NO_NAME.fullmatch(text):
            raise InputError(f'{name} has "{text:.40}" where POINT (longitude latitude) belongs.')
    return places[codes].T.copy()


def _part(name: str, layout: Layout, text: bytes) -> Part:
    """Some lines as columns. ``time`` is still the time of day, and ``date`` still text."""
    words = {key: column for key, column in layout.columns.items() if key in _WORDS}
    numbers = {key: column for key, column in layout.columns.items() if key not in _WORDS}
    channels = sorted(layout.depths, key=lambda nominal: nominal not in layout.exact_wavelengths)
    exact = [layout.exact_wavelengths[nominal] for nominal in channels if nominal in layout.exact_wavelengths]
    wanted = [*numbers.values(), *(layout.depths[nominal] for nominal in channels), *exact]
    texts, values = read_cells(name, text, layout, list(words.values()), wanted)
    scalars, depths, micrometres = np.split(values, [len(numbers), len(numbers) + len(channels)], axis=1)
    count = len(values)
    part = dict(zip([*words, *numbers], [*texts, *scalars.T.copy()], strict=True))

    part["site"] = _sites(name, layout, part, count)
    known, codes = distinct(part["level"]) if "level" in part else ([""], np.zeros(count, int))
    part["level"] = np.array([_level(text or layout.constants.get("level", "")) for text in known], float)[codes]
    if "point" in part:
        part["longitude"], part["latitude"] = _points(name, part.pop("point"))
    if "stamp" in part:
        part["date"], part["time"], part["utc_offset"] = split_stamps(name, part.pop("stamp"))
    for key, limit in (("latitude", 90), ("longitude", 360), ("elevation", 9999)):
        part.setdefault(key, np.full(count, float(layout.constants.get(key, "nan"))))
        if (wrong := np.abs(part[key]) > limit).any():
            raise InputError(f"{name} has the {key} {part[key][wrong][0]:g}. Was its decimal mark lost?")
    part["longitude"][part["longitude"] > 180] -= 360
    if (wrong := depths > _IMPOSSIBLE_AOD).any():
        raise InputError(f"{name} has the AOD {depths[wrong][0]:g}. Was its decimal mark, or the sign of -999, lost?")
    nanometres = np.full(depths.shape, np.nan)
    nanometres[:, : len(exact)] = 1000 * micrometres
    aod = to_wavelengths(depths.copy(), np.array(channels, float), nanometres, np.array([*WAVELENGTHS, 550.0]))
    flags = {key: np.full(count, getattr(layout, key)) for key in ("is_ship", "is_series", "simulated", "names_site")}
    spectral = dict(zip([*_AODS, "aod_550"], aod.T.copy(), strict=True))
    spectral["angstrom_exponent"] = angstrom_exponent(aod[:, : len(BANDS)])
    return part | flags | spectral | {"time": read_times(name, part["time"])}


def _dated(name: str, part: Part, dates: Dates) -> Part:
    """A part with its whole time in UTC."""
    day_of_year = part.pop("day_of_year", None)
    day_fraction = part.pop("day_fraction", day_of_year)  # Version 2 has one column for both.
    offsets = part.pop("utc_offset", None)
    if offsets is not None and offsets.any():
        day_of_year = None  # It is that of UTC, and the dates are local.
    time = dates.read(part.pop("date"), day_of_year) + part["time"]
    if offsets is not None:
        time = time - offsets
        if day_fraction is not None:
            refuse_local_times(name, time, day_fraction)
    lacks_seconds = np.full(len(time), (time == time.astype("datetime64[m]")).all())
    return part | {"time": time.astype("datetime64[ns]"), "lacks_seconds": lacks_seconds}


def _parsed(name: str, stream: IO[bytes]) -> Iterator[tuple[Layout, Part]]:
    """Parts in order. They are parsed in threads, a few ahead."""
    waiting: deque[tuple[Layout, Future[Part]]] = deque()

    def finished(keep: int) -> Iterator[tuple[Layout, Part]]:
        while len(waiting) > keep:
            layout, future = waiting.popleft()
            yield layout, future.result()

    with ThreadPoolExecutor(_THREADS) as pool:
        for layout, text in sections(name, stream):
            waiting.append((layout, pool.submit(_part, name, layout, text)))
            yield from finished(2 * _THREADS)
        yield from finished(0)


def _read_member(name: str, stream: IO[bytes]) -> list[Part]:
    """The parts of a file's tables. Daily means among them are passed over, unless there is nothing else."""
    tables: list[tuple[Layout, list[Part]]] = []
    for layout, part in _parsed(name, stream):
        if not tables or layout is not tables[-1][0]:
            tables.append((layout, []))
            dates = Dates(name, layout.native_date)  # Earlier dates of a table explain later ones.
        tables[-1][1].append(_dated(name, part, dates))
    kept: list[Part] = []
    refusal = None
    for layout, parts in tables:
        try:
            kept += checked_table(name, layout, parts)
        except OtherProductError as error:
            refusal = error
    if refusal and not kept:
        raise refusal
    return kept


def _read_file(path: Path) -> list[Part]:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise OtherProductError(f"{path} is a spreadsheet. Save it as CSV.")
    tables: list[Part] = []
    refusals = []
    accepted = False
    for name, stream in members(path):
        try:
            tables += _read_member(name, stream)
            accepted = True
        except OtherProductError as error:
            refusals.append(error)
    if not accepted:
        raise min(refusals, key=lambda error: "is not an" in str(error), default=OtherProductError(f"{path} is empty."))
    return tables


def _is_copy(site: np.ndarray, columns: Part, rows: np.ndarray) -> np.ndarray:
    """Whether each row repeats a reading of another table, but has lost its site's name or its seconds."""
    is_unnamed = ~columns["names_site"][rows]
    lacks_seconds = columns["lacks_seconds"][rows]
    if not (is_unnamed | lacks_seconds).any():
        return np.zeros(len(rows), bool)
    table = pd.DataFrame({key: columns[key][rows].round(3) for key in ("latitude", "longitude", *_AODS)})
    table["minute"] = columns["time"][rows].astype("datetime64[m]")
    same = list(table.columns)
    table = table.assign(loss=2 * is_unnamed + lacks_seconds, site=site[rows]).sort_values(["loss", "site"])
    best = table.groupby(same, dropna=False, sort=False)[["loss", "site"]].transform("first").sort_index()
    table = table.sort_index()
    return ((table["loss"] > best["loss"]) | (is_unnamed & (table["site"] != best["site"]))).to_numpy()


def _once_each(site: np.ndarray, columns: Part, min_level: float) -> np.ndarray:
    """The rows to keep, in order of site and time."""
    time, level, series = columns["time"], columns["level"], columns["is_series"]
    order = np.lexsort((-np.nan_to_num(level), time.view(np.int64), site))
    order = order[~(level < min_level)[order]]
    # A cruise's series are means of its single readings, and so count only where those are not at hand.
    order = order[~(series[order] & np.isin(site[order], site[order][~series[order]]))]
    order = order[np.r_[True, (np.diff(site[order]) != 0) | (np.diff(time[order].view(np.int64)) != 0)][: len(order)]]
    return order[~_is_copy(site, columns, order)]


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
    named, in_folders = list_files(paths, local_only=True)
    tables = [table for path in named for table in _read_file(path)]
    for path in in_folders:
        with suppress(OtherProductError):
            tables += _read_file(path)
    where = ", ".join(map(str, named[:3])) if named else str(paths[0] if isinstance(paths, list) and paths else paths)
    if not any(len(table["time"]) for table in tables):
        raise InputError(f"{where} holds no AERONET or MAN readings. Download a period in which the site measured.")
    columns = {key: np.concatenate([table.pop(key) for table in tables]) for key in list(tables[0])}
    site, sites = pd.factorize(columns.pop("site"), sort=True)
    if not (rows := _once_each(site, columns, min_level)).size:
        raise InputError(
            f"{where} holds only readings below Level {min_level}. Level 1.0 is not screened for cloud: "
            "download a higher level, or ask for it with min_level = 1.0 (--min-level 1.0)."
        )
    texts = {
        "site": pd.Series(sites, dtype=str).array.take(site[rows]),
        "network": pd.Series(["AERONET", "MAN"], dtype=str).array.take(columns["is_ship"][rows].astype(int)),
    }
    result = pd.DataFrame(texts | {key: columns.pop(key)[rows] for key in COLUMNS[2:]}, copy=False)
    result.attrs["simulated"] = bool(columns["simulated"].any())
    return result
