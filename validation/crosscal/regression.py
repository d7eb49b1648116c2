"""Least squares for pixels, which have outliers and are not independent."""

from typing import NamedTuple

import numpy as np

_HUBER, _MAD_TO_SIGMA = 1.345, 1.4826
MIN_GROUPS = 8


class Estimate(NamedTuple):
    """Coefficients and their 1σ uncertainties."""

    values: np.ndarray
    uncertainties: np.ndarray


def robust_weights(residuals: np.ndarray) -> np.ndarray:
    """Return Huber's weights over the squared scale of the residuals."""
    scale = max(_MAD_TO_SIGMA * float(np.median(np.abs(residuals))), 1e-7)
    return np.minimum(1, _HUBER * scale / np.maximum(np.abs(residuals), 1e-12)) / scale**2


def solve(
    columns: np.ndarray, target: np.ndarray, weights: np.ndarray, groups: np.ndarray, damping: np.ndarray | float = 0.0
) -> Estimate:
    """Return the weighted fit of (coefficient, pixel) columns to a target, each coefficient pulled to 0 by ``damping``.

    The uncertainties come from the scatter between groups of pixels, and are never below the formal ones. They are
    infinite if there are too few groups.
    """
    weighted = columns * weights
    normal = weighted @ columns.T
    normal += np.diag(damping + 1e-12 * np.diag(normal) + 1e-30)
    scale = np.outer(*[np.diag(normal) ** -0.5] * 2)
    inverse = np.linalg.inv(normal * scale) * scale
    values = inverse @ (weighted @ target)
    residuals, count = target - values @ columns, np.count_nonzero(np.bincount(groups))
    if count < MIN_GROUPS:
        return Estimate(values, np.full(len(values), np.inf))
    # Huber's estimate responds to the inner residuals alone.
    inner = np.mean(weights == weights.max())
    scatter = inverse @ np.array([np.bincount(groups, row * residuals) for row in weighted]) / max(inner, 0.5)
    return Estimate(values, np.sqrt(np.maximum((scatter**2).sum(axis=1) * count / (count - 1), np.diag(inverse))))


def robust_fit(columns: np.ndarray, target: np.ndarray, groups: np.ndarray) -> Estimate:
    """Return :func:`solve`, reweighted until outliers have lost their pull."""
    found = solve(columns, target, np.ones(len(target)), groups)
    for _ in range(4):
        found = solve(columns, target, robust_weights(target - found.values @ columns), groups)
    return found
