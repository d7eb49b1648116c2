"""Cloud over water, from the brightness and the texture of the NIR. Every threshold here is provisional.

A brightness is the NIR reflectance factor per unit of air mass, in which aerosol looks alike in every camera. An AOD
of 0.1 adds about 0.004 to it. Arrays are (camera, y, x), and NaN where nothing can be judged.
"""

import numpy as np
from scipy import ndimage

_BRIGHT = 0.11
_CONTRAST = 0.002
_RELATIVE_CONTRAST = 0.1
_CONTRAST_PIXELS = 9
_WIDE_CONTRAST = 0.04
_WIDE_PIXELS = 41
_STEEP_CONTRAST = 0.003
_STEEP_RELATIVE_CONTRAST = 0.25
_ROUGH = 2.0
_IMAGE = (1, 2)


def _median_of_three(values: np.ndarray, axis: int) -> np.ndarray:
    """A pixel beside a gap or an edge keeps its value."""
    padded = np.pad(
        values, [(1, 1) if dimension == axis else (0, 0) for dimension in range(values.ndim)], constant_values=np.nan
    )
    before, after = (padded.take(np.arange(values.shape[axis]) + step, axis) for step in (0, 2))
    median = np.clip(values, np.minimum(before, after), np.maximum(before, after))
    return np.where(np.isnan(median), values, median)


def background(brightness: np.ndarray, pixels: int) -> np.ndarray:
    """Return the morphological opening: the image without what is bright and narrower than a window.

    Slopes and steps stay as they are, up to any gap or edge.
    """
    reach = pixels // 2
    padded = np.pad(
        np.nan_to_num(brightness, nan=np.inf), [(0, 0), (reach, reach), (reach, reach)], constant_values=np.inf
    )
    darkest = ndimage.minimum_filter(padded, pixels, axes=_IMAGE)
    return ndimage.maximum_filter(darkest, pixels, axes=_IMAGE)[:, reach:-reach, reach:-reach]


def _steep_beside_a_gap(brightness: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
    """Where the image rises faster than aerosol does, near a gap or an edge.

    A cloud that is cut off there has sea on one side only, so it is a slope, and part of the background.
    """
    is_near_gap = ndimage.maximum_filter(np.isnan(smoothed), _CONTRAST_PIXELS, mode="constant", cval=1, axes=_IMAGE)
    darkest = ndimage.minimum_filter(np.nan_to_num(smoothed, nan=np.inf), _CONTRAST_PIXELS, axes=_IMAGE)
    return is_near_gap & (brightness > darkest * (1 + _STEEP_RELATIVE_CONTRAST) + _STEEP_CONTRAST)


def _rough(brightness: np.ndarray) -> np.ndarray:
    """Where a camera is much brighter than both its neighbours. Parallax puts a cloud elsewhere in each."""
    rough = np.zeros(brightness.shape, bool)
    rough[1:-1] = brightness[1:-1] > _ROUGH * np.maximum(brightness[:-2], brightness[2:])
    return rough


def _stands_out(brightness: np.ndarray) -> np.ndarray:
    # The median keeps a shadow or a noisy pixel from making the sea around it look bright.
    smoothed = _median_of_three(_median_of_three(brightness, 1), 2)
    # Aerosol varies over tens of kilometres, so what stands out over a few is cloud.
    small = brightness > background(smoothed, _CONTRAST_PIXELS) * (1 + _RELATIVE_CONTRAST) + _CONTRAST
    # The inside of a large cloud is even, but far above the sea beyond it.
    large = brightness > background(smoothed, _WIDE_PIXELS) + _WIDE_CONTRAST
    return small | large | _steep_beside_a_gap(brightness, smoothed)


def is_cloud(brightness: np.ndarray) -> np.ndarray:
    """Return where each camera sees cloud."""
    cloud = (brightness > _BRIGHT) | _rough(brightness)
    # The filters take an edge as they take a gap, so each camera's empty sides can be cut off.
    for camera, is_judged in enumerate(~np.isnan(brightness).all(axis=1)):
        if (columns := np.flatnonzero(is_judged)).size:
            part = np.s_[camera : camera + 1, :, columns[0] : columns[-1] + 1]
            cloud[part] |= _stands_out(brightness[part])
    return cloud
