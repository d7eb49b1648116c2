"""Ancillary values from gridded netCDF files: CCMP, ERA5 and GlobColour."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError, list_files, open_netcdf

from .hooks import hookimpl

_DOBSON = 2.1415e-5  # kg/m² of ozone
_NAMES = {"lat": "latitude", "lon": "longitude", "valid_time": "time"}
_WIND_COMPONENTS = (("uwnd", "vwnd"), ("u10", "v10"))
# By preference: (the file's name for it, ours, factor).
_SCALARS = (
    ("ws", "wind_speed", 1.0),
    ("si10", "wind_speed", 1.0),
    ("tco3", "ozone", 1 / _DOBSON),
    ("msl", "pressure", 0.01),
    ("sp", "pressure", 0.01),
    ("CHL1_mean", "chlorophyll", 1.0),
    ("CHL", "chlorophyll", 1.0),
)
_READ = {name for pair in _WIND_COMPONENTS for name in pair} | {name for name, _, _ in _SCALARS}


def _period(file: xr.Dataset, path: Path) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last day of a file without a time axis. GlobColour gives them as attributes and in the name."""
    days = [str(file.attrs.get(f"period_{end}_day", "")) for end in ("start", "end")]
    if not all(days):
        days = re.findall(r"(?<!\d)(?:19|20)\d{6}(?!\d)", path.name)
    parsed = pd.to_datetime(days, format="%Y%m%d", errors="coerce").dropna()
    if parsed.empty:
        raise InputError(f"{path} does not say which day it is for. Keep the name that it was downloaded with.")
    return parsed[0], parsed[-1]


def _at_time(file: xr.Dataset, path: Path, time: pd.Timestamp) -> xr.Dataset | str:
    """The fields at a time, or else the days that the file is for."""
    if "time" not in file.coords or file["time"].dtype.kind != "M":
        first, last = _period(file, path)
        return file.squeeze() if first <= time.normalize() <= last else f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
    file = (file if "time" in file.dims else file.expand_dims("time")).sortby("time")
    times = file.indexes["time"]
    near = np.flatnonzero((times.normalize() == time.normalize()) | (abs(times - time) <= pd.Timedelta(hours=3)))
    if not near.size:
        return (
            f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}, with gaps"
            if times[0] < time < times[-1]
            else f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}"
        )
    place = np.interp(0, (times[near] - time).total_seconds(), np.arange(near.size))
    before, after = (file.isel(time=near[int(step(place))], drop=True) for step in (np.floor, np.ceil))
    return before + (place % 1) * (after - before)


def _quantities(fields: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    for name, ours, factor in _SCALARS:
        if name in fields:
            yield ours, fields[name] * factor
    for east, north in _WIND_COMPONENTS:
        if east in fields and north in fields:
            yield "wind_speed", (fields[east] ** 2 + fields[north] ** 2) ** 0.5


def _sample(field: xr.DataArray, path: Path, observations: xr.Dataset) -> xr.DataArray:
    """Bilinear among the valid cells, across the date line too."""
    from scipy.interpolate import RegularGridInterpolator

    if set(field.dims) != {"latitude", "longitude"} or min(field.shape) < 2:
        raise InputError(
            f"{path} is not on a latitude-longitude grid: it has {field.dims}. Download the mapped product."
        )
    field = field.sortby("latitude").transpose("latitude", "longitude")
    longitudes, columns = np.unique(np.unwrap(field["longitude"].values.astype(float), period=360), return_index=True)
    if 0 < longitudes[0] + 360 - longitudes[-1] < 1.5 * np.diff(longitudes).max():
        longitudes, columns = np.append(longitudes, longitudes[0] + 360), np.append(columns, columns[0])
    values = field.values[:, columns].astype(float)
    parts = np.stack([np.nan_to_num(values), ~np.isnan(values)], axis=-1)
    between = RegularGridInterpolator((field["latitude"].values, longitudes), parts, bounds_error=False)
    east = (observations["longitude"].values - longitudes[0]) % 360 + longitudes[0]
    found = between((observations["latitude"].values, east))
    if np.isnan(found).all():
        raise InputError(f"{path} does not cover the overpass. Download the region that it crosses.")
    with np.errstate(invalid="ignore"):
        return xr.DataArray(
            found[..., 0] / found[..., 1], dims=observations["latitude"].dims, attrs={"source": path.name}
        )


class AncillaryFiles:
    """A plugin that takes wind from CCMP or ERA5, ozone and pressure from ERA5, and chlorophyll from GlobColour.

    Files may be for many days. A quantity that is among them, but not for the day of the overpass, is refused.
    """

    def __init__(self, files: str | os.PathLike[str] | list) -> None:
        named, found = list_files(files, (".nc", ".nc4"))
        self.files = [Path(file).absolute() for file in named + found]
        if not self.files:
            raise InputError(f"No netCDF file is in {files}. Give CCMP, ERA5 or GlobColour files.")

    @hookimpl
    def misrcal_ancillary(self, observations: xr.Dataset) -> xr.Dataset:
        """Return what the files hold, at the observations' places and mean time."""
        time = pd.DatetimeIndex(observations["time"].values.ravel()).mean()
        found, other_days = xr.Dataset(), dict[str, str]()
        for path in self.files:
            with open_netcdf(path) as opened:
                file = opened.rename({old: new for old, new in _NAMES.items() if old in opened and new not in opened})
                file = file[[name for name in file.data_vars if name in _READ]]
                offered = {name for name, _ in _quantities(file.head(0))}
                if not offered:
                    raise InputError(f"{path} has none of {', '.join(sorted(_READ))}. Give CCMP, ERA5 or GlobColour.")
                fields = _at_time(file, path, time)
                if isinstance(fields, str):
                    other_days |= dict.fromkeys(offered, f"{path} is for {fields}")
                    continue
                for name, field in _quantities(fields):
                    if name not in found:
                        found[name] = _sample(field.squeeze(), path, observations)
        for name in other_days.keys() - found.keys():
            raise InputError(f"{other_days[name]}, but the overpass is on {time:%Y-%m-%d}. Download that day.")
        return found
