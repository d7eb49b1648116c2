"""Runs of a table's lines as columns of readings."""

import re
import warnings
from typing import Any

import numpy as np

from retrieval_hooks import angstrom_exponent
from satpy_misrcal import BANDS, WAVELENGTHS, InputError

from .aerosol_type import aerosol_type, depths_of
from .cells import read_cells
from .dates import Dates, read_times
from .layout import Layout
from .spectra import MAX_EXTRAPOLATION, to_wavelengths
from .stamps import refuse_local_times, split_stamps
from .texts import distinct

Part = dict[str, Any]
"""Some readings, as columns."""
AODS = [f"aod_{band}" for band in BANDS]
_WORDS = ("date", "time", "stamp", "site", "short_site", "level", "point")
_NO_NAME = re.compile(r"(-999\.?0*|NA|N/A|nan)?")
_POINT = re.compile(r"(?:SRID=4326;)?POINT ?\((-?\d+\.?\d*(?:e-\d+)?) (-?\d+\.?\d*(?:e-\d+)?)\)", re.IGNORECASE)
_IMPOSSIBLE_AOD = 50
_FILL_AOD = 9  # No photometer can see the Sun through this, and 9.999 is a usual mark of a missing value.
_LOWEST_GROUND = -500  # Metres. Less is a fill value.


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


def _refuse_unequal_repeats(name: str, layout: Layout, text: bytes) -> None:
    for kind, *places in layout.columns.repeats:
        if kind in _WORDS:
            first, second = read_cells(
                name, text, layout, places, [*layout.columns.depths.values(), *layout.columns.types.values()][:1]
            )[0]
        else:
            first, second = np.nan_to_num(read_cells(name, text, layout, [], places)[1].T, nan=np.inf)
        if (first != second).any():
            names = " and ".join(f'"{layout.columns.names[place]}"' for place in places)
            raise InputError(f"{name} has more than one column for one thing, with other values: {names}. Remove one.")


def _beside_one_wavelength(
    depths: np.ndarray, nominal: np.ndarray, exponent: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """AODs a little to each side of the only one, by τ ∝ λ^−α, and their wavelengths. Further off, α changes."""
    beside = nominal + np.array([-MAX_EXTRAPOLATION, MAX_EXTRAPOLATION])
    return depths * (beside / nominal) ** -exponent[:, None], beside


def read_part(name: str, layout: Layout, text: bytes) -> Part:
    """Return some lines as columns. ``time`` is still the time of day, and ``date`` still text."""
    columns = layout.columns
    words = {key: column for key, column in columns.scalars.items() if key in _WORDS}
    numbers = {key: column for key, column in columns.scalars.items() if key not in _WORDS}
    channels = sorted(columns.depths, key=lambda nominal: nominal not in columns.exact_wavelengths)
    exact = [columns.exact_wavelengths[nominal] for nominal in channels if nominal in columns.exact_wavelengths]
    wanted = [*numbers.values(), *(columns.depths[nominal] for nominal in channels), *exact, *columns.types.values()]
    _refuse_unequal_repeats(name, layout, text)
    texts, values = read_cells(name, text, layout, list(words.values()), wanted)
    scalars, depths, micrometres, of_type = np.split(
        values, np.cumsum([len(numbers), len(channels), len(exact)]), axis=1
    )
    types = dict(zip(columns.types, of_type.T, strict=True))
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
    part["elevation"][part["elevation"] < _LOWEST_GROUND] = np.nan
    if (wrong := depths > _IMPOSSIBLE_AOD).any():
        raise InputError(f"{name} has the AOD {depths[wrong][0]:g}. Was its decimal mark, or the sign of -999, lost?")
    if (is_fill := depths >= _FILL_AOD).any():
        warnings.warn(f"{name} has the AOD {depths[is_fill][0]:g}, which is taken for a missing value.", stacklevel=2)
        depths = np.where(is_fill, np.nan, depths)
    nanometres = np.full(depths.shape, np.nan)
    nanometres[:, : len(exact)] = 1000 * micrometres
    nominal = np.array(channels, float)
    if types and not channels:
        depths, nominal = depths_of(types, count)
        nanometres = np.full(depths.shape, np.nan)
    if "angstrom" in part:
        depths, nominal = _beside_one_wavelength(depths, nominal, part.pop("angstrom"))
        nanometres = np.full(depths.shape, np.nan)
    aod = to_wavelengths(depths.copy(), nominal, nanometres, np.array([*WAVELENGTHS, 550.0]))
    flags = {key: np.full(count, getattr(layout, key)) for key in ("is_ship", "is_series", "simulated", "names_site")}
    spectral = dict(zip([*AODS, "aod_550"], aod.T.copy(), strict=True))
    spectral["angstrom_exponent"] = angstrom_exponent(aod[:, : len(BANDS)])
    if types:
        part |= aerosol_type(name, types, count) | {"is_of_type": np.full(count, not channels)}
    return part | flags | spectral | {"time": read_times(name, part["time"])}


def dated(name: str, part: Part, dates: Dates) -> Part:
    """Return a part with its whole time in UTC."""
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
