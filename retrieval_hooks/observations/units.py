"""Observations that can only be in another unit than ours."""

import warnings

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

from ..physics.barometric import SEA_LEVEL_PRESSURE, at_altitude
from ..provenance.origins import WRITTEN_UNITS

LIMITS = {
    "wind_speed": (0, 120),
    "ozone": (50, 1000),
    "pressure": (300, 1100),
    "chlorophyll": (0, 2000),
    "water_vapour": (0, 12),
}
"""They lie beyond the records at the Earth's surface."""
INLAND_WATER = (3, 5)  # Among the AGP's surface types.
_BRIGHTEST = 2.0  # MISR saturates near 1.3. In percent, even the clearest sea is above this in the blue.
_MANY = 0.1
_SAMPLE = 50_000
_LEAST_CAMERAS = 3
_LOW_LAKE = 150  # Metres. Below, the weather changes the pressure as much as the height does.
_WEATHER = 10  # hPa


def _sample(array: xr.DataArray) -> np.ndarray:
    values = array.values.ravel(order="K")
    values = values[:: values.size // _SAMPLE | 1]  # An odd step meets all columns.
    return values[np.isfinite(values)]


def refuse_other_units(observations: xr.Dataset) -> None:
    """Refuse reflectance in percent or radiance, angles in radians, and heights that are not in metres."""
    if "surface_altitude" in observations:
        unit = str(observations["surface_altitude"].attrs.get("units", "m"))
        if unit.lower().startswith(("k", "f")):
            raise InputError(f'surface_altitude is in "{unit:.20}". Give it in metres.')
    reflectance = _sample(observations["reflectance"])
    if reflectance.size and np.mean(reflectance > _BRIGHTEST) > _MANY:
        raise InputError(
            f"The reflectance reaches {np.percentile(reflectance, 99):.3g}. It should be equivalent reflectance as a "
            "fraction, and not in percent or as radiance."
        )
    if "view_zenith" in observations and observations.sizes.get("camera", 0) >= _LEAST_CAMERAS:
        by_camera = observations["view_zenith"].variable
        zenith = _sample(observations["view_zenith"])
        if ((zenith < 0) & (zenith > -90)).any():
            warnings.warn("Views with a negative view_zenith are left out. Give it without a sign.", stacklevel=3)
        if zenith.size and 0 < zenith.max() <= np.pi / 2:
            others = [dim for dim in by_camera.dims if dim != "camera"]
            if by_camera.notnull().any(others).sum() >= _LEAST_CAMERAS:
                raise InputError(f"view_zenith is at most {zenith.max():.2f}. Give angles in degrees, not radians.")


def impossible_value(name: str, values: np.ndarray) -> str:
    """Return a sentence that names the unit, if there are values and none is possible. No ozone at all is possible."""
    low, high = LIMITS[name]
    values = values[np.isfinite(values)]
    if not values.size or ((values >= low) & (values <= high)).any() or (name == "ozone" and not values.any()):
        return ""
    unit = WRITTEN_UNITS[name]
    return f"{name} is {np.median(values):g}, which is impossible in {unit}. Give it in {unit}, from {low} to {high}."


def impossible_ancillary(observations: xr.Dataset) -> list[str]:
    """Return a sentence for each ancillary quantity that has no possible value."""
    quantities = {name: name for name in LIMITS} | {"surface_pressure": "pressure"}
    faults = (
        impossible_value(quantities[name], _sample(observations[name])) for name in quantities if name in observations
    )
    return list(filter(None, faults))


def warn_of_surface_pressure(observations: xr.Dataset) -> None:
    """Warn of one pressure for all pixels that is that of a lake's own surface, and so would be lowered twice."""
    if {"surface_altitude", "surface_type", "pressure"} <= set(observations) and not observations["pressure"].dims:
        heights = observations["surface_altitude"].values[np.isin(observations["surface_type"], INLAND_WATER)]
        heights = heights[heights > _LOW_LAKE]
        pressure = float(observations["pressure"])
        if heights.size and pressure < at_altitude(SEA_LEVEL_PRESSURE, np.median(heights)) + _WEATHER:
            message = f"The pressure of {pressure:g} hPa is taken to be that at sea level, and is lowered further"
            warnings.warn(f"{message} for lakes at {np.median(heights):.0f} m. Is it their own?", stacklevel=2)
