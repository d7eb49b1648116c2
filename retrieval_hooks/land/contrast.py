"""What a region's pixels give: each channel's mean, and the contrast between them.

The path reflectance is the same in all pixels, so their differences hold the surface's angular shape, as the
atmosphere transmits it, and no path light.

References
----------
Martonchik et al. (1998), IEEE Trans. Geosci. Remote Sens. 36, 1212.
"""

from typing import NamedTuple

import numpy as np

from ..physics.kernel import kernel

BLUE, RED, NIR = 0, 2, 3
# Provisional: the pixels that a contrast needs, and its least standard deviation in equivalent reflectance.
_LEAST_PIXELS = 8
_LEAST_CONTRAST = 0.0005


class Measurements(NamedTuple):
    """One region's. Where the pixels show no pattern, the ``slopes`` are 0."""

    means: np.ndarray  # (camera, band)
    slopes: np.ndarray  # (camera, band): of each channel's pixels against the mean red of all cameras
    slope_error: float  # In red, as a share: from the scatter, which is mostly misregistration
    spread: float  # The standard deviation of that mean red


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


@kernel
def measurements_of(reflectance: np.ndarray, cameras: np.ndarray, pixels: np.ndarray) -> Measurements:
    """Return the means and the contrast of a (camera, band, pixel) reflectance, in some cameras and pixels by index."""
    bands = reflectance.shape[1]
    means = np.zeros((len(cameras), bands))
    slopes = np.zeros((len(cameras), bands))
    pattern = np.zeros(len(pixels))
    for row, camera in enumerate(cameras):
        for band in range(bands):
            for pixel in pixels:
                means[row, band] += reflectance[camera, band, pixel] / len(pixels)
        for place, pixel in enumerate(pixels):
            pattern[place] += (reflectance[camera, RED, pixel] - means[row, RED]) / len(cameras)
    squares = (pattern * pattern).sum()
    if len(pixels) < _LEAST_PIXELS or squares < len(pixels) * _LEAST_CONTRAST**2:
        return Measurements(means, slopes, 0.0, 0.0)
    scatter = 0.0
    for row, camera in enumerate(cameras):
        for place, pixel in enumerate(pixels):
            for band in range(bands):
                slopes[row, band] += (reflectance[camera, band, pixel] - means[row, band]) * pattern[place] / squares
        for place, pixel in enumerate(pixels):
            scatter += (reflectance[camera, RED, pixel] - means[row, RED] - slopes[row, RED] * pattern[place]) ** 2
    slope_error = np.sqrt(scatter / ((len(cameras) - 1) * (len(pixels) - 2) * squares))
    return Measurements(means, slopes, slope_error, np.sqrt(squares / len(pixels)))
