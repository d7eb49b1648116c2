"""Observations of any shape as the flat arrays that the kernels take."""

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, InputError

from ..ancillary.gridded.variables import warn_of_other_unit
from ..ancillary.quantities import DEFAULTS
from ..observations.units import impossible_ancillary
from ..observations.view_angles import ANGLES
from ..physics.barometric import at_altitude
from ..physics.surfaces.water import water_reflectance
from ..physics.transfer.forward import Conditions
from ..physics.transfer.table import ZENITHS
from ..provenance.in_datasets import origins_of
from ..provenance.origins import Source

_WHERE_LACKING = DEFAULTS | {"water_vapour": 0.0}
GAS_RANGES: dict[str, tuple[float, float]] = {"ozone": (0, 1000), "water_vapour": (0, 10)}
GIVEN_ERRORS = Conditions(wind_speed=1.0, ozone=10.0, pressure=2.0, water_vapour=0.3)
DEFAULT_ERRORS = Conditions(wind_speed=2.5, ozone=40.0, pressure=10.0, water_vapour=1.5)
"""Provisional, in the values' units: when they are for the place and time, and when they are the defaults."""
_LEAST_OZONE = 50  # Less is in another unit, unless it is none at all.


class Inputs(NamedTuple):
    """One row for each region. What lies outside the table is NaN."""

    template: xr.DataArray
    angles: np.ndarray  # (region, camera, 3)
    conditions: np.ndarray  # (region, field of Conditions)
    condition_errors: np.ndarray  # The same
    water: np.ndarray  # (region, band): of the open ocean
    missing: np.ndarray  # (region): the Sun or an ancillary value was NaN to begin with

    @property
    def in_table(self) -> np.ndarray:
        """Whether each (region, camera) has angles that the table covers."""
        return ~np.isnan(self.angles).any(axis=2)

    def of_regions(self, regions: np.ndarray) -> "Inputs":
        """Return the rows of some regions, by their indices."""
        return Inputs(self.template, *(rows[regions] for rows in self[1:]))


def flat(template: xr.DataArray, array: xr.DataArray, *inner: str) -> np.ndarray:
    """Return an array as (region, *inner)."""
    sizes = dict(template.sizes) | {name: array.sizes[name] for name in inner}
    values = array.variable.set_dims(sizes).transpose(*sizes).values
    return values.reshape(template.size, *(sizes[name] for name in inner))


def measurable(reflectance: np.ndarray, dtype: type) -> np.ndarray:
    """Return a copy with NaN where a reflectance is not positive, or is infinite in the kernels' float32."""
    is_valid = (reflectance > 0) & (reflectance <= np.finfo(np.float32).max)
    return np.ascontiguousarray(np.where(is_valid, reflectance, np.nan), dtype)


def four_bands(observations: xr.Dataset, needed: tuple[str, ...]) -> xr.DataArray:
    """Return the reflectance in MISR's bands, with NaN for any that is lacking and not ``needed``."""
    reflectance = observations.get("reflectance")
    if reflectance is None or not {"camera", "band"} <= set(reflectance.dims):
        raise InputError('The observations have no "reflectance" with the dimensions camera and band.')
    if "band" not in reflectance.coords and reflectance.sizes["band"] == len(BANDS):
        reflectance = reflectance.assign_coords(band=list(BANDS))
    if not set(needed) <= set(reflectance["band"].values.tolist()):
        raise InputError("The observations need the bands " + " and ".join(f'"{band}"' for band in needed) + ".")
    if others := set(reflectance["band"].values.tolist()) - set(BANDS):
        warnings.warn(f"The bands {sorted(others)} are not used: they are not among {BANDS}.", stacklevel=3)
    return reflectance.reindex(band=list(BANDS), copy=False)


def _template(observations: xr.Dataset, arrays: list[xr.DataArray]) -> xr.DataArray:
    sizes = {name: size for array in arrays for name, size in array.sizes.items() if name not in ("camera", "band")}
    coords = {name: value for name, value in observations.coords.items() if set(value.dims) <= set(sizes)}
    return xr.DataArray(np.zeros(tuple(sizes.values()), bool), dims=list(sizes), coords=coords)


def _sources(observations: xr.Dataset, name: str) -> set[Source]:
    return {origin.source for origin in origins_of(observations[name])} if name in observations else set()


def _error(observations: xr.Dataset, name: str) -> xr.DataArray:
    """The error of an ancillary value in each region, which is larger where the default stands in for it."""
    has_default = Source.DEFAULT in _sources(observations, name)
    values = xr.DataArray(observations.get(name, np.nan))
    is_default = (name not in observations) | (np.isclose(values, DEFAULTS[name]) & has_default)
    return values.copy(data=np.where(is_default, getattr(DEFAULT_ERRORS, name), getattr(GIVEN_ERRORS, name)))


def ancillary_errors(observations: xr.Dataset) -> dict[str, float]:
    """Return the provisional σ of the ``wind_speed``, ``ozone``, ``pressure`` and ``water_vapour``, in their units.

    It is that of a field only where the values are from files or plugins. One value that is given for many overpasses
    knows no more of each than a default does.

    Parameters
    ----------
    observations
        As ``load_observations`` gives them.

    Returns
    -------
    dict
        In m/s, DU, hPa and cm.
    """

    def is_field(name: str) -> bool:
        sources = _sources(observations, name)
        return bool(sources) and sources.isdisjoint({Source.DEFAULT, Source.GIVEN})

    return {name: getattr(GIVEN_ERRORS if is_field(name) else DEFAULT_ERRORS, name) for name in Conditions._fields}


def flatten(observations: xr.Dataset, ranges: dict[str, tuple[float, float]], *also: xr.DataArray) -> Inputs:
    """Return the geometry and ancillary values of observations, over their dimensions and those of ``also``.

    A region is outside the table if a value is outside its ``ranges``.
    """
    for name in ANGLES:
        if name not in observations.variables:
            raise InputError(f'The observations have no "{name}".')
    if "camera" not in observations.dims:
        raise InputError('The observations have no "camera" dimension.')
    ancillary = {name: xr.DataArray(observations.get(name, value)) for name, value in _WHERE_LACKING.items()}
    for name, array in ancillary.items():
        warn_of_other_unit(name, array)
    for fault in impossible_ancillary(observations):
        warnings.warn(fault, stacklevel=3)
    if "surface_pressure" in observations:
        ancillary["pressure"] = observations["surface_pressure"]
    elif "surface_altitude" in observations:
        ancillary["pressure"] = at_altitude(ancillary["pressure"], observations["surface_altitude"])
    template = _template(observations, [*also, *(observations[name] for name in ANGLES), *ancillary.values()])

    cameras = xr.DataArray(np.zeros(observations.sizes["camera"]), dims="camera")
    angles = np.stack([flat(template, observations[name] + cameras, "camera") for name in ANGLES], axis=-1)
    solar_zenith, view_zenith, azimuth = np.moveaxis(angles, -1, 0)
    values = {name: flat(template, array).astype(float) for name, array in ancillary.items()}
    missing = np.isnan(list(values.values())).any(axis=0) | np.isnan(solar_zenith).all(axis=1)
    with np.errstate(invalid="ignore"):
        folded = np.abs((azimuth + 180) % 360 - 180)
    azimuth[:] = np.where(np.abs(azimuth) <= 720, folded, np.nan)  # More is a fill value.
    for zenith in (solar_zenith, view_zenith):
        angles[~((zenith >= 0) & (zenith <= ZENITHS[-1]))] = np.nan
    is_inside = np.all([(values[name] >= low) & (values[name] <= high) for name, (low, high) in ranges.items()], axis=0)
    is_inside &= (values["ozone"] == 0) | (values["ozone"] >= _LEAST_OZONE)
    values = {name: np.where(is_inside, column, np.nan) for name, column in values.items()}
    return Inputs(
        template=template,
        angles=angles,
        conditions=np.column_stack([values[name] for name in Conditions._fields]),
        condition_errors=np.column_stack([flat(template, _error(observations, name)) for name in Conditions._fields]),
        water=water_reflectance(values["chlorophyll"]),
        missing=missing,
    )
