"""Unpacking, band mixing, stray light and gain for a 275 m block, in one pass."""

import numpy as np
from numba import njit

from .counts import is_usable, value_of
from .out_of_band import mix_with_gaps


@njit(cache=True, nogil=True)
def _mix_row(
    packed: tuple[np.ndarray, ...], y: int, scales: np.ndarray, weights: np.ndarray, band: int, out: np.ndarray
) -> None:
    blue, green, red, nir, own = packed[0][y], packed[1][y], packed[2][y], packed[3][y], packed[band][y]
    a, b, c, d = scales[0] * weights[0], scales[1] * weights[1], scales[2] * weights[2], scales[3] * weights[3]
    gaps = np.int32(0)
    for x in range(len(out)):
        value = value_of(blue[x], a) + value_of(green[x], b) + value_of(red[x], c) + value_of(nir[x], d)
        out[x] = value
        gaps = np.int32(gaps | (np.isnan(value) & is_usable(own[x])))
    if gaps:
        pixel = np.empty(4, np.float32)
        for x in range(len(out)):
            if np.isnan(out[x]) and is_usable(own[x]):
                for other in range(4):
                    pixel[other] = value_of(packed[other][y, x], scales[other])
                out[x] = mix_with_gaps(pixel, weights)


@njit(cache=True, nogil=True)
def _spread(field: np.ndarray, y: int, middle: np.ndarray, step: np.ndarray) -> None:
    """A row of cells to 275 m, along central differences: unlike bilinear interpolation, it keeps each cell's mean."""
    eighth = np.float32(0.125)
    for x in range(field.shape[1] - 2):
        across = (field[y + 1, x + 2] - field[y + 1, x]) * eighth
        down = (field[y + 2, x + 1] - field[y, x + 1]) * eighth
        for part in range(4):
            middle[4 * x + part] = field[y + 1, x + 1] + np.float32(part - 1.5) * across
            step[4 * x + part] = down


@njit(cache=True, nogil=True)
def correct_full_resolution(
    packed: tuple[np.ndarray, ...],
    scales: np.ndarray,
    weights: np.ndarray,
    band: int,
    shift: np.ndarray,
    fields: np.ndarray,
    gain: float,
) -> np.ndarray:
    """Return gain × (slope × (Σ weight × ρ + shift) − offset).

    ``packed`` holds four bands at 275 m. ``shift`` is at 1.1 km, and so are ``fields``, (slope − 1, offset),
    which reach one pixel further on every side.
    """
    rows, columns = packed[band].shape
    out = np.empty((rows, columns), np.float32)
    work = np.empty((5, columns), np.float32)
    slope, slope_step, offset, offset_step, added = work[0], work[1], work[2], work[3], work[4]
    factor = np.float32(gain)
    for cell in range(rows // 4):
        _spread(fields[0], cell, slope, slope_step)
        _spread(fields[1], cell, offset, offset_step)
        for x in range(columns // 4):
            for part in range(4):
                added[4 * x + part] = shift[cell, x]
        for part in range(4):
            row, down = out[4 * cell + part], np.float32(part - 1.5)
            _mix_row(packed, 4 * cell + part, scales, weights, band, row)
            for x in range(columns):
                value = row[x] + added[x]
                stray = value * (slope[x] + down * slope_step[x]) - (offset[x] + down * offset_step[x])
                row[x] = factor * (value + stray)
    return out
