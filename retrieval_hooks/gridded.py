"""Ancillary values from gridded netCDF files: CCMP, ERA5 and GlobColour."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError, file_digest, open_netcdf

_DOBSON = 2.1415e-5  # kg/m² of ozone
_NEAR = pd.Timedelta(hours=3)
_NAMES = {"lat": "latitude", "lon": "longitude", "valid_time": "time"}
_WIND_COMPONENTS = (("uwnd", "vwnd"), ("u10", "v10"))
# By preference: (the file's name for it, ours, factor).
_SCALARS = (
    ("ws", "wind_speed", 1.0),
    ("si10", "wind_speed", 1.0),
    ("tco3", "ozone", 1 / _DOBSON),
    ("msl", "pressure", 0.01),
    ("sp", "pressure", 0.01),
    ("tcwv", "water_vapour", 0.1),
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


def _has_times(file: xr.Dataset) -> bool:
    return "time" in file.coords and file["time"].dtype.kind == "M"


def _time_weights(stamps: pd.DatetimeIndex, times: pd.DatetimeIndex) -> np.ndarray:
    """(time, stamp): linear between the nearest fields before and after a time, among those that serve it."""
    after = (stamps.values - times.values[:, None]) / np.timedelta64(1, "s")
    serves = (stamps.normalize().values == times.normalize().values[:, None]) | (abs(after) <= _NEAR.total_seconds())
    closeness = np.where(serves, 1 / np.maximum(abs(after), 1e-9), 0)
    weights = np.zeros(after.shape)
    for side in (np.where(after <= 0, closeness, 0), np.where(after > 0, closeness, 0)):
        weights[np.arange(len(times)), side.argmax(axis=1)] += side.max(axis=1)
    return weights / weights.sum(axis=1, keepdims=True)


def _fields(file: xr.Dataset, times: pd.DatetimeIndex) -> list[tuple[xr.Dataset, np.ndarray]]:
    """The fields that serve some times, each with its weight at each time."""
    if not _has_times(file):
        return [(file.squeeze(), np.ones(len(times)))]
    file = file if "time" in file.dims else file.expand_dims("time")
    stamps = file.indexes["time"]
    day = pd.Timedelta(days=1)
    near = np.flatnonzero((stamps >= times.min() - day) & (stamps <= times.max() + day))
    weights = _time_weights(stamps[near], times).T
    return [(file.isel(time=index, drop=True), own) for index, own in zip(near, weights, strict=True) if own.any()]


def _quantities(fields: xr.Dataset) -> Iterator[tuple[str, str, xr.DataArray]]:
    """Each quantity, the variables that it is made from, and its field."""
    for name, ours, factor in _SCALARS:
        if name in fields:
            yield ours, name, fields[name] * factor
    for east, north in _WIND_COMPONENTS:
        if east in fields and north in fields:
            yield "wind_speed", f"{east} and {north}", (fields[east] ** 2 + fields[north] ** 2) ** 0.5


def _sample(field: xr.DataArray, path: Path, places: pd.DataFrame) -> np.ndarray:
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
    east = (places["longitude"].to_numpy() - longitudes[0]) % 360 + longitudes[0]
    found = between((places["latitude"].to_numpy(), east))
    if np.isnan(found).all():
        raise InputError(f"{path} does not cover the overpass. Download the region that it crosses.")
    with np.errstate(invalid="ignore"):
        return found[..., 0] / found[..., 1]


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    with open_netcdf(path) as opened:
        file = opened.rename({old: new for old, new in _NAMES.items() if old in opened and new not in opened})
        yield file[[name for name in file.data_vars if name in _READ]]


def ancillary_header(path: Path) -> dict[str, Any]:
    """Return a file's ``quantities``, its ``days`` in words, and the ``spans`` of time that it serves.

    A field serves its own day, and three hours each side of its time. Spans are in seconds since 1970.
    """
    with _opened(path) as file:
        quantities = sorted({name for name, _, _ in _quantities(file.head(0))})
        if not quantities:
            raise InputError(f"{path} has none of {', '.join(sorted(_READ))}. Give CCMP, ERA5 or GlobColour.")
        if _has_times(file):
            times = pd.DatetimeIndex(np.ravel(file["time"])).dropna().sort_values()
        else:
            times = pd.date_range(*_period(file, path)) + pd.Timedelta(hours=12)
    if times.empty:
        raise InputError(f"{path} does not say which day it is for. Download it again.")
    spans: list[list[float]] = []
    for time in times:
        start = min(time.normalize(), time - _NEAR).timestamp()
        end = max(time.normalize() + pd.Timedelta(days=1, microseconds=-1), time + _NEAR).timestamp()
        if spans and start <= spans[-1][1] + 1:
            spans[-1][1] = end
        else:
            spans.append([start, end])
    days = f"{times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}" + (", with gaps" if spans[1:] else "")
    return {"quantities": quantities, "days": days, "spans": spans}


def sample_file(path: Path, wanted: set[str], places: pd.DataFrame) -> dict[str, xr.DataArray]:
    """Return quantities at each ``longitude``, ``latitude`` and ``time`` of a table. The file serves those times."""
    time_of_place, times = pd.factorize(places["time"])
    found: dict[str, xr.DataArray] = {}
    with _opened(path) as file:
        for fields, weights in _fields(file, pd.DatetimeIndex(times)):
            best = {name: (variables, field) for name, variables, field in reversed(list(_quantities(fields)))}
            weight = weights[time_of_place]
            for name in wanted & best.keys():
                variables, field = best[name]
                part = np.where(weight > 0, weight * _sample(field.squeeze(), path, places), 0)
                attrs = {"source": path.name, "method": f"files of {variables}"}
                found[name] = xr.DataArray(part + found.get(name, 0), attrs=attrs)
    for name, values in found.items():
        values.attrs["file"] = f"{path.name}, digest {file_digest(path)}"
        if values.isnull().all():
            warnings.warn(f"{path} has no {name} for part of an overpass on {times[0]:%Y-%m-%d}.", stacklevel=2)
    return found
