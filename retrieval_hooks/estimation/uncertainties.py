"""The uncertainties that a retrieval states, from its posterior and from what no fit can show."""

from typing import Any

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import fast_kernel, kernel
from .linear_algebra import dot
from .posterior import WEIGHT, Posterior


@fast_kernel
def _variance(values: np.ndarray, weights: np.ndarray) -> float:
    total = first = second = 0.0
    for mixture in range(len(weights)):
        total += weights[mixture]
        first += weights[mixture] * values[mixture]
        second += weights[mixture] * values[mixture] * values[mixture]
    return max(second / total - (first / total) ** 2, 0.0)


@kernel
def uncertainties_of(
    grid: MixtureGrid, model: Any, result: Posterior, fits: np.ndarray, of_properties: np.ndarray
) -> float:
    """Return the 1σ of the green AOD, and fill ``of_properties`` with those of the aerosol's type.

    The model is either surface's ``ErrorModel``. The result's χ² is a mean, and ``fits`` has the weights that
    ``posterior`` left in it.
    """
    inflation = max(result.chi_square, 1.0)  # Larger residuals show that the error model is too small here.
    for index, error in enumerate(model.properties):
        variance = _variance(grid.properties[index].ravel(), fits[WEIGHT].ravel())
        of_properties[index] = np.sqrt(variance * inflation + error**2)
    of_scale = model.aerosol_scale * result.aods.sum()
    of_absorption = model.fine_absorption * dot(result.aods, grid.fine_coalbedos)
    return np.sqrt(result.aod_variance * inflation + of_scale**2 + of_absorption**2)
