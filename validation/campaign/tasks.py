"""Cutting a campaign into overpasses, each with only those readings and files that can bear on it."""

from pathlib import Path

import numpy as np
import pandas as pd

from satpy_misrcal import FileIndex, InputError, list_files, nominal, parse_name

from ..locations import Location
from ..readers import modis
from ..study import Study
from .coincidences import SCREENING_REACH_KM, Job, Task
from .overpasses import ALL_BLOCKS, Period, level1_period, stored_period
from .variants import Design

# A block's time is interpolated between the ends of the orbit, from one file's header.
_TIME_ERROR = pd.Timedelta(minutes=1)
# Where that header has no times, the nominal orbit can be a quarter of an hour from the other files'.
_ANCILLARY_SLACK = pd.Timedelta(minutes=20)


def _cloud_masks(files: tuple[Path, ...]) -> modis.Granules:
    named, in_folders = list_files(files, local_only=True)
    for path in named + [path for path in in_folders if "MOD35" in path.name and path.suffix == ".hdf"]:
        if modis.product_of(path) not in ("MOD35_L2", "MOD03"):
            raise InputError(f"{path.name} is not a Terra MODIS cloud mask. Download MOD35_L2, and keep its name.")
    if files and not any(modis.product_of(path) == "MOD35_L2" for path in named + in_folders):
        raise InputError(f"{files[0]} holds no MOD35_L2 file.")
    return modis.Granules([path.absolute() for path in named + in_folders], "MOD35_L2")


class Tasks:
    """Makes each overpass's task, in a time that does not grow with the size of the campaign."""

    def __init__(self, study: Study, design: Design, readings: pd.DataFrame, index: FileIndex) -> None:
        self._study = study
        self._design = design
        self._readings = readings.sort_values("time", kind="stable")
        self._is_in_time = np.zeros(len(readings), bool)
        self._index = index
        self._with_land = design.has_land
        self._masks = _cloud_masks(study.modis)

    def _readings_during(self, period: Period) -> pd.DataFrame:
        window = pd.Timedelta(minutes=self._study.minutes) + _TIME_ERROR
        times = self._readings["time"]
        first = times.searchsorted((period[0] - window).floor("s"))
        during = slice(first, times.searchsorted((period[1] + window).ceil("s"), "right"))
        self._is_in_time[during] = True
        return self._readings.iloc[during]

    @property
    def readings_in_time(self) -> int:
        """How many readings were made around the time of any orbit whose task has been made."""
        return int(self._is_in_time.sum())

    def _masks_during(self, period: Period) -> tuple[Path, ...]:
        slack = modis.SLACK + _TIME_ERROR
        return tuple(path for granule in self._masks.during(period[0] - slack, period[1] + slack) for path in granule)

    def has_cloud_mask(self, time: pd.Timestamp) -> bool:
        """Return whether a MOD35 granule is at hand for a time."""
        return bool(self._masks.during(time - modis.SLACK, time + modis.SLACK))

    def _under_the_swath(self, files: list[Location]) -> tuple[pd.DataFrame, Period]:
        """The readings near an orbit's swath, and the period in which it passed them."""
        start, end = level1_period(files, self._index)
        readings = self._readings_during((start, end)).dropna(subset=["longitude", "latitude"])
        path = next(filter(None, map(parse_name, files))).path
        reach = self._study.radius_km + SCREENING_REACH_KM
        first, last, _ = nominal.coverage(path, readings["longitude"], readings["latitude"], reach)
        near = first <= last
        if not near.any():
            return readings[near], (start, start)
        block_time = (end - start) / len(ALL_BLOCKS)
        return readings[near], (start + (np.min(first[near]) - 1) * block_time, start + np.max(last[near]) * block_time)

    def of(self, orbit: int) -> Task:
        """Return the task that makes every variant that an orbit has files for."""
        jobs = []
        level1 = self._design.level1.get(orbit, [])
        swath = None
        for source in self._design.sources:
            if stored := source.stored.get(orbit):
                period = stored_period(stored, self._index)
                jobs.append(Job(source.name, self._readings_during(period), self._masks_during(period), stored=stored))
            elif source.method and level1:
                readings, period = swath = swath or self._under_the_swath(level1)
                method = source.method.during(period[0] - _ANCILLARY_SLACK, period[1] + _ANCILLARY_SLACK)
                jobs.append(Job(source.name, readings, self._masks_during(period), method=method))
        study = self._study
        matching = study.radius_km, study.minutes, study.max_elevation
        return Task(orbit, jobs, level1, study.blocks, *matching, self._with_land)
