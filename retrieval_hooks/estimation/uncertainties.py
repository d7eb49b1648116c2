"""The uncertainties that a retrieval states, from its posterior and from what no fit can show."""

from typing import Any

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from .posterior import Posterior


def uncertainties_of(grid: MixtureGrid, model: Any, result: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Return the 1σ of the green AOD, and those of the aerosol's type over (region, property).

    The model is either surface's ``ErrorModel``.
    """
    inflation = np.maximum(result.chi_square, 1)  # Larger residuals show that the error model is too small here.
    of_scale = model.aerosol_scale * result.aods.sum(axis=0)
    of_absorption = model.fine_absorption * np.einsum("c,cr->r", grid.fine_coalbedos, result.aods)
    of_aod = np.sqrt(result.aod_variance * inflation + of_scale**2 + of_absorption**2)
    return of_aod, np.sqrt((result.property_variances * inflation).T + np.square(model.properties))
