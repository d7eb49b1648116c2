"""Dates and times, as AERONET writes them and as spreadsheets rewrite them."""

import re
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
from dateutil import parser

from satpy_misrcal import InputError

from .texts import distinct

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_FIRST_YEAR = 1990  # Before the first AERONET reading.
_NO_DAY = np.datetime64("NaT", "D")


def _day(year: int, month: int, day: int) -> np.datetime64:
    year = year if year > 99 else _FIRST_YEAR + (year - _FIRST_YEAR) % 100
    try:
        return np.datetime64(date(year, month, day)) if _FIRST_YEAR <= year < _FIRST_YEAR + 100 else _NO_DAY
    except (ValueError, OverflowError):
        return _NO_DAY


@lru_cache(maxsize=2**15)
def _readings_of(text: str, native: str) -> tuple[np.datetime64, np.datetime64]:
    """The date if the day comes first, and if the month does. They are the same where the spelling leaves no doubt."""
    text = re.sub(r"[ T]0?0:00(:00)?(\.0+)?Z?$| 12:00(:00)? AM$", "", text.strip("'\" "))
    if parts := re.fullmatch(r"(\d{1,2})([-:./ ])(\d{1,2})\2(\d{4}|\d{2})", text):
        first = int(parts[1])
        mark = parts[2]
        second = int(parts[3])
        year = int(parts[4])
        if mark == ":" and len(parts[4]) == 2:  # A spreadsheet has taken the date for a time, and it is lost.
            return _NO_DAY, _NO_DAY
        return _day(year, second, first), _day(year, second, first) if mark in (":", ".", native) else _day(
            year, first, second
        )
    if parts := re.fullmatch(r"(\d{4})[-:./](\d{1,2})[-:./](\d{1,2})|(\d{4})(\d\d)(\d\d)", text):
        day = _day(*(int(part) for part in parts.groups() if part))
    elif parts := re.fullmatch(r"(\d{5})([.,]0*)?", text):
        day = _day(*(_SPREADSHEET_EPOCH + timedelta(days=int(parts[1]))).timetuple()[:3])
    elif re.search(r"[A-Za-z]{3}", text) and len(re.findall(r"\d+", text)) == 2:
        try:
            day = _day(*parser.parse(text, dayfirst=True).timetuple()[:3])
        except (ValueError, OverflowError):
            day = _NO_DAY
    else:
        day = _NO_DAY
    return day, day


def _day_of_year(days: np.ndarray) -> np.ndarray:
    return (days - days.astype("datetime64[Y]")).astype(float) + 1


def _unswapped(days: np.ndarray, day_of_year: np.ndarray) -> np.ndarray:
    """Days with their day and month changed back, where the day of the year shows that a program swapped them."""
    rows = np.flatnonzero(abs(_day_of_year(days) - np.floor(day_of_year)) > 0)
    wrong, codes = np.unique(days[rows], return_inverse=True)
    swapped = np.array([_day(day.year, day.day, day.month) for day in wrong.tolist()], "datetime64[D]")[codes]
    is_right = _day_of_year(swapped) == np.floor(day_of_year[rows])
    days[rows[is_right]] = swapped[is_right]
    return days


class Dates:
    """Reads one table's dates, and remembers what its earlier lines proved about the order of day and month."""

    def __init__(self, name: str, native: str) -> None:
        self._name = name
        self._native = native
        self._orders = [0, 1]

    def read(self, texts: np.ndarray, day_of_year: np.ndarray | None) -> np.ndarray:
        """Return days. ``day_of_year``, where the table has it, decides between day first and month first."""
        known, codes = distinct(texts)
        options = np.array([_readings_of(text, self._native) for text in known], "datetime64[D]").reshape(-1, 2)
        for index in np.flatnonzero(np.isnat(options).all(axis=1)):
            raise InputError(f'{self._name} has "{known[index]:.40}" where a date belongs. Download it again.')
        options = options[codes].T
        possible = ~np.isnat(options)
        if day_of_year is not None and (options[0] != options[1]).any():
            possible &= ~(np.abs(_day_of_year(options) - np.floor(day_of_year)) > 0)
        self._orders = [order for order in self._orders if possible[order].all()]
        if not self._orders:
            raise InputError(f"{self._name} mixes day-first and month-first dates. Save them as yyyy-mm-dd.")
        if len(self._orders) == 2 and (differ := options[0] != options[1]).any():
            example = known[codes[differ.argmax()]]
            raise InputError(
                f'{self._name} has ambiguous dates: in "{example}", day or month may come first. '
                "Save them as yyyy-mm-dd."
            )
        days = options[self._orders[0]]
        return days if day_of_year is None else _unswapped(days, day_of_year)


def read_times(name: str, texts: np.ndarray) -> np.ndarray:
    """Return times of day, from h:mm:ss, the twelve-hour clock, or a spreadsheet's fraction of a day."""
    digits = texts.astype("S9").view(np.uint8).reshape(-1, 9)
    if ((digits >= list(b"00:00:00\0")) & (digits <= list(b"29:59:59\0"))).all():
        plain = (digits.astype(int) - ord("0")) @ [36000, 3600, 0, 600, 60, 0, 10, 1, 0]
        if (plain < 86400).all():
            return plain.astype("timedelta64[s]")
    unique, codes = distinct(texts)
    known = pd.Series(unique, dtype=str).str.strip("'\" ").str.upper()
    known = known.str.replace(r"^(0 DAYS|(1899|1900|1970)-\d\d-\d\d)[ T]", "", regex=True)  # From pandas and R.
    parts = known.str.extract(r"^(\d{1,2})[:.]([0-5]\d)(?:[:.]([0-5]\d)(?:[.,]\d+)?)?\s*(?:([AP])\.?M\.?|Z|UTC)?$")
    hours, minutes, seconds = (pd.to_numeric(parts[i], errors="coerce") for i in range(3))
    hours = hours.where(parts[3].isna(), hours % 12 + 12 * (parts[3] == "P"))
    fraction = pd.to_numeric(known.str.extract(r"^(0(?:[.,]\d+)?)$")[0].str.replace(",", "."), errors="coerce")
    total = (86400 * fraction).round().fillna(3600 * hours.where(hours < 24) + 60 * minutes + seconds.fillna(0))
    if total.isna().any():
        raise InputError(f'{name} has "{known[total.isna()].iloc[0]:.40}" where a time belongs. Download it again.')
    return total.to_numpy().astype("timedelta64[s]")[codes]
