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

from ..kernel import fast_kernel

TERMS = 4
WHITE_SKY_TERMS = (1.0, -0.75, 4 / 9 - 0.5, -0.01)
"""The terms' means over all directions of the Sun and of the view, weighted by flux."""


@fast_kernel
def directional_terms(mu0: float, mu: float, phase_cosine: float) -> tuple[float, float, float, float]:
    """Return what a, k, b and h are multiplied by, for the cosines of the two zenith angles and of the phase angle."""
    distance_squared = 1 / mu0**2 + 1 / mu**2 - 2 * phase_cosine / (mu0 * mu)
    hot_spot = 1 / (1 + np.sqrt(max(distance_squared, 0.0)))
    return 1.0, np.log(mu0 * mu * (mu0 + mu)), phase_cosine - 0.5, hot_spot - 0.4


@fast_kernel
def black_sky_terms(mu: float) -> tuple[float, float, float, float]:
    """Return the terms' means over all other directions, weighted by flux. The second and the last are fits."""
    return 1.0, np.log(mu * (mu + 0.64)) - 0.5, 2 / 3 * mu - 0.5, 0.15 + 0.36 * mu - 0.4


@fast_kernel
def reflectance_factor(terms: tuple[float, float, float, float], parameters: np.ndarray) -> float:
    """Return R for the parameters a, k, b and h. With mean terms it is an albedo, as the geometric mean of R."""
    return np.exp(
        terms[0] * parameters[0] + terms[1] * parameters[1] + terms[2] * parameters[2] + terms[3] * parameters[3]
    )
