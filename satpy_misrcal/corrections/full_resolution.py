"""Unpacking, band mixing, stray light and gain for a 275 m block, in one pass.

It must equal ``unpack``, then ``out_of_band_correction``, then the slope and offset of ``ghosting_correction``.
"""

import numpy as np

from ..compilation import compiled
from .counts import is_usable, value_of
from .out_of_band import mix_with_gaps


@compiled(fastmath={"contract"})
def _mix_row(
    packed: tuple[np.ndarray, ...],
    y: int,
    start: int,
    scales: np.ndarray,
    weights: np.ndarray,
    band: int,
    out: np.ndarray,
) -> None:
    blue = packed[0][y, start:]
    green = packed[1][y, start:]
    red = packed[2][y, start:]
    nir = packed[3][y, start:]
    counts_row = packed[band][y, start:]
    a = scales[0] * weights[0]
    b = scales[1] * weights[1]
    c = scales[2] * weights[2]
    d = scales[3] * weights[3]
    gaps = np.int32(0)
    for x in range(len(out)):
        value = value_of(blue[x], a) + value_of(green[x], b) + value_of(red[x], c) + value_of(nir[x], d)
        out[x] = value
        gaps = np.int32(gaps | (np.isnan(value) & is_usable(counts_row[x])))
    if gaps:
        pixel = np.empty(4, np.float32)
        for x in range(len(out)):
            if np.isnan(out[x]) and is_usable(counts_row[x]):
                for other in range(4):
                    pixel[other] = value_of(packed[other][y, start + x], scales[other])
                out[x] = mix_with_gaps(pixel, weights)


@compiled(fastmath={"contract"})
def _spread(field: np.ndarray, y: int, start: int, stop: int, middle: np.ndarray, step: np.ndarray) -> None:
    """Cells to 275 m, along central differences: unlike bilinear interpolation, that keeps each cell's mean."""
    above, level, below = field[y, start + 1 :], field[y + 1, start:], field[y + 2, start + 1 :]
    for x in range(stop - start):
        across = (level[x + 2] - level[x]) * np.float32(0.125)
        down = (below[x] - above[x]) * np.float32(0.125)
        for part in range(4):
            middle[x, part] = level[x + 1] + np.float32(part - 1.5) * across
            step[x, part] = down


@compiled(fastmath={"contract"})
def correct_full_resolution(
    packed: tuple[np.ndarray, ...],
    scales: np.ndarray,
    weights: np.ndarray,
    band: int,
    shift: np.ndarray,
    fields: np.ndarray,
    gain: float,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with gain × (slope × (Σ weight × ρ + shift) − offset).

    ``packed`` holds four bands at 275 m. ``shift`` is at 1.1 km, and NaN where a cell has no usable pixel. The
    ``fields``, (slope − 1, offset), are at 1.1 km too, and reach one cell further on every side.
    """
    cells = np.empty((5, shift.shape[1], 4), np.float32)
    pixels = cells.reshape(5, -1)
    factor = np.float32(gain)
    slope, slope_step, offset, offset_step, added = pixels[0], pixels[1], pixels[2], pixels[3], pixels[4]
    for cell in range(len(shift)):
        start = 0
        stop = shift.shape[1]
        while start < stop and np.isnan(shift[cell, start]):
            start += 1
        while start < stop and np.isnan(shift[cell, stop - 1]):
            stop -= 1
        _spread(fields[0], cell, start, stop, cells[0], cells[1])
        _spread(fields[1], cell, start, stop, cells[2], cells[3])
        row_shift = shift[cell, start:stop]
        for x in range(len(row_shift)):
            for part in range(4):
                cells[4, x, part] = row_shift[x]
        for y in range(4 * cell, 4 * cell + 4):
            out[y, : 4 * start] = out[y, 4 * stop :] = np.nan
            row = out[y, 4 * start : 4 * stop]
            down = np.float32(y % 4 - 1.5)
            _mix_row(packed, y, 4 * start, scales, weights, band, row)
            for x in range(len(row)):
                value = row[x] + added[x]
                stray = value * (slope[x] + down * slope_step[x]) - (offset[x] + down * offset_step[x])
                row[x] = factor * (value + stray)
