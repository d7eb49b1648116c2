"""What a gridded file holds, for which times and where, as plain values that can be remembered."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import InputError, file_stamp

from .opening import Opened, open_variables
from .periods import (
    DAY,
    by_spacing,
    instant_without_times,
    is_monthly_mean,
    middles,
    period_without_times,
    periods,
    refuse_long_mean,
)
from .variables import RECIPE_OF, unit_factor

DAY_SECONDS = 86400
_ROUNDING = 1e-3  # Degrees.


class Area(NamedTuple):
    """A grid's outermost nodes and its spacing, in degrees. ``width`` is 360 if it goes round the Earth."""

    south: float
    north: float
    west: float
    width: float
    latitude_step: float
    longitude_step: float

    def is_near(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Return whether places are inside, or within a cell of it."""
        eastward = (longitude - self.west + self.longitude_step) % 360
        is_between = (latitude >= self.south - self.latitude_step) & (latitude <= self.north + self.latitude_step)
        return is_between & (eastward <= self.width + 2 * self.longitude_step)

    def contains(self, other: "Area") -> bool:
        """Return whether another area lies within this one."""
        is_between = self.south <= other.south and other.north <= self.north
        return is_between and (self.width == 360 or (other.west - self.west) % 360 + other.width <= self.width)

    @property
    def lattice(self) -> tuple[float, ...]:
        """What is the same for all regions that are cut from one grid."""
        steps = (self.latitude_step, self.longitude_step)
        phases = (round(8 * start / step) % 8 for start, step in zip((self.south, self.west), steps, strict=True))
        return (*(round(step, 3) for step in steps), *phases)


class Series(NamedTuple):
    """The fields of one variable in one file. Times are in seconds since 1970."""

    path: Path
    member: int  # Within a zip.
    variable: str
    area: Area
    runs: list[list[int]]  # Each is the first field's position, its time, the step in time, and the count.
    lengths: list[int]  # Of ocean colour: each field's days, of which its time is the start.
    stamp: str  # Of the file, when all this was read from it.

    def fields(self, start: float, end: float) -> dict[int, int]:
        """Return the position in the file of the field at each time within a period."""
        positions: dict[int, int] = {}
        for position, time, step, count in self.runs:
            first = max(0, int(np.ceil((start - time) / step)))
            last = min(count - 1, int((end - time) // step))
            positions = {time + number * step: position + number for number in range(first, last + 1)} | positions
        return positions

    @property
    def spans(self) -> list[tuple[int, int]]:
        """The first and last time of each run."""
        return [(time, time + step * (count - 1)) for _, time, step, count in self.runs]


def _area(opened: Opened) -> Area:
    latitudes = np.unique(opened.array["latitude"].values.astype(float))
    longitudes = np.unique(opened.array["longitude"].values.astype(float) % 360)
    if min(len(latitudes), len(longitudes)) < 2 or not (np.abs(latitudes) <= 90.1).all() or np.isnan(longitudes).any():
        raise InputError(f"{opened.where} has latitudes or longitudes that are not degrees. Download it again.")
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    widest = gaps.argmax()
    step = np.delete(gaps, widest).mean() if np.ptp(np.delete(gaps, widest)) < _ROUNDING else np.median(gaps)
    width = 360 if gaps[widest] < 1.5 * step else 360 - gaps[widest]
    west = longitudes[(widest + 1) % len(longitudes)]
    latitude_step = np.ptp(latitudes) / (len(latitudes) - 1)
    if np.ptp(np.diff(latitudes)) > _ROUNDING:
        latitude_step = np.median(np.diff(latitudes))
    return Area(*map(float, (latitudes[0], latitudes[-1], west, width, latitude_step, step)))


def _runs(stamps: pd.DatetimeIndex) -> list[list[int]]:
    """Evenly spaced times as [first position, first time, step, count], in seconds."""
    runs: list[list[int]] = []
    previous = 0
    for position, time in enumerate(stamps.round("s").as_unit("s").asi8.tolist()):
        step = time - previous
        *first, last_step, count = runs[-1] if runs else (0, 0, 0, 0)
        if (count == 1 and 0 < step <= DAY_SECONDS) or (count > 1 and step == last_step):
            runs[-1] = [*first, step, count + 1]
        else:
            runs.append([position, time, 1, 1])
        previous = time
    return runs


def _timing(opened: Opened, variable: str) -> tuple[list[list[int]], list[int]]:
    """A variable's runs and lengths."""
    is_colour = RECIPE_OF[variable].quantity == "chlorophyll"
    monthly = InputError(f'{opened.where} holds monthly means of "{variable}". Download the hours of the overpass.')
    if opened.times is not None:
        stamps = pd.DatetimeIndex(opened.times.values.ravel())
        if stamps.empty or stamps.hasnans:
            raise InputError(f"{opened.where} does not say which day it is for. Download it again.")
        if not is_colour and is_monthly_mean(opened, stamps):
            raise monthly
        if not is_colour:
            return _runs(middles(opened, stamps)), []
        spans = periods(opened, stamps)
    elif is_colour:
        spans = [period_without_times(opened)]
    elif "date" in opened.array.coords:  # As the Climate Data Store numbers its months.
        raise monthly
    elif instant := instant_without_times(opened):
        return _runs(pd.DatetimeIndex([instant])), []
    else:
        noons = pd.date_range(*period_without_times(opened)) + DAY / 2
        refuse_long_mean(opened, len(noons) * DAY)
        return [[0, int(noon.timestamp()), 1, 1] for noon in noons], []
    return _runs(pd.DatetimeIndex([first for first, _ in spans])), [(last - first).days + 1 for first, last in spans]


def ancillary_header(path: Path) -> dict[str, Any]:
    """Return the ``series`` of a file, each without the path, and its ``others`` with the quantity each may hold."""
    others: dict[str, str] = {}
    with open_variables(path, others) as variables:
        for (_, variable), opened in variables.items():
            unit_factor(opened.where, variable, opened.unit)
        series = [
            [member, variable, list(_area(opened)), *_timing(opened, variable)]
            for (member, variable), opened in variables.items()
        ]
    return {"series": series, "others": others}


def series_of(path: Path, header: dict[str, Any]) -> list[Series]:
    """Return a file's series from its header."""
    stamp = file_stamp(path)
    return [
        Series(path, member, variable, Area(*area), runs, lengths, stamp)
        for member, variable, area, runs, lengths in header["series"]
    ]


def with_joint_periods(everything: list[Series]) -> list[Series]:
    """Return series whose periods follow from the spacing of all files, where each has one field of ocean colour."""
    singles = [number for number, series in enumerate(everything) if series.lengths == [1]]
    stamps = pd.to_datetime([everything[number].spans[0][0] for number in singles], unit="s")
    adjusted = list(everything)
    for number, (first, last) in zip(singles, (singles and by_spacing(stamps)) or [], strict=False):
        runs = [[0, int(first.timestamp()), 1, 1]]
        adjusted[number] = everything[number]._replace(runs=runs, lengths=[(last - first).days + 1])
    return adjusted
