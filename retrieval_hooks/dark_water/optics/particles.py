"""Single scattering by aerosol particles and by air."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import eval_jacobi, eval_legendre, legendre_p_all

from satpy_misrcal import WAVELENGTHS

from .components import Component, Sphere

DEPOLARISATION = 0.0279
_LOG_SIZE_STEP = 0.002  # Fine enough to average out the resonances of clear spheres.


def _angle_quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(40)
    spans = list(pairwise(np.radians([0, 0.5, 2, *range(10, 171, 10), 177, 180])))
    angles = np.concatenate([low + (high - low) * (nodes + 1) / 2 for low, high in spans])
    return angles, np.concatenate([(high - low) * weights / 4 for low, high in spans]) * np.sin(angles)


ANGLES, _WEIGHTS = _angle_quadrature()
"""Scattering angles in radians, dense in the forward peak, and weights that average over the sphere."""


class Scatterer(NamedTuple):
    """Extinction in µm², single-scattering albedo, and (P11, P12, P22, P33) at ``ANGLES``, P11 averaging 1."""

    extinction: float
    albedo: float
    matrix: np.ndarray

    @property
    def asymmetry(self) -> float:
        """The mean cosine of the scattering angle, g."""
        return float(_WEIGHTS @ (self.matrix[0] * np.cos(ANGLES)))


def rayleigh_depth(wavelength: float) -> float:
    """Return the optical depth of air at 1013.25 hPa and a wavelength in nm, after Hansen and Travis (1974)."""
    inverse_square = (1000 / wavelength) ** 2
    return 0.008569 * inverse_square**2 * (1 + 0.0113 * inverse_square + 0.00013 * inverse_square**2)


def rayleigh_matrix(angles: np.ndarray, depolarisation: float = DEPOLARISATION) -> np.ndarray:
    """Return (P11, P12, P22, P33) of air."""
    cosine, dipole = np.cos(angles), (1 - depolarisation) / (1 + depolarisation / 2)
    even = 0.75 * dipole * (1 + cosine**2)
    return np.array([even + 1 - dipole, -0.75 * dipole * (1 - cosine**2), even, 1.5 * dipole * cosine])


@lru_cache(maxsize=1)
def _spheres(index: complex) -> dict[int, np.ndarray]:
    """Mie coefficients by size parameter. All bands and components with one index share one grid of sizes."""
    return {}


def _mie(sphere: Sphere, wavelength: float) -> Scatterer:
    import miepython

    wavenumber, index = 2000 * np.pi / wavelength, complex(sphere.index, -sphere.absorption)
    steps = np.arange(*(round(np.log(wavenumber * radius) / _LOG_SIZE_STEP) for radius in sphere.radii))
    sizes, known = np.exp(steps * _LOG_SIZE_STEP), _spheres(index)
    for step, size in zip(steps, sizes, strict=True):
        if step not in known:
            known[step] = miepython.coefficients(index, float(size))
    count = max(known[step].shape[1] for step in steps)
    a, b = np.stack([np.pad(known[step], [(0, 0), (0, count - known[step].shape[1])]) for step in steps], axis=1)

    number = np.exp(-0.5 * (np.log(sizes / wavenumber / sphere.median_radius) / np.log(sphere.width)) ** 2)
    number /= number.sum()
    order, cosine = np.arange(1, count + 1), np.cos(ANGLES)
    extinction = number @ (a + b).real @ (2 * order + 1)
    scattering = number @ (abs(a) ** 2 + abs(b) ** 2) @ (2 * order + 1)
    _, pi, slope = legendre_p_all(count, cosine, diff_n=2)[:, 1:] * ((2 * order + 1) / (order * (order + 1)))[:, None]
    tau = cosine * pi - (1 - cosine**2) * slope
    across, within = a @ pi + b @ tau, a @ tau + b @ pi
    s1, s2, product = number @ abs(across) ** 2, number @ abs(within) ** 2, number @ (across * within.conj()).real
    matrix = np.array([s1 + s2, s2 - s1, s1 + s2, 2 * product])
    return Scatterer(2 * np.pi * extinction / wavenumber**2, min(scattering / extinction, 1), matrix)


def scatterer(component: Component, band: int) -> Scatterer:
    """Return a component's optics in one of MISR's bands."""
    if table := component.tabulated:
        angles, p11 = np.radians(table.angles), np.array(table.p11[band])
        ratios = [
            np.array(rows[band]) / p11 if rows else 0 * p11 for rows in (table.p11, table.p12, table.p22, table.p33)
        ]
        matrix = np.exp(np.interp(ANGLES, angles, np.log(p11))) * np.array(
            [np.interp(ANGLES, angles, r) for r in ratios]
        )
        found = Scatterer(table.extinction[band], table.albedo[band], matrix)
    else:
        assert component.sphere
        found = _mie(component.sphere, WAVELENGTHS[band])
    return found._replace(matrix=found.matrix / (_WEIGHTS @ found.matrix[0]))


def _spherical_functions(terms: int, cosine: np.ndarray) -> np.ndarray:
    """Wigner's d for (m, n) = (0, 0), (0, 2), (2, 2) and (2, −2), as (4, degree, angle)."""
    degree = np.arange(2, terms)[:, None]
    norm = np.sqrt((degree + 2) * (degree + 1) / (degree * (degree - 1))) / 4
    functions = np.zeros((4, terms, len(cosine)))
    functions[0] = eval_legendre(np.arange(terms)[:, None], cosine)
    functions[1, 2:] = norm * (1 - cosine**2) * eval_jacobi(degree - 2, 2, 2, cosine)
    functions[2, 2:] = (1 + cosine) ** 2 / 4 * eval_jacobi(degree - 2, 0, 4, cosine)
    functions[3, 2:] = (1 - cosine) ** 2 / 4 * eval_jacobi(degree - 2, 4, 0, cosine)
    return functions


def truncate(matrix: np.ndarray, terms: int, angles: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the delta-M share of the forward peak, and the rest of a scattering matrix in ``terms`` terms."""
    p11, p12, p22, p33 = matrix
    parts = np.array([p11, p12, p22 + p33, p22 - p33])
    moments = np.einsum("pla,pa->pl", _spherical_functions(terms + 1, np.cos(ANGLES)), parts * _WEIGHTS)
    peak = max(float(moments[0, terms]), 0)
    series = (moments[:, :terms] - peak * np.array([[1], [0], [2], [0]])) * (2 * np.arange(terms) + 1) / (1 - peak)
    p11, p12, total, difference = np.einsum("pl,pla->pa", series, _spherical_functions(terms, np.cos(angles)))
    return peak, np.array([p11, p12, (total + difference) / 2, (total - difference) / 2])
