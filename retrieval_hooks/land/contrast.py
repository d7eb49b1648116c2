"""What a region's pixels give: each channel's mean, and the contrast between them.

The path reflectance is the same in all pixels, so their differences hold the surface's angular shape, as the
atmosphere transmits it, and no path light.

References
----------
Martonchik et al. (1998), IEEE Trans. Geosci. Remote Sens. 36, 1212.
"""

from typing import NamedTuple

import numpy as np

from ..physics.transfer.forward import regions_last

BLUE, RED, NIR = 0, 2, 3
# Provisional: the pixels that a contrast needs, and its least standard deviation in equivalent reflectance.
_LEAST_PIXELS = 8
_LEAST_CONTRAST = 0.0005


class Measurements(NamedTuple):
    """Where the pixels show no pattern, the ``slopes`` are 0. So is all of a camera that is not used."""

    means: np.ndarray  # (camera, band, region)
    slopes: np.ndarray  # The same: of each channel's pixels against the mean red of all cameras
    slope_error: np.ndarray  # In red, as a share: from the scatter, which is mostly misregistration
    spread: np.ndarray  # The standard deviation of that mean red


def shared_pixels(is_valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (region, camera) to use, and the (region, pixel) that all of them see, from (region, camera, pixel).

    Every camera must see the same ground. Those with the fewest pixels are given up until a quarter of the best
    camera's pixels remain.
    """
    counts = is_valid.sum(axis=2)
    order = np.argsort(-counts, axis=1, kind="stable")
    shared = np.logical_and.accumulate(np.take_along_axis(is_valid, order[..., None], axis=1), axis=1)
    is_kept = shared.sum(axis=2) >= np.maximum(counts.max(axis=1, keepdims=True) / 4, 1)
    cameras = np.empty_like(is_kept)
    np.put_along_axis(cameras, order, is_kept, axis=1)
    return cameras, shared[np.arange(len(shared)), np.maximum(is_kept.sum(axis=1) - 1, 0)]


def measurements_of(reflectance: np.ndarray, has_camera: np.ndarray, has_pixel: np.ndarray) -> Measurements:
    """Return the means and the contrast of (region, camera, band, pixel), in the choice of ``shared_pixels``."""
    cameras, pixels = has_camera.sum(axis=1), has_pixel.sum(axis=1)
    is_used = regions_last(has_camera[:, :, None, None] & has_pixel[:, None, None]) > 0
    values = np.where(is_used, regions_last(reflectance), 0)
    means = values.sum(axis=2) / pixels
    deviations = np.where(is_used, values - means[:, :, None], 0)
    pattern = deviations[:, RED].sum(axis=0) / cameras
    squares = (pattern**2).sum(axis=0)
    has_pattern = (pixels >= _LEAST_PIXELS) & (squares >= pixels * _LEAST_CONTRAST**2)
    slopes = np.einsum("cbpr,pr->cbr", deviations, pattern) / squares
    scatter = ((deviations[:, RED] - slopes[:, RED, None] * pattern) ** 2).sum(axis=(0, 1))
    slope_error = np.sqrt(scatter / ((cameras - 1) * (pixels - 2) * squares))
    spread = np.sqrt(squares / pixels)
    return Measurements(means, *(np.where(has_pattern, part, 0) for part in (slopes, slope_error, spread)))
