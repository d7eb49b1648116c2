"""Loops over all mixtures in one region, for one kind of surface: a pair of modes at each fine fraction.

They are written so that they compile to vector instructions: float32 throughout, and no powers.
"""

import numpy as np

from ..physics.kernel import inlined
from .student_t import STUDENT_POWER

# The rows of ``pairs``. The first are products of the modes' light and the observation, and the last are results.
FINE_OBSERVED, COARSE_OBSERVED, FINE_FINE, FINE_COARSE, COARSE_COARSE = range(5)
_AOD, _VARIANCE, _WEIGHT, FINE_AOD, COARSE_AOD = range(5, 10)
PAIR_ROWS = 10

_SQUARINGS = int(np.log2(STUDENT_POWER))
_LEAST_RATIO = np.float32(0.4)  # Its power is next to nothing, and far from where float32 underflows.
_LITTLE_AOD = np.float32(0.01)  # Added in the prior, so that an AOD of 0 is possible.
_LEAST_DIFFERENCE = np.float32(1e-5)  # Between the light of two modes, as a share of its square.
_ZERO = np.float32(0)
_ONE = np.float32(1)


@inlined
def _larger(first: np.float32, second: np.float32) -> np.float32:
    return first if first > second else second


@inlined
def _bits(value: np.float32) -> np.int32:
    """Numbers that are not negative order like their bits, and only the greatest integer is found in vectors."""
    return np.float32(value).view(np.int32)


@inlined
def _less(observed_observed: float, bits: np.int32) -> float:
    return float(_larger(np.float32(observed_observed) - np.int32(bits).view(np.float32), _ZERO))


@inlined
def least_possible(observed_observed: float, pairs: np.ndarray) -> float:
    """Return a χ² that no mixture can beat: that of the best pair, if its modes may have any AODs, even negative."""
    most = np.int32(0)
    for pair in range(pairs.shape[1]):
        fine_observed, coarse_coarse = pairs[FINE_OBSERVED, pair], pairs[COARSE_COARSE, pair]
        per_fine = _ONE / pairs[FINE_FINE, pair]
        along_fine = pairs[FINE_COARSE, pair] * per_fine
        rest_observed = pairs[COARSE_OBSERVED, pair] - along_fine * fine_observed
        rest_rest = _larger(coarse_coarse - along_fine * pairs[FINE_COARSE, pair], _LEAST_DIFFERENCE * coarse_coarse)
        explained = fine_observed * fine_observed * per_fine + rest_observed * rest_observed / rest_rest
        most = max(most, _bits(explained))
    return _less(observed_observed, most)


@inlined
def _fit(pairs: np.ndarray, pair: int, fine: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """A mixture's best AOD, its variance, and by how much it lowers χ²."""
    coarse = _ONE - fine
    variance = _ONE / (
        fine * fine * pairs[FINE_FINE, pair]
        + (fine + fine) * coarse * pairs[FINE_COARSE, pair]
        + coarse * coarse * pairs[COARSE_COARSE, pair]
    )
    projection = fine * pairs[FINE_OBSERVED, pair] + coarse * pairs[COARSE_OBSERVED, pair]
    aod = _larger(projection * variance, _ZERO)
    return aod, variance, aod * projection


@inlined
def least_chi_square(observed_observed: float, pairs: np.ndarray, fractions: np.ndarray, out: np.ndarray) -> float:
    """Return the χ² of the best mixture, and fill ``out`` with that of the best at each fine fraction."""
    least = 1e30
    for row in range(len(fractions)):
        most = np.int32(0)
        for pair in range(pairs.shape[1]):
            most = max(most, _bits(_fit(pairs, pair, fractions[row])[2]))
        out[row] = _less(observed_observed, most)
        least = out[row] if out[row] < least else least
    return least


@inlined
def weigh_mixtures(
    fractions: np.ndarray,
    probabilities: np.ndarray,
    median_aods: np.ndarray,
    fit: tuple[float, float, float],
    is_likely: np.ndarray,
    pairs: np.ndarray,
    kept: float,
    added: float,
    weights: np.ndarray,
) -> tuple[float, float]:
    """Return the sum of the mixtures' weights, and their weighted sum of the AOD's square.

    ``fit`` is the observation's product with itself, the least χ², and ν. The likelihood is 1 at the least χ². The
    AOD's prior is log-logistic of shape 2, about the mixture's median. Each pair gets the weighted sums of its modes'
    AODs, and ``weights`` become ``kept`` times what they were, plus ``added`` times those of this kind of surface.
    A fine fraction counts only if it ``is_likely``.
    """
    observed_observed, nu = np.float32(fit[0]), np.float32(fit[2])
    best = np.float32(fit[2] + fit[1])
    total = squares = 0.0
    for pair in range(pairs.shape[1]):
        pairs[FINE_AOD, pair] = pairs[COARSE_AOD, pair] = 0
    for row in range(len(fractions)):
        fine = fractions[row]
        for pair in range(pairs.shape[1] if kept < 1 else 0):
            weights[row, pair] *= np.float32(kept)
        if not is_likely[row]:
            continue
        # The processor overlaps the turns of short loops better than those of a long one.
        for pair in range(pairs.shape[1]):
            pairs[_AOD, pair], pairs[_VARIANCE, pair], explained = _fit(pairs, pair, fine)
            pairs[_WEIGHT, pair] = nu + _larger(observed_observed - explained, _ZERO)
        for pair in range(pairs.shape[1]):
            likelihood = _larger(best / pairs[_WEIGHT, pair], _LEAST_RATIO)
            for _ in range(_SQUARINGS):
                likelihood *= likelihood
            pairs[_WEIGHT, pair] = likelihood * np.sqrt(pairs[_VARIANCE, pair])
        for pair in range(pairs.shape[1]):
            aod = pairs[_AOD, pair] + _LITTLE_AOD
            median_squared = median_aods[row, pair] * median_aods[row, pair]
            spread = median_squared + aod * aod
            pairs[_WEIGHT, pair] *= probabilities[row, pair] * aod * median_squared / (spread * spread)
        row_total = row_squares = _ZERO
        for pair in range(pairs.shape[1]):
            aod, variance, weight = pairs[_AOD, pair], pairs[_VARIANCE, pair], pairs[_WEIGHT, pair]
            row_total += weight
            row_squares += weight * (aod * aod + variance)
            pairs[FINE_AOD, pair] += weight * aod * fine
            pairs[COARSE_AOD, pair] += weight * aod * (_ONE - fine)
            weights[row, pair] += np.float32(added) * weight
        total += float(row_total)
        squares += float(row_squares)
    return total, squares


@inlined
def property_moments(properties: np.ndarray, weights: np.ndarray, scale: float, out: np.ndarray) -> None:
    """Add to (property, 2) ``scale`` times the weighted sums of each property and of its square."""
    for index in range(len(properties)):
        for row in range(len(weights)):
            first = second = _ZERO
            for pair in range(weights.shape[1]):
                weighted = weights[row, pair] * properties[index, row, pair]
                first += weighted
                second += weighted * properties[index, row, pair]
            out[index, 0] += scale * first
            out[index, 1] += scale * second
