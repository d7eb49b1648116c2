"""Single scattering by randomly oriented spheroids, from the T-matrix method.

The T-matrix does not converge for large particles. One that is too large is taken to refract, reflect and absorb as
the largest that do converge would with the same product of size and absorption, which is exact for rays. It has its
own Fraunhofer diffraction.

References
----------
T-matrix: Mishchenko and Travis (1998), J. Quant. Spectrosc. Radiat. Transfer 60, 309, as rustmatrix implements it.
Spheroids as dust: Dubovik et al. (2006), J. Geophys. Res. 111, D11208.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BarycentricInterpolator, PchipInterpolator
from scipy.special import j1

from satpy_misrcal import WAVELENGTHS, InputError

from .components import MAX_SPHEROID_ABSORPTION, Spheroid
from .scattering import ANGLES, WEIGHTS, Scatterer

_LOG_SIZE_STEP = 0.1
_ORIENTATIONS = 64
_DEGREES = np.r_[0:10, 10:35:3, 35:171:5, 173, 176, 178, 180]
_ABSORPTIONS = np.array([0, 1 / 16, 1 / 4, 1]) * MAX_SPHEROID_ABSORPTION
_STAND_INS = 5  # The number of sizes that stand for all larger ones.
_DIFFRACTION_LOBE = np.radians(20)
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class _Particle(NamedTuple):
    """Cross sections, with the wavenumber as the unit. ``matrix`` averages to the scattering cross section."""

    extinction: float
    scattering: float
    matrix: np.ndarray


def require_t_matrix() -> None:
    """Refuse to go on without the T-matrix library."""
    if find_spec("rustmatrix") is None:
        raise InputError('Spheroids need the package rustmatrix. Run: pip install "satpy-misrcal[table]"')


def _last_step(axis_ratio: float) -> int:
    """The largest size that is safely within the T-matrix's convergence, found by trial at an index of 1.53."""
    elongation = max(axis_ratio, 1 / axis_ratio)
    size_parameter = min(28, 62 / elongation**1.55)
    return int(np.log(size_parameter) / _LOG_SIZE_STEP)


def _orientations(step: int) -> np.ndarray:
    """Euler angles α and β in degrees: a Fibonacci lattice, shifted from size to size so that its errors cancel."""
    count = np.arange(_ORIENTATIONS)
    alpha = 360 * ((count * _GOLDEN_RATIO + step * 2**0.5) % 1)
    cosine = (count + (0.5 + step * _GOLDEN_RATIO) % 1) / _ORIENTATIONS
    return np.column_stack([alpha, np.degrees(np.arccos(cosine))])


def _t_matrix(axis_ratio: float, index: complex, step: int) -> _Particle:
    """One size and shape, averaged over orientations."""
    import rustmatrix

    size = np.exp(step * _LOG_SIZE_STEP)
    particle = rustmatrix.Scatterer(radius=size, wavelength=2 * np.pi, m=index, axis_ratio=axis_ratio)
    extinction = 0.0
    phase = np.zeros((len(_DEGREES), 4, 4))
    for alpha, beta in _orientations(step):
        for number, angle in enumerate(_DEGREES):
            particle.set_geometry((90.0, 90.0, 0.0, float(angle), alpha, beta))
            amplitude, mueller = particle.get_SZ_single()
            phase[number] += 4 * np.pi * mueller / _ORIENTATIONS
            if angle == 0:
                extinction += 2 * np.pi * np.trace(amplitude).imag / _ORIENTATIONS  # The optical theorem.
    # The library's Q is positive across this scattering plane, and ours within it.
    ratios = np.array([phase[:, 0, 0], -phase[:, 0, 1], phase[:, 1, 1], phase[:, 2, 2]]) / phase[:, 0, 0]
    p11 = np.exp(PchipInterpolator(np.radians(_DEGREES), np.log(phase[:, 0, 0]))(ANGLES))
    matrix = p11 * PchipInterpolator(np.radians(_DEGREES), ratios, axis=1)(ANGLES)
    return _Particle(extinction, WEIGHTS @ p11, matrix)


@cache
def _at_each_absorption(axis_ratio: float, index: float, step: int) -> list[_Particle]:
    def solve(absorption: float) -> _Particle:
        return _t_matrix(axis_ratio, complex(index, absorption), step)

    try:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            particles = list(pool.map(solve, _ABSORPTIONS))
    except BaseException as error:  # A panic in Rust is no Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"The T-matrix does not converge for an index of {index} at an axis ratio of "
            f"{max(axis_ratio, 1 / axis_ratio):.3g}. Choose a smaller index or ratio."
        ) from None
    # A clear particle scatters all that it removes, which measures the error of the sums over directions.
    closure = particles[0].extinction / particles[0].scattering
    return [one._replace(scattering=min(closure * one.scattering, one.extinction)) for one in particles]


def _small_particle(axis_ratio: float, index: float, absorption: float, step: int) -> _Particle:
    """A particle within the T-matrix's reach, interpolated in absorption."""
    particles = _at_each_absorption(axis_ratio, index, step)
    # On this scale, light falls off nearly linearly from clear particles to opaque ones.
    nodes, place = (np.log1p(k / _ABSORPTIONS[1]) for k in (_ABSORPTIONS, min(absorption, _ABSORPTIONS[-1])))
    weights = BarycentricInterpolator(nodes, np.eye(len(nodes)), rng=0)(place)
    extinction = weights @ [one.extinction for one in particles]
    albedo = min(weights @ [one.scattering / one.extinction for one in particles], 1)
    p11 = np.exp(weights @ np.log([one.matrix[0] for one in particles]))
    ratios = np.tensordot(weights, [one.matrix / one.matrix[0] for one in particles], 1)
    return _Particle(extinction, albedo * extinction, ratios * p11 * albedo * extinction / (WEIGHTS @ p11))


def mean_projected_area(axis_ratio: float) -> float:
    """Return a quarter of the surface of a spheroid whose volume is that of a unit sphere. Above 1 it is oblate."""
    equatorial = axis_ratio ** (1 / 3)
    eccentricity = np.sqrt(complex(1 - axis_ratio**-2))
    surface = 2 * np.pi * equatorial**2 * (1 + np.arctanh(eccentricity) / (eccentricity * axis_ratio**2))
    return float(surface.real) / 4


def _diffraction(area: float) -> np.ndarray:
    """Fraunhofer's pattern, averaging 1, for discs of about an area. Shapes and orientations wash out its rings."""
    argument = np.sqrt(area / np.pi) * np.outer(np.geomspace(0.75, 1.33, 15), np.sin(np.minimum(ANGLES, np.pi / 2)))
    pattern = ((2 * j1(argument) / argument) ** 2).mean(axis=0) * (1 + np.cos(ANGLES)) ** 2
    return pattern / (WEIGHTS @ pattern)


def _large_particle(axis_ratio: float, index: float, absorption: float, step: int) -> _Particle:
    """A particle beyond the T-matrix's reach, from the largest within it."""
    last = _last_step(axis_ratio)
    area = mean_projected_area(axis_ratio) * np.exp(2 * step * _LOG_SIZE_STEP)
    unpolarising = np.array([[1], [0], [1], [1]])
    extinction = absorbed = 0.0
    rays = np.zeros((4, len(ANGLES)))
    for stand_in_step in range(last - _STAND_INS + 1, last + 1):
        growth = np.exp((step - stand_in_step) * _LOG_SIZE_STEP)
        stand_in_area = area / growth**2
        stand_in = _small_particle(axis_ratio, index, absorption * growth, stand_in_step)
        # The efficiency approaches 2 as the size to the power of −2/3.
        efficiency = 2 + (stand_in.extinction / stand_in_area - 2) * growth ** (-2 / 3)
        extinction += efficiency * area / _STAND_INS
        absorbed += (stand_in.extinction - stand_in.scattering) * growth**2 / _STAND_INS
        rays += (stand_in.matrix - stand_in_area * _diffraction(stand_in_area) * unpolarising) * growth**2 / _STAND_INS
    # Within the lobe, the rays cannot be told from the diffraction.
    edge = np.searchsorted(ANGLES, _DIFFRACTION_LOBE)
    rays[:, :edge] = rays[:, [edge]]
    rays[0] = np.maximum(rays[0], np.abs(rays[1:]).max(axis=0))
    diffracted = extinction - absorbed - WEIGHTS @ rays[0]
    return _Particle(extinction, extinction - absorbed, rays + diffracted * _diffraction(area) * unpolarising)


def spheroid_optics(spheroid: Spheroid, band: int) -> Scatterer:
    """Return the mean optics of a log-normal population of spheroids. The matrix is not normalised."""
    require_t_matrix()
    wavenumber = 2000 * np.pi / WAVELENGTHS[band]
    first, last = (round(np.log(wavenumber * radius) / _LOG_SIZE_STEP) for radius in spheroid.radii)
    steps = range(first, last + 1)
    shares = spheroid.number_shares(np.exp(np.array(steps) * _LOG_SIZE_STEP) / wavenumber)
    shapes = [ratio**power for ratio in spheroid.axis_ratios for power in (1, -1)]
    extinction = scattering = 0.0
    matrix = np.zeros((4, len(ANGLES)))
    for axis_ratio in shapes:
        for step, share in zip(steps, shares / len(shapes), strict=True):
            solve = _small_particle if step <= _last_step(axis_ratio) else _large_particle
            particle = solve(axis_ratio, spheroid.index, spheroid.absorption_in(band), step)
            extinction += share * particle.extinction
            scattering += share * particle.scattering
            matrix += share * particle.matrix
    return Scatterer(extinction / wavenumber**2, scattering / extinction, matrix)
