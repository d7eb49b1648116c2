"""Observations of any shape as the flat arrays that the kernels take."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import WAVELENGTHS, InputError

from ..ancillary import DEFAULTS
from .optics.sea import water_reflectance
from .table import WINDS, ZENITHS

_ANGLES = ("solar_zenith", "view_zenith", "relative_azimuth")
# Pressure is treated to first order; the bounds on ozone and chlorophyll are those of any real sea.
_RANGES = {
    "wind_speed": (WINDS[0], WINDS[-1]),
    "ozone": (0, 1000),
    "pressure": (900, 1100),
    "chlorophyll": (0.001, 100),
}


class Inputs(NamedTuple):
    """One row for each region. What lies outside the table is NaN."""

    template: xr.DataArray
    angles: np.ndarray  # (region, camera, 3)
    states: np.ndarray  # (region, 3): wind speed, ozone, pressure
    water: np.ndarray  # (region, band)
    missing: np.ndarray  # (region): the Sun or an ancillary value was NaN to begin with

    def flat(self, array: xr.DataArray, *inner: str) -> np.ndarray:
        """Return an array as (region, *inner)."""
        sizes = dict(self.template.sizes) | {name: array.sizes[name] for name in inner}
        values = array.variable.set_dims(sizes).transpose(*sizes).values
        return values.reshape(self.template.size, *(sizes[name] for name in inner))


def flatten(observations: xr.Dataset, *also: xr.DataArray) -> Inputs:
    """Return the geometry and ancillary values of observations, over their dimensions and those of ``also``."""
    for name in _ANGLES:
        if name not in observations.variables:
            raise InputError(f'The observations have no "{name}".')
    if "camera" not in observations.dims:
        raise InputError('The observations have no "camera" dimension.')
    ancillary = [xr.DataArray(observations.get(name, DEFAULTS[name])) for name in _RANGES]
    arrays = [*also, *(observations[name] for name in _ANGLES), *ancillary]
    sizes = {name: size for array in arrays for name, size in array.sizes.items() if name not in ("camera", "band")}
    coords = {name: value for name, value in observations.coords.items() if set(value.dims) <= set(sizes)}
    template = xr.DataArray(np.zeros(tuple(sizes.values()), bool), dims=list(sizes), coords=coords)
    shaped = Inputs(template, *(np.empty(0),) * 4)

    cameras = xr.DataArray(np.zeros(observations.sizes["camera"]), dims="camera")
    angles = np.stack([shaped.flat(observations[name] + cameras, "camera") for name in _ANGLES], axis=-1)
    values = np.column_stack([shaped.flat(array) for array in ancillary]).astype(float)
    missing = np.isnan(values).any(axis=1) | np.isnan(angles[..., 0]).all(axis=1)
    with np.errstate(invalid="ignore"):
        angles[..., 2] = np.abs((angles[..., 2] + 180) % 360 - 180)
    angles[~((angles[..., :2] >= 0) & (angles[..., :2] <= ZENITHS[-1])).all(axis=-1)] = np.nan
    low, high = np.array(list(_RANGES.values())).T
    values[~((values >= low) & (values <= high)).all(axis=1)] = np.nan
    return Inputs(template, angles, values[:, :3].copy(), water_reflectance(values[:, 3], WAVELENGTHS), missing)
