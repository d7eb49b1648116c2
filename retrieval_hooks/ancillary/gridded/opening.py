"""Gridded files as they are delivered, opened as arrays with the dimensions latitude and longitude."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import NETCDF_EXTENSIONS, InputError, file_stamp, open_netcdf

from .variables import RECIPE_OF, known_variable, quantity_alike

MAX_UNZIPPED_BYTES = 16 * 2**30
_MAX_EXPANSION = 300
_FREE_BYTES = 64 * 2**20
_MAX_MEMBERS = 1000
_AXES = {"lat": "latitude", "lon": "longitude", "latitude": "latitude", "longitude": "longitude"}
_PRESSURE_LEVELS = re.compile(r"plev|pressure|isobaric|^(hpa|pa|mb|mbar|millibars?)$", re.IGNORECASE)
_OTHER_LEVELS = re.compile(r"lev(el)?s?$|hybrid|sigma|height|^alt(itude)?$|^z$", re.IGNORECASE)
_LEVEL_ATTRIBUTES = ("level_desc", "GRIB_typeOfLevel", "long_name", "height", "level")
_ALOFT = re.compile(
    r"pressure|isobaric|sigma|tropopause|\d ?(hpa|mb)|(?<![\d.])(?!10\D)\d+[- ]?m(et(er|re)s?)?(?![\w/]| ?s)",
    re.IGNORECASE,
)
_OTHER_STATISTIC = re.compile(r"\w+: ?(max|min|standard_dev|variance|sum\b|range)\w*")
_WIND_HEIGHT = 10  # Metres.
_SCREEN_HEIGHT = 2  # That of a temperature beside the wind.
_FAR_OUT = 900  # A range may be stale after a change of units. Fill values such as −999 lie further out still.
_MARKS = (b"CDF", b"\x89HDF", b"PK\x03\x04", b"GRIB")
_GRID = ("latitude", "longitude")


class Opened(NamedTuple):
    """One variable of a file, not yet read."""

    where: str
    array: xr.DataArray
    file: xr.Dataset

    @property
    def times(self) -> xr.DataArray | None:
        """When its fields are valid. GRIB's ``time`` is when the forecast began, so ``valid_time`` goes first."""
        dated = {
            str(name): coordinate for name, coordinate in self.array.coords.items() if coordinate.dtype.kind == "M"
        }
        if "valid_time" in self.file and self.file["valid_time"].dtype.kind == "M":
            return self.file["valid_time"]
        if not dated and "time" in self.file and self.file["time"].dtype.kind == "M" and not self.file["time"].dims:
            return self.file["time"]
        time = dated.get("time", next(iter(dated.values()), None))
        if time is not None and "step" in self.array.coords and self.array["step"].dtype.kind == "m":
            return time + self.array["step"]
        return time

    @property
    def unit(self) -> str:
        """Its attribute ``units``, or nothing."""
        attrs = {str(key).lower(): value for key, value in self.array.attrs.items()}
        return str(attrs.get("units", attrs.get("unit", ""))).strip()

    def read(self, position: int, rows: slice, columns: slice) -> np.ndarray:
        """Return part of one field. ``position`` counts in the flattened times."""
        times = self.times
        place = {} if times is None else dict(zip(times.dims, np.unravel_index(position, times.shape), strict=True))
        part = self.array.isel(place, missing_dims="ignore").isel(latitude=rows, longitude=columns)
        # ERA5 has final data in its first experiment, and preliminary data for later times in its second.
        part = part.sortby("expver") if "expver" in part.dims and "expver" in part.coords else part
        values = part.transpose(..., *_GRID).values
        if "scale_factor" not in self.array.encoding:  # Otherwise the range may be in packed units.
            low, high = (self.array.attrs.get(*limit) for limit in (("valid_min", -np.inf), ("valid_max", np.inf)))
            is_fill = (values < min(low, 0) - _FAR_OUT) | (values > _FAR_OUT * max(high, 1))
            values = np.where(is_fill, np.nan, values)
        first, *later = values.reshape(-1, *values.shape[-2:])
        for experiment in later:
            first = np.where(np.isnan(first), experiment, first)
        return first


def is_gridded(path: Path) -> bool:
    """Return whether a file in a folder is meant as ancillary data, by its name or else by its first bytes."""
    if ".nc" in path.name.lower():
        return True
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(4).startswith(_MARKS)
    return False


@lru_cache(maxsize=4)
def _unzipped(path: Path, stamp: str) -> tempfile.TemporaryDirectory:
    """A folder with the netCDF files of a zip. It is removed when it is forgotten."""
    folder = tempfile.TemporaryDirectory(prefix="misrcal-")
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if member.filename.lower().endswith(NETCDF_EXTENSIONS)]
            members = [member for member in members if not Path(member.filename).name.startswith(".")]
            limit = min(_FREE_BYTES + _MAX_EXPANSION * path.stat().st_size, MAX_UNZIPPED_BYTES)
            if sum(member.file_size for member in members) > limit or len(members) > _MAX_MEMBERS:
                raise InputError(f"{path} is a zip past the limit of {limit} bytes or {_MAX_MEMBERS} files. Unzip it.")
            for number, member in enumerate(members):
                copy = Path(folder.name, f"{number:04d}", path.name, Path(member.filename).name)
                copy.parent.mkdir(parents=True)
                with archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"{path} is a zip that cannot be unpacked ({error}). Download it again.") from None
    return folder


def _is_aloft(array: xr.DataArray, is_wind: bool) -> bool:
    """Whether a dimension, a scalar coordinate or an attribute puts a field elsewhere than at the surface.

    xarray gives a scalar coordinate to all of a file's variables, so that counts only for the wind.
    """
    if is_wind and _ALOFT.search("; ".join(str(array.attrs.get(key, "")) for key in _LEVEL_ATTRIBUTES)):
        return True
    for name in {*array.dims, *(array.coords if is_wind else ())}:
        level = array[name]
        if _PRESSURE_LEVELS.search(str(name)) or _PRESSURE_LEVELS.search(str(level.attrs.get("units"))):
            return True
        is_level = _OTHER_LEVELS.search(str(name)) or (is_wind and level.attrs.get("axis") == "Z")
        is_of_another = not level.dims and "10" in str(array.name) and level.item() == _SCREEN_HEIGHT
        if is_level and not is_of_another and (level.size > 1 or level.item() not in (0, _WIND_HEIGHT)):
            return True
    return False


def _checked(where: str, file: xr.Dataset, name: str) -> Opened:
    opened = Opened(where, file[name], file)
    array = opened.array
    times = opened.times
    if not all(array.sizes.get(axis, 0) > 1 and axis in array.coords for axis in _GRID):
        raise InputError(
            f'{where} has "{name}" over {dict(array.sizes)}, which is not a latitude-longitude grid. '
            "Download the mapped product, for a region."
        )
    if _is_aloft(array, RECIPE_OF[str(known_variable(name))].quantity == "wind_speed"):
        raise InputError(
            f'{where} has "{name}" on levels above the surface. Download the single-level product (wind at 10 m).'
        )
    described = " ".join(str(array.attrs.get(key, "")) for key in ("standard_name", "long_name")).lower()
    is_speed = RECIPE_OF[str(known_variable(name))].variables in (("ws",), ("si10",))
    if statistic := _OTHER_STATISTIC.search(str(array.attrs.get("cell_methods"))):
        raise InputError(f'{where} has "{name}" as "{statistic[0]}". Download its values or its means.')
    if "anomal" in described or (is_speed and re.search("(east|north)ward|zonal|meridional", described)):
        raise InputError(
            f'{where} describes "{name}" as "{described.strip():.60}", which is not what that name stands for.'
        )
    for dim, size in array.sizes.items():
        if size > 1 and dim not in (*_GRID, "expver", *(() if times is None else times.dims)):
            raise InputError(
                f'{where} has {size} fields of "{name}" along "{dim}", which is not a date in the usual calendar. '
                "Convert it, or select one."
            )
    return opened


@contextmanager
def open_variables(path: Path, others: dict[str, str] | None = None) -> Iterator[dict[tuple[int, str], Opened]]:
    """Open a netCDF file, or a zip of some, and give the variables that we read by (file in the zip, our name).

    ``others`` is given the names of the rest, each with the quantity that it may hold.
    """
    members = [path]
    with ExitStack() as stack:
        try:
            with path.open("rb") as stream:
                is_zip = stream.read(4) == b"PK\x03\x04"
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
        if is_zip:
            folder = _unzipped(path, file_stamp(path))
            members = sorted(Path(folder.name).glob("*/*/*"))
        variables = {}
        for number, member in enumerate(members):
            file = stack.enter_context(open_netcdf(member, decode_timedelta=True))
            axes = {name: _AXES[str(name).lower()] for name in file.dims if str(name).lower() in _AXES}
            file = file.rename({old: new for old, new in axes.items() if new not in file.variables})
            levels = (name for name in file.data_vars if not file[name].dims)
            file = file.set_coords(
                [name for name in levels if _PRESSURE_LEVELS.search(str(name)) or _OTHER_LEVELS.search(str(name))]
            )
            where = f"{path}/{member.name}" if is_zip else str(path)
            for name in file.data_vars:
                if variable := known_variable(name):
                    if (number, variable) in variables:
                        raise InputError(f'{where} has two variables that are both "{variable}". Remove one.')
                    variables[number, variable] = _checked(where, file, str(name))
                elif others is not None and file[name].ndim > 1:
                    others[str(name)] = quantity_alike(name, file[name].attrs)
        yield variables
