"""Columns in which pandas or R has merged the date and the time."""

import re

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from .texts import distinct

_STAMP = (
    r"^(?P<date>\d{1,4}[-:./]\w{1,3}[-:./]\d{1,4})[ T]+(?P<time>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?)"
    r" ?(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$"
)
_BARE_DATE = r"^\d{4}-\d\d-\d\d$"  # R leaves out a time of midnight.
_ZONE_STEP = 900  # Seconds. Time zones are multiples of it.
_ROUNDING = 90


def is_stamp(cell: str) -> bool:
    """Return whether a cell holds a date and a time."""
    return bool(re.match(_STAMP, cell))


def split_stamps(name: str, stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the dates and the times of day, both still as text, and how far those are ahead of UTC."""
    known, codes = distinct(stamps)
    texts = pd.Series(known, dtype=str)
    parts = texts.mask(texts.str.match(_BARE_DATE), texts + " 00:00").str.extract(_STAMP)
    if (is_other := parts["date"].isna()).any():
        raise InputError(f'{name} has "{texts[is_other].iloc[0]:.40}" where a date and a time in UTC belong.')
    hours, minutes = (pd.to_numeric(parts[key]).fillna(0).to_numpy(int) for key in ("hours", "minutes"))
    offsets = np.where(parts["sign"] == "-", -1, 1) * (60 * hours + minutes).astype("timedelta64[m]")
    dates, times = (np.char.encode(parts[key].to_numpy(str)) for key in ("date", "time"))
    return dates[codes], times[codes], offsets[codes]


def refuse_local_times(name: str, times: np.ndarray, day_fraction: np.ndarray) -> None:
    """Refuse times that are a time zone away from AERONET's own fractional day of the year, which is in UTC."""
    seconds = (times - times.astype("datetime64[D]")) / np.timedelta64(1, "s")
    ahead = ((seconds - 86400 * day_fraction + 43200) % 86400 - 43200)[day_fraction % 1 > 0]
    zones = np.round(ahead / _ZONE_STEP)
    if zones.size and zones.all() and np.ptp(zones) <= 4 and (abs(ahead - zones * _ZONE_STEP) < _ROUNDING).all():
        raise InputError(
            f"{name} has times that are {ahead[0] / 3600:+.1f} hours from its fractional day of the year. "
            "Save them in UTC."
        )
