"""Single scattering by aerosol particles and by air."""

import numpy as np

from .components import Component, Tabulated
from .scattering import ANGLES, WEIGHTS, Scatterer
from .spheres import sphere_optics
from .spheroids import spheroid_optics

DEPOLARISATION = 0.0279


def rayleigh_depth(wavelength: float) -> float:
    """Return the optical depth of air at 1013.25 hPa.

    Parameters
    ----------
    wavelength
        In nm.

    References
    ----------
    Hansen and Travis (1974), Space Sci. Rev. 16, 527.
    """
    inverse_square = (1000 / wavelength) ** 2
    return 0.008569 * inverse_square**2 * (1 + 0.0113 * inverse_square + 0.00013 * inverse_square**2)


def rayleigh_matrix(angles: np.ndarray, depolarisation: float = DEPOLARISATION) -> np.ndarray:
    """Return (P11, P12, P22, P33) of air."""
    cosine = np.cos(angles)
    dipole = (1 - depolarisation) / (1 + depolarisation / 2)
    even = 0.75 * dipole * (1 + cosine**2)
    return np.array([even + 1 - dipole, -0.75 * dipole * (1 - cosine**2), even, 1.5 * dipole * cosine])


def _tabulated_optics(table: Tabulated, band: int) -> Scatterer:
    angles = np.radians(table.angles)
    p11 = np.array(table.p11[band])
    elements = (table.p11, table.p12, table.p22, table.p33)
    ratios = [np.array(rows[band]) / p11 if rows else 0 * p11 for rows in elements]
    matrix = np.exp(np.interp(ANGLES, angles, np.log(p11))) * np.array([np.interp(ANGLES, angles, r) for r in ratios])
    return Scatterer(table.extinction[band], table.albedo[band], matrix)


def scatterer(component: Component, band: int) -> Scatterer:
    """Return a component's optics in one of MISR's bands."""
    if component.sphere:
        optics = sphere_optics(component.sphere, band)
    elif component.spheroid:
        optics = spheroid_optics(component.spheroid, band)
    else:
        assert component.tabulated
        optics = _tabulated_optics(component.tabulated, band)
    return optics._replace(matrix=optics.matrix / (WEIGHTS @ optics.matrix[0]))
