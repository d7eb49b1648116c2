"""Land on which the cameras do not see the same flat, dry ground. All thresholds here are provisional."""

import numpy as np
import xarray as xr

from ..observations.regions import region_mean, region_sum, spread_over_pixels

MAX_GROUND_HEIGHT = 300.0
"""In metres. In ellipsoid files, the steepest cameras then see the ground 0.8 km from its place."""
_ROUGH = 200.0  # The standard deviation of a region's heights, in metres. An even slope of 9° has that.
_DARKEST_LAND = 0.06  # The NIR reflectance factor.


def land_regions(land: xr.DataArray) -> xr.DataArray:
    """Return the regions of which half or more is land."""
    return region_sum(land) >= region_sum(xr.ones_like(land)) / 2


def _means(values: np.ndarray) -> np.ndarray:
    return spread_over_pixels(region_mean(xr.DataArray(values, dims=("y", "x"))).values, values.shape)


def is_rough(height: np.ndarray) -> np.ndarray:
    """Return the pixels of the regions with steep slopes, from the (y, x) heights of the land in metres."""
    return _means((height - _means(height)) ** 2) > _ROUGH**2


def is_too_high(height: np.ndarray) -> np.ndarray:
    """Return the pixels of the regions in which the cameras of ellipsoid files do not line up."""
    return np.abs(_means(height)) > MAX_GROUND_HEIGHT


def is_flooded(nir: np.ndarray) -> np.ndarray:
    """Return the (y, x) that are as dark as water in some camera, from (camera, y, x) NIR reflectance factors."""
    return np.fmin.reduce(nir, axis=0) < _DARKEST_LAND


def is_hidden(is_seen: np.ndarray) -> np.ndarray:
    """Return the (camera, y, x) gaps within a camera's swath that other cameras see.

    In terrain files those lie behind a ridge. Lines that are lost in transmission run across the whole swath.
    """
    from_the_left = np.logical_or.accumulate(is_seen, axis=-1)
    from_the_right = np.logical_or.accumulate(is_seen[..., ::-1], axis=-1)[..., ::-1]
    return ~is_seen & from_the_left & from_the_right & is_seen.any(axis=0)
