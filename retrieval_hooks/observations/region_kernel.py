"""The mean over each region of 4 × 4 pixels, in one pass."""

import numpy as np

from satpy_misrcal import compiled


@compiled(error_model="numpy")
def _average(values: np.ndarray, is_counted: np.ndarray, least: int, workspace: np.ndarray, out: np.ndarray) -> None:
    sums, counts = workspace[0], workspace[1]
    for row in range(len(out)):
        for x in range(len(sums)):
            sums[x] = counts[x] = 0
        for y in range(4 * row, min(4 * row + 4, len(values))):
            for x in range(values.shape[1]):
                value = values[y, x]
                is_valid = is_counted[y, x] & (not np.isnan(value))
                sums[x] += value if is_valid else np.float32(0)
                counts[x] += np.float32(is_valid)
        for column in range(out.shape[1]):
            x = 4 * column
            count = counts[x] + counts[x + 1] + counts[x + 2] + counts[x + 3]
            out[row, column] = (sums[x] + sums[x + 1] + sums[x + 2] + sums[x + 3]) / count if count >= least else np.nan


def average_regions(values: np.ndarray, is_counted: np.ndarray, least: int, out: np.ndarray) -> None:
    """Fill ``out`` with the means of an image's counted pixels that are not NaN, where there are at ``least`` some."""
    # Numba compiles again for each type and layout, and for arrays that are read-only.
    image = np.require(values, out.dtype, "C").view()
    mask = np.require(is_counted, bool, "C").view()
    image.flags.writeable = mask.flags.writeable = False
    _average(image, mask, least, np.empty((2, 4 * out.shape[1]), out.dtype), out)
