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

from ..physics.aerosol.mixtures import PROPERTIES, MixtureGrid
from ..physics.kernel import kernel
from .mixture_sums import (
    COARSE_AOD,
    FINE_AOD,
    PAIR_ROWS,
    least_chi_square,
    least_possible,
    property_moments,
    weigh_mixtures,
)
from .student_t import STUDENT_POWER
from .surface_integral import Workspace, add_mean_surface, by_mode, without_surface, workspace_for

# A kind of surface, or a fine fraction over it, is left out if its best fit is less likely than this beside the best.
_NEGLIGIBLE = 1e-4
_EVIDENCE, _SQUARES, _CHI_SQUARE = range(3)


class SurfacePrior(NamedTuple):
    """Some kinds of surface, each a Gaussian over the surface's unknowns."""

    probabilities: np.ndarray  # (kind)
    means: np.ndarray  # (kind, unknown)
    roots: np.ndarray  # (kind, unknown, unknown): the Cholesky factor of the covariance


class Posterior(NamedTuple):
    """Means and variances, over everything that is not known."""

    aods: np.ndarray  # (component, region): in green
    surface: np.ndarray  # (unknown, region)
    aod_variance: np.ndarray  # Of the sum of the AODs
    property_variances: np.ndarray  # (property, region)
    chi_square: np.ndarray  # Of the most likely kind of surface's best mixture: a mean over the measurements


class _Sums(NamedTuple):
    """Each region's sums over mixtures and kinds of surface, weighted by their probability."""

    mode_aods: np.ndarray  # (region, mode)
    surface: np.ndarray  # (region, unknown)
    moments: np.ndarray  # (region, property, the value and its square)
    others: np.ndarray  # (region, 3): the evidence, the AOD's square, and χ², which is no sum


@kernel
def _sum_up(
    members: np.ndarray,
    member_shares: np.ndarray,
    fractions: np.ndarray,
    probabilities: np.ndarray,
    median_aods: np.ndarray,
    properties: np.ndarray,
    prior: SurfacePrior,
    first_scales: np.ndarray,
    grams: np.ndarray,
    freedoms: np.ndarray,
    workspace: Workspace,
    pairs: np.ndarray,
    weights: np.ndarray,
    kind_aods: np.ndarray,
    by_fraction: np.ndarray,
    is_likely: np.ndarray,
    sums: _Sums,
) -> None:
    """Add to ``sums``. The arguments from ``workspace`` to ``is_likely`` are only worked in."""
    basis = workspace.basis
    unknowns = len(basis)
    for region in range(len(grams)):
        by_mode(members, member_shares, grams[region], workspace)
        freedom = freedoms[region]
        highest = 0.0
        for row in range(len(weights)):
            for pair in range(weights.shape[1]):
                weights[row, pair] = 0
        for kind in range(len(prior.probabilities)):
            for unknown in range(unknowns):
                scale = first_scales[unknown, region] if kind == 0 else 1.0
                for z in range(unknowns):
                    basis[unknown, z] = scale * prior.roots[kind, unknown, z]
                basis[unknown, unknowns] = scale * prior.means[kind, unknown]
            observed_observed, determinant = without_surface(workspace, pairs)
            chance = prior.probabilities[kind] / determinant
            bound = least_possible(observed_observed, pairs)
            if chance * (1 + bound / freedom) ** -float(STUDENT_POWER) < _NEGLIGIBLE * highest:
                continue
            least = least_chi_square(observed_observed, pairs, fractions, by_fraction)
            peak = chance * (1 + least / freedom) ** -float(STUDENT_POWER)
            if not peak > _NEGLIGIBLE * highest:
                continue
            # The weights are float32, so they are kept relative to the highest peak so far.
            kept, added = (highest / peak, 1.0) if peak > highest else (1.0, peak / highest)
            if peak > highest:
                highest = peak
                sums.others[region, _CHI_SQUARE] = least
            worst = freedom * ((_NEGLIGIBLE * highest / chance) ** (-1 / STUDENT_POWER) - 1)
            for row in range(len(fractions)):
                is_likely[row] = by_fraction[row] <= worst
            fit = observed_observed, least, freedom
            total, squares = weigh_mixtures(
                fractions, probabilities, median_aods, fit, is_likely, pairs, kept, added, weights
            )
            fine_count, coarse_count = workspace.fine_coarse.shape
            for mode in range(len(kind_aods)):
                kind_aods[mode] = 0
            for fine in range(fine_count):
                for step in range(coarse_count):
                    place = np.uint64(fine * coarse_count + step)
                    kind_aods[fine] += pairs[FINE_AOD, place]
                    kind_aods[np.uint64(fine_count + step)] += pairs[COARSE_AOD, place]
            for mode in range(len(kind_aods)):
                sums.mode_aods[region, mode] += peak * kind_aods[mode]
            add_mean_surface(workspace, kind_aods, total, peak, sums.surface[region])
            sums.others[region, _EVIDENCE] += peak * total
            sums.others[region, _SQUARES] += peak * squares
        property_moments(properties, weights, highest, sums.moments[region])


def posterior(
    grid: MixtureGrid, prior: SurfacePrior, first_scales: np.ndarray, grams: np.ndarray, measurements: np.ndarray
) -> Posterior:
    """Return the posterior's moments.

    Parameters
    ----------
    first_scales
        What each unknown of the first kind of surface is multiplied by, over (unknown, region).
    grams
        From ``linear_model.gram_of``.
    measurements
        How many each region has.
    """
    regions = len(grams)
    modes = len(grid.members)
    unknowns = prior.means.shape[1]
    sums = _Sums(
        mode_aods=np.zeros((regions, modes)),
        surface=np.zeros((regions, unknowns)),
        moments=np.zeros((regions, len(PROPERTIES), 2)),
        others=np.zeros((regions, 3)),
    )
    _sum_up(
        grid.members,
        grid.member_shares,
        grid.fractions,
        grid.probabilities,
        grid.median_aods,
        grid.properties,
        prior,
        np.ascontiguousarray(first_scales),
        grams,
        2.0 * STUDENT_POWER - measurements,
        workspace_for(grid, unknowns),
        np.empty((PAIR_ROWS, grid.probabilities.shape[1]), np.float32),
        np.zeros(grid.probabilities.shape, np.float32),
        np.empty(modes),
        np.empty(len(grid.fractions)),
        np.empty(len(grid.fractions), bool),
        sums,
    )
    evidence, squares, chi_square = sums.others.T
    aods = np.einsum("cm,mr->cr", grid.modes, np.ascontiguousarray(sums.mode_aods.T)) / evidence
    means, mean_squares = sums.moments.T / evidence
    return Posterior(
        aods=aods,
        surface=sums.surface.T / evidence,
        aod_variance=squares / evidence - aods.sum(axis=0) ** 2,
        property_variances=np.maximum(mean_squares - means**2, 0),
        chi_square=chi_square / measurements,
    )
