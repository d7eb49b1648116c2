"""The Haar wavelet transform of an image with gaps: differences between neighbouring areas, at all scales."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

_ROWS = 0
_COLUMNS = 1
# The axis along which areas are joined in pairs, step by step. Cells are wide and low, so rows come first.
_STEPS = (_ROWS, _ROWS, _ROWS, _COLUMNS, _ROWS, _COLUMNS, _ROWS, _COLUMNS, _ROWS)
_LEAST_FILL = 0.2  # Provisional: the share of each of two areas that must have data.


class Details(NamedTuple):
    """``matrix`` takes cells to differences. Those of one scale lie together, finest first."""

    matrix: sparse.csr_array
    scales: list[slice]
    rows: np.ndarray  # Where each lies, in cells
    columns: np.ndarray


def haar_details(rows: np.ndarray, columns: np.ndarray, fill: np.ndarray) -> Details:
    """Return the transform of the cells at some places, of which the shares ``fill`` have data."""
    places = np.array([rows, columns])
    size = np.ones((2, 1), int)
    means = sparse.eye_array(len(fill), format="csr")
    matrices = []
    centres = []
    for axis in _STEPS:
        is_second = places[axis] % 2 == 1
        places[axis] //= 2
        size[axis] *= 2
        places, parents = np.unique(places, axis=1, return_inverse=True)
        first, second = (np.bincount(parents, fill * half) for half in (~is_second, is_second))
        children = np.arange(len(fill))
        signs = sparse.csr_array((np.where(is_second, 1.0, -1.0), (parents, children)))
        is_kept = np.minimum(first, second) >= _LEAST_FILL
        # So that white noise is alike in all differences of one scale.
        weights = np.sqrt(2 * first * second / (first + second))
        matrices.append((sparse.diags_array(weights) @ signs @ means)[is_kept])
        centres.append(((places + 0.5) * size)[:, is_kept])
        means = sparse.csr_array((fill / (first + second)[parents], (parents, children))) @ means
        fill = (first + second) / 2
    ends = np.cumsum([matrix.shape[0] for matrix in matrices]).tolist()
    scales = [slice(start, end) for start, end in zip([0, *ends], ends, strict=False) if end > start]
    return Details(sparse.vstack(matrices, "csr").astype(np.float32), scales, *np.concatenate(centres, axis=1))
