"""What a competent user would write with pyhdf, NumPy and SciPy."""

from pathlib import Path

import numpy as np
from pyhdf.SD import SD
from scipy import ndimage

from satpy_misrcal import Coefficients, Grid

FIELDS = [f"{band} Radiance/RDQI" for band in ("Blue", "Green", "Red", "NIR")]


def plain_read(path: Path, grid: Grid, scales: list[float]) -> list[np.ndarray]:
    """Return the four bands as seamless float32 images, block by block."""
    file, images = SD(str(path)), []
    for name, scale in zip(FIELDS, scales, strict=True):
        field, image = file.select(name), np.full(grid.shape(275), np.nan, np.float32)
        for block in grid.blocks:
            packed = field[block - 1]
            np.multiply(
                packed >> 2,
                np.float32(scale),
                out=image[grid.window(range(block, block + 1), 275)],
                where=(packed & 2) == 0,
            )
        images.append(image)
    file.end()
    return images


def _mean(lines: np.ndarray, radius: int, power: float) -> np.ndarray:
    weights, valid = (np.abs(np.arange(-radius, radius + 1)) + 1.0) ** -power, np.isfinite(lines)
    total, weight = (
        ndimage.convolve1d(part, weights, axis=0, mode="constant") for part in (np.where(valid, lines, 0), 1.0 * valid)
    )
    return total / np.where(weight > 0, weight, np.nan)


def plain_correction(bands: np.ndarray, lines, coefficients: Coefficients) -> list[np.ndarray]:
    """Return one block of four bands corrected. It is spared finding the detector lines, and the margin."""
    corrected, ghost = [], coefficients.channel("An", "nir").ghost
    terms = ghost.primary_mirror, ghost.secondary_mirror, ghost.blur
    for image in np.tensordot(np.array(coefficients.out_of_band, np.float32), bands, 1):
        cells = image.reshape(128, 4, 512, 4).mean(axis=(1, 3))
        along = ndimage.map_coordinates(cells, [lines.row - 64, lines.column - 16], order=1, cval=np.nan)
        first, third = (_mean(along, term.radius, term.power) for term in terms[::2])
        second = np.vstack([_mean(half, terms[1].radius, terms[1].power)[::-1] for half in np.split(along, 2)])
        stray = sum(
            term.amplitude * np.nan_to_num(mean) for term, mean in zip(terms, (first[::-1], second, third), strict=True)
        )
        on_grid = ndimage.map_coordinates(
            stray, [lines.bin[1:-1, 1:-1], lines.line[1:-1, 1:-1]], np.float32, order=1, mode="nearest"
        )
        fine = ndimage.zoom(on_grid, 4, order=1, mode="nearest", grid_mode=True)
        corrected.append(image * np.float32(1 + sum(term.amplitude for term in terms)) - fine)
    return corrected
