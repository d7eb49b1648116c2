"""Random fields, and values between the cells of 17.6 km."""

import numpy as np
from scipy import ndimage

CELL = 16  # Pixels in a 17.6 km cell.


def smooth_noise(random: np.random.Generator, shape: tuple[int, int], pixels: float) -> np.ndarray:
    """Return noise of unit variance, smoothed with a Gaussian of some pixels."""
    noise = np.fft.irfft2(
        ndimage.fourier_gaussian(np.fft.rfft2(random.standard_normal(shape)), pixels, n=shape[1]), shape
    )
    return (noise - noise.mean()) / noise.std()


def to_pixels(cells: np.ndarray) -> np.ndarray:
    """Return values at 17.6 km, in the last two axes, at 1.1 km."""
    for axis in (-2, -1):
        below, weight = np.divmod(
            np.clip((np.arange(cells.shape[axis] * CELL) + 0.5) / CELL - 0.5, 0, cells.shape[axis] - 1.001), 1
        )
        weight = weight[:, None] if axis == -2 else weight
        cells = cells.take(below.astype(int), axis) * (1 - weight) + cells.take(below.astype(int) + 1, axis) * weight
    return cells
