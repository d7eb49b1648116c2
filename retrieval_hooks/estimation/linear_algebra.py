"""Row operations on small matrices, in kernels. LAPACK takes longer at these sizes."""

import numpy as np

from ..physics.kernel import inlined, kernel

VECTOR = 16
"""Loops of a multiple of this length compile to vector instructions alone, so workspaces are padded to it."""


def padded(width: int) -> int:
    """Return the next multiple of ``VECTOR``."""
    return -(-width // VECTOR) * VECTOR


@kernel
def add_rows(
    target: np.ndarray, sign: float, weights: np.ndarray, column: int, rows: np.ndarray, first: int, count: int
) -> None:
    """Add ``sign · weights[:count, column] @ rows[:count, first:]`` to a vector, as far as that reaches."""
    for row in range(0, count, 4):
        # Four rows at a time. Beyond the last, this one stands in with a weight of 0.
        i = np.uint64(row)
        j = np.uint64(row + (row + 1 < count))
        k = np.uint64(row + 2 * (row + 2 < count))
        m = np.uint64(row + 3 * (row + 3 < count))
        a = sign * weights[i, column]
        b = sign * weights[j, column] * (j > i)
        c = sign * weights[k, column] * (k > i)
        d = sign * weights[m, column] * (m > i)
        for step in range(len(target)):
            n = np.uint64(first + step)
            target[step] += a * rows[i, n] + b * rows[j, n] + c * rows[k, n] + d * rows[m, n]


@inlined
def eliminate(system: np.ndarray, count: int, width: int) -> None:
    """Turn ``count`` rows [S | X] into [Lᵀ | L⁻¹·X], where S = L·Lᵀ. Only the upper triangles of S and Lᵀ count."""
    for row in range(count):
        first = row // VECTOR * VECTOR
        target = system[row, first:width]
        add_rows(target, -1.0, system, np.int64(row), system, first, np.int64(row))
        scale = 1 / np.sqrt(system[row, row])
        for step in range(len(target)):
            target[step] *= scale
