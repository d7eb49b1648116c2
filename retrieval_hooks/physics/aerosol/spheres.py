"""Single scattering by spheres, from Mie theory."""

from functools import lru_cache

import numpy as np
from scipy.special import legendre_p_all

from satpy_misrcal import WAVELENGTHS

from .components import Sphere
from .scattering import ANGLES, Scatterer

_LOG_SIZE_STEP = 0.002  # Fine enough to average out the resonances of clear spheres.


@lru_cache(maxsize=1)
def _spheres(index: complex) -> dict[int, np.ndarray]:
    """Mie coefficients by size parameter. All bands and components with one index share one grid of sizes."""
    return {}


def sphere_optics(sphere: Sphere, band: int) -> Scatterer:
    """Return the mean optics of a log-normal population of spheres. The matrix is not normalised."""
    import miepython

    wavenumber = 2000 * np.pi / WAVELENGTHS[band]
    index = complex(sphere.index, -sphere.absorption_in(band))
    steps = np.arange(*(round(np.log(wavenumber * radius) / _LOG_SIZE_STEP) for radius in sphere.radii))
    sizes = np.exp(steps * _LOG_SIZE_STEP)
    known = _spheres(index)
    for step, size in zip(steps, sizes, strict=True):
        if step not in known:
            known[step] = miepython.coefficients(index, float(size))
    count = max(known[step].shape[1] for step in steps)
    a, b = np.stack([np.pad(known[step], [(0, 0), (0, count - known[step].shape[1])]) for step in steps], axis=1)

    number = sphere.number_shares(sizes / wavenumber)
    order = np.arange(1, count + 1)
    cosine = np.cos(ANGLES)
    extinction = number @ (a + b).real @ (2 * order + 1)
    scattering = number @ (abs(a) ** 2 + abs(b) ** 2) @ (2 * order + 1)
    _, pi, slope = legendre_p_all(count, cosine, diff_n=2)[:, 1:] * ((2 * order + 1) / (order * (order + 1)))[:, None]
    tau = cosine * pi - (1 - cosine**2) * slope
    across = a @ pi + b @ tau
    within = a @ tau + b @ pi
    s1 = number @ abs(across) ** 2
    s2 = number @ abs(within) ** 2
    product = number @ (across * within.conj()).real
    matrix = np.array([s1 + s2, s2 - s1, s1 + s2, 2 * product])
    return Scatterer(2 * np.pi * extinction / wavenumber**2, min(scattering / extinction, 1), matrix)
