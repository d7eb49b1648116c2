"""The sea's surface: rough Fresnel facets, and whitecaps."""

from typing import Any

import numpy as np

from satpy_misrcal import compiled

Values = Any  # A number in the kernels, and an array when the table is built.

REFRACTIVE_INDEX = 1.34


@compiled()
def slope_variance(wind_speed: float) -> float:
    """Return Cox and Munk's isotropic mean square slope for a wind in m/s."""
    return 0.003 + 0.00512 * wind_speed


@compiled()
def whitecap_reflectance(wind_speed: float) -> float:
    """Return the Lambertian reflectance that foam adds: its own, 0.22, times the share of the sea that it covers."""
    return 0.22 * 2.95e-6 * wind_speed**3.52


@compiled()
def fresnel_amplitudes(incidence_cosine: Values) -> tuple[Values, Values]:
    """Return the amplitudes reflected within and across the plane of incidence."""
    n, refracted = REFRACTIVE_INDEX, np.sqrt(1 - (1 - incidence_cosine**2) / REFRACTIVE_INDEX**2)
    within = (n * incidence_cosine - refracted) / (n * incidence_cosine + refracted)
    return within, (incidence_cosine - n * refracted) / (incidence_cosine + n * refracted)


@compiled()
def fresnel_reflectance(incidence_cosine: float) -> float:
    """Return the share of unpolarised light that flat water reflects."""
    within, across = fresnel_amplitudes(incidence_cosine)
    return (within**2 + across**2) / 2


@compiled()
def facet_weight(incoming: Values, outgoing: Values, incidence_cosine: Values, wind_speed: float) -> Values:
    """Return the glint's bidirectional reflectance factor for facets that reflect everything. Waves cast no shadows.

    ``incoming`` and ``outgoing`` are cosines of zenith angles.
    """
    tilt_squared, variance = ((incoming + outgoing) / (2 * incidence_cosine)) ** 2, slope_variance(wind_speed)
    return np.exp((1 - 1 / tilt_squared) / variance) / (4 * variance * incoming * outgoing * tilt_squared**2)


@compiled()
def escape_factor(view_cosine: float) -> float:
    """Return how much of the light from below gets through the surface, relative to what does straight up."""
    return (1 - fresnel_reflectance(view_cosine)) / (1 - fresnel_reflectance(1.0))
