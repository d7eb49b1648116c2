"""The stray-light correction in numba. Together these must equal ``stray_light.ghosting_correction``.

They give it as ``slope·ρ − offset``, so that only the means are ever resampled between the grid and the detector lines.
"""

from collections.abc import Iterable

import numpy as np

from ..compilation import compiled
from ..instrument import BINS

_NAN = np.float32(np.nan)
_NO_WEIGHT = np.float32(1e-10)
_FEW_GAP_BINS = 64  # With more, a second product is quicker than taking each from the totals.


@compiled(fastmath=True)
def _banded_product(weights: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Add ``weights @ values``, in 4 × 4 tiles that are not empty. BLAS would start its own threads inside dask's."""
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


@compiled()
def _split(lines: np.ndarray, values: np.ndarray, is_valid: np.ndarray, has_gap: np.ndarray) -> None:
    """Fill in the values with 0 for NaN, where they are not NaN, and which bins are NaN in any line."""
    for j in range(BINS):
        gaps = np.int32(0)
        for k in range(lines.shape[1]):
            gap = np.isnan(lines[j, k])
            values[j, k] = np.float32(0) if gap else lines[j, k]
            is_valid[j, k] = not gap
            gaps = np.int32(gaps | gap)
        has_gap[j] = gaps


@compiled(error_model="numpy")
def _divide_by_totals_less_gaps(
    sums: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
    is_valid: np.ndarray,
    gap_bins: np.ndarray,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """``weights @ is_valid`` is found in a ``row`` of double precision, so that nothing is left if no bin is valid."""
    for i in range(BINS):
        for k in range(len(row)):
            row[k] = totals[i]
        for j in gap_bins:
            for k in range(len(row) if weights[i, j] else 0):
                row[k] -= weights[i, j] * (np.float32(1) - is_valid[j, k])
        for k in range(out.shape[1]):
            weight = np.float32(row[k])
            out[i, k] = sums[i, k] / (weight if weight > _NO_WEIGHT else _NAN)


def window_means(lines: np.ndarray, windows: Iterable[tuple[np.ndarray, np.ndarray]], means: np.ndarray) -> None:
    """Fill each of ``means`` with ``weighted_mean(lines, weights)``, for a window's weights and their rows' sums."""
    count = lines.shape[1]
    # Padding to whole vectors spares the product its scalar remainder loops.
    values, is_valid = np.zeros((2, BINS, (count + 15) // 16 * 16), np.float32)
    has_gap = np.empty(BINS, bool)
    _split(lines, values, is_valid, has_gap)
    gap_bins = np.flatnonzero(has_gap)
    for (weights, totals), out in zip(windows, means, strict=True):
        sums = np.zeros_like(values)
        _banded_product(weights, values, sums)
        if len(gap_bins) <= _FEW_GAP_BINS:
            _divide_by_totals_less_gaps(sums, weights, totals, is_valid, gap_bins, np.empty(values.shape[1]), out)
            continue
        valid_weights = np.zeros_like(values)
        _banded_product(weights, is_valid, valid_weights)
        np.divide(sums[:, :count], np.where(valid_weights > _NO_WEIGHT, valid_weights, _NAN)[:, :count], out=out)


@compiled(error_model="numpy")
def _gather(image: np.ndarray, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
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


def gather(image: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return an image at fractional positions: bilinear among its valid pixels, NaN where there are none."""
    values = np.empty(rows.shape, np.float32)
    _gather(image, rows, columns, values)
    return values


@compiled(fastmath={"contract"})
def _fill_fields(
    means: np.ndarray, amplitudes: np.ndarray, line: np.ndarray, bins: np.ndarray, along: np.ndarray, fields: np.ndarray
) -> None:
    """``along`` begins as zeros, and gets both fields along the lines."""
    count = means.shape[2]
    for term in range(len(means)):
        for j in range(BINS):
            amplitude = np.float32(amplitudes[term, j])
            zero = np.float32(0)
            for k in range(count):
                mean = means[term, j, k]
                along[0, j, k] += zero if np.isnan(mean) else amplitude
                along[1, j, k] += zero if np.isnan(mean) else amplitude * mean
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


def slope_and_offset(means: np.ndarray, amplitudes: np.ndarray, line: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return (slope − 1, offset) for pixels on ``line`` at ``bins``. A term without a mean is left out of both."""
    fields = np.empty((2, *line.shape), np.float32)
    _fill_fields(means, amplitudes, line, bins, np.zeros((2, *means.shape[1:]), np.float32), fields)
    return fields
