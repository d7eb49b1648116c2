"""Unpacking, band mixing, stray light and gain for a 275 m block, in one pass.

It must equal ``unpack``, then ``out_of_band_correction``, then the slope and offset of ``ghosting_correction``.
"""

import numpy as np

from ..compilation import compiled
from .counts import FIRST_FILL, is_usable, value_of, with_empty_sides
from .out_of_band import mix_with_gaps

_NAN = np.float32(np.nan)
# The rows of the workspace. The first five have a row of cells at 275 m.
_SLOPE, _SLOPE_STEP, _OFFSET, _OFFSET_STEP, _SHIFT, _MIXED = range(6)
WORKSPACE_ROWS = 6


@compiled(inline="always")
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
        # In 32 bits a vector holds eight samples. Numba would take 64.
        w, g, r, n = np.int32(blue[x]), np.int32(green[x]), np.int32(red[x]), np.int32(nir[x])
        value = np.float32(np.int32(w >> 2)) * a + np.float32(np.int32(g >> 2)) * b
        value = value + np.float32(np.int32(r >> 2)) * c + np.float32(np.int32(n >> 2)) * d
        has_gap = (np.int32((w | g | r | n) & 2) != 0) | (max(w, g, r, n) >= FIRST_FILL)
        out[x] = _NAN if has_gap else value
        gaps = np.int32(gaps | (has_gap & is_usable(counts_row[x])))
    for x in range(len(out) if gaps else 0):
        if np.isnan(out[x]) and is_usable(counts_row[x]):
            pixel = (
                value_of(blue[x], scales[0]),
                value_of(green[x], scales[1]),
                value_of(red[x], scales[2]),
                value_of(nir[x], scales[3]),
            )
            out[x] = mix_with_gaps(pixel, weights)


@compiled(fastmath={"contract"})
def _spread(field: np.ndarray, y: int, start: int, stop: int, middle: np.ndarray, step: np.ndarray) -> None:
    """Cells to 275 m, along central differences: unlike bilinear interpolation, that keeps each cell's mean."""
    above, level, below = field[y, start + 1 :], field[y + 1, start:], field[y + 2, start + 1 :]
    for x in range(stop - start):
        across = (level[x + 2] - level[x]) * np.float32(0.125)
        down = (below[x] - above[x]) * np.float32(0.125)
        for part in range(4):
            middle[4 * x + part] = level[x + 1] + np.float32(part - 1.5) * across
            step[4 * x + part] = down


@compiled(fastmath={"contract"})
def correct_full_resolution(
    packed: tuple[np.ndarray, ...],
    scales: np.ndarray,
    weights: np.ndarray,
    band: int,
    shift: np.ndarray,
    fields: np.ndarray,
    gain: float,
    workspace: np.ndarray,
    left: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with gain × (slope × (Σ weight × ρ + shift) − offset), and with NaN beside the block.

    ``packed`` holds four bands at 275 m. ``shift`` is at 1.1 km, and NaN where a cell has no usable pixel. The
    ``fields``, (slope − 1, offset), are at 1.1 km too, and reach one cell further on every side. The block begins in
    the column ``left`` of ``out``, a multiple of 4, and may reach beyond it on both sides.
    """
    factor = np.float32(gain)
    slope, slope_step = workspace[_SLOPE], workspace[_SLOPE_STEP]
    offset, offset_step = workspace[_OFFSET], workspace[_OFFSET_STEP]
    added, mixed = workspace[_SHIFT], workspace[_MIXED]
    for cell in range(len(shift)):
        start = max(-left // 4, 0)
        stop = min((out.shape[1] - left) // 4, shift.shape[1])
        while start < stop and np.isnan(shift[cell, start]):
            start += 1
        while start < stop and np.isnan(shift[cell, stop - 1]):
            stop -= 1
        _spread(fields[0], cell, start, stop, slope, slope_step)
        _spread(fields[1], cell, start, stop, offset, offset_step)
        row_shift = shift[cell, start:stop]
        for x in range(len(row_shift)):
            for part in range(4):
                added[4 * x + part] = row_shift[x]
        for y in range(4 * cell, 4 * cell + 4):
            row = with_empty_sides(out[y], left + 4 * start, left + 4 * stop)
            down = np.float32(y % 4 - 1.5)
            _mix_row(packed, y, 4 * start, scales, weights, band, mixed[: len(row)])
            for x in range(len(row)):
                value = mixed[x] + added[x]
                stray = value * (slope[x] + down * slope_step[x]) - (offset[x] + down * offset_step[x])
                row[x] = factor * (value + stray)
