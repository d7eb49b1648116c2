"""The posterior over all mixtures, AODs and kinds of water, for a forward model that is linear in them.

The water is Gaussian within each kind, so it is integrated out in closed form, and so is each mixture's AOD. The
likelihood must equal ``cost_function.likelihood``.

References
----------
Water as a linear unknown: Limbacher and Kahn (2019), Atmos. Meas. Tech. 12, 675.
An uncertainty from the whole cost surface: Witek et al. (2018), Atmos. Meas. Tech. 11, 429.
"""

from typing import NamedTuple

import numpy as np

from ..dark_water.cost_function import STUDENT_POWER
from ..dark_water.water_prior import WaterPrior
from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import fast_kernel

_SQUARINGS = int(np.log2(STUDENT_POWER))
_NEGLIGIBLE = 1e-4  # A kind of water is left out if its best fit is less likely than this, beside the best of all.
_LEAST_RATIO = np.float32(0.4)  # Its power is next to nothing, and far from where float32 underflows.
_NO_SIGN = np.int32(2**31 - 1)  # It makes 0 of −0.
_LITTLE_AOD = np.float32(0.01)  # Added in the prior, so that an AOD of 0 is possible.
_ZERO = np.float32(0)
_ONE = np.float32(1)
# The rows of the arrays that the kernels work in.
_FINE_SEEN, _COARSE_SEEN, _FINE_FINE, _FINE_COARSE, _COARSE_COARSE = range(5)
_AOD, _VARIANCE, _CHI_SQUARE = range(3)


class Posterior(NamedTuple):
    """Means and a variance, over everything that is not known."""

    aods: np.ndarray  # (component): in green
    water: np.ndarray  # (band)
    aod_variance: float  # Of the sum of the AODs
    chi_square: float  # Of the most likely kind of water's best mixture: a sum over channels


class _Products(NamedTuple):
    """Products, weighted by the inverse covariance, of what is seen and of the modes' light. They are over pairs."""

    seen_seen: float
    fine_seen: np.ndarray
    coarse_seen: np.ndarray
    fine_fine: np.ndarray
    fine_coarse: np.ndarray
    coarse_coarse: np.ndarray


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


@fast_kernel
def _without_water(
    gram: np.ndarray, mean: np.ndarray, root: np.ndarray, fine_count: int
) -> tuple[_Products, np.ndarray, np.ndarray]:
    """Integrate out one kind of water, which is ``mean + root @ z`` for a standard normal z.

    Returns
    -------
    products
        What is left for the aerosol.
    factor
        The Cholesky factor of z's posterior precision.
    pulls
        (band, mode and then what is seen): the pull of each on z, over that factor.
    """
    bands = len(mean)
    modes = len(gram) - bands - 1
    seen = modes
    water = modes + 1
    with_seen = gram[seen].copy()  # From here on, the mean water's light is taken out of what is seen.
    for band in range(bands):
        for column in range(len(gram)):
            with_seen[column] -= mean[band] * gram[water + band, column]
    for band in range(bands):
        with_seen[seen] -= mean[band] * with_seen[water + band]

    pulls = np.zeros((bands, modes + 1))
    factor = np.eye(bands)
    for z in range(bands):
        for band in range(z, bands):
            for mode in range(modes):
                pulls[z, mode] += root[band, z] * gram[water + band, mode]
            pulls[z, seen] += root[band, z] * with_seen[water + band]
            for other_z in range(z + 1):
                for other in range(other_z, bands):
                    factor[z, other_z] += root[band, z] * gram[water + band, water + other] * root[other, other_z]
    cholesky(factor)
    solve_lower(factor, pulls)

    with_self = np.diag(gram).copy()
    for z in range(bands):
        for mode in range(modes + 1):
            with_self[mode] -= pulls[z, mode] ** 2
            with_seen[mode] -= pulls[z, mode] * pulls[z, seen]
    coarse_count = modes - fine_count
    pairs = np.empty((5, fine_count * coarse_count), np.float32)
    coarse_seen = with_seen[fine_count:modes].astype(np.float32)
    coarse_coarse = with_self[fine_count:modes].astype(np.float32)
    for fine in range(fine_count):
        first, second, third, fourth = pulls[0, fine], pulls[1, fine], pulls[2, fine], pulls[3, fine]
        start = np.uint64(fine * coarse_count)
        for step in range(coarse_count):
            coarse = np.uint64(fine_count + step)
            explained = (
                first * pulls[0, coarse]
                + second * pulls[1, coarse]
                + third * pulls[2, coarse]
                + fourth * pulls[3, coarse]
            )
            pairs[_FINE_COARSE, start + np.uint64(step)] = gram[fine, coarse] - explained
        for step in range(coarse_count):
            pair = start + np.uint64(step)
            pairs[_FINE_SEEN, pair] = with_seen[fine]
            pairs[_COARSE_SEEN, pair] = coarse_seen[step]
            pairs[_FINE_FINE, pair] = with_self[fine]
            pairs[_COARSE_COARSE, pair] = coarse_coarse[step]
    products = _Products(
        with_seen[seen],
        pairs[_FINE_SEEN],
        pairs[_COARSE_SEEN],
        pairs[_FINE_FINE],
        pairs[_FINE_COARSE],
        pairs[_COARSE_COARSE],
    )
    return products, factor, pulls


# The loops over pairs are written so that they compile to vector instructions: float32 throughout, flat arrays, no
# powers, and a least value that is taken from the bits, which order like the numbers if none is negative.


@fast_kernel
def _least(values: np.ndarray) -> float:
    bits = values.view(np.int32)
    least = _NO_SIGN
    for place in range(len(bits)):
        least = min(least, np.int32(bits[place] & _NO_SIGN))
    return float(np.int32(least).view(np.float32))


@fast_kernel
def _least_possible(products: _Products, room: np.ndarray) -> float:
    """A χ² that no mixture can beat: that of the best pair, if its modes may have any AODs, even negative ones."""
    _, fine_seen, coarse_seen, fine_fine, fine_coarse, coarse_coarse = products
    seen_seen = np.float32(products.seen_seen)
    for pair in range(len(room)):
        per_fine = _ONE / fine_fine[pair]
        along_fine = fine_coarse[pair] * per_fine
        rest_seen = coarse_seen[pair] - along_fine * fine_seen[pair]
        rest_rest = max(coarse_coarse[pair] - along_fine * fine_coarse[pair], np.float32(1e-5) * coarse_coarse[pair])
        explained = fine_seen[pair] * fine_seen[pair] * per_fine + rest_seen * rest_seen / rest_rest
        room[pair] = max(seen_seen - explained, _ZERO)
    return _least(room)


@fast_kernel
def _fit_mixtures(products: _Products, fractions: np.ndarray, fits: np.ndarray) -> float:
    """Fill ``fits`` with each mixture's best AOD, its variance and its χ², and return the least χ²."""
    _, fine_seen, coarse_seen, fine_fine, fine_coarse, coarse_coarse = products
    seen_seen = np.float32(products.seen_seen)
    for row, fine in enumerate(fractions):
        coarse = _ONE - fine
        aods, variances, chi_squares = fits[_AOD, row], fits[_VARIANCE, row], fits[_CHI_SQUARE, row]
        for pair in range(len(aods)):
            variances[pair] = _ONE / (
                fine * fine * fine_fine[pair]
                + np.float32(2) * fine * coarse * fine_coarse[pair]
                + coarse * coarse * coarse_coarse[pair]
            )
        for pair in range(len(aods)):
            pull = fine * fine_seen[pair] + coarse * coarse_seen[pair]
            aod = max(pull * variances[pair], _ZERO)
            aods[pair] = aod
            chi_squares[pair] = max(seen_seen - aod * pull, _ZERO)
    return _least(fits[_CHI_SQUARE].ravel())


@fast_kernel
def _weigh_mixtures(
    grid: MixtureGrid, fits: np.ndarray, least: float, freedom: float
) -> tuple[float, np.ndarray, float]:
    """Return the sum of the mixtures' weights, and their weighted sums of each mode's AOD and of the AOD's square.

    The likelihood is 1 at the least χ². The AOD's prior is log-logistic of shape 2, about the mixture's median.
    """
    pairs = fits.shape[2]
    by_pair = np.zeros((2, pairs), np.float32)
    of_fine, of_coarse = by_pair[0], by_pair[1]
    weights = np.empty(pairs, np.float32)
    total = squares = 0.0
    nu = np.float32(freedom)
    best = np.float32(freedom + least)
    for row, fine in enumerate(grid.fractions):
        aods, variances, chi_squares = fits[_AOD, row], fits[_VARIANCE, row], fits[_CHI_SQUARE, row]
        medians = grid.median_aods[row]
        probabilities = grid.probabilities[row]
        for pair in range(pairs):
            likelihood = max(best / (nu + chi_squares[pair]), _LEAST_RATIO)
            for _ in range(_SQUARINGS):
                likelihood *= likelihood
            aod = aods[pair] + _LITTLE_AOD
            median_squared = medians[pair] * medians[pair]
            spread = median_squared + aod * aod
            prior = probabilities[pair] * aod * median_squared / (spread * spread)
            weights[pair] = prior * np.sqrt(variances[pair]) * likelihood
        row_total = row_squares = _ZERO
        for pair in range(pairs):
            row_total += weights[pair]
            row_squares += weights[pair] * (aods[pair] * aods[pair] + variances[pair])
        for pair in range(pairs):
            of_fine[pair] += weights[pair] * aods[pair] * fine
            of_coarse[pair] += weights[pair] * aods[pair] * (_ONE - fine)
        total += float(row_total)
        squares += float(row_squares)
    by_mode = np.zeros(grid.modes.shape[1])
    coarse_count = len(by_mode) - grid.fine_count
    for mode in range(grid.fine_count):
        for step in range(coarse_count):
            place = np.uint64(mode * coarse_count + step)
            by_mode[mode] += by_pair[0, place]
            by_mode[np.uint64(grid.fine_count + step)] += by_pair[1, place]
    return total, by_mode, squares


@fast_kernel
def _mean_water(
    mean: np.ndarray, root: np.ndarray, factor: np.ndarray, pulls: np.ndarray, mode_aods: np.ndarray
) -> np.ndarray:
    z = pulls[:, -1].copy()
    water = mean.copy()
    for row in range(len(z) - 1, -1, -1):
        for mode, aod in enumerate(mode_aods):
            z[row] -= pulls[row, mode] * aod
        for later in range(row + 1, len(z)):
            z[row] -= factor[later, row] * z[later]
        z[row] /= factor[row, row]
        for band in range(len(z)):
            water[band] += root[band, row] * z[row]
    return water


@fast_kernel
def posterior(
    grid: MixtureGrid, prior: WaterPrior, open_water: np.ndarray, gram: np.ndarray, channels: int, fits: np.ndarray
) -> Posterior:
    """Return the posterior's moments.

    Parameters
    ----------
    open_water
        The water reflectance that the region's chlorophyll gives.
    gram
        Xᵀ·S⁻¹·X for the covariance S. The columns of X are the light of a unit AOD of each mode, then what is seen
        beyond clean air over black water, then the light of a unit water reflectance in each band.
    fits
        Room to work in, as (3, fraction, pair).
    """
    freedom = 2 * STUDENT_POWER - channels
    evidence = squares = 0.0
    mode_aods = np.zeros(grid.modes.shape[1])
    water = np.zeros(len(open_water))
    highest = 0.0
    chi_square = 1e30
    for kind, probability in enumerate(prior.probabilities):
        mean = prior.means[kind]
        root = prior.roots[kind]
        if kind == 0:
            mean = mean * open_water
            root = root * open_water.reshape(-1, 1)
        products, factor, pulls = _without_water(gram, mean, root, grid.fine_count)
        chance = probability / np.diag(factor).prod()
        if chance * (1 + _least_possible(products, fits[0, 0]) / freedom) ** -STUDENT_POWER < _NEGLIGIBLE * highest:
            continue
        least = _fit_mixtures(products, grid.fractions, fits)
        peak = chance * (1 + least / freedom) ** -STUDENT_POWER
        if peak < _NEGLIGIBLE * highest:
            continue
        if peak > highest:
            highest = peak
            chi_square = least
        total, own_aods, own_squares = _weigh_mixtures(grid, fits, least, freedom)
        evidence += peak * total
        squares += peak * own_squares
        mode_aods += peak * own_aods
        water += peak * total * _mean_water(mean, root, factor, pulls, own_aods / total)
    aods = grid.modes @ (mode_aods / evidence)
    return Posterior(aods, water / evidence, squares / evidence - aods.sum() ** 2, chi_square)
