"""Light from below the sea's surface, in MISR's four bands.

A water reflectance is π times the remote-sensing reflectance: the albedo of a Lambertian surface that looks as bright
from straight above.

References
----------
Pure water's absorption: Pope and Fry (1997), Appl. Opt. 36, 8710, and beyond it as the ocpy package tabulates it.
Absorption by phytoplankton and detritus: Bricaud et al. (1998), J. Geophys. Res. 103, 31033.
Absorption by dissolved matter: Morel and Gentili (2009), Remote Sens. Environ. 113, 998.
Backscattering: Morel and Maritorena (2001), J. Geophys. Res. 106, 7163.
Scattering by water molecules: Morel (1974), in Optical Aspects of Oceanography, 1.
Reflectance: Gordon et al. (1988), J. Geophys. Res. 93, 10909; Lee et al. (2002), Appl. Opt. 41, 5755.
Its change with direction: Hapke (1981), J. Geophys. Res. 86, 3039.
The bottom: Maritorena et al. (1994), Limnol. Oceanogr. 39, 1689.
"""

import numpy as np
from numpy.typing import ArrayLike

from satpy_misrcal import WAVELENGTHS

from .fresnel import Values

_NANOMETRES = np.array(WAVELENGTHS, float)

# In 1/m. Particles absorb A·C^E, for a chlorophyll concentration C in mg/m³.
_WATER_ABSORPTION = np.array([0.00779, 0.0608, 0.447, 4.66])
_WATER_BACKSCATTERING = 0.00144 * (_NANOMETRES / 500) ** -4.32
_MOLECULAR_ANISOTROPY = 0.835  # Water scatters as 1 + 0.835·cos²Θ.
_BRICAUD_A = np.array([0.0495, 0.0103, 0.0205, 0.0])
_BRICAUD_E = np.array([0.619, 0.844, 0.817, 1.0])

_GORDON_1 = 0.0949
_GORDON_2 = 0.0794
_TRANSMISSION = 0.52
_INTERNAL_REFLECTION = 1.7

_PARTICLE_ANISOTROPY = 1.0  # Provisional: particles scatter backward as 1 + (1 + cos Θ)².

# Provisional, as they serve only to span what coasts look like: what 1 g/m³ of sediment absorbs and backscatters in
# 1/m, the albedo of sand, and how much longer than the depth a ray's path is.
_SEDIMENT_ABSORPTION = 0.04 * np.exp(-0.012 * (_NANOMETRES - 443))
_SEDIMENT_BACKSCATTERING = 0.01 * (_NANOMETRES / 555) ** -0.6
_SAND = np.array([0.25, 0.35, 0.4, 0.45])
_SLANT = 1.3


def _by_band(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, float)[..., None]


def particle_absorption(chlorophyll: np.ndarray) -> np.ndarray:
    """Return A·C^E of Bricaud et al. (1998), in 1/m, for chlorophyll C in mg/m³."""
    return _BRICAUD_A * chlorophyll**_BRICAUD_E


def particle_backscattering(chlorophyll: np.ndarray) -> np.ndarray:
    """Return that of Morel and Maritorena (2001), in 1/m, for chlorophyll in mg/m³."""
    scattering_at_550 = 0.416 * chlorophyll**0.766
    slope = np.minimum(0.5 * (np.log10(chlorophyll) - 0.3), 0)
    efficiency = 0.002 + 0.01 * (0.5 - 0.25 * np.log10(chlorophyll)) * (_NANOMETRES / 550) ** slope
    return scattering_at_550 * efficiency


def dissolved_absorption(chlorophyll: np.ndarray) -> np.ndarray:
    """Return that of Morel and Gentili (2009), in 1/m, for chlorophyll in mg/m³."""
    return 0.065 * chlorophyll**0.63 * np.exp(-0.018 * (_NANOMETRES - 400))


def deep_water_reflectance(absorption: np.ndarray, backscattering: np.ndarray) -> np.ndarray:
    """Return the remote-sensing reflectance below the surface, in 1/sr: Gordon et al.'s (1988) g₁·u + g₂·u²."""
    u = backscattering / (absorption + backscattering)
    return _GORDON_1 * u + _GORDON_2 * u**2


def shallow_water_reflectance(
    deep: np.ndarray, bottom_albedo: np.ndarray, attenuation: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """Return the same over a bottom, after Maritorena et al. (1994). The attenuation is in 1/m, and the depth in m."""
    return deep + (bottom_albedo / np.pi - deep) * np.exp(-2 * attenuation * depth)


def above_the_surface(below_surface: np.ndarray) -> np.ndarray:
    """Return the remote-sensing reflectance in the air: Lee et al.'s (2002) 0.52·r/(1 − 1.7·r), in 1/sr."""
    return _TRANSMISSION * below_surface / (1 - _INTERNAL_REFLECTION * below_surface)


def water_reflectance(
    chlorophyll: ArrayLike,
    *,
    dissolved: ArrayLike = 0.0,
    sediment: ArrayLike = 0.0,
    depth: ArrayLike = np.inf,
    bottom: ArrayLike = 1.0,
) -> np.ndarray:
    """Return the water reflectance, with the bands along a new last axis. The arguments broadcast.

    Parameters
    ----------
    chlorophyll
        In mg/m³.
    dissolved
        Coloured dissolved matter, as a multiple of what Morel and Gentili find with that chlorophyll.
    sediment
        In g/m³.
    depth
        In m.
    bottom
        The bottom's albedo, as a multiple of sand's.
    """
    pigment = _by_band(chlorophyll)
    absorption = (
        _WATER_ABSORPTION
        + particle_absorption(pigment)
        + _by_band(dissolved) * dissolved_absorption(pigment)
        + _by_band(sediment) * _SEDIMENT_ABSORPTION
    )
    backscattering = (
        _WATER_BACKSCATTERING + particle_backscattering(pigment) + _by_band(sediment) * _SEDIMENT_BACKSCATTERING
    )
    deep = deep_water_reflectance(absorption, backscattering)
    attenuation = _SLANT * (absorption + backscattering)
    below_surface = shallow_water_reflectance(deep, _by_band(bottom) * _SAND, attenuation, _by_band(depth))
    return np.pi * above_the_surface(below_surface)


_GREEN = 1
_PUREST_GREEN = float(water_reflectance(1e-9)[_GREEN])


def molecular_share(water: np.ndarray) -> np.ndarray:
    """Return the share of the backscattering that is by water itself, given the water reflectance over (band, region).

    The particles' part is taken to be grey, and to be what makes the green brighter than that of pure water.
    """
    by_particles = _WATER_BACKSCATTERING[_GREEN] * np.maximum(water[_GREEN] / _PUREST_GREEN - 1, 0)
    by_water = _WATER_BACKSCATTERING[:, None]
    return by_water / (by_water + by_particles)


def scattering_albedo(reflectance: Values) -> Values:
    """Return 2·b_b/(a + 2·b_b) of deep water that has a reflectance: its albedo if it scattered alike both ways."""
    below_surface = reflectance / (np.pi * _TRANSMISSION + _INTERNAL_REFLECTION * reflectance)
    share = (np.sqrt(_GORDON_1**2 + 4 * _GORDON_2 * below_surface) - _GORDON_1) / (2 * _GORDON_2)
    return np.minimum(2 * share / (1 + share), 1)


def angular_shape(molecular: Values, albedo: Values, mu0: Values, mu: Values, scattering_cosine: Values) -> Values:
    """Return the radiance in deep water, but for a factor: (P(Θ) + H(μ₀)·H(μ) − 1)/(μ₀ + μ) of Hapke (1981).

    The cosines are of the refracted rays. ``molecular`` and ``albedo`` are from the two functions above.
    """
    of_molecules = (1 + _MOLECULAR_ANISOTROPY * scattering_cosine**2) / (1 + _MOLECULAR_ANISOTROPY / 3)
    of_particles = (1 + _PARTICLE_ANISOTROPY * (1 + scattering_cosine) ** 2) / (1 + _PARTICLE_ANISOTROPY / 3)
    phase = molecular * of_molecules + (1 - molecular) * of_particles
    gamma = np.sqrt(1 - albedo)
    h_sun = (1 + 2 * mu0) / (1 + 2 * mu0 * gamma)
    h_view = (1 + 2 * mu) / (1 + 2 * mu * gamma)
    return (phase + h_sun * h_view - 1) / (mu0 + mu)
