"""Gains from misfits, by generalised least squares.

An error counts once for all that share it. The sites of an overpass share the kind of aerosol, the model's error and
the ancillary values. A site's overpasses share its photometer's calibration. And all overpasses share the bias of the
ancillary values and of the model, so no number of them takes those away. A coincidence that fits worse than
its errors allow counts for so much less.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..regression import Estimate
from .misfits import CHANNELS, Misfit

# All provisional.
MODEL_ERROR = 0.005  # In one channel of one overpass.
_MODEL_BIAS = 0.003  # In one channel of all overpasses.
_ANCILLARY_BIAS = 0.5  # The share of an ancillary value's σ that all overpasses may have alike.
_GAIN_SPREAD = 0.05
# The glint is far from linear in the wind. So this share of what an ancillary value does is each channel's own error.
_NOT_LINEAR = 0.1
_REWEIGHTINGS = 3


def precision_of(one: Misfit, in_overpass: int = 1, at_site: int = 1) -> np.ndarray:
    """Return the inverse covariance of a misfit, when so many coincidences share its overpass and its site."""
    of_weather = one.by_ancillary.T @ one.by_ancillary
    of_each_channel = MODEL_ERROR**2 + _NOT_LINEAR**2 * np.diag(of_weather)
    of_overpass = one.mixture_covariance + of_weather + np.diag(of_each_channel)
    of_site = np.outer(one.by_photometer, one.by_photometer)
    used = np.ix_(one.used, one.used)
    precision = np.zeros_like(of_site)
    precision[used] = np.linalg.inv((in_overpass * of_overpass + at_site * of_site)[used])
    return precision


def _solve(misfits: Sequence[Misfit], overpasses: np.ndarray, weights: Sequence[float]) -> Estimate:
    count = len(CHANNELS)
    # The unknowns: the log gains, and then the bias of each ancillary value in units of its σ.
    spreads = np.r_[np.full(count, _GAIN_SPREAD), np.full(len(misfits[0].by_ancillary), _ANCILLARY_BIAS)]
    normal = np.diag(spreads**-2)
    pull = np.zeros(len(spreads))
    in_overpass = np.bincount(overpasses)
    at_site = Counter(one.site for one in misfits)
    for one, overpass, weight in zip(misfits, overpasses, weights, strict=True):
        design = np.vstack([np.eye(count), one.by_ancillary])
        weighted = weight * design @ precision_of(one, in_overpass[overpass], at_site[one.site])
        normal += weighted @ design.T
        pull += weighted @ one.misfit
    variances = np.diag(np.linalg.inv(normal)) + _MODEL_BIAS**2
    return Estimate(np.linalg.solve(normal, pull)[:count], np.sqrt(variances[:count]))


def _reduced_chi_square(one: Misfit, log_gains: np.ndarray) -> float:
    rest = one.misfit - log_gains
    return float(rest @ precision_of(one) @ rest / one.used.sum())


def solve_gains(misfits: Sequence[Misfit], overpasses: np.ndarray) -> Estimate:
    """Return each channel's log gain and its formal uncertainty. ``overpasses`` numbers each misfit's."""
    solution = _solve(misfits, overpasses, [1.0] * len(misfits))
    for _ in range(_REWEIGHTINGS):
        weights = [1 / max(_reduced_chi_square(one, solution.values), 1) for one in misfits]
        solution = _solve(misfits, overpasses, weights)
    return solution


def without_each_fold(misfits: Sequence[Misfit], overpasses: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Return (fold, channel): the log gains from all the other folds."""
    kept = (np.flatnonzero(folds != fold).tolist() for fold in range(folds.max() + 1))
    return np.array(
        [solve_gains([misfits[index] for index in indices], overpasses[indices]).values for indices in kept]
    )
