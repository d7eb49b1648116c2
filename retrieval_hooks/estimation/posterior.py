"""The posterior over all mixtures, AODs and kinds of surface, for a forward model that is linear in them.

The surface is Gaussian within each kind, so it is integrated out in closed form, and so is each mixture's AOD. The
likelihood must equal ``student_t.likelihood``.

References
----------
The surface as a linear unknown: Limbacher and Kahn (2019), Atmos. Meas. Tech. 12, 675.
An uncertainty from the whole cost surface: Witek et al. (2018), Atmos. Meas. Tech. 11, 429.
"""

from typing import NamedTuple

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import fast_kernel
from .linear_algebra import cholesky, product, solve_lower
from .student_t import STUDENT_POWER

_SQUARINGS = int(np.log2(STUDENT_POWER))
_NEGLIGIBLE = 1e-4  # A kind of surface is left out if its best fit is less likely than this, beside the best of all.
_LEAST_RATIO = np.float32(0.4)  # Its power is next to nothing, and far from where float32 underflows.
_NO_SIGN = np.int32(2**31 - 1)  # It makes 0 of −0.
_LITTLE_AOD = np.float32(0.01)  # Added in the prior, so that an AOD of 0 is possible.
_ZERO = np.float32(0)
_ONE = np.float32(1)
# The rows of the arrays that the kernels work in.
_FINE_OBSERVED, _COARSE_OBSERVED, _FINE_FINE, _FINE_COARSE, _COARSE_COARSE = range(5)
_AOD, _VARIANCE, _CHI_SQUARE, WEIGHT = range(4)
WORKSPACE_ROWS = 4


class SurfacePrior(NamedTuple):
    """Some kinds of surface, each a Gaussian over the surface's unknowns."""

    probabilities: np.ndarray  # (kind)
    means: np.ndarray  # (kind, unknown)
    roots: np.ndarray  # (kind, unknown, unknown): the Cholesky factor of the covariance


class Posterior(NamedTuple):
    """Means and a variance, over everything that is not known."""

    aods: np.ndarray  # (component): in green
    surface: np.ndarray  # (unknown)
    aod_variance: float  # Of the sum of the AODs
    chi_square: float  # Of the most likely kind of surface's best mixture: a sum over channels


class _Products(NamedTuple):
    """Products, weighted by the inverse covariance, of the observation and of the modes' light. They are over pairs."""

    observed_observed: float
    fine_observed: np.ndarray
    coarse_observed: np.ndarray
    fine_fine: np.ndarray
    fine_coarse: np.ndarray
    coarse_coarse: np.ndarray


@fast_kernel
def _without_surface(
    gram: np.ndarray, mean: np.ndarray, root: np.ndarray, fine_count: int
) -> tuple[_Products, np.ndarray, np.ndarray]:
    """Integrate out one kind of surface, which is ``mean + root @ z`` for a standard normal z.

    Returns
    -------
    products
        What remains for the aerosol.
    factor
        The Cholesky factor of z's posterior precision.
    projections
        (z, mode and then the observation): the projection of each on z, over that factor. Rows of zeros fill it up to a
        multiple of four, which the loop over pairs takes at a time.
    """
    unknowns = len(mean)
    modes = len(gram) - unknowns - 1
    observed = modes
    surface = modes + 1
    with_observed = gram[observed].copy()  # From here on, the mean surface's light is taken out of the observation.
    for unknown in range(unknowns):
        for column in range(len(gram)):
            with_observed[column] -= mean[unknown] * gram[surface + unknown, column]
    for unknown in range(unknowns):
        with_observed[observed] -= mean[unknown] * with_observed[surface + unknown]

    projections = np.zeros((-(-unknowns // 4) * 4, modes + 1))
    factor = np.zeros((unknowns, unknowns))
    for z in range(unknowns):
        factor[z, z] = 1
        for unknown in range(z, unknowns):
            for mode in range(modes):
                projections[z, mode] += root[unknown, z] * gram[surface + unknown, mode]
            projections[z, observed] += root[unknown, z] * with_observed[surface + unknown]
            for other_z in range(z + 1):
                for other in range(other_z, unknowns):
                    factor[z, other_z] += (
                        root[unknown, z] * gram[surface + unknown, surface + other] * root[other, other_z]
                    )
    cholesky(factor)
    solve_lower(factor, projections)

    with_self = np.empty(modes + 1)
    for mode in range(modes + 1):
        with_self[mode] = gram[mode, mode]
    for z in range(unknowns):
        for mode in range(modes + 1):
            with_self[mode] -= projections[z, mode] ** 2
            with_observed[mode] -= projections[z, mode] * projections[z, observed]
    coarse_count = modes - fine_count
    pairs = np.empty((5, fine_count * coarse_count), np.float32)
    coarse_observed = with_observed[fine_count:]
    coarse_coarse = with_self[fine_count:]
    fine_coarse = np.empty(coarse_count)
    for fine in range(fine_count):
        start = np.uint64(fine * coarse_count)
        for step in range(coarse_count):
            fine_coarse[step] = gram[fine, np.uint64(fine_count + step)]
        for z in range(0, unknowns, 4):
            first, second, third, fourth = (
                projections[z, fine],
                projections[z + 1, fine],
                projections[z + 2, fine],
                projections[z + 3, fine],
            )
            for step in range(coarse_count):
                coarse = np.uint64(fine_count + step)
                fine_coarse[step] -= (
                    first * projections[z, coarse]
                    + second * projections[z + 1, coarse]
                    + third * projections[z + 2, coarse]
                    + fourth * projections[z + 3, coarse]
                )
        for step in range(coarse_count):
            pair = start + np.uint64(step)
            pairs[_FINE_COARSE, pair] = fine_coarse[step]
            pairs[_FINE_OBSERVED, pair] = with_observed[fine]
            pairs[_COARSE_OBSERVED, pair] = coarse_observed[step]
            pairs[_FINE_FINE, pair] = with_self[fine]
            pairs[_COARSE_COARSE, pair] = coarse_coarse[step]
    products = _Products(with_observed[observed], pairs[0], pairs[1], pairs[2], pairs[3], pairs[4])
    return products, factor, projections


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
def _least_possible(products: _Products, workspace: np.ndarray) -> float:
    """A χ² that no mixture can beat: that of the best pair, if its modes may have any AODs, even negative ones."""
    _, fine_observed, coarse_observed, fine_fine, fine_coarse, coarse_coarse = products
    observed_observed = np.float32(products.observed_observed)
    for pair in range(len(workspace)):
        per_fine = _ONE / fine_fine[pair]
        along_fine = fine_coarse[pair] * per_fine
        rest_observed = coarse_observed[pair] - along_fine * fine_observed[pair]
        rest_rest = max(coarse_coarse[pair] - along_fine * fine_coarse[pair], np.float32(1e-5) * coarse_coarse[pair])
        explained = fine_observed[pair] * fine_observed[pair] * per_fine + rest_observed * rest_observed / rest_rest
        workspace[pair] = max(observed_observed - explained, _ZERO)
    return _least(workspace)


@fast_kernel
def _fit_mixtures(products: _Products, fractions: np.ndarray, fits: np.ndarray) -> float:
    """Fill ``fits`` with each mixture's best AOD, its variance and its χ², and return the least χ²."""
    _, fine_observed, coarse_observed, fine_fine, fine_coarse, coarse_coarse = products
    observed_observed = np.float32(products.observed_observed)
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
            projection = fine * fine_observed[pair] + coarse * coarse_observed[pair]
            aod = max(projection * variances[pair], _ZERO)
            aods[pair] = aod
            chi_squares[pair] = max(observed_observed - aod * projection, _ZERO)
    return _least(fits[_CHI_SQUARE].ravel())


@fast_kernel
def _weigh_mixtures(
    grid: MixtureGrid, fits: np.ndarray, least: float, freedom: float, peak: float
) -> tuple[float, np.ndarray, float]:
    """Return the sum of the mixtures' weights, and their weighted sums of each mode's AOD and of the AOD's square.

    The likelihood is 1 at the least χ². The AOD's prior is log-logistic of shape 2, about the mixture's median.
    Each weight, times the ``peak`` of this kind of surface, is added to that in ``fits``.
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
        over_all_kinds = fits[WEIGHT, row]
        for pair in range(pairs):
            over_all_kinds[pair] += np.float32(peak) * weights[pair]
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
def _mean_surface(
    mean: np.ndarray, root: np.ndarray, factor: np.ndarray, projections: np.ndarray, mode_aods: np.ndarray
) -> np.ndarray:
    z = projections[: len(mean), -1].copy()
    surface = mean.copy()
    for row in range(len(z) - 1, -1, -1):
        for mode, aod in enumerate(mode_aods):
            z[row] -= projections[row, mode] * aod
        for later in range(row + 1, len(z)):
            z[row] -= factor[later, row] * z[later]
        z[row] /= factor[row, row]
        for unknown in range(len(z)):
            surface[unknown] += root[unknown, row] * z[row]
    return surface


@fast_kernel
def posterior(grid: MixtureGrid, prior: SurfacePrior, gram: np.ndarray, channels: int, fits: np.ndarray) -> Posterior:
    """Return the posterior's moments.

    Parameters
    ----------
    gram
        Xᵀ·S⁻¹·X for the covariance S. The columns of X are the light of a unit AOD of each mode, then the observed
        reflectance less that of clean air over a black surface, then the light of a unit of each surface unknown.
    fits
        A workspace of (``WORKSPACE_ROWS``, fraction, pair). It is left with each mixture's weight.
    """
    freedom = 2 * STUDENT_POWER - channels
    evidence = squares = 0.0
    mode_aods = np.zeros(grid.modes.shape[1])
    surface = np.zeros(prior.means.shape[1])
    highest = 0.0
    fits[WEIGHT] = 0
    chi_square = 1e30
    for kind, probability in enumerate(prior.probabilities):
        mean = prior.means[kind]
        root = prior.roots[kind]
        products, factor, projections = _without_surface(gram, mean, root, grid.fine_count)
        chance = probability
        for z in range(len(factor)):
            chance /= factor[z, z]
        if chance * (1 + _least_possible(products, fits[0, 0]) / freedom) ** -STUDENT_POWER < _NEGLIGIBLE * highest:
            continue
        least = _fit_mixtures(products, grid.fractions, fits)
        peak = chance * (1 + least / freedom) ** -STUDENT_POWER
        if peak < _NEGLIGIBLE * highest:
            continue
        if peak > highest:
            highest = peak
            chi_square = least
        total, kind_aods, kind_squares = _weigh_mixtures(grid, fits, least, freedom, peak)
        evidence += peak * total
        squares += peak * kind_squares
        for mode in range(len(mode_aods)):
            mode_aods[mode] += peak * kind_aods[mode]
            kind_aods[mode] /= total
        for unknown, value in enumerate(_mean_surface(mean, root, factor, projections, kind_aods)):
            surface[unknown] += peak * total * value
    aod = 0.0
    for mode in range(len(mode_aods)):
        mode_aods[mode] /= evidence
        aod += mode_aods[mode]
    for unknown in range(len(surface)):
        surface[unknown] /= evidence
    return Posterior(product(grid.modes, mode_aods), surface, squares / evidence - aod**2, chi_square)
