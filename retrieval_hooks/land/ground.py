"""The pressure at the ground."""

import warnings

import numpy as np
import xarray as xr

from ..estimation.flattening import GAS_RANGES
from ..physics.barometric import SCALE_HEIGHT, SEA_LEVEL_PRESSURE, at_altitude
from ..physics.transfer.table import PRESSURES
from ..provenance.in_datasets import origins_of

RANGES = GAS_RANGES | {"pressure": (PRESSURES[0], 1100)}
"""The ancillary values that the table covers over land."""
# Provisional: no sea-level pressure outside the eye of a storm is so low; and the relief, in metres, over which a
# field that follows the ground can be told from weather.
_LOWEST_AT_SEA_LEVEL = 930.0
_LEAST_RELIEF = 50.0
_FOLLOWING = -0.95
# Provisional: at sea level a lower pressure is rare under a clear sky, and on higher ground it is usual.
_DEEP_LOW = 990.0
_HILL = 150.0


def _is_at_the_ground(pressure: xr.DataArray, altitude: xr.DataArray) -> bool:
    """Whether a pressure is too low for sea level, or falls with the heights as only that at the ground does."""
    values, heights = (one.values.ravel() for one in xr.broadcast(pressure, altitude))
    is_known = np.isfinite(values + heights) & (values > 0)
    values, heights = values[is_known], heights[is_known]
    if not values.size or values.max() < _LOWEST_AT_SEA_LEVEL:
        return bool(values.size)
    if heights.std() < _LEAST_RELIEF or not np.ptp(values):
        return False
    slope = np.polyfit(heights, np.log(values), 1)[0]
    return bool(slope * SCALE_HEIGHT < -0.5 and np.corrcoef(heights, values)[0, 1] < _FOLLOWING)


def warn_of_unknown_height(observations: xr.Dataset) -> None:
    """Warn that land without heights has the pressure of sea level, unless its caller has set a pressure by hand."""
    is_at_sea_level = "pressure" not in observations or origins_of(observations["pressure"])
    if is_at_sea_level and observations["reflectance"].notnull().any():
        warnings.warn(
            "The land has no heights from an AGP, so the pressure is not lowered to its height. At 1,000 m that "
            "changes the AOD by up to 0.1. Give an AGP with heights, or a surface_pressure in the observations.",
            stacklevel=3,
        )


def with_surface_pressure(observations: xr.Dataset) -> xr.Dataset:
    """Return observations whose ``pressure`` is that at the ground, and which have no ``surface_altitude``."""
    pressure = observations.get("pressure")
    altitude = observations.get("surface_altitude")
    others = observations.drop_vars(["surface_altitude", "surface_pressure"], errors="ignore")
    if "surface_pressure" in observations:
        return others.assign(pressure=observations["surface_pressure"])
    if altitude is None:
        return others
    if pressure is not None and _is_at_the_ground(pressure, altitude):
        warnings.warn("The pressure is not that at sea level, and is taken to be that at the ground.", stacklevel=3)
        return others
    if pressure is not None and not pressure.dims and pressure < _DEEP_LOW and altitude.max() > _HILL:
        message = f"The pressure of {float(pressure):g} hPa is taken to be that at sea level, and is lowered further"
        warnings.warn(f"{message} for high ground. Is it a station's own?", stacklevel=3)
    if pressure is None:
        return others.assign(pressure=at_altitude(SEA_LEVEL_PRESSURE, altitude))
    return others.assign(pressure=at_altitude(pressure, altitude).drop_attrs().assign_attrs(pressure.attrs))
