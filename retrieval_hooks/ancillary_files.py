"""Many ancillary files, each opened only for the overpasses that it can serve."""

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import FileIndex, InputError, file_stamp, list_files

from .gridded import ancillary_header, sample_file
from .hooks import hookimpl

_DAY_SECONDS = 86400
_PLACE = ("longitude", "latitude", "time")
HEADERS = FileIndex()
"""What this process has learnt of ancillary files."""


class _Entry(NamedTuple):
    order: int
    path: Path
    header: dict[str, Any]


class Catalogue:
    """Ancillary files by the times that they serve. It is a plugin, and holds the files' headers as they were."""

    def __init__(self, files: Iterable[Path], index: FileIndex) -> None:
        self._by_day: dict[int, list[_Entry]] = {}
        self._example_of: dict[str, str] = {}
        for order, path in enumerate(files):
            entry = _Entry(order, path, index.look_up(ancillary_header, path))
            self._example_of |= dict.fromkeys(entry.header["quantities"], f"{path} is for {entry.header['days']}")
            for day in {day for start, end in entry.header["spans"] for day in _days(start, end)}:
                self._by_day.setdefault(day, []).append(entry)

    def _serving(self, start: pd.Timestamp, end: pd.Timestamp) -> list[_Entry]:
        first, last = start.timestamp(), end.timestamp()
        entries = {entry.order: entry for day in _days(first, last) for entry in self._by_day.get(day, [])}
        return [
            entry
            for _, entry in sorted(entries.items())
            if any(begins <= last and first <= ends for begins, ends in entry.header["spans"])
        ]

    def during(self, start: pd.Timestamp, end: pd.Timestamp) -> Self:
        """Return the part that can serve a period."""
        part = copy.copy(self)
        part._by_day = dict.fromkeys(_days(start.timestamp(), end.timestamp()), self._serving(start, end))
        return part

    def key(self) -> list[str]:
        """Return what changes when the values that it gives can."""
        paths = dict.fromkeys(entry.path for entries in self._by_day.values() for entry in entries)
        return [*sorted(self._example_of), *map(file_stamp, paths)]

    @hookimpl
    def misrcal_ancillary(self, observations: xr.Dataset) -> xr.Dataset:
        """Return what the files hold, at each pixel's place and time. The first file to serve a time wins."""
        image = observations["latitude"]
        places = pd.DataFrame(
            {name: observations[name].variable.set_dims(image.sizes).values.ravel() for name in _PLACE}
        )
        places["time"] = places["time"].fillna(places["time"].mean())
        seconds = ((places["time"] - pd.Timestamp(0)) / pd.Timedelta(seconds=1)).to_numpy()
        waiting = {name: np.ones(len(places), bool) for name in self._example_of}
        found = {name: xr.DataArray(np.full(len(places), np.nan)) for name in self._example_of}
        for entry in self._serving(places["time"].min(), places["time"].max()):
            served = _is_served(entry, seconds)
            wanted = {name for name in entry.header["quantities"] if (waiting[name] & served).any()}
            for name, values in (sample_file(entry.path, wanted, places[served]) if wanted else {}).items():
                found[name].values[waiting[name] & served] = values.values[waiting[name][served]]
                found[name].attrs = _joined(found[name].attrs, values.attrs)
                waiting[name] &= ~served
        for name in sorted(name for name, own in waiting.items() if own.any()):
            day = places["time"][waiting[name]].iloc[0]
            raise InputError(f"{self._example_of[name]}, but the overpass is on {day:%Y-%m-%d}. Download that day.")
        return xr.Dataset(
            {name: (image.dims, own.values.reshape(image.shape), own.attrs) for name, own in found.items()}
        )


def _is_served(entry: _Entry, seconds: np.ndarray) -> np.ndarray:
    first, last = seconds.min(), seconds.max()
    spans = [(begins, ends) for begins, ends in entry.header["spans"] if begins <= last and first <= ends]
    return np.any([(begins <= seconds) & (seconds <= ends) for begins, ends in spans], axis=0)


def _joined(earlier: dict[str, str], later: dict[str, str]) -> dict[str, str]:
    """The attributes of values that are from several files."""
    texts = {key: [*earlier[key].split(" | "), text] if earlier else [text] for key, text in later.items()}
    return {key: " | ".join(dict.fromkeys(own)) for key, own in texts.items()}


def _days(start: float, end: float) -> range:
    """The days that a period touches. Both count from 1970, and the period in seconds."""
    return range(int(start // _DAY_SECONDS), int(end // _DAY_SECONDS) + 1)


class AncillaryFiles:
    """A plugin that takes wind from CCMP or ERA5, the rest of the air from ERA5, and chlorophyll from GlobColour.

    Files may be for many days. A quantity that is among them, but not for the day of the overpass, is refused.
    """

    def __init__(self, files: str | os.PathLike[str] | list) -> None:
        named, found = list_files(files, (".nc", ".nc4"))
        self.files = [Path(file).absolute() for file in named + found]
        if not self.files:
            raise InputError(f"No netCDF file is in {files}. Give CCMP, ERA5 or GlobColour files.")

    @hookimpl
    def misrcal_ancillary(self, observations: xr.Dataset) -> xr.Dataset:
        """Return what the files hold, at the observations' places and times."""
        return Catalogue(self.files, HEADERS).misrcal_ancillary(observations)
