"""The built-in screening: land, glint and cloud. Every threshold here is provisional."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage

GLINT_ANGLE = 40.0
_DEEP_WATER = (5, 6)
_RCCM_CLOUD, _RCCM_CLEAR = (1, 2), (3, 4)

# The cloud tests take the NIR reflectance factor per unit of air mass, in which aerosol looks alike in every camera.
# An AOD of 0.1 adds about 0.004 to it.
_BRIGHT = 0.11
_CONTRAST, _RELATIVE_CONTRAST, _CONTRAST_PIXELS = 0.002, 0.1, 9
_WIDE_CONTRAST, _WIDE_PIXELS = 0.04, 41
_ROUGH = 2.0

PROVISIONAL = "glint_angle cloud_brightness cloud_contrast cloud_smoothness cloud_edge"


def glint_angle(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> Any:
    """Return the angle in degrees between the view and the Sun's mirror image in flat water."""
    sun, view, azimuth = (np.radians(angle) for angle in (solar_zenith, view_zenith, relative_azimuth))
    cosine = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * np.cos(azimuth)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def grown(mask: np.ndarray) -> np.ndarray:
    """Return a mask with the pixels that touch it."""
    return ndimage.maximum_filter(mask, size=3, axes=(-2, -1))


def _rough(brightness: np.ndarray) -> np.ndarray:
    """Where a camera is much brighter than both its neighbours. Parallax puts a cloud elsewhere in each."""
    rough = np.zeros(brightness.shape, bool)
    rough[1:-1] = brightness[1:-1] > _ROUGH * np.maximum(brightness[:-2], brightness[2:])
    return rough


def _cloud(brightness: np.ndarray) -> np.ndarray:
    # Aerosol varies over tens of kilometres, so a pixel well above the darkest ones nearby holds cloud.
    # The median keeps a shadow or a noisy pixel from making the sea around it look bright.
    filled = np.where(np.isnan(brightness), np.inf, brightness)
    darkest = ndimage.minimum_filter(_median_of_three(_median_of_three(filled, 1), 2), _CONTRAST_PIXELS, axes=(1, 2))
    uneven = brightness > darkest * (1 + _RELATIVE_CONTRAST) + _CONTRAST
    # The inside of a large cloud is even, but far above the sea beyond it.
    uneven |= brightness > ndimage.minimum_filter(darkest, _WIDE_PIXELS, axes=(1, 2)) + _WIDE_CONTRAST
    return (brightness > _BRIGHT) | uneven | _rough(brightness)


def _median_of_three(values: np.ndarray, axis: int) -> np.ndarray:
    before, after = (values.take(np.arange(values.shape[axis]) + step, axis, mode="clip") for step in (-1, 1))
    return np.clip(values, np.minimum(before, after), np.maximum(before, after))


def classify(observations: xr.Dataset) -> xr.Dataset:
    """Return the mask ``land`` and, for each camera, ``seen``, ``glint``, ``judged``, ``cloud`` and ``usable``.

    Cloud is not judged over land or in the glint, unless an RCCM file does.
    """
    dims = ("camera", "y", "x")
    names = ("solar_zenith", "view_zenith", "relative_azimuth")
    sun, view, azimuth = (observations[name].transpose(..., "y", "x").values for name in names)
    red, nir = observations["reflectance"].sel(band=["red", "nir"]).transpose("band", *dims).values
    seen = np.isfinite(red + nir + sun + view + azimuth)
    glint = glint_angle(sun, view, azimuth) <= GLINT_ANGLE
    land = np.zeros(sun.shape, bool)
    if "surface_type" in observations:
        land = ~np.isin(observations["surface_type"].transpose("y", "x").values, _DEEP_WATER)

    judged = seen & ~glint & ~land
    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    cloud = _cloud(np.where(judged, nir * mu / (mu0 + mu), np.nan))
    if "cloud_mask" in observations:
        rccm = observations["cloud_mask"].transpose(*dims).values
        known = np.isin(rccm, _RCCM_CLOUD + _RCCM_CLEAR) & seen
        cloud, judged = np.where(known, np.isin(rccm, _RCCM_CLOUD), cloud), judged | known
    usable = seen & ~glint & ~grown(land) & ~grown(cloud)
    masks = {"seen": seen, "glint": glint, "judged": judged, "cloud": cloud, "usable": usable}
    return xr.Dataset({name: (dims, mask) for name, mask in masks.items()} | {"land": (dims[1:], land)})
