"""Detector lines on the SOM grid: which line and bin saw each pixel of a block, and the reverse.

Positions are in 1.1 km pixels of one block. A "line" here is four detector lines, so about one row.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..compilation import compiled
from ..formats.granule import Transform
from ..instrument import BINS, LINE_SECONDS
from . import nominal
from .edges import fit_edges

ROWS = 128
COLUMNS = 512
MARGIN_ROWS = 64
MARGIN_COLUMNS = 16
# A segment is a line transform and the rows that it holds for. These are the places in its array.
_FIRST_ROW, _CENTRE_ROW, _CENTRE_COLUMN, _C0, _C1, _C2, _C3, _C4, _C5 = range(9)


class NominalLines(NamedTuple):
    """The nominal orbit's description of one camera in one block."""

    edges: np.ndarray
    bin_of_fraction: np.ndarray
    fraction_of_bin: np.ndarray
    segments: np.ndarray


class DetectorLines(NamedTuple):
    """The two maps between a block and the lines that cross it."""

    row: np.ndarray  # (bin, line), in the block with its margin
    column: np.ndarray
    line: np.ndarray  # (row, column), over the block and one pixel around it
    bin: np.ndarray
    margin: int  # The rows that are taken from each neighbouring block


@lru_cache(maxsize=2048)
def nominal_lines(camera: str, corner: tuple[float, float]) -> NominalLines:
    """Return the nominal geometry of the block with a corner at SOM X and Y.

    Its line transform is the rotation of Limbacher and Kahn's Eq. 1, by an angle that varies along the line.
    """
    rows = np.array([-MARGIN_ROWS, ROWS / 2, ROWS + MARGIN_ROWS], float)
    seconds, y = nominal.swath(camera, corner[0] + 1100 * (rows + 0.5))
    columns = (y - corner[1]) / 1100 - 0.5
    edges = np.polyfit(rows, columns[:, [0, -1]], 2).T
    fraction = (columns[1] - columns[1, 0]) / np.ptp(columns[1])
    bins = nominal.KNOTS * BINS - 0.5
    down, across = (offset.ravel() for offset in np.broadcast_arrays(rows[:, None] - ROWS / 2, columns - COLUMNS / 2))
    terms = np.column_stack([np.ones_like(down), down, across, across**2, down * across, across**3])
    coefficients = np.linalg.lstsq(terms, seconds.ravel() / (4 * LINE_SECONDS))[0]
    return NominalLines(
        edges,
        np.polyfit(fraction, bins, 3),
        np.polyval(np.polyfit(bins, fraction, 3), np.arange(BINS)),
        np.array([[0, ROWS / 2, COLUMNS / 2, *coefficients]]),
    )


@compiled(inline="always")
def line_at(segment: np.ndarray, row: float, column: float) -> float:
    """Return c0 + c1·dl + c2·ds + c3·ds² + c4·dl·ds + c5·ds³ where dl and ds count from a segment's centre."""
    down = row - segment[_CENTRE_ROW]
    across = column - segment[_CENTRE_COLUMN]
    curve = across * (segment[_C2] + across * (segment[_C3] + across * segment[_C5]))
    return segment[_C0] + curve + down * (segment[_C1] + segment[_C4] * across)


def file_segments(transforms: Sequence[Transform], block: int) -> np.ndarray | None:
    """Return a block's transforms in 1.1 km pixels, or None if they cannot describe MISR's lines."""
    top = 4 * ROWS * (block - 1)
    segments = np.array(
        [
            [
                (t.start_line - top) / 4 - 0.5,
                (t.centre_line - top - 1.5) / 4,
                (t.centre_sample - 1.5) / 4,
                *t.coefficients,
            ]
            for t in sorted(transforms)
        ]
    ).reshape(-1, 9)
    with np.errstate(all="ignore"):
        segments[:, _C0:] *= [1 / 4, 1, 1, 4, 4, 16]
        # Lines are about a row apart, and stay within the margin across the whole block.
        expected = [ROWS / 2, ROWS / 2, COLUMNS / 2, 0, 1, 0, 0, 0, 0]
        limits = [ROWS, ROWS, 64, 1e7, 0.3, 0.4, 1e-3, 1e-3, 1e-6]
        if not len(segments) or not (np.abs(segments - expected) < limits).all():
            return None
    # Each segment may count lines from its own reference time; only their continuity matters here.
    for before, after in pairwise(segments):
        seam = after[_FIRST_ROW], after[_CENTRE_COLUMN]
        after[_C0] += line_at.py_func(before, *seam) - line_at.py_func(after, *seam)
    return segments


@compiled(inline="always")
def _segment_of(segments: np.ndarray, row: float) -> int:
    index = len(segments) - 1
    while index > 0 and row < segments[index, _FIRST_ROW]:
        index -= 1
    return index


@compiled(inline="always")
def _edges_at(edges: np.ndarray, row: float) -> tuple[float, float]:
    return (edges[0, 0] * row + edges[0, 1]) * row + edges[0, 2], (edges[1, 0] * row + edges[1, 1]) * row + edges[1, 2]


@compiled(error_model="numpy")
def _pixel_map(segments: np.ndarray, edges: np.ndarray, cubic: np.ndarray, line: np.ndarray, bins: np.ndarray) -> float:
    """Fill in each pixel's line and bin. Lines count from the one that is returned."""
    first = np.inf
    for y in range(ROWS + 2):
        segment = segments[_segment_of(segments, y - 1.0)]
        left, right = _edges_at(edges, y - 1.0)
        for eighth in range(9):
            first = min(first, np.floor(line_at(segment, y - 1.0, left + (right - left) * eighth / 8)) - 1)
    for y in range(ROWS + 2):
        segment = segments[_segment_of(segments, y - 1.0)]
        left, right = _edges_at(edges, y - 1.0)
        for x in range(COLUMNS + 2):
            column = min(max(x - 1.0, left), right)
            u = (column - left) / (right - left)
            line[y, x] = line_at(segment, y - 1.0, column) - first
            bins[y, x] = ((cubic[0] * u + cubic[1]) * u + cubic[2]) * u + cubic[3]
    return first


@compiled(error_model="numpy")
def _line_map(
    segments: np.ndarray,
    edges: np.ndarray,
    fractions: np.ndarray,
    first: float,
    margin: int,
    row: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in the row and the column of each (bin, line). ``row`` is a first guess for each line."""
    rows, columns = out[0], out[1]
    for j in range(BINS):
        # Each bin starts from its neighbour's row, so that one Newton step is enough.
        for _ in range(1 if j else 6):
            for k in range(len(row)):
                left, right = _edges_at(edges, row[k])
                column = left + fractions[j] * (right - left)
                segment = segments[_segment_of(segments, row[k])]
                row[k] += (first + k - line_at(segment, row[k], column)) / segment[_C1]
                rows[j, k] = row[k] + margin
                columns[j, k] = column + MARGIN_COLUMNS


def detector_lines(
    model: NominalLines, segments: np.ndarray | None, observed_edges: np.ndarray, reach: int = 0
) -> DetectorLines:
    """Return a block's lines and ``reach`` more at each end, from the file's ``segments`` or the nominal orbit's."""
    segments = model.segments if segments is None else segments
    edges = fit_edges(observed_edges, model.edges).edges
    line, bins = np.empty((2, ROWS + 2, COLUMNS + 2), np.float32)
    first = _pixel_map(segments, edges, model.bin_of_fraction, line, bins)
    count = int(line.max()) + 2 + 2 * reach
    margin = MARGIN_ROWS + reach
    rows, columns = places = np.empty((2, BINS, count), np.float32)
    _line_map(segments, edges, model.fraction_of_bin, first - reach, margin, np.full(count, ROWS / 2), places)
    return DetectorLines(rows, columns, line + reach if reach else line, bins, margin)


def with_margin(
    images: Sequence[np.ndarray], shifts: Sequence[int], rows: int = MARGIN_ROWS, columns: int = MARGIN_COLUMNS
) -> np.ndarray:
    """Return the middle one of three blocks with a margin from the other two. ``shifts`` are their offsets from it."""
    before, centre, after = images
    height, width = centre.shape
    window = np.full((height + 2 * rows, width + 2 * columns), np.nan, centre.dtype)
    parts = (before[height - rows :], centre, after[:rows])
    for part, top, shift in zip(parts, (0, rows, rows + height), shifts, strict=True):
        start = max(0, columns + shift)
        stop = min(window.shape[1], columns + shift + width)
        window[top : top + len(part), start:stop] = part[:, start - columns - shift : stop - columns - shift]
    return window
