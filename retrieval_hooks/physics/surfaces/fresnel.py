"""Reflection and transmission by a flat water surface, from Fresnel's equations."""

from typing import Any

import numpy as np

from satpy_misrcal import compiled

Values = Any  # A number in the kernels, and an array when the table is built.

REFRACTIVE_INDEX = 1.34
"""Of sea water, in all four bands."""


@compiled()
def fresnel_amplitudes(incidence_cosine: Values) -> tuple[Values, Values]:
    """Return the amplitudes that are reflected within and across the plane of incidence.

    Parameters
    ----------
    incidence_cosine
        Of the angle between the ray in the air and the surface's normal.
    """
    n = REFRACTIVE_INDEX
    refracted_cosine = np.sqrt(1 - (1 - incidence_cosine**2) / n**2)
    within = (n * incidence_cosine - refracted_cosine) / (n * incidence_cosine + refracted_cosine)
    across = (incidence_cosine - n * refracted_cosine) / (incidence_cosine + n * refracted_cosine)
    return within, across


@compiled()
def fresnel_reflectance(incidence_cosine: float) -> float:
    """Return the share of unpolarised light that flat water reflects, at the cosine of an angle of incidence."""
    within, across = fresnel_amplitudes(incidence_cosine)
    return (within**2 + across**2) / 2


@compiled()
def escape_factor(view_cosine: float) -> float:
    """Return how much of the light from below gets through the surface, relative to what does straight up."""
    return (1 - fresnel_reflectance(view_cosine)) / (1 - fresnel_reflectance(1.0))
