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
_MONTHLY = re.compile(r"P1M|monthly|tavgM|instM|(?<![a-z0-9])(month|MO|1M)(?![a-z0-9])", re.IGNORECASE)
_EIGHT_DAYS = re.compile(r"(?<![a-z0-9])P?8[-_ ]?D(ays?)?(?![a-z0-9])", re.IGNORECASE)
_GRIB_MONTHLY_MEANS = ("avgua", "avgid", "avgad")
_LONGEST_MONTH = 31 * DAY


def _description(opened: Opened) -> str:
    return " ".join([PurePath(opened.where).name, *(str(opened.file.attrs.get(key, "")) for key in _DESCRIBING)])


def _between(start: pd.Timestamp, end: pd.Timestamp) -> Period:
    """The days that lie mostly between two times, and at least one."""
    first, last = start.round("D"), end.round("D") - DAY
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


def period_without_times(opened: Opened) -> Period:
    """Return the period of a file that has no time axis."""
    for first, last in _stated_periods(opened):
        if first <= last:
            return first, last
    raise InputError(f"{opened.where} does not say which day it is for. Keep the name that it was downloaded with.")


def _bounds(opened: Opened) -> list[Period] | None:
    times = opened.times
    if times is None:
        return None
    bounds = opened.file.get(times.attrs.get("bounds", times.encoding.get("bounds", "")))
    if bounds is None or bounds.dtype.kind != "M" or bounds.size != 2 * times.size or bounds.isnull().any():
        return None
    pairs = bounds.transpose(*times.dims, ...).values.reshape(-1, 2)
    return [_between(pd.Timestamp(start), pd.Timestamp(end)) for start, end in pairs]


def _steps(stamps: pd.DatetimeIndex) -> np.ndarray:
    """The days from each stamp to the next."""
    return np.diff(stamps.unique().sort_values().values) / np.timedelta64(1, "D")


def periods(opened: Opened, stamps: pd.DatetimeIndex) -> list[Period]:
    """Return the period of each field of ocean colour: a day, eight days or a month."""
    if bounds := _bounds(opened):
        return bounds
    days, steps = stamps.normalize(), _steps(stamps)
    shortest = steps.min(initial=np.inf)
    look_monthly = steps.size > 0 and (
        days.is_month_start.all() or (shortest <= 31 and days.day.isin(range(14, 18)).all())
    )
    if shortest >= 28 and (look_monthly or _MONTHLY.search(_description(opened))):
        months = days.to_period("M")
        return list(zip(months.start_time, months.end_time.normalize(), strict=True))
    # A year's last eight days are cut short.
    if shortest >= 5 and ((steps.size > 0 and np.median(steps) == 8) or _EIGHT_DAYS.search(_description(opened))):
        return [(day, min(day + 7 * DAY, day.replace(month=12, day=31))) for day in days]
    if len(days) == 1:
        for first, last in _stated_periods(opened):
            if first <= days[0] <= last < first + _LONGEST_MONTH:
                return [(first, last)]
    return [(day, day) for day in days]


def is_monthly_mean(opened: Opened, stamps: pd.DatetimeIndex) -> bool:
    """Return whether fields of the weather are means of months."""
    steps = _steps(stamps)
    if steps.min(initial=np.inf) < 28:
        return False
    return bool(
        opened.array.attrs.get("GRIB_stepType") in _GRIB_MONTHLY_MEANS
        or any(last - first >= 27 * DAY for first, last in _bounds(opened) or [])
        or (stamps.is_month_start.all() and _MONTHLY.search(_description(opened)))
        or (stamps.is_month_start.all() and steps.size > 1 and steps.max() <= 31)
    )
