"""A land surface's bidirectional reflectance factor R, as the model of Rahman, Pinty and Verstraete in linear form.

    ln R = a + k·ln[μ·μ₀·(μ + μ₀)] + b·(cos g − 0.5) + h·[1/(1 + G) − 0.4]

g is the phase angle, and G the distance from the hot spot. The offsets make exp(a) about R in a usual view. The first
term is the brightness, the second a bowl or a bell, the third backscattering, and the last the hot spot.

References
----------
Rahman, Pinty and Verstraete (1993), J. Geophys. Res. 98, 20791. MISR's surface product has the phase function in this
exponential form too: Martonchik et al. (1998), IEEE Trans. Geosci. Remote Sens. 36, 1266.
"""

import numpy as np

from .fresnel import Values

TERMS = 4
WHITE_SKY_TERMS = np.array([1.0, -0.75, 4 / 9 - 0.5, -0.01])
"""The terms' means over all directions of the Sun and of the view, weighted by flux."""


def directional_terms(mu0: Values, mu: Values, phase_cosine: Values) -> np.ndarray:
    """Return what a, k, b and h are multiplied by, for the cosines of the two zenith angles and of the phase angle."""
    distance_squared = 1 / mu0**2 + 1 / mu**2 - 2 * phase_cosine / (mu0 * mu)
    hot_spot = 1 / (1 + np.sqrt(np.maximum(distance_squared, 0)))
    return np.array([np.ones_like(hot_spot), np.log(mu0 * mu * (mu0 + mu)), phase_cosine - 0.5, hot_spot - 0.4])


def black_sky_terms(mu: Values) -> np.ndarray:
    """Return the terms' means over all other directions, weighted by flux. The second and the last are fits."""
    return np.array([np.ones_like(mu), np.log(mu * (mu + 0.64)) - 0.5, 2 / 3 * mu - 0.5, 0.15 + 0.36 * mu - 0.4])


def reflectance_factor(terms: np.ndarray, parameters: np.ndarray) -> Values:
    """Return R for the parameters a, k, b and h. With mean terms it is an albedo, as the geometric mean of R."""
    return np.exp(sum(term * parameter for term, parameter in zip(terms, parameters, strict=True)))
