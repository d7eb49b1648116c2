"""Another sensor's or a model's AOD against photometers."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from satpy_misrcal import WAVELENGTHS, InputError, unit_vectors

from ..matchups.matching import AODS, COLUMNS, DEPTHS, EARTH_RADIUS_KM, chord, match_cells, positions
from ..readers.other_aod import Field, open_field, parsed_rule

_NANOMETRES = dict(
    sorted((dict(zip(AODS, WAVELENGTHS, strict=True)) | {"aod_550": 550}).items(), key=lambda item: item[1])
)
_REACH = (416, 896)  # nm: as far beyond MISR's bands as a photometer's AOD is extrapolated.
_SAME = 2  # nm
_POSSIBLE_AOD = (-0.5, 20)
_DAYS_IN_A_SERIES = 3
_ONE_PASS = pd.Timedelta(minutes=7)  # The longest granules, of VIIRS, take six.


def aod_at(table: pd.DataFrame, wavelength: float, prefix: str = "") -> np.ndarray:
    """Return a table's AOD at any wavelength in nm, by the power law through the two of its columns around that."""
    names, nanometres = list(_NANOMETRES), list(_NANOMETRES.values())
    upper = int(np.clip(np.searchsorted(nanometres, wavelength), 1, len(names) - 1))
    short, long = (
        table[prefix + name].where(table[prefix + name] > 0).to_numpy(float) for name in names[upper - 1 : upper + 1]
    )
    power = np.log(wavelength / nanometres[upper - 1]) / np.log(nanometres[upper] / nanometres[upper - 1])
    return short * (long / short) ** power


def _cell_km(field: Field) -> float:
    """How far a place in a grid's cell can be from its centre. A swath has 0."""
    if (
        field.latitude.ndim != 1
        or field.latitude.dims == field.longitude.dims
        or min(field.latitude.size, field.longitude.size) < 2
    ):
        return 0.0
    steps = [np.median(np.abs(np.diff(axis.values))) for axis in (field.latitude, field.longitude)]
    return float(EARTH_RADIUS_KM * np.radians(np.hypot(*steps)) / 2)


def _is_once_a_day(stamps: set[Any]) -> bool:
    steps = pd.Series(sorted(stamps)).diff().dropna()
    return steps.min() == pd.Timedelta(days=1)


def _once_each(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells of one pass without those that a second file repeats. One that contradicts another is refused."""
    place = ["longitude", "latitude", "time"]
    cells = cells.drop_duplicates([*place, "aod"])
    valid = cells.dropna(subset="aod")
    if len(rivals := valid[valid.groupby(place)["file"].transform("nunique") > 1]):
        first, second, *_ = rivals["file"].unique()
        raise InputError(f"{first} and {second} have other AODs for one place and time. Make each its own variant.")
    return cells


class OtherProduct:
    """One variable of a product's files: its name, its wavelength in nm, and a rule for the values to keep."""

    def __init__(self, variable: str, wavelength: float | None, quality: str | None) -> None:
        self.variable = variable
        self.wavelength = 550.0 if wavelength is None else float(wavelength)
        self.quality = quality
        self.simulated = False
        parsed_rule(quality)
        if not _REACH[0] <= self.wavelength <= _REACH[1]:
            raise InputError(f"wavelength should be from {_REACH[0]} to {_REACH[1]} nm, not {self.wavelength:g}.")
        self._nearest = min(_NANOMETRES, key=lambda name: abs(_NANOMETRES[name] - self.wavelength))
        is_ours = abs(_NANOMETRES[self._nearest] - self.wavelength) <= _SAME
        self.column = self._nearest if is_ours else f"aod_{self.wavelength:.0f}"

    def __str__(self) -> str:
        return f"{self.variable} at {self.wavelength:g} nm" + (f", where {self.quality}" if self.quality else "")

    def _cells(
        self, field: Field, readings: pd.DataFrame, radius_km: float, window: pd.Timedelta
    ) -> Iterator[pd.DataFrame]:
        """For each of a field's times, the cells near each ``site`` that has readings then. Only they are kept."""
        latitude, longitude = xr.core.variable.broadcast_variables(field.latitude, field.longitude)
        steps = {dim: size for dim, size in field.time.sizes.items() if dim not in latitude.dims}
        sizes = {dim: size for dim, size in field.aod.sizes.items() if dim not in steps}
        north, east = (axis.set_dims(sizes).values.ravel().astype(float) for axis in (latitude, longitude))
        placed = np.flatnonzero((np.abs(north) <= 90) & (np.abs(east) <= 360))
        cell_km = _cell_km(field)
        tree = None
        for index in np.ndindex(*steps.values()):
            step = dict(zip(steps, index, strict=True))
            time = field.time.isel(step)
            times = pd.DatetimeIndex(time.values.ravel())
            during = readings[readings["time"].between(times.min() - window, times.max() + window)]
            if during.empty or not placed.size:
                continue
            tree = tree or KDTree(unit_vectors(east[placed], north[placed]))
            places = during[["site", "longitude", "latitude"]].drop_duplicates()
            near = tree.query_ball_point(positions(places), chord(max(radius_km, cell_km)))
            cells = places[["site"]].assign(cell=near).explode("cell").dropna().drop_duplicates()
            if cells.empty:
                continue
            kept = placed[cells.pop("cell").to_numpy(int)]
            aod = field.at(step)[kept]
            if (is_impossible := (aod < _POSSIBLE_AOD[0]) | (aod > _POSSIBLE_AOD[1])).any():
                raise InputError(
                    f"{field.name} has the AOD {aod[is_impossible][0]:g}. Give it a _FillValue or a scale_factor."
                )
            cells = cells.assign(longitude=east[kept], latitude=north[kept], cell_km=cell_km, aod=aod, file=field.name)
            yield cells.assign(time=time.set_dims(sizes).values.ravel()[kept]).dropna(subset="time")

    def _open(self, source: Any) -> AbstractContextManager[Field]:
        return open_field(source, self.variable, self.wavelength, self.quality)

    def by_start(self, sources: Iterable[Any]) -> list[tuple[pd.Timestamp, Any]]:
        """Return files or Datasets in the order of their first times, with those. One that is unfit is refused."""
        started = []
        daily_stamps: set[Any] = set()
        has_other_times = False
        for source in sources:
            with self._open(source) as field:
                self.simulated |= field.simulated
                started.append((pd.DatetimeIndex(field.time.values.ravel()).min(), source))
                has_other_times |= not field.may_be_daily
                daily_stamps.update(np.unique(field.time.values) if field.may_be_daily else ())
        if len(daily_stamps) >= _DAYS_IN_A_SERIES and not has_other_times and _is_once_a_day(daily_stamps):
            raise InputError(
                f'{field.name} and any others have "{self.variable}" once a day, at noon or midnight, as daily means '
                'do. Use hourly fields. If these are instants, give them the cell_methods "time: point".'
            )
        return sorted((item for item in started if pd.notna(item[0])), key=lambda item: item[0])

    def _passes(
        self, started: list[tuple[pd.Timestamp, Any]], readings: pd.DataFrame, radius_km: float, window: pd.Timedelta
    ) -> Iterator[pd.DataFrame]:
        """The cells of each pass over a site. One may go on in the next file, as granules are cut by the clock."""
        waiting: list[pd.DataFrame] = []
        for (_, source), (next_start, _) in zip(started, [*started[1:], (pd.Timestamp.max, None)], strict=False):
            with self._open(source) as field:
                parts = [*waiting, *self._cells(field, readings, radius_km, window)]
            waiting = []
            for _, of_site in pd.concat(parts).groupby("site") if parts else ():
                cells = of_site.sort_values("time", kind="stable")
                while len(cells):
                    end = cells["time"].iloc[0] + _ONE_PASS
                    if end >= next_start:
                        waiting.append(cells)
                        break
                    count = cells["time"].searchsorted(end, side="right")
                    yield _once_each(cells.iloc[:count])
                    cells = cells.iloc[count:]

    def pairs(
        self, started: list[tuple[pd.Timestamp, Any]], readings: pd.DataFrame, radius_km: float, minutes: float
    ) -> pd.DataFrame:
        """Return the coincidences of files from ``by_start`` with readings: one for each site and each pass or time."""
        readings = readings.assign(time=pd.to_datetime(readings["time"], utc=True).dt.tz_localize(None))
        readings = readings.dropna(subset=["longitude", "latitude"])
        by_site = dict(list(readings.groupby("site")))
        empty = dict.fromkeys([*DEPTHS, "fraction_not_clear", "aod_uncertainty"], np.nan)
        found: list[pd.DataFrame] = []
        for cells in self._passes(started, readings, radius_km, pd.Timedelta(minutes=minutes)):
            table = cells[["longitude", "latitude", "time"]].assign(**empty | {self._nearest: cells["aod"].to_numpy()})
            table.attrs["cell_km"] = cells["cell_km"].max()
            found += filter(len, [match_cells(table, by_site[cells["site"].iloc[0]], radius_km, minutes)])
        pairs = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)
        values = pairs[self._nearest]
        pairs[DEPTHS] = np.nan  # It has one wavelength, from which no other follows.
        pairs[self.column] = values
        if self.column not in DEPTHS:
            pairs[f"reference_{self.column}"] = aod_at(pairs, self.wavelength, "reference_")
        return pairs.sort_values(["time", "site"], ignore_index=True)
