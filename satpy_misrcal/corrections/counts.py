"""Packed 16-bit samples to physical values, and back."""

import numpy as np

from ..compilation import compiled

FIRST_FILL = 65511
UNUSABLE = 65523
_HIGHEST_COUNT = 16376
SATURATED = _HIGHEST_COUNT << 2
_NOT_FOR_SCIENCE = 2  # An RDQI
_NAN = np.float32(np.nan)


@compiled(inline="always")
def is_usable(sample: int) -> bool:
    """Whether a sample is not fill and has an RDQI of 0 or 1."""
    return ((sample & 2) == 0) & (sample < FIRST_FILL)


@compiled(inline="always")
def value_of(sample: int, scale: np.float32) -> np.float32:
    """Return a sample's counts times ``scale``, or NaN."""
    return np.float32(np.int32(sample >> 2)) * scale if is_usable(sample) else _NAN


@compiled(inline="always")
def with_empty_sides(row: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Return a part of a row, and fill the rest with NaN."""
    for side in (row[:start], row[stop:]):
        for x in range(len(side)):
            side[x] = _NAN
    return row[start:stop]


@compiled()
def unpack_into(packed: np.ndarray, scale: float, left: int, out: np.ndarray) -> None:
    """Fill ``out`` with ``unpack`` from its column ``left``, which may be negative, and with NaN beside that."""
    factor = np.float32(scale)
    start = max(left, 0)
    for y in range(len(packed)):
        row = with_empty_sides(out[y], start, left + packed.shape[1])
        samples = packed[y, start - left :]
        for x in range(len(row)):
            row[x] = value_of(samples[x], factor)


def unpack(packed: np.ndarray, scale: float) -> np.ndarray:
    """Return counts times ``scale``; NaN where there is fill or RDQI > 1."""
    values = np.empty(packed.shape, np.float32)
    unpack_into(packed, scale, 0, values)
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
def _average_cells(packed: np.ndarray, scale: float, sums: np.ndarray, mean: np.ndarray, complete: np.ndarray) -> None:
    width = packed.shape[1]
    for y in range(len(mean)):
        a, b, c, d = packed[4 * y], packed[4 * y + 1], packed[4 * y + 2], packed[4 * y + 3]
        for x in range(width):
            sums[x] = _tallied(a[x]) + _tallied(b[x]) + _tallied(c[x]) + _tallied(d[x])
        for x in range(width // 4):
            total = np.int32(sums[4 * x] + sums[4 * x + 1] + sums[4 * x + 2] + sums[4 * x + 3])
            count = np.int32(total >> 20)
            mean[y, x] = np.float32(np.int32(total & 0xFFFFF)) / np.float32(count) * np.float32(scale)
            complete[y, x] = count == 16


def unpack_cells(packed: np.ndarray, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean of the usable samples in each 4 × 4 cell, times ``scale``, and whether all 16 are usable."""
    rows, width = packed.shape
    mean = np.empty((rows // 4, width // 4), np.float32)
    complete = np.empty(mean.shape, bool)
    _average_cells(packed, scale, np.empty(width, np.int32), mean, complete)
    return mean, complete


@compiled(error_model="numpy")
def cell_means(values: np.ndarray) -> np.ndarray:
    """Return the mean of the values that are not NaN in each 4 × 4 cell."""
    rows = values.shape[0] // 4
    width = values.shape[1]
    means = np.empty((rows, width // 4), np.float32)
    for y in range(rows):
        sums = np.zeros(width, np.float32)
        counts = np.zeros(width, np.float32)
        for row in range(4 * y, 4 * y + 4):
            for x in range(width):
                is_valid = not np.isnan(values[row, x])
                sums[x] += values[row, x] if is_valid else np.float32(0)
                counts[x] += np.float32(is_valid)
        for cell in range(width // 4):
            x = 4 * cell
            total = sums[x] + sums[x + 1] + sums[x + 2] + sums[x + 3]
            means[y, cell] = total / (counts[x] + counts[x + 1] + counts[x + 2] + counts[x + 3])
    return means


def is_marked_unusable(packed: np.ndarray) -> np.ndarray:
    """Return where the RDQI is 2 or 3, as it is in every fill code."""
    return (packed & _NOT_FOR_SCIENCE) != 0


@compiled(error_model="numpy")
def pack(values: np.ndarray, scale: float, packed: np.ndarray) -> int:
    """Give each usable sample the count nearest to its value over ``scale``, and return how many were clipped.

    A count below 0 or above the highest is clipped, and its RDQI becomes 2. So does that of a sample that was
    saturated, whose new count would hide that. Other samples keep their RDQI.
    """
    factor = np.float32(scale)
    lowest = np.float32(0)
    highest = np.float32(_HIGHEST_COUNT)
    clipped = 0
    for y in range(packed.shape[0]):
        in_row = np.int32(0)
        for x in range(packed.shape[1]):
            sample = np.int32(packed[y, x])
            count = np.rint(values[y, x] / factor)
            is_in_range = (count >= lowest) & (count <= highest)
            kept = count if is_in_range else (highest if count > highest else lowest)
            is_sound = is_in_range & ((sample < SATURATED) | (count == highest))
            quality = np.int32(sample & 3) if is_sound else np.int32(_NOT_FOR_SCIENCE)
            packed[y, x] = np.int32(np.int32(kept) << 2 | quality) if is_usable(sample) else sample
            in_row = np.int32(in_row + (is_usable(sample) & ~is_sound))
        clipped += int(in_row)
    return clipped
