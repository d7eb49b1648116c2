"""The stray-light correction in numba. Together these must equal ``stray_light.ghosting_correction``.

They give it as ``slope·ρ − offset``, so that only the means are ever resampled between the grid and the detector lines.
"""

import numpy as np

from ..compilation import compiled
from ..instrument import BINS

_FEW_GAP_BINS = 64  # With more, a second product is quicker than taking each from the totals.


@compiled(fastmath=True)
def _banded_product(weights: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """``weights @ values`` in 4 × 4 tiles, skipping empty ones. BLAS would start threads of its own inside dask's."""
    out[:] = 0
    for i in range(0, BINS, 4):
        out0, out1, out2, out3 = out[i], out[i + 1], out[i + 2], out[i + 3]
        for j in range(0, BINS, 4):
            a0, a1, a2, a3 = weights[i, j], weights[i, j + 1], weights[i, j + 2], weights[i, j + 3]
            b0, b1, b2, b3 = weights[i + 1, j], weights[i + 1, j + 1], weights[i + 1, j + 2], weights[i + 1, j + 3]
            c0, c1, c2, c3 = weights[i + 2, j], weights[i + 2, j + 1], weights[i + 2, j + 2], weights[i + 2, j + 3]
            d0, d1, d2, d3 = weights[i + 3, j], weights[i + 3, j + 1], weights[i + 3, j + 2], weights[i + 3, j + 3]
            if a0 + a1 + a2 + a3 + b0 + b1 + b2 + b3 + c0 + c1 + c2 + c3 + d0 + d1 + d2 + d3 == 0:
                continue
            for k in range(values.shape[1]):
                v0, v1, v2, v3 = values[j, k], values[j + 1, k], values[j + 2, k], values[j + 3, k]
                out0[k] += a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
                out1[k] += b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3
                out2[k] += c0 * v0 + c1 * v1 + c2 * v2 + c3 * v3
                out3[k] += d0 * v0 + d1 * v1 + d2 * v2 + d3 * v3


@compiled(inline="always")
def _totals_less_gaps(
    weights: np.ndarray, totals: np.ndarray, is_valid: np.ndarray, gap_bins: list[int], out: np.ndarray
) -> None:
    """``weights @ is_valid``, in double precision so that nothing is left where no bin is valid."""
    row = np.empty(is_valid.shape[1])
    for i in range(BINS):
        row[:] = totals[i]
        for j in gap_bins:
            if weights[i, j]:
                for k in range(len(row)):
                    row[k] -= weights[i, j] * (np.float32(1) - is_valid[j, k])
        for k in range(len(row)):
            out[i, k] = row[k]


@compiled(error_model="numpy")
def window_means(lines: np.ndarray, weights: np.ndarray, totals: np.ndarray, means: np.ndarray) -> None:
    """Fill ``means`` with ``weighted_mean(lines, weights)``. ``totals`` are the sums of the weights' rows."""
    count = lines.shape[1]
    # Padding to whole vectors spares the product its scalar remainder loops.
    values = np.zeros((BINS, (count + 15) // 16 * 16), np.float32)
    is_valid = np.zeros(values.shape, np.float32)
    gap_bins = []
    for j in range(BINS):
        gaps = 0
        for k in range(count):
            gap = np.isnan(lines[j, k])
            values[j, k] = np.float32(0) if gap else lines[j, k]
            is_valid[j, k] = not gap
            gaps += gap
        if gaps:
            gap_bins.append(j)
    sums = np.empty(values.shape, np.float32)
    _banded_product(weights, values, sums)
    valid_weights = values  # Its room is free now.
    if len(gap_bins) > _FEW_GAP_BINS:
        _banded_product(weights, is_valid, valid_weights)
    else:
        _totals_less_gaps(weights, totals, is_valid, gap_bins, valid_weights)
    for i in range(BINS):
        for k in range(count):
            weight = valid_weights[i, k]
            means[i, k] = sums[i, k] / (weight if weight > np.float32(1e-10) else np.float32(np.nan))


@compiled(error_model="numpy")
def gather(image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return an image at fractional positions: bilinear among its valid pixels, NaN where there are none."""
    values = np.empty(rows.shape, np.float32)
    one = np.float32(1)
    for j in range(rows.shape[0]):
        for k in range(rows.shape[1]):
            row = rows[j, k]
            column = columns[j, k]
            total = weight = np.float32(0)
            if 0 <= row < image.shape[0] - 1 and 0 <= column < image.shape[1] - 1:
                y = np.uint32(row)
                x = np.uint32(column)
                down = row - np.float32(y)
                across = column - np.float32(x)
                a, b, c, d = image[y, x], image[y, x + 1], image[y + 1, x], image[y + 1, x + 1]
                upper = a + across * (b - a)
                lower = c + across * (d - c)
                if not np.isnan(upper + lower):
                    values[j, k] = upper + down * (lower - upper)
                    continue
                for value, share in (
                    (a, (one - down) * (one - across)),
                    (b, (one - down) * across),
                    (c, down * (one - across)),
                    (d, down * across),
                ):
                    if not np.isnan(value):
                        total += share * value
                        weight += share
            values[j, k] = total / weight
    return values


@compiled(fastmath={"contract"})
def slope_and_offset(means: np.ndarray, amplitudes: np.ndarray, line: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return (slope − 1, offset) for pixels on ``line`` at ``bins``. A term without a mean is left out of both."""
    count = means.shape[2]
    along = np.zeros((2, BINS, count), np.float32)
    for term in range(len(means)):
        for j in range(BINS):
            amplitude = np.float32(amplitudes[term, j])
            zero = np.float32(0)
            for k in range(count):
                mean = means[term, j, k]
                along[0, j, k] += zero if np.isnan(mean) else amplitude
                along[1, j, k] += zero if np.isnan(mean) else amplitude * mean
    fields = np.empty((2, *line.shape), np.float32)
    for y in range(line.shape[0]):
        for x in range(line.shape[1]):
            # Beyond the swath, every pixel of a row has the place of the edge.
            if x and bins[y, x] == bins[y, x - 1] and line[y, x] == line[y, x - 1]:
                fields[0, y, x], fields[1, y, x] = fields[0, y, x - 1], fields[1, y, x - 1]
                continue
            across = min(max(bins[y, x], np.float32(0)), np.float32(BINS - 1.001))
            down = min(max(line[y, x], np.float32(0)), np.float32(count - 1.001))
            m = np.uint32(across)
            n = np.uint32(down)
            across = across - np.float32(m)
            down = down - np.float32(n)
            for part in range(2):
                near = along[part, m, n] + down * (along[part, m, n + 1] - along[part, m, n])
                far = along[part, m + 1, n] + down * (along[part, m + 1, n + 1] - along[part, m + 1, n])
                fields[part, y, x] = near + across * (far - near)
    return fields
