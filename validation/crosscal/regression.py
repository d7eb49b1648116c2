"""Least squares for pixels, which have outliers and are not independent."""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

MIN_GROUPS = 8
_MAD_TO_SIGMA = 1.4826
_LEAST_SCALE = 1e-7
_OUTLIER_SIGMAS = 2.0  # Beyond this the loss grows as |r|, not as r².
_TOLERANCE = 1e-5
_MAX_EVALUATIONS = 40


class Estimate(NamedTuple):
    """Coefficients and their 1σ uncertainties."""

    values: np.ndarray
    uncertainties: np.ndarray


class Prior(NamedTuple):
    """What is known of some coefficients without the data: a Gaussian, and bounds."""

    means: np.ndarray
    sigmas: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def robust_scale(residuals: np.ndarray) -> float:
    """Return the standard deviation that the median absolute residual stands for."""
    return max(_MAD_TO_SIGMA * float(np.median(np.abs(residuals))), _LEAST_SCALE)


def _jackknife_variances(
    jacobian: np.ndarray, pulls: np.ndarray, curvatures: np.ndarray, hessian: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """The variances that follow from leaving out each group in turn, by one Newton step."""
    _, numbers = np.unique(groups, return_inverse=True)
    count = numbers.max() + 1
    group_hessians = np.empty((count, *hessian.shape))
    for first, second in combinations_with_replacement(range(len(hessian)), 2):
        sums = np.bincount(numbers, curvatures * jacobian[first] * jacobian[second])
        group_hessians[:, first, second] = group_hessians[:, second, first] = sums
    group_gradients = np.column_stack([np.bincount(numbers, pulls * row) for row in jacobian])
    shifts = np.linalg.solve(hessian - group_hessians, group_gradients[..., None])[..., 0]
    return (count - 1) * shifts.var(axis=0)


def _uncertainties(
    residuals: np.ndarray, jacobian: np.ndarray, prior_sigmas: np.ndarray, groupings: Sequence[np.ndarray]
) -> np.ndarray:
    """The largest of the formal uncertainty and each grouping's. It is infinite if none has enough groups."""
    usable = [groups for groups in groupings if len(np.unique(groups)) >= MIN_GROUPS]
    if not usable:
        return np.full(len(jacobian), np.inf)
    softening = 1 + (residuals / _OUTLIER_SIGMAS) ** 2
    pulls = residuals * softening**-0.5
    curvatures = softening**-1.5
    scaled = jacobian * prior_sigmas[:, None]  # So that the prior's precision is the identity.
    hessian = (scaled * curvatures) @ scaled.T + np.eye(len(scaled))
    formal = np.linalg.inv(hessian)
    from_prior = np.diag(formal @ formal)
    scatters = [from_prior + _jackknife_variances(scaled, pulls, curvatures, hessian, grouping) for grouping in usable]
    return prior_sigmas * np.sqrt(np.max([np.diag(formal), *scatters], axis=0))


def robust_fit(
    residuals: Callable[[np.ndarray], np.ndarray],
    jacobian: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    prior: Prior,
    groupings: Sequence[np.ndarray],
) -> Estimate:
    """Return the coefficients that minimise a soft L1 loss of the residuals and of the distance from the prior.

    Parameters
    ----------
    residuals
        For each pixel, in units of its standard deviation.
    jacobian
        Their derivatives, as (coefficient, pixel).
    groupings
        Ways to number the pixels so that those with different numbers have independent errors.
    """
    solution = least_squares(
        lambda values: np.concatenate([residuals(values), (values - prior.means) / prior.sigmas]),
        np.clip(start, prior.lower, prior.upper),
        lambda values: np.concatenate([jacobian(values), np.diag(1 / prior.sigmas)], axis=1).T,
        bounds=(prior.lower, prior.upper),
        x_scale="jac",
        loss="soft_l1",
        f_scale=_OUTLIER_SIGMAS,
        ftol=_TOLERANCE,
        max_nfev=_MAX_EVALUATIONS,
    )
    if not solution.success:
        return Estimate(solution.x, np.full(len(start), np.inf))
    return Estimate(solution.x, _uncertainties(residuals(solution.x), jacobian(solution.x), prior.sigmas, groupings))
