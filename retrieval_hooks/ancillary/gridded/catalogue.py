"""Many ancillary files, each opened only for the overpasses that it can serve."""

import copy
import os
import warnings
from collections.abc import Container, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import FileIndex, InputError, file_digest, file_stamp, list_files, parse_name

from ...hooks import hookimpl
from ...locks import NETCDF_LOCK
from ...needs import PER_PIXEL
from ...physics.barometric import at_altitude
from ...provenance.in_datasets import origin_attributes
from ...provenance.origins import Named, Origin, Source
from .headers import DAY_SECONDS, Series, ancillary_header, series_of, with_joint_periods
from .in_space import OpenFiles, Sample, sample
from .in_time import COLOUR_REACH_DAYS, WEATHER_REACH, Places, colour_fields, has_weather, weather
from .opening import is_gridded
from .variables import RECIPE_OF, RECIPES, USUAL_NAMES, Recipe

_ADVICE = "Give ERA5, MERRA-2, CCMP or mapped chlorophyll, as netCDF."
_OTHER_FORMATS = (".hdf", ".hdf4", ".he4", ".he5", ".h5", ".gz", ".bz2", ".tar", ".tif", ".tiff")
HEADERS = FileIndex()
"""What this process has learnt of ancillary files."""


def _days(start: float, end: float) -> range:
    """The days that a period touches. Both count from 1970, and the period in seconds."""
    return range(int(start // DAY_SECONDS), int(end // DAY_SECONDS) + 1)


def _date(seconds: float) -> str:
    return f"{pd.Timestamp(seconds, unit='s'):%Y-%m-%d}"


def _days_in_reach(series: Series) -> set[int]:
    before = COLOUR_REACH_DAYS * DAY_SECONDS if series.lengths else WEATHER_REACH
    after = before + max(series.lengths, default=0) * DAY_SECONDS
    return {day for first, last in series.spans for day in _days(first - before, last + after)}


def _in_words(series: Series) -> str:
    first = np.min(series.spans)
    last = np.max(series.spans) + (series.lengths or [1])[-1] * DAY_SECONDS - DAY_SECONDS
    has_gaps = not series.lengths and len(series.runs) > 1
    return f"{series.path} is for {_date(first)} to {_date(last)}" + (", with gaps" if has_gaps else "")


def _described(series: Series) -> str:
    first, last = (pd.Timestamp(extreme(series.spans), unit="s") for extreme in (np.min, np.max))
    count = sum(run[-1] for run in series.runs)
    days = f", each for {max(series.lengths)} days from then" if series.lengths else ""
    area = series.area
    recipe = RECIPE_OF[series.variable]
    return (
        f'Used{" as a last resort" * recipe.is_last_resort}: {recipe.quantity} from "{series.variable}"; '
        f"fields: {count}, at {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC{days}; "
        f"latitude {area.south:g} to {area.north:g}, longitude {area.west:g} to {area.west + area.width:g}"
    )


def _doubts(headers: dict[Path, dict], supplied: Container[str]) -> Iterator[str]:
    """For each quantity that no file has under a known name, the variables that may hold it."""
    alike: dict[str, dict[str, Path]] = {}
    for path, header in headers.items():
        for name, quantity in header["others"].items():
            if quantity and quantity not in supplied:
                alike.setdefault(quantity, {}).setdefault(f'"{name}"', path)
    for quantity, paths in alike.items():
        yield (
            f"{next(iter(paths.values()))} has {', '.join(paths)}, which is not read, and no file has a known name for "
            f"{quantity}. If that is what it holds, rename it: {USUAL_NAMES[quantity]}."
        )


def _is_among_nearest(
    series: Series, times: set[int], rivals: list[tuple[Series, set[int]]], start: float, end: float
) -> bool:
    """Whether any of a series' ``times`` can serve a period, given the nearer fields that others have of its area."""
    covering = [(rival.variable, rival_times) for rival, rival_times in rivals if rival.area.contains(series.area)]
    by_variable = [
        {time for variable, rival_times in covering if variable == name for time in rival_times}
        for name in RECIPE_OF[series.variable].variables
    ]
    whole = set.intersection(*by_variable)
    first = max((time for time in whole if time <= start), default=-np.inf)
    last = min((time for time in whole if time > end), default=np.inf)
    return any(first <= time <= last for time in times)


class Catalogue:
    """Ancillary files by the times that they serve. It is a plugin, and holds the files' headers as they were."""

    def __init__(self, files: Iterable[Path], index: FileIndex) -> None:
        self._by_day: dict[int, list[tuple[int, Series]]] = {}
        self._example_of: dict[str, str] = {}
        self._open: OpenFiles | None = None
        headers = {path: index.look_up(ancillary_header, path) for path in files}
        by_file = {path: series_of(path, header) for path, header in headers.items()}
        everything = with_joint_periods([series for of_file in by_file.values() for series in of_file])
        for order, series in enumerate(everything):
            self._example_of[RECIPE_OF[series.variable].quantity] = _in_words(series)
            for day in _days_in_reach(series):
                self._by_day.setdefault(day, []).append((order, series))
        if idle := [path for path, of_file in by_file.items() if not of_file]:
            more = f", nor have {len(idle) - 1} more files" if idle[1:] else ""
            message = f"{idle[0]} has none of {', '.join(RECIPE_OF)}{more}."
            if not everything:
                raise InputError(f"{message} {_ADVICE}")
            warnings.warn(message, stacklevel=2)
        for message in _doubts(headers, self._example_of):
            warnings.warn(message, stacklevel=2)
        held = {series.variable: series.path for series in everything}
        for variable, path in held.items():
            for partner in set(RECIPE_OF[variable].variables) - held.keys():
                raise InputError(f'{path} has "{variable}", but no file has "{partner}". Give both.')

    def _serving(self, start: float, end: float) -> list[tuple[int, Series]]:
        near = dict(entry for day in _days(start, end) for entry in self._by_day.get(day, []))
        times = {
            order: set(series.fields(start - WEATHER_REACH, end + WEATHER_REACH)) for order, series in near.items()
        }
        rivals = [(near[order], field_times) for order, field_times in times.items() if field_times]

        def matters(order: int) -> bool:
            if near[order].lengths:
                return any(colour_fields([near[order]], day) for day in _days(start, end))
            return bool(times[order]) and _is_among_nearest(near[order], times[order], rivals, start, end)

        return [(order, near[order]) for order in sorted(near) if matters(order)]

    def during(self, start: pd.Timestamp, end: pd.Timestamp) -> Self:
        """Return the part that can serve a period."""
        part = copy.copy(self)
        period = start.timestamp(), end.timestamp()
        part._by_day = dict.fromkeys(_days(*period), self._serving(*period))
        return part

    def reading_through(self, files: OpenFiles) -> Self:
        """Return the catalogue that leaves its files open in ``files``."""
        twin = copy.copy(self)
        twin._open = files
        return twin

    def key(self) -> list[str]:
        """Return what changes when the values that it gives can."""
        serving = [series for entries in self._by_day.values() for _, series in entries]
        stamps = dict.fromkeys(f"{file_stamp(series.path)} {series.lengths[:1]}" for series in serving)
        return [*sorted(self._example_of), *stamps]

    def _refuse_unserved(self, quantity: str, series: list[Series], times: np.ndarray) -> None:
        if quantity == "chlorophyll":
            is_served = np.array([bool(colour_fields(series, day)) for day in _days(times[0], times[-1])])
            is_served = is_served[(times // DAY_SECONDS - times[0] // DAY_SECONDS).astype(int)]
        else:
            is_served = np.zeros(len(times), bool)
            for recipe, of_recipe in _by_recipe(series).items():
                is_served |= has_weather(recipe, of_recipe, times)
        if not is_served.all():
            raise InputError(
                f"{self._example_of[quantity]}, but the overpass is on {_date(times[~is_served][0])}. "
                f"Download the {quantity} of that day."
            )

    @hookimpl
    @PER_PIXEL
    def misrcal_ancillary(self, observations: xr.Dataset) -> xr.Dataset:
        """Return what the files hold, at each pixel's place and time."""
        image = observations["latitude"]
        longitude, latitude, time = (
            observations[name].variable.set_dims(image.sizes).values.ravel() for name in Places._fields
        )
        seconds = (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        is_placed = np.isfinite(longitude + latitude)
        places = Places(longitude, latitude, np.nan_to_num(seconds, nan=np.nanmean(seconds))).where(is_placed)
        altitude = observations.get("surface_altitude", xr.DataArray(0.0)).variable.set_dims(image.sizes).values.ravel()
        times = np.unique(places.time)
        serving = [series for _, series in self._serving(times[0], times[-1])]
        fields = xr.Dataset()
        with NETCDF_LOCK, OpenFiles() if self._open is None else nullcontext(self._open) as files:
            for quantity in sorted(self._example_of):
                series = [candidate for candidate in serving if RECIPE_OF[candidate.variable].quantity == quantity]
                self._refuse_unserved(quantity, series, times)
                values = np.full(image.size, np.nan)
                values[is_placed], attrs = _quantity(files, quantity, series, places, altitude[is_placed])
                fields[quantity] = (image.dims, values.reshape(image.shape), attrs)
        return fields


def _by_recipe(series: list[Series]) -> dict[Recipe, list[Series]]:
    """Products in the order of their first files, but the surface pressure last."""
    order = {path: number for number, path in enumerate(dict.fromkeys(member.path for member in series))}
    grouped: dict[Recipe, list[Series]] = {}
    for member in series:
        grouped.setdefault(RECIPE_OF[member.variable], []).append(member)
    ranks = {one: (one.is_last_resort, order[members[0].path], RECIPES.index(one)) for one, members in grouped.items()}
    return {recipe: grouped[recipe] for recipe in sorted(grouped, key=ranks.__getitem__)}


def _attempts(
    files: OpenFiles, series: list[Series], places: Places, values: np.ndarray
) -> Iterator[tuple[Recipe, np.ndarray, Sample]]:
    """Each source in turn, sampled at the places that have no value by then."""
    if not series[0].lengths:
        for recipe, of_recipe in _by_recipe(series).items():
            if (waiting := np.isnan(values)).any():
                yield recipe, waiting, weather(files, recipe, of_recipe, places.where(waiting))
        return
    days = places.time // DAY_SECONDS
    for day in np.unique(days):
        for fields in colour_fields(series, int(day)):
            for recipe in dict.fromkeys(RECIPE_OF[member.variable] for member, _ in fields):
                if (waiting := np.isnan(values) & (days == day)).any():
                    yield recipe, waiting, sample(files, recipe, fields, *places.where(waiting)[:2])


def _quantity(
    files: OpenFiles, quantity: str, series: list[Series], places: Places, altitude: np.ndarray
) -> tuple[np.ndarray, dict[str, str]]:
    """A quantity's values, and the attributes that say where they are from."""
    values = np.full(len(places.time), np.nan)
    is_covered = False
    paths: dict[Recipe, list[Path]] = {}
    for recipe, waiting, sampled in _attempts(files, series, places, values):
        # The pressure at the surface is taken down to sea level, where the others are.
        values[waiting] = at_altitude(sampled.values, -np.nan_to_num(altitude[waiting]) * recipe.is_last_resort)
        is_covered |= bool(sampled.is_covered.any())
        if not np.isnan(sampled.values).all():
            paths.setdefault(recipe, []).extend(sampled.paths)
    day = _date(places.time[0])
    if not is_covered:
        middle = len(values) // 2
        raise InputError(
            f"{series[0].path} does not cover the overpass of {day} at latitude {places.latitude[middle]:.0f} and "
            f"longitude {places.longitude[middle]:.0f}, nor does another file of {quantity}. "
            "Download that region, or choose other blocks."
        )
    used = {member.path for member in series if RECIPE_OF[member.variable] in paths}
    others = [member for member in series if member.path not in used and not RECIPE_OF[member.variable].is_last_resort]
    if paths and others and quantity != "chlorophyll":
        first = next(iter(paths.values()))[0]
        message = f"Two products have {quantity}. {first} comes first, and {others[0].path} is not used for it."
        warnings.warn(message, stacklevel=2)
    if not paths:
        warnings.warn(f"{series[0].path} has no {quantity} for part of an overpass on {day}.", stacklevel=2)
        paths = {RECIPE_OF[series[0].variable]: [series[0].path]}
    origins = []
    for recipe, used_paths in paths.items():
        named = tuple(Named(name=path.name, digest=file_digest(path)) for path in dict.fromkeys(used_paths))
        origins.append(Origin(source=Source.FILES, name=" and ".join(recipe.variables), files=named))
    return values, origin_attributes(quantity, origins)


class AncillaryFiles:
    """A plugin that takes the weather from ERA5, MERRA-2 or CCMP, and chlorophyll from maps of ocean colour.

    The files may be split by time, region and variable. A quantity that is among them, but not for the day or the
    place of the overpass, is refused.

    Parameters
    ----------
    files
        netCDF files, zips of them, or folders.
    """

    def __init__(self, files: str | os.PathLike[str] | list) -> None:
        named, in_folders = list_files(files, local_only=True)
        self.files = [Path(file).absolute() for file in (*named, *filter(is_gridded, in_folders))]
        if not self.files:
            raise InputError(f"No netCDF file is in {files}. {_ADVICE}")
        others = [file for file in in_folders if file.suffix.lower() in _OTHER_FORMATS and not is_gridded(file)]
        if others := [file for file in others if not (parse_name(file) or file.name.startswith("MOD"))]:
            message = f"Files that are not netCDF, and are passed over: {len(others)}, such as {others[0]}."
            warnings.warn(f"{message} {_ADVICE}", stacklevel=2)

    def describe(self) -> str:
        """Return in words how each file is read: which variables are used, for when and where, and which are not."""
        lines: list[str] = []
        for path in self.files:
            header = HEADERS.look_up(ancillary_header, path)
            if not header["series"]:
                raise InputError(f"{path} has none of {', '.join(RECIPE_OF)}. {_ADVICE}")
            series = series_of(path, header)
            lines += map(_described, series)
            for quantity in USUAL_NAMES:
                alike = [member for member in series if RECIPE_OF[member.variable].quantity == quantity]
                if len(recipes := _by_recipe(alike)) > 1:
                    order = ", then ".join(" and ".join(recipe.variables) for recipe in recipes)
                    lines.append(f"For {quantity}, the first with a value counts: {order}")
            lines += [f"Passed over: {', '.join(header['others'])}"] if header["others"] else []
        return "\n".join(lines)

    @hookimpl
    def misrcal_ancillary(self, observations: xr.Dataset) -> xr.Dataset:
        """Return what the files hold, at the observations' places and times.

        Parameters
        ----------
        observations
            As ``load_observations`` gives them.

        Returns
        -------
        xarray.Dataset
            Over (y, x).
        """
        return Catalogue(self.files, HEADERS).misrcal_ancillary(observations)
