"""Sun glint on a rough sea.

References
----------
Cox and Munk (1954), J. Opt. Soc. Am. 44, 838.
"""

import numpy as np

from .fresnel import Values, fresnel_reflectance


def slope_variance(wind_speed: Values) -> Values:
    """Return the mean square slope σ² = 0.003 + 0.00512·W of a clean sea, in all directions, for a wind W in m/s."""
    return 0.003 + 0.00512 * wind_speed


def facet_weight(incoming: Values, outgoing: Values, incidence_cosine: Values, wind_speed: Values) -> Values:
    """Return exp(−tan²β/σ²) / (4·σ²·μ₀·μ·cos⁴β), the reflectance factor of facets that reflect everything.

    β is the tilt of those facets that mirror the one ray into the other. Waves cast no shadows.

    Parameters
    ----------
    incoming, outgoing
        μ₀ and μ, the cosines of the two rays' zenith angles.
    incidence_cosine
        Of the angle of incidence on those facets.
    wind_speed
        In m/s.
    """
    variance = slope_variance(wind_speed)
    tilt_cosine_squared = ((incoming + outgoing) / (2 * incidence_cosine)) ** 2
    tilt_tangent_squared = 1 / tilt_cosine_squared - 1
    return np.exp(-tilt_tangent_squared / variance) / (4 * variance * incoming * outgoing * tilt_cosine_squared**2)


def cox_munk_glint(mu0: Values, mu: Values, scattering_cosine: Values, wind_speed: Values) -> Values:
    """Return the bidirectional reflectance factor of the Sun's direct glint.

    Parameters
    ----------
    mu0, mu
        The cosines of the Sun's and the view's zenith angles.
    scattering_cosine
        Of the angle by which the light is turned.
    wind_speed
        In m/s.
    """
    incidence_cosine = np.sqrt((1 - scattering_cosine) / 2)
    return fresnel_reflectance(incidence_cosine) * facet_weight(mu0, mu, incidence_cosine, wind_speed)
