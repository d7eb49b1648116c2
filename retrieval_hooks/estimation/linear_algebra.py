"""Small vectors and matrices in kernels. NumPy's own functions take numba far longer to compile than these loops."""

import numpy as np

from ..physics.kernel import fast_kernel


@fast_kernel
def dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return the scalar product of two vectors."""
    total = 0.0
    for place in range(len(first)):
        total += first[place] * second[place]
    return total


@fast_kernel
def product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return ``matrix @ vector``."""
    out = np.empty(len(matrix))
    for row in range(len(matrix)):
        out[row] = dot(matrix[row], vector)
    return out


@fast_kernel
def cholesky(matrix: np.ndarray) -> None:
    """Replace the lower triangle of a covariance with its Cholesky factor. LAPACK takes longer at these sizes."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for k in range(column):
                rest -= matrix[row, k] * matrix[column, k]
            matrix[row, column] = np.sqrt(rest) if column == row else rest / matrix[column, column]


@fast_kernel
def solve_lower(factor: np.ndarray, columns: np.ndarray) -> None:
    """Replace columns with their product with the inverse of a lower triangle."""
    for row in range(len(factor)):
        for earlier in range(row):
            weight = factor[row, earlier]
            for column in range(columns.shape[1]):
                columns[row, column] -= weight * columns[earlier, column]
        scale = 1 / factor[row, row]
        for column in range(columns.shape[1]):
            columns[row, column] *= scale
