"""What lies high above the ellipsoid is seen in another place by each camera. The thresholds here are provisional."""

import numpy as np
from scipy import ndimage

from ..observations.regions import MIN_CAMERAS

MAX_WATER_HEIGHT = 1000.0
"""In metres. In ellipsoid files, the steepest cameras then see the water 2.8 km from its place."""
_PIXEL_METRES = 1100
_TEXTURE = 0.035
_NEIGHBOURS = 5
_DARKEST = 0.002


def neighbourhood_mean(values: np.ndarray, size: int) -> np.ndarray:
    """Return the mean of the values that are not NaN in a square around each place, over the last two axes."""
    is_valid = ~np.isnan(values)
    total, weight = (
        ndimage.uniform_filter(image, size, mode="constant", axes=(-2, -1))
        for image in (np.where(is_valid, values, 0).astype(float), is_valid.astype(float))
    )
    return total / np.where(weight > 0.5 / size**2, weight, np.nan)


def is_thin_cloud(brightness: np.ndarray) -> np.ndarray:
    """Return the regions in which the cameras see different patterns, from the NIR over (camera, y, x) at 4.4 km.

    Haze is low and smooth, so every camera sees the same pattern. Cirrus at 10 km moves by 5 km and more from one
    camera to the next. A pattern is the logarithm of the brightness, less its mean over 3 × 3 regions. Most of the
    regions around must agree, as the edge of one small cloud also moves.
    """
    logarithm = np.log(np.maximum(brightness, _DARKEST))
    pattern = logarithm - neighbourhood_mean(logarithm, 3)
    cameras = np.isfinite(pattern).sum(axis=0)
    cameras = np.where(cameras >= MIN_CAMERAS, cameras, np.nan)
    variance = np.nansum((pattern - np.nansum(pattern, axis=0) / cameras) ** 2, axis=0) / (cameras - 1)
    differs = np.where(np.isnan(variance), np.nan, variance > _TEXTURE**2)
    return neighbourhood_mean(differs, _NEIGHBOURS) > 0.5 + 1e-9


def displaced_shore(land: np.ndarray, height: np.ndarray, view_zenith: np.ndarray) -> np.ndarray:
    """Return where, in ellipsoid files, each camera may see the shore of a lake in place of its water.

    The shift along the track is h·tan θ. ``land`` and ``height`` in metres are (y, x), and ``view_zenith`` in degrees
    is (camera, y, x).
    """
    displaced = np.zeros(view_zenith.shape, bool)
    is_raised = ~land & (height > 0) & (height <= MAX_WATER_HEIGHT)
    if is_raised.any():
        shift = height[is_raised] * np.tan(np.radians(view_zenith[:, is_raised])) / _PIXEL_METRES
        rows = np.arange(len(land), dtype=float)[:, None]
        before = np.maximum.accumulate(np.where(land, rows, -np.inf))
        after = np.minimum.accumulate(np.where(land, rows, np.inf)[::-1])[::-1]
        displaced[:, is_raised] = np.minimum(rows - before, after - rows)[is_raised] < 1.5 + shift
    return displaced
