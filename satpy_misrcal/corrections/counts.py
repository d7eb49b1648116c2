"""Packed 16-bit samples to physical values."""

import numpy as np
from numba import njit

_FIRST_FILL = 65511
_NAN = np.float32(np.nan)


@njit(cache=True, nogil=True, inline="always")
def is_usable(sample: int) -> bool:
    """Whether a sample is not fill and has an RDQI of 0 or 1."""
    return ((sample & 2) == 0) & (sample < _FIRST_FILL)


@njit(cache=True, nogil=True, inline="always")
def value_of(sample: int, scale: np.float32) -> np.float32:
    """Return a sample's counts times ``scale``, or NaN."""
    return np.float32(np.int32(sample >> 2)) * scale if is_usable(sample) else _NAN


@njit(cache=True, nogil=True)
def unpack(packed: np.ndarray, scale: float) -> np.ndarray:
    """Return counts times ``scale``; NaN where there is fill or RDQI > 1."""
    values, factor = np.empty(packed.shape, np.float32), np.float32(scale)
    for y in range(packed.shape[0]):
        for x in range(packed.shape[1]):
            values[y, x] = value_of(packed[y, x], factor)
    return values


@njit(cache=True, nogil=True, error_model="numpy")
def unpack_cells(packed: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the usable samples in each 4 × 4 cell, times ``scale``, and whether all 16 are usable."""
    rows, width = packed.shape[0] // 4, packed.shape[1]
    mean, complete = np.empty((rows, width // 4), np.float32), np.empty((rows, width // 4), np.bool_)
    # Sixteen 14-bit counts fit in 18 bits, so the number of samples can be summed in the bits above them.
    sums = np.empty(width, np.int32)
    for y in range(rows):
        sums[:] = 0
        for line in packed[4 * y : 4 * y + 4]:
            for x in range(width):
                sums[x] += np.int32((line[x] >> 2) + (1 << 20)) if is_usable(line[x]) else np.int32(0)
        for x in range(width // 4):
            total = sums[4 * x] + sums[4 * x + 1] + sums[4 * x + 2] + sums[4 * x + 3]
            count = np.int32(total >> 20)
            mean[y, x] = np.float32(np.int32(total & 0xFFFFF)) / np.float32(count) * np.float32(scale)
            complete[y, x] = count == 16
    return mean, complete
