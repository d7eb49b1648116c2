"""The scattering matrix: the angles at which it is held, and its forward peak."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import eval_jacobi, eval_legendre


def _angle_quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(40)
    spans = list(pairwise(np.radians([0, 0.5, 2, *range(10, 171, 10), 177, 180])))
    angles = np.concatenate([low + (high - low) * (nodes + 1) / 2 for low, high in spans])
    return angles, np.concatenate([(high - low) * weights / 4 for low, high in spans]) * np.sin(angles)


ANGLES, WEIGHTS = _angle_quadrature()
"""Scattering angles in radians, dense in the forward peak, and weights that average over the sphere."""


class Scatterer(NamedTuple):
    """Extinction in µm², single-scattering albedo, and (P11, P12, P22, P33) at ``ANGLES``, P11 averaging 1."""

    extinction: float
    albedo: float
    matrix: np.ndarray

    @property
    def asymmetry(self) -> float:
        """The mean cosine of the scattering angle, g."""
        return float(WEIGHTS @ (self.matrix[0] * np.cos(ANGLES)))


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
    moments = np.einsum("pla,pa->pl", _spherical_functions(terms + 1, np.cos(ANGLES)), parts * WEIGHTS)
    peak = max(float(moments[0, terms]), 0)
    series = (moments[:, :terms] - peak * np.array([[1], [0], [2], [0]])) * (2 * np.arange(terms) + 1) / (1 - peak)
    p11, p12, total, difference = np.einsum("pl,pla->pa", series, _spherical_functions(terms, np.cos(angles)))
    return peak, np.array([p11, p12, (total + difference) / 2, (total - difference) / 2])
