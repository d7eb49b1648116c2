"""What the forward models over sea and land share: the geometry, the gases, and the air's own light.

References
----------
Other pressures: Wang (2005), Int. J. Remote Sens. 26, 5651.
"""

from typing import Any, NamedTuple

import numpy as np

from ..aerosol.particles import DEPOLARISATION
from .table import Arrays, LandArrays

STANDARD_PRESSURE = 1013.25
_DIPOLE = (1 - DEPOLARISATION) / (1 + DEPOLARISATION / 2)


class Conditions(NamedTuple):
    """The ancillary values, each a number or over (region)."""

    wind_speed: Any  # m/s
    ozone: Any  # DU
    pressure: Any  # hPa
    water_vapour: Any  # cm


class View(NamedTuple):
    """The geometry, each over (camera, 1, region), so that it broadcasts against the bands. Angles are in degrees."""

    solar_zenith: np.ndarray
    view_zenith: np.ndarray
    relative_azimuth: np.ndarray
    mu0: np.ndarray
    mu: np.ndarray
    air_mass: np.ndarray  # There and back.
    scattering_cosine: np.ndarray
    scattering_angle: np.ndarray


def regions_last(values: np.ndarray) -> np.ndarray:
    """Return a copy of an array over (region, …) that is over (…, region)."""
    return np.array(np.moveaxis(values, 0, -1), float, order="C")


def view_of(angles: np.ndarray) -> View:
    """Return the geometry for (region, camera, 3): the Sun's zenith angle, the view's, and their relative azimuth.

    An angle that is NaN counts as 0. The caller must leave that view out.
    """
    sun, view, azimuth = np.nan_to_num(np.array(angles.T, float, order="C"))[:, :, None]
    mu0 = np.cos(np.radians(sun))
    mu = np.cos(np.radians(view))
    across = np.sqrt((1 - mu0**2) * (1 - mu**2)) * np.cos(np.radians(azimuth))
    cosine = np.maximum(across - mu0 * mu, -1)
    return View(
        solar_zenith=sun,
        view_zenith=view,
        relative_azimuth=azimuth,
        mu0=mu0,
        mu=mu,
        air_mass=1 / mu0 + 1 / mu,
        scattering_cosine=cosine,
        scattering_angle=np.degrees(np.arccos(cosine)),
    )


def pressure_factor(air_depth: Any, air_mass: Any, pressure: Any) -> np.ndarray:
    """Return the light of clean air at a pressure in hPa over that at the standard one (Wang 2005)."""
    coefficient = -0.6543 + 1.608 * air_depth + (0.8192 - 1.2541 * air_depth) * np.log(air_mass)
    exponent = coefficient * air_depth * air_mass
    exponent = np.where(np.abs(exponent) < 1e-9, 1e-9, exponent)  # Its limit at 0 is the ratio of the pressures.
    return np.expm1(-exponent * pressure / STANDARD_PRESSURE) / np.expm1(-exponent)


def ozone_depth(table: Arrays | LandArrays, air_mass: np.ndarray, ozone: np.ndarray) -> np.ndarray:
    """Return the optical depth, there and back, of ozone in DU."""
    return ozone * table.ozone_depths[:, None] * air_mass


def vapour_depth(table: Arrays | LandArrays, air_mass: np.ndarray, water_vapour: np.ndarray) -> np.ndarray:
    """Return the optical depth, there and back, of water vapour in cm."""
    column = (water_vapour * air_mass).astype(np.float32)
    return -table.vapour_coefficients[:, None] * column ** table.vapour_exponents[:, None].astype(np.float32)


def gas_transmittance(table: Arrays | LandArrays, air_mass: np.ndarray, conditions: Conditions) -> np.ndarray:
    """Return what ozone and water vapour let through, there and back."""
    of_ozone = ozone_depth(table, air_mass, conditions.ozone)
    return np.exp(-of_ozone - vapour_depth(table, air_mass, conditions.water_vapour))


def rayleigh_phase(scattering_cosine: Any) -> Any:
    """Return the phase function of air. It must equal P11 of ``particles.rayleigh_matrix``."""
    return 0.75 * _DIPOLE * (1 + scattering_cosine**2) + 1 - _DIPOLE


def aerosol_phases(table: Arrays | LandArrays, view: View) -> np.ndarray:
    """Return each component's albedo times its phase function, over (region, camera, band, component)."""
    place = np.ascontiguousarray(view.scattering_angle[:, 0].T) / 180 * (len(table.phase) - 1)
    below = np.minimum(place.astype(int), len(table.phase) - 2)
    low, phases = table.phase.take(below, axis=0), table.phase.take(below + 1, axis=0)
    phases -= low
    phases *= (place - below).astype(np.float32)[..., None, None]
    phases += low
    return phases
