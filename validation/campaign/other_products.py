"""Another sensor's or a model's AOD against photometers."""

from collections.abc import Iterator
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
        """For each of a field's times that has readings, the cells near those. Only they are kept in memory."""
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
            near = tree.query_ball_point(np.unique(positions(during), axis=0), chord(max(radius_km, cell_km)))
            if not (kept := placed[np.unique(np.concatenate(near)).astype(int)]).size:
                continue
            aod = field.at(step)[kept]
            if (is_impossible := (aod < _POSSIBLE_AOD[0]) | (aod > _POSSIBLE_AOD[1])).any():
                raise InputError(
                    f"{field.name} has the AOD {aod[is_impossible][0]:g}. Give it a _FillValue or a scale_factor."
                )
            columns = {
                "longitude": east[kept],
                "latitude": north[kept],
                "time": time.set_dims(sizes).values.ravel()[kept],
            }
            empty = dict.fromkeys([*DEPTHS, "fraction_not_clear", "aod_uncertainty"], np.nan)
            cells = pd.DataFrame(empty | columns | {self._nearest: aod}).dropna(subset="time")
            cells.attrs["cell_km"] = cell_km
            yield cells

    def pairs(self, source: Any, readings: pd.DataFrame, radius_km: float, minutes: float) -> pd.DataFrame:
        """Return the coincidences of a file or a Dataset with readings: one for each site and each of its times."""
        readings = readings.assign(time=pd.to_datetime(readings["time"], utc=True).dt.tz_localize(None))
        readings = readings.dropna(subset=["longitude", "latitude"])
        window = pd.Timedelta(minutes=minutes)
        with open_field(source, self.variable, self.wavelength, self.quality) as field:
            self.simulated |= field.simulated
            each = [
                match_cells(cells, readings, radius_km, minutes)
                for cells in self._cells(field, readings, radius_km, window)
            ]
        found = [pairs for pairs in each if len(pairs)]
        pairs = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=COLUMNS)
        values = pairs[self._nearest]
        pairs[DEPTHS] = np.nan  # It has one wavelength, from which no other follows.
        pairs[self.column] = values
        if self.column not in DEPTHS:
            pairs[f"reference_{self.column}"] = aod_at(pairs, self.wavelength, "reference_")
        return pairs
