"""A quantity at each pixel's own time. The reaches here are provisional."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from .headers import DAY_SECONDS, Series
from .in_space import Field, OpenFiles, Sample, sample
from .variables import Recipe

WEATHER_REACH = DAY_SECONDS
"""Weather is interpolated between fields that are at most this far apart."""
_NEAR = 3 * 3600  # A field without a partner serves its own day, and this long each side of its time.
COLOUR_REACH_DAYS = 8
"""Ocean colour serves its own period, and this many days each side of that period's middle."""


class Places(NamedTuple):
    """Flat arrays. Times are in seconds since 1970."""

    longitude: np.ndarray
    latitude: np.ndarray
    time: np.ndarray

    def where(self, chosen: np.ndarray) -> "Places":
        """Return some of the places."""
        return Places(*(array[chosen] for array in self))


def _whole(recipe: Recipe, fields: list[Field]) -> bool:
    return {series.variable for series, _ in fields} == set(recipe.variables)


def _weather_fields(recipe: Recipe, series: list[Series], times: np.ndarray) -> dict[int, list[Field]]:
    by_time: dict[int, list[Field]] = {}
    for member in series:
        for time, position in member.fields(times.min() - WEATHER_REACH, times.max() + WEATHER_REACH).items():
            by_time.setdefault(time, []).append((member, position))
    return {time: by_time[time] for time in sorted(by_time) if _whole(recipe, by_time[time])}


def _serves_alone(stamps: np.ndarray, times: np.ndarray) -> np.ndarray:
    return (abs(stamps - times) <= _NEAR) | (np.floor(stamps / DAY_SECONDS) == np.floor(times / DAY_SECONDS))


def _nearest_on_one_side(
    files: OpenFiles, recipe: Recipe, by_time: dict[int, list[Field]], places: Places, is_before: bool
) -> tuple[Sample, np.ndarray]:
    """Each place's nearest field before or after its time, among those that cover it, and that field's time."""
    sampled = Sample(np.full(len(places.time), np.nan), np.zeros(len(places.time), bool), [])
    stamps = np.full(len(places.time), np.nan)
    tried: dict[frozenset, np.ndarray] = {}
    for time in sorted(by_time, reverse=is_before):
        areas = frozenset((series.variable, series.area) for series, _ in by_time[time])
        is_tried = tried.setdefault(areas, np.zeros(len(stamps), bool))
        waiting = np.flatnonzero(((time <= places.time) == is_before) & ~sampled.is_covered & ~is_tried)
        if waiting.size:
            more = sample(files, recipe, by_time[time], places.longitude[waiting], places.latitude[waiting])
            is_tried[waiting] = True
            sampled.values[waiting] = more.values
            sampled.is_covered[waiting] = more.is_covered
            sampled.paths.extend(more.paths)
            stamps[waiting] = np.where(np.isnan(more.values), np.nan, time)
    return sampled, stamps


def weather(files: OpenFiles, recipe: Recipe, series: list[Series], places: Places) -> Sample:
    """Return a quantity linearly between the nearest fields before and after each place's time."""
    by_time = _weather_fields(recipe, series, places.time)
    before, start = _nearest_on_one_side(files, recipe, by_time, places, is_before=True)
    after, end = _nearest_on_one_side(files, recipe, by_time, places, is_before=False)
    since = places.time - start
    until = end - places.time
    is_between = since + until <= WEATHER_REACH
    takes_after = (
        ~is_between & _serves_alone(end, places.time) & ~(_serves_alone(start, places.time) & (since <= until))
    )
    takes_before = ~is_between & ~takes_after & _serves_alone(start, places.time)
    between = (until * before.values + since * after.values) / (since + until)
    cases = [is_between, takes_after, takes_before]
    values = np.select(cases, [between, after.values, before.values], np.nan)
    sides = (before, takes_before), (after, takes_after)
    paths = sorted({path for side, is_alone in sides if (is_between | is_alone).any() for path in side.paths})
    if (furthest := np.select(cases, [np.minimum(since, until), until, since], 0).max()) > _NEAR:
        day = pd.Timestamp(places.time[0], unit="s")
        warnings.warn(
            f"The nearest {recipe.quantity}, in {paths[0]}, is {furthest / 3600:.0f} hours from the overpass on "
            f"{day:%Y-%m-%d}. Download the hours around it.",
            stacklevel=2,
        )
    is_empty = (before.is_covered & np.isnan(start)) | (after.is_covered & np.isnan(end))
    return Sample(values, ~np.isnan(values) | is_empty, paths)


def has_weather(recipe: Recipe, series: list[Series], times: np.ndarray) -> np.ndarray:
    """Return whether the files can serve each time, anywhere."""
    stamps = np.array([-np.inf, *_weather_fields(recipe, series, times), np.inf])
    following = np.searchsorted(stamps, times, "right")
    start, end = stamps[following - 1], stamps[following]
    return (end - start <= WEATHER_REACH) | _serves_alone(start, times) | _serves_alone(end, times)


def colour_fields(series: list[Series], day: int) -> list[list[Field]]:
    """Return the fields that serve a day since 1970, by period: the nearest first, and then the shortest."""
    by_rank: dict[tuple[float, int, int], list[Field]] = {}
    for member in series:
        earliest = (day - max(member.lengths) - COLOUR_REACH_DAYS) * DAY_SECONDS
        for time, position in member.fields(earliest, (day + COLOUR_REACH_DAYS) * DAY_SECONDS).items():
            first = time // DAY_SECONDS
            length = member.lengths[position]
            distance = 0 if first <= day < first + length else abs(first + (length - 1) / 2 - day)
            if distance <= COLOUR_REACH_DAYS:
                by_rank.setdefault((distance, length, first), []).append((member, position))
    return [by_rank[rank] for rank in sorted(by_rank)]
