"""The sea: a rough Fresnel surface, whitecaps, and light from below."""

from typing import Any

import numpy as np
from numba import njit

Values = Any  # A number in the kernels, and an array when the table is built.

REFRACTIVE_INDEX = 1.34

# Case 1 water in blue, green, red and NIR, all provisional: absorption by pure water, and by chlorophyll C with
# what comes with it as A·C^E, in 1/m.
_WATER_ABSORPTION = np.array([0.008, 0.061, 0.445, 4.6])
_PIGMENT_ABSORPTION = np.array([0.06, 0.009, 0.019, 0.0])
_PIGMENT_POWER = np.array([0.62, 0.84, 0.82, 1.0])


@njit(cache=True, nogil=True)
def slope_variance(wind_speed: float) -> float:
    """Return Cox and Munk's isotropic mean square slope for a wind in m/s."""
    return 0.003 + 0.00512 * wind_speed


@njit(cache=True, nogil=True)
def whitecap_reflectance(wind_speed: float) -> float:
    """Return the Lambertian reflectance that foam adds: its own, 0.22, times the share of the sea that it covers."""
    return 0.22 * 2.95e-6 * wind_speed**3.52


@njit(cache=True, nogil=True)
def fresnel_amplitudes(incidence_cosine: Values) -> tuple[Values, Values]:
    """Return the amplitudes reflected within and across the plane of incidence."""
    n, refracted = REFRACTIVE_INDEX, np.sqrt(1 - (1 - incidence_cosine**2) / REFRACTIVE_INDEX**2)
    within = (n * incidence_cosine - refracted) / (n * incidence_cosine + refracted)
    return within, (incidence_cosine - n * refracted) / (incidence_cosine + n * refracted)


@njit(cache=True, nogil=True)
def fresnel_reflectance(incidence_cosine: float) -> float:
    """Return the share of unpolarised light that flat water reflects."""
    within, across = fresnel_amplitudes(incidence_cosine)
    return (within**2 + across**2) / 2


@njit(cache=True, nogil=True)
def facet_weight(incoming: Values, outgoing: Values, incidence_cosine: Values, wind_speed: float) -> Values:
    """Return the glint's bidirectional reflectance factor for facets that reflect everything. Waves cast no shadows.

    ``incoming`` and ``outgoing`` are cosines of zenith angles.
    """
    tilt_squared, variance = ((incoming + outgoing) / (2 * incidence_cosine)) ** 2, slope_variance(wind_speed)
    return np.exp((1 - 1 / tilt_squared) / variance) / (4 * variance * incoming * outgoing * tilt_squared**2)


def water_reflectance(chlorophyll: np.ndarray, wavelengths: tuple[float, ...]) -> np.ndarray:
    """Return π times the remote-sensing reflectance in MISR's bands, along a new last axis, for mg/m³."""
    pigment, wavelength = np.asarray(chlorophyll, float)[..., None], np.array(wavelengths)
    slope = np.minimum(0.5 * (np.log10(pigment) - 0.3), 0)
    efficiency = 0.002 + 0.01 * (0.5 - 0.25 * np.log10(pigment)) * (wavelength / 550) ** slope
    backscatter = 0.00144 * (wavelength / 500) ** -4.32 + 0.416 * pigment**0.766 * efficiency
    share = backscatter / (backscatter + _WATER_ABSORPTION + _PIGMENT_ABSORPTION * pigment**_PIGMENT_POWER)
    below = 0.0949 * share + 0.0794 * share**2
    return np.pi * 0.52 * below / (1 - 1.7 * below)
