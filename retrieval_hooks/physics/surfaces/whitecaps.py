"""Foam on the sea."""

from .fresnel import Values

_FOAM_REFLECTANCE = 0.22


def whitecap_reflectance(wind_speed: Values) -> Values:
    """Return the Lambertian reflectance that whitecaps add to the sea, in all bands.

    Parameters
    ----------
    wind_speed
        At 10 m above the sea, in m/s.

    References
    ----------
    Coverage: Monahan and O'Muircheartaigh (1980), J. Phys. Oceanogr. 10, 2094.
    Effective reflectance: Koepke (1984), Appl. Opt. 23, 1816.
    """
    coverage = 2.95e-6 * wind_speed**3.52
    return _FOAM_REFLECTANCE * coverage
