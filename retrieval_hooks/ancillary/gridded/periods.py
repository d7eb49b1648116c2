"""Which days a field is for. A mean is often stamped at the start of its period, with nothing else to say so."""

import re
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from .opening import Opened

DAY = pd.Timedelta(days=1)
Period = tuple[pd.Timestamp, pd.Timestamp]
"""The first and the last day."""

_DESCRIBING = ("id", "title", "product_name", "product_type", "temporal_range", "time_coverage_resolution")
_MONTHLY = re.compile(r"P1M|monthly|tavg[MU]|inst[MU]|(?<![a-z0-9])(month|MO|1M)(?![a-z0-9])", re.IGNORECASE)
_EIGHT_DAYS = re.compile(r"(?<![a-z0-9])P?8[-_ ]?D(ays?)?(?![a-z0-9])", re.IGNORECASE)
_GRIB_MONTHLY_MEANS = ("avgua", "avgid", "avgad")
_NAMED_HOUR = r"(?<!\d)((?:19|20)\d\d-?\d\d-?\d\d)[T_.-]?([0-2]\d)(?::?([0-5]\d)(?::?\d\d)?)?(?![\dx]|\.\d)"
_DAILY_MEAN = re.compile(r"time: ?mean|daily[-_ ]?(mean|average|avg|stat)|mean daily|0000-00-01 00", re.IGNORECASE)
_NEARLY_A_DAY = pd.Timedelta(hours=20)
_LONGEST_MONTH = 31 * DAY
_LONGEST_YEAR = 366 * DAY


def _description(opened: Opened) -> str:
    return " ".join([PurePath(opened.where).name, *(str(opened.file.attrs.get(key, "")) for key in _DESCRIBING)])


def _between(start: pd.Timestamp, end: pd.Timestamp) -> Period:
    """The days that lie mostly between two times, and at least one."""
    first = start.round("D")
    last = end.round("D") - DAY
    return (first, last) if first <= last else ((start + (end - start) / 2).normalize(),) * 2


def _stated_periods(opened: Opened) -> Iterator[Period]:
    """What the attributes and then the name say of the whole file."""
    attrs = opened.file.attrs
    days = [str(attrs.get(f"period_{end}_day", "")) for end in ("start", "end")]
    if (parsed := pd.to_datetime(days, format="%Y%m%d", errors="coerce")).notna().all():
        yield parsed[0], parsed[1]
    times = [str(attrs.get(f"time_coverage_{end}", "")) for end in ("start", "end")]
    if (parsed := pd.to_datetime(times, format="mixed", errors="coerce", utc=True)).notna().all():
        yield _between(*parsed.tz_localize(None))
    days = re.findall(r"(?<!\d)(?:19|20)\d{6}(?!\d)", PurePath(opened.where).name)
    if not (parsed := pd.to_datetime(days, format="%Y%m%d", errors="coerce").dropna()).empty:
        yield parsed[0], parsed[-1]
    if dates := re.match(r"[A-Z](\d{7})(\d{7})?\.L3m", PurePath(opened.where).name):  # NASA's names until 2022.
        parsed = pd.to_datetime([dates[1], dates[2] or dates[1]], format="%Y%j", errors="coerce")
        if parsed.notna().all():
            yield parsed[0], parsed[1]


def period_without_times(opened: Opened) -> Period:
    """Return the period of a file that has no time axis."""
    for first, last in _stated_periods(opened):
        if last - first > _LONGEST_YEAR:
            raise InputError(
                f"{opened.where} is a mean of several years. Download the days or the month of the overpass."
            )
        if first <= last:
            return first, last
    raise InputError(f"{opened.where} does not say which day it is for. Keep the name that it was downloaded with.")


def instant_without_times(opened: Opened) -> pd.Timestamp | None:
    """Return when a field without a time axis holds, if its attributes or its name give a time within a day."""
    attrs = opened.file.attrs
    times = [str(attrs.get(f"time_coverage_{end}", attrs.get("time_coverage_start", ""))) for end in ("start", "end")]
    if (stated := pd.to_datetime(times, format="mixed", errors="coerce", utc=True).tz_localize(None)).notna().all():
        is_timed = ":" in times[0] or bool(re.search(r"T\d", times[0]))
        is_short = pd.Timedelta(0) <= stated[1] - stated[0] < _NEARLY_A_DAY
        return stated[0] + (stated[1] - stated[0]) / 2 if is_timed and is_short else None
    name = PurePath(opened.where).name
    if len(named := re.findall(_NAMED_HOUR, name)) == 1:
        day, hour, minute = named[0]
        time = pd.to_datetime(re.sub(r"\D", "", day) + hour + (minute or "00"), format="%Y%m%d%H%M", errors="coerce")
    elif named_day := re.match(r"N(\d{9})_", name):  # The Ocean Biology Processing Group's earlier names.
        time = pd.to_datetime(named_day[1], format="%Y%j%H", errors="coerce")
    else:
        return None
    return None if pd.isna(time) else time


def _bounds(opened: Opened) -> list[tuple[pd.Timestamp, pd.Timestamp]] | None:
    """When each field starts and ends, if the file says."""
    times = opened.times
    if times is None:
        return None
    bounds = opened.file.get(times.attrs.get("bounds", times.encoding.get("bounds", "")))
    if bounds is None or bounds.dtype.kind != "M" or bounds.size != 2 * times.size or bounds.isnull().any():
        return None
    pairs = bounds.transpose(*times.dims, ...).values.reshape(-1, 2)
    return [(pd.Timestamp(start), pd.Timestamp(end)) for start, end in pairs]


def _steps(stamps: pd.DatetimeIndex) -> np.ndarray:
    """The days from each stamp to the next."""
    return np.diff(stamps.unique().sort_values().values) / np.timedelta64(1, "D")


def by_spacing(stamps: pd.DatetimeIndex, description: str = "") -> list[Period] | None:
    """Return the months or the eight days that stamps stand for, if their spacing or some words show it."""
    days = stamps.normalize()
    steps = _steps(stamps)
    shortest = steps.min(initial=np.inf)
    are_at_ends = days.is_month_start.all() or days.is_month_end.all()
    are_in_middles = shortest <= 31 and days.day.isin(range(14, 18)).all()
    if shortest >= 28 and ((steps.size > 0 and (are_at_ends or are_in_middles)) or _MONTHLY.search(description)):
        months = days.to_period("M")
        return list(zip(months.start_time, months.end_time.normalize(), strict=True))
    # A year's last eight days are cut short.
    if shortest >= 5 and ((steps.size > 0 and np.median(steps) == 8) or _EIGHT_DAYS.search(description)):
        firsts = days - 4 * DAY if re.search("(?i)cent(er|r)ed", description) else days
        return [(day, min(day + 7 * DAY, day.replace(month=12, day=31))) for day in firsts]
    return None


def periods(opened: Opened, stamps: pd.DatetimeIndex) -> list[Period]:
    """Return the period of each field of ocean colour: a day, eight days or a month."""
    if bounds := _bounds(opened):
        return [_between(*pair) for pair in bounds]
    assert opened.times is not None
    if spaced := by_spacing(stamps, f"{_description(opened)} {opened.times.attrs.get('long_name', '')}"):
        return spaced
    days = stamps.normalize()
    if len(days) == 1:
        for first, last in _stated_periods(opened):
            if first <= days[0] <= last < first + _LONGEST_MONTH:
                return [(first, last)]
    return [(day, day) for day in days]


def refuse_long_mean(opened: Opened, length: pd.Timedelta) -> None:
    """Refuse weather that is a mean of several days."""
    if length > 2 * DAY:
        kind = "monthly means" if length > 27 * DAY else f"means of {length.days} days"
        raise InputError(f'{opened.where} holds {kind} of "{opened.array.name}". Download the hours of the overpass.')


def middles(opened: Opened, stamps: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return when fields of the weather hold. A mean holds in the middle of its period."""
    if bounds := _bounds(opened):
        refuse_long_mean(opened, max(end - start for start, end in bounds))
        return pd.DatetimeIndex([start + (end - start) / 2 for start, end in bounds])
    assert opened.times is not None
    attrs = opened.file.attrs | opened.array.attrs | opened.times.attrs
    described = " ".join(str(attrs.get(key, "")) for key in ("cell_methods", "avg_period", "long_name"))
    is_mean = "time_shift" in attrs or _DAILY_MEAN.search(f"{described} {_description(opened)}")
    if not (is_mean and stamps.is_normalized):
        return stamps
    # ERA5's daily statistics are of the days of a time zone, which is ``time_shift`` ahead of UTC.
    shift = attrs.get("time_shift", 0)
    ahead = pd.to_timedelta(shift if isinstance(shift, str) else f"{shift} hours", errors="coerce")
    if pd.isna(ahead) or abs(ahead) > DAY:
        raise InputError(f'{opened.where} has the time_shift "{shift}", which is no time zone. Download it again.')
    return stamps + DAY / 2 - ahead


def is_monthly_mean(opened: Opened, stamps: pd.DatetimeIndex) -> bool:
    """Return whether fields of the weather are means of months, perhaps for each hour of the day."""
    steps = _steps(stamps.normalize())
    if steps.min(initial=np.inf) < 28:
        return False
    described = " ".join(str(opened.array.attrs.get(key, "")) for key in ("cell_methods", "long_name"))
    return bool(
        re.search(r"(?i)\b(month|year|annual)", described)
        or str(opened.file.attrs.get("frequency")).startswith(("mon", "yr"))
        or opened.array.attrs.get("GRIB_stepType") in _GRIB_MONTHLY_MEANS
        or any(end - start >= 27 * DAY for start, end in _bounds(opened) or [])
        or (stamps.is_month_start.all() and _MONTHLY.search(_description(opened)))
        or (stamps.is_month_start.all() and steps.size > 1 and steps.max() <= 31)
    )
