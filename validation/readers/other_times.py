"""When another product's values hold, and whether they are instants that a photometer can judge."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError

_USUAL = r"(valid_|scan_?(start_)?|obs(ervation)?_|pixel_|date_?|delta_|x)?time|t"
_NOT_OF_THE_VALUES = r"process|creat|product|modif|issu"
_STEPS = ("step", "leadtime", "forecast_period", "delta_time")
_LONGEST_GRANULE = pd.Timedelta(hours=2)
_LONGEST_MEAN = pd.Timedelta(hours=6)
_MONTH = pd.Timedelta(days=28)
_ZONE = re.compile(r"\d\s*(?:(?:UTC|GMT) ?[-+]0*[1-9]|\s(?!UTC|GMT|TAI)[A-Z]{3,4}\b)")
_OF_MEANS = re.compile(r"(?i)\b(daily|monthly|(8|eight).day)\b.*(mean|averag|compos)|mean of daily|time: mean")


def _coverage(attrs: dict[Any, Any]) -> tuple[Any, Any]:
    """ACDD's first and last time, or NaT. A date without an hour is none."""
    texts = [str(attrs.get(f"time_coverage_{end}", attrs.get("time_coverage_start", ""))) for end in ("start", "end")]
    if not re.search(r"[T ]\d", texts[0]):
        return pd.NaT, pd.NaT
    start, end = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True).tz_localize(None)
    return start, end


def _in_our_calendar(where: str, variable: xr.Variable) -> xr.Variable:
    """A model's calendar without leap years names real days. Those of 360 days do not."""
    calendar = (
        getattr(variable.values.flat[0], "calendar", None) if variable.dtype == object and variable.size else None
    )
    if calendar is None:
        return variable
    if calendar not in ("noleap", "365_day"):
        raise InputError(f"{where} has the calendar {calendar}, whose days are not the photometers'.")
    dates = np.array([date.isoformat() for date in variable.values.flat], "datetime64[ns]")
    return variable.copy(data=dates.reshape(variable.shape))


def _from_variables(where: str, variables: dict[str, xr.Variable], coordinates: list[str]) -> xr.Variable | None:
    names = {path: path.rpartition("/")[2].lower() for path in variables}
    timed = {path: _in_our_calendar(where, one) for path, one in variables.items() if "time" in names[path]}
    dated = {
        path: one
        for path, one in (variables | timed).items()
        if one.dtype.kind == "M" and not re.search(_NOT_OF_THE_VALUES, names[path])
    }

    def rank(path: str) -> tuple[bool | int, ...]:
        is_start = "reference_time" in f"{dated[path].attrs.get('standard_name')} {path}"  # Of a forecast.
        is_usual = bool(re.fullmatch(_USUAL, names[path])) or path in coordinates
        return not is_start, names[path] == "valid_time", is_usual, dated[path].ndim

    if not dated:
        return None
    best = max(dated, key=rank)
    if _ZONE.search(units := str(dated[best].encoding.get("units"))):
        raise InputError(f'{where} has its times in "{units}". Give them in UTC, or with an offset such as +08:00.')
    if re.search(r"since \S+ \d\d?$", units):  # xarray would take it for a time zone, or drop it.
        raise InputError(f'{where} has its times in "{units}". Write that hour with its minutes, as in 06:00.')
    steps = [one for path, one in variables.items() if one.dtype.kind == "m" and names[path] in _STEPS]
    return dated[best] + steps[0] if steps and names[best] != "valid_time" else dated[best]


def time_of(
    where: str, variables: dict[str, xr.Variable], coordinates: list[str], attrs: dict[Any, Any]
) -> xr.Variable:
    """Return an AOD's times, from the ``variables`` over its dimensions, or else from a file's attributes."""
    start, end = _coverage(attrs)
    time = _from_variables(where, variables, coordinates)
    if time is not None:
        known = pd.DatetimeIndex(time.values.ravel())
        is_apart = known.max() < start - _LONGEST_GRANULE or known.min() > end + _LONGEST_GRANULE
        if is_apart and end - start <= _LONGEST_GRANULE and end > start:
            raise InputError(f"{where} has the time {known.min()}, but by its attributes it covers {start} to {end}.")
        return time
    if pd.isna(start) or pd.isna(end):
        raise InputError(f"{where} has no time: no CF time for its AOD, and no time_coverage_start with an hour.")
    if end - start > _LONGEST_GRANULE:
        raise InputError(f"{where} spans {start} to {end}, and has no time for each value. Use its Level 2 form.")
    return xr.Variable((), (start + (end - start) / 2).to_datetime64())


def _bounds(variables: dict[str, xr.Variable], time: xr.Variable) -> np.ndarray | None:
    bounds = variables.get(time.attrs.get("bounds", time.encoding.get("bounds", "")))
    is_valid = bounds is not None and bounds.dtype.kind == "M" and bounds.size == 2 * time.size
    return bounds.transpose(*time.dims, ...).values.reshape(*time.shape, 2) if bounds is not None and is_valid else None


def at_middles(variables: dict[str, xr.Variable], time: xr.Variable) -> xr.Variable:
    """Return times in the middle of their bounds, if they have any. A mean is often stamped at its end."""
    bounds = _bounds(variables, time)
    return time if bounds is None else time.copy(data=bounds[..., 0] + (bounds[..., 1] - bounds[..., 0]) / 2)


def may_be_daily(time: xr.Variable, aod: xr.Variable) -> bool:
    """Return whether all times are midnight or all are noon, and nothing says that they are instants or short means."""
    stamps = pd.DatetimeIndex(time.values.ravel()).dropna()
    hours = set((stamps - stamps.normalize()).unique() / pd.Timedelta(hours=1))
    is_stated = "point" in str(aod.attrs.get("cell_methods")) or "bounds" in time.attrs | time.encoding
    return hours in ({0}, {12}) and not is_stated


def refuse_means(where: str, variables: dict[str, xr.Variable], time: xr.Variable, attrs: dict[Any, Any]) -> None:
    """Refuse means over more than six hours, going by the times' bounds and steps and by the ``attrs``."""
    steps = pd.Series(np.unique(time.values)).diff().dropna()
    if (bounds := _bounds(variables, time)) is not None:
        is_mean = np.ptp(bounds, axis=-1).max() > _LONGEST_MEAN
    elif len(steps) and steps.min() <= _LONGEST_MEAN:
        is_mean = False
    else:
        start, end = _coverage(attrs)
        texts = {str(key).lower(): str(value) for key, value in attrs.items()}
        described = "\n".join(texts.get(key, "") for key in ("title", "longname", "long_name", "cell_methods"))
        is_mean = (
            bool(_OF_MEANS.search(described))
            or texts.get("frequency") in ("day", "mon", "yr")
            or re.search(r"(?i)day|month|^P\d+[DMY]", texts.get("temporal_range", "")) is not None
            or "time_shift" in time.attrs
            or (steps.empty and end - start > _LONGEST_MEAN)
            or (len(steps) > 1 and steps.between(_MONTH, _MONTH + pd.Timedelta(days=3)).all())
        )
    if is_mean:
        raise InputError(
            f"{where} holds daily or longer means, which no photometer's hour can judge. Use hourly fields."
        )
