"""The edges of the swath, which tell a pixel's place along its detector line.

Positions are in 1.1 km pixels of one block, with pixel centres on whole numbers.
"""

import numpy as np

# Provisional. The nominal width is good to a few percent; a row far from it has lost data or is all ocean fill.
_WIDTH_TOLERANCE = 0.1
_WIDTH_SCATTER = 1.5
_ROWS_FOR_A_SLOPE = 64


def observed_edges(inside: np.ndarray) -> np.ndarray:
    """Return (row, left edge, right edge) for each row of a block in which ``inside`` is somewhere true.

    Near the poles the block can cut the swath off. Such an edge is not known, and is put infinitely far out.
    """
    per_cell = inside.shape[1] // 512
    rows = np.arange(0, 128) + 0.5 / per_cell - 0.5
    left, right = inside.argmax(axis=1), inside.shape[1] - inside[:, ::-1].argmax(axis=1)
    left, right = np.where(left > 0, left, -np.inf), np.where(right < inside.shape[1], right, np.inf)
    return np.column_stack([rows, left / per_cell - 0.5, right / per_cell - 0.5])[inside.any(axis=1)]


def _offset(rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    if np.ptp(rows) < _ROWS_FOR_A_SLOPE:
        return np.array([0, 0, np.median(shifts)])
    centred = rows - rows.mean()
    slope = centred @ shifts / (centred @ centred)
    return np.array([0, slope, np.median(shifts - slope * rows)])


def fit_edges(observed: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Return the left and right edge as quadratics in the row, highest power first.

    Missing data can only narrow a row, so the widest rows move the ``nominal`` edges. Where no row is whole,
    the side that is still near its nominal place moves both.
    """
    rows = observed[:, 0]
    shifts = observed[:, 1:].T - np.array([np.polyval(edge, rows) for edge in nominal])
    tolerance = _WIDTH_TOLERANCE * (nominal[1, 2] - nominal[0, 2])
    excess = shifts[1] - shifts[0]
    whole = np.abs(excess) < tolerance
    if whole.any():
        widest = np.sort(excess[whole])[-min(4, whole.sum())]
        whole &= np.abs(excess - widest) < _WIDTH_SCATTER
        return nominal + [_offset(rows[whole], side[whole]) for side in shifts]
    nearer = np.where(np.abs(shifts[0]) < np.abs(shifts[1]), *shifts)
    usable = ((excess < 0) | np.isinf(excess)) & (np.abs(nearer) < tolerance / 2)
    return nominal + np.array([0, 0, np.median(nearer[usable]) if usable.any() else 0])
