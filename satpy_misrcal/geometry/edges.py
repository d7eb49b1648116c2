"""The edges of the swath, which tell a pixel's place along its detector line.

Positions are in 1.1 km pixels of one block, with pixel centres on whole numbers.
"""

from typing import NamedTuple

import numpy as np

# Provisional. The nominal width is good to a few percent; a row far from it has lost data or is all ocean fill.
_WIDTH_TOLERANCE = 0.1
_WIDTH_SCATTER = 1.5
_ROWS_FOR_A_SLOPE = 64
# Real swaths lie up to 21 pixels from the nominal one. An edge further off than these has lost data: if the block
# cuts off the other edge, and if it does not.
_MAX_SHIFT_BESIDE_CUT = 45
_MAX_SHIFT = 25


class EdgeFit(NamedTuple):
    """The left and the right edge as quadratics in the row, highest power first."""

    edges: np.ndarray
    measured: int  # How many of the two are from the data. With one, the width is nominal.


def observed_edges(inside: np.ndarray) -> np.ndarray:
    """Return (row, left edge, right edge) for each row of a block in which ``inside`` is somewhere true.

    Near the poles the block can cut the swath off. Such an edge is not known, and is put infinitely far out.
    """
    per_cell = inside.shape[1] // 512
    rows = np.arange(0, 128) + 0.5 / per_cell - 0.5
    left = inside.argmax(axis=1)
    right = inside.shape[1] - inside[:, ::-1].argmax(axis=1)
    left = np.where(left > 0, left, -np.inf)
    right = np.where(right < inside.shape[1], right, np.inf)
    return np.column_stack([rows, left / per_cell - 0.5, right / per_cell - 0.5])[inside.any(axis=1)]


def offsets_from(observed: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Return how far the left and the right edge lie from the ``nominal`` ones, or NaN where one is not seen."""
    shifts = observed[:, 1:].T - np.array([np.polyval(edge, observed[:, 0]) for edge in nominal])
    return np.array([np.median(seen) if (seen := side[np.isfinite(side)]).size else np.nan for side in shifts])


def _offset(rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    if np.ptp(rows) < _ROWS_FOR_A_SLOPE:
        return np.array([0, 0, np.median(shifts)])
    centred = rows - rows.mean()
    slope = centred @ shifts / (centred @ centred)
    return np.array([0, slope, np.median(shifts - slope * rows)])


def _outermost(outward: np.ndarray) -> np.ndarray:
    """The rows that reach about as far out as any do, but for three that may be wrong."""
    furthest = np.sort(outward)[-min(4, len(outward))]
    return np.abs(outward - furthest) < _WIDTH_SCATTER


def fit_edges(observed: np.ndarray, nominal: np.ndarray) -> EdgeFit:
    """Return the ``nominal`` edges, moved to the ``observed`` ones.

    Missing data can only narrow a row, so the widest rows count. Where no row is whole, the side that is nearer to its
    nominal place moves both.
    """
    rows = observed[:, 0]
    shifts = observed[:, 1:].T - np.array([np.polyval(edge, rows) for edge in nominal])
    excess = shifts[1] - shifts[0]
    whole = np.flatnonzero(np.abs(excess) < _WIDTH_TOLERANCE * (nominal[1, 2] - nominal[0, 2]))
    if whole.size:
        widest = whole[_outermost(excess[whole])]
        return EdgeFit(nominal + [_offset(rows[widest], side[widest]) for side in shifts], 2)

    limit = np.select([np.isinf(excess), excess < 0], [_MAX_SHIFT_BESIDE_CUT, _MAX_SHIFT], 0)
    offsets = []
    for side, outward in zip(shifts, (-1, 1), strict=True):
        if (near := np.flatnonzero(np.abs(side) < limit)).size:
            widest = near[_outermost(outward * side[near])]
            offsets.append(_offset(rows[widest], side[widest]))
    if not offsets:
        return EdgeFit(nominal, 0)
    return EdgeFit(nominal + min(offsets, key=lambda offset: abs(offset[2])), 1)
