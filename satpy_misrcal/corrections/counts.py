"""Packed 16-bit samples to physical values."""

import numpy as np

from ..compilation import compiled

FIRST_FILL = 65511
UNUSABLE = 65523
SATURATED = 16376 << 2  # The highest count
_NAN = np.float32(np.nan)


@compiled(inline="always")
def is_usable(sample: int) -> bool:
    """Whether a sample is not fill and has an RDQI of 0 or 1."""
    return ((sample & 2) == 0) & (sample < FIRST_FILL)


@compiled(inline="always")
def value_of(sample: int, scale: np.float32) -> np.float32:
    """Return a sample's counts times ``scale``, or NaN."""
    return np.float32(np.int32(sample >> 2)) * scale if is_usable(sample) else _NAN


@compiled()
def unpack(packed: np.ndarray, scale: float) -> np.ndarray:
    """Return counts times ``scale``; NaN where there is fill or RDQI > 1."""
    values = np.empty(packed.shape, np.float32)
    factor = np.float32(scale)
    for y in range(packed.shape[0]):
        for x in range(packed.shape[1]):
            values[y, x] = value_of(packed[y, x], factor)
    return values


@compiled()
def find_gaps(packed: np.ndarray, gaps: np.ndarray) -> None:
    """Mark the cells whose first sample is saturated, or unusable within the swath."""
    factor = len(packed) // len(gaps)
    for y in range(gaps.shape[0]):
        row = packed[factor * y]
        for x in range(gaps.shape[1]):
            sample = row[factor * x]
            is_poor = (sample >= SATURATED) | ((sample & 2) != 0)
            gaps[y, x] = (sample == UNUSABLE) | ((sample < FIRST_FILL) & is_poor)


@compiled(inline="always")
def _tallied(sample: int) -> np.int32:
    # Sixteen 14-bit counts fit in 18 bits, so the number of samples can be summed in the bits above them.
    return np.int32(np.int32((sample >> 2) | (1 << 20)) * np.int32(is_usable(sample)))


@compiled(error_model="numpy")
def unpack_cells(packed: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the usable samples in each 4 × 4 cell, times ``scale``, and whether all 16 are usable."""
    rows = packed.shape[0] // 4
    width = packed.shape[1]
    mean = np.empty((rows, width // 4), np.float32)
    complete = np.empty((rows, width // 4), np.bool_)
    sums = np.empty(width, np.int32)
    fours = sums.reshape(width // 4, 4)
    for y in range(rows):
        a, b, c, d = packed[4 * y], packed[4 * y + 1], packed[4 * y + 2], packed[4 * y + 3]
        for x in range(width):
            sums[x] = _tallied(a[x]) + _tallied(b[x]) + _tallied(c[x]) + _tallied(d[x])
        for x in range(width // 4):
            total = np.int32(fours[x, 0] + fours[x, 1] + fours[x, 2] + fours[x, 3])
            count = np.int32(total >> 20)
            mean[y, x] = np.float32(np.int32(total & 0xFFFFF)) / np.float32(count) * np.float32(scale)
            complete[y, x] = count == 16
    return mean, complete
