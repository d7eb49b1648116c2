"""The correction of one block, step by step, from packed samples."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..corrections.counts import find_gaps, unpack_cells, unpack_into
from ..corrections.full_resolution import WORKSPACE_ROWS, correct_full_resolution
from ..corrections.ghost import Ghost
from ..corrections.out_of_band import remove_out_of_band
from ..corrections.stray_light_error import stray_light_error
from ..corrections.stray_light_kernels import gather, slope_and_offset
from ..formats.granule import OUTSIDE_SWATH
from ..geometry.edges import observed_edges
from ..geometry.lines import COLUMNS, ROWS, DetectorLines, NominalLines, detector_lines, with_margin
from .block_warnings import warn_of_faults
from .stages import PendingBlock

_SAMPLE = np.s_[::3, ::5]  # Of a block's cells, for the warnings.


class Mixing(NamedTuple):
    """The reflectance of one count in each band, and the out-of-band matrix."""

    scales: np.ndarray
    matrix: np.ndarray


class Cells(NamedTuple):
    """One block of one camera at 1.1 km, each array (band, y, x)."""

    reported: np.ndarray
    in_band: np.ndarray
    complete: np.ndarray
    edges: np.ndarray
    gaps: np.ndarray  # Saturated or unusable


class AlongLines(NamedTuple):
    """One band of one block, over (bin, line)."""

    reflectance: np.ndarray
    means: np.ndarray  # (term, bin, line)


def to_cells(mixing: Mixing, *packed: np.ndarray | None) -> Cells:
    """Return a block's four bands at 1.1 km, before and after the out-of-band correction. A band may be None."""
    reported = np.full((4, ROWS, COLUMNS), np.nan, np.float32)
    complete = np.ones((4, ROWS, COLUMNS), bool)
    gaps = np.zeros((4, ROWS, COLUMNS), bool)
    for band, (samples, scale) in enumerate(zip(packed, mixing.scales.tolist(), strict=True)):
        if samples is None:
            continue
        find_gaps(samples, gaps[band])
        if len(samples) == ROWS:
            unpack_into(samples, scale, 0, reported[band])
        else:
            reported[band], complete[band] = unpack_cells(samples, scale)
    # Red is at 275 m in every camera, and is the band that the file's line transform describes.
    by_band = (edges_of(samples) for band in (2, 3, 1, 0) if (samples := packed[band]) is not None)
    edges = next((of_band for of_band in by_band if of_band.size), np.empty((0, 3)))
    return Cells(reported, remove_out_of_band(reported, mixing.matrix), complete, edges, gaps)


def edges_of(packed: np.ndarray) -> np.ndarray:
    """Return (row, left edge, right edge) of the swath in one block of one band."""
    return observed_edges(packed[:: len(packed) // ROWS] != OUTSIDE_SWATH)


def edges_around(edges: Sequence[np.ndarray], shifts: Sequence[int]) -> np.ndarray:
    """Return the edges of three blocks in the pixels of the middle one."""
    offsets = [(rows, shift, shift) for rows, shift in zip((-ROWS, 0, ROWS), shifts, strict=True)]
    return np.concatenate([of_block + offset for of_block, offset in zip(edges, offsets, strict=True)])


def find_lines(
    model: NominalLines, segments: np.ndarray | None, reach: int, shifts: Sequence[int], *cells: Cells
) -> DetectorLines:
    """Return the detector lines of the middle one of three blocks."""
    return detector_lines(model, segments, edges_around([block.edges for block in cells], shifts), reach)


def window_means(ghost: Ghost, band: int, shifts: Sequence[int], lines: DetectorLines, *cells: Cells) -> AlongLines:
    """Return a band along the lines of the middle one of three blocks, and the mean of each term of its stray light."""
    reflectance = _along_lines([block.in_band[band] for block in cells], shifts, lines)
    return AlongLines(reflectance, ghost.means(reflectance))


def _along_lines(images: list[np.ndarray], shifts: Sequence[int], lines: DetectorLines) -> np.ndarray:
    return gather(with_margin(images, shifts, lines.margin), lines.row, lines.column)


def stray_light(
    ghost: Ghost, band: int, name: str, lines: DetectorLines, along: AlongLines, cells: Cells
) -> np.ndarray:
    """Return (slope − 1, offset) of the stray-light correction, over a block and one pixel around it."""
    fields = slope_and_offset(along.means, ghost.amplitudes(), lines.line, lines.bin)
    sample = cells.in_band[band][_SAMPLE]
    slope, offset = fields[:, 1:-1, 1:-1][:, *_SAMPLE]
    warn_of_faults(name, sample + sample * slope - offset, cells.gaps[band][_SAMPLE])
    return fields


def error_of_stray_light(
    ghost: Ghost,
    band: int,
    gain: float,
    factor: int,
    shifts: Sequence[int],
    lines: DetectorLines,
    along: AlongLines,
    *cells: Cells,
) -> np.ndarray:
    """Return the 1σ that the correction leaves in the middle block, with ``factor`` pixels to a side of each cell."""
    is_gap = np.zeros(1, np.float32)
    if any(block.gaps[band].any() for block in cells):
        is_gap = np.nan_to_num(_along_lines([block.gaps[band].astype(np.float32) for block in cells], shifts, lines))
    error = stray_light_error(ghost, along.reflectance / np.float32(gain), along.means / np.float32(gain), is_gap)
    inner = np.s_[1:-1, 1:-1]
    in_cells = gather(error, lines.bin[inner].clip(0, len(error) - 1.001), lines.line[inner].clip(min=0))
    in_cells[np.isnan(cells[1].in_band[band])] = np.nan
    return in_cells.repeat(factor, axis=0).repeat(factor, axis=1) if factor > 1 else in_cells


def correct_cells(band: int, gain: float, fields: np.ndarray | None, cells: Cells) -> np.ndarray:
    """Return a corrected block at 1.1 km. Without ``fields`` the stray light stays in."""
    value = np.where(cells.complete[band], cells.in_band[band], np.nan)
    if fields is not None:
        value += value * fields[0, 1:-1, 1:-1] - fields[1, 1:-1, 1:-1]
    return gain * value


def correct_pixels(
    band: int, gain: float, fields: np.ndarray | None, cells: Cells, mixing: Mixing, *packed: np.ndarray | None
) -> PendingBlock:
    """Return a corrected block at 275 m. Without ``fields`` the stray light stays in."""
    if fields is None:
        fields = np.zeros((2, ROWS + 2, COLUMNS + 2), np.float32)
    if all(samples is not None and len(samples) > ROWS for samples in packed):
        weights = mixing.matrix[band]
        shift = 0 * cells.reported[band]
    else:
        # The other bands are known only by the cell, so each pixel takes its cell's out-of-band change.
        weights = np.eye(4, dtype=np.float32)[band]
        shift = cells.in_band[band] - cells.reported[band]
        packed = (packed[band],) * 4
    arguments = packed, mixing.scales, weights, band, shift, fields, gain
    return PendingBlock((4 * ROWS, 4 * COLUMNS), partial(_write_pixels, arguments))


def _write_pixels(arguments: tuple, left: int, out: np.ndarray) -> None:
    correct_full_resolution(*arguments, np.empty((WORKSPACE_ROWS, 4 * COLUMNS), np.float32), left, out)
