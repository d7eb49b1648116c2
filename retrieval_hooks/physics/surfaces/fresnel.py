"""Reflection and transmission by a flat water surface, from Fresnel's equations."""

from typing import Any

import numpy as np

Values = Any  # A number or an array.

REFRACTIVE_INDEX = 1.34
"""Of sea water, in all four bands."""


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


def fresnel_reflectance(incidence_cosine: Values) -> Values:
    """Return the share of unpolarised light that flat water reflects, at the cosine of an angle of incidence."""
    within, across = fresnel_amplitudes(incidence_cosine)
    return (within**2 + across**2) / 2


def escape_factor(view_cosine: Values) -> Values:
    """Return how much of the light from below gets through the surface, relative to what does straight up."""
    return (1 - fresnel_reflectance(view_cosine)) / (1 - fresnel_reflectance(1.0))
