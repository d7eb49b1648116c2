"""The atmosphere's forward model: the reflectance of each component at the tabulated depths, for one view.

A surface enters by its reflectance factor for the direct beam and by its Lambertian albedo. The tabulated multiple
scattering includes the skylight that the table's lower boundary reflects, and so has an axis of wind speed.

References
----------
Other pressures: Wang (2005), Int. J. Remote Sens. 26, 5651.
"""

from typing import NamedTuple

import numpy as np

from ..aerosol.particles import DEPOLARISATION
from ..kernel import fast_kernel, inlined, kernel
from .table import Arrays

STANDARD_PRESSURE = 1013.25
_DIPOLE = (1 - DEPOLARISATION) / (1 + DEPOLARISATION / 2)
_AIR_OVER_AEROSOL = 0.6  # Fitted to the solver: the share of any added air that dims the aerosol's light.
_AIR, _AEROSOL, _DIRECT = range(3)  # The parts of the table's single scattering.

# The parts of the light of one view, each an equivalent reflectance.
PATH = 0  # All but what the surface's Lambertian albedo adds.
TRANSMITTED = 1  # What a Lambertian surface adds for each unit of its albedo, if its light does not come back to it.
SCATTERED_ONCE = 2  # The part of the path that aerosol has scattered once.
BY_AIR = 3  # The part that air has scattered.
PER_DIRECT = 4  # What the surface adds for each unit of its reflectance factor for the direct beam.
PER_WIND = 5  # The change of the multiple scattering for 1 m/s.
PARTS = 6


class Conditions(NamedTuple):
    """The ancillary values of one region."""

    wind_speed: float  # m/s
    ozone: float  # DU
    pressure: float  # hPa
    water_vapour: float  # cm


class View(NamedTuple):
    """One camera's geometry. Angles are in degrees."""

    solar_zenith: float
    view_zenith: float
    relative_azimuth: float
    mu0: float
    mu: float
    air_mass: float  # There and back.
    scattering_cosine: float
    scattering_angle: float


@kernel
def conditions_of(values: np.ndarray) -> Conditions:
    """Return conditions from their values in order."""
    return Conditions(wind_speed=values[0], ozone=values[1], pressure=values[2], water_vapour=values[3])


@kernel
def view_of(angles: np.ndarray) -> View:
    """Return the geometry for the Sun's zenith angle, the view's, and their relative azimuth."""
    sun, view, azimuth = angles[0], angles[1], angles[2]
    mu0 = np.cos(np.radians(sun))
    mu = np.cos(np.radians(view))
    across = np.sqrt((1 - mu0**2) * (1 - mu**2)) * np.cos(np.radians(azimuth))
    cosine = max(-1.0, across - mu0 * mu)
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


@fast_kernel
def first_of_three(nodes: np.ndarray, x: float) -> int:
    """Return the first of the three nodes around x."""
    first = 0
    while first < len(nodes) - 3 and x > (nodes[first + 1] + nodes[first + 2]) / 2:
        first += 1
    return first


@fast_kernel
def parabola_weights(nodes: np.ndarray, first: int, x: float) -> tuple[np.float32, np.float32, np.float32]:
    """Return the weights of three nodes in the value at x of the parabola through them."""
    a, b, c = nodes[first], nodes[first + 1], nodes[first + 2]
    low = (x - b) * (x - c) / ((a - b) * (a - c))
    high = (x - a) * (x - b) / ((c - a) * (c - b))
    return np.float32(low), np.float32(1 - low - high), np.float32(high)


@fast_kernel
def slope_weights(nodes: np.ndarray, first: int, x: float) -> tuple[np.float32, np.float32, np.float32]:
    """Return their weights in its slope."""
    a, b, c = nodes[first], nodes[first + 1], nodes[first + 2]
    low = (2 * x - b - c) / ((a - b) * (a - c))
    high = (2 * x - a - b) / ((c - a) * (c - b))
    return np.float32(low), np.float32(-low - high), np.float32(high)


@fast_kernel
def stencil(nodes: np.ndarray, x: float) -> tuple[int, tuple[np.float32, np.float32, np.float32]]:
    """Return the first of the three nodes around x, and their weights."""
    first = first_of_three(nodes, x)
    return first, parabola_weights(nodes, first, x)


@fast_kernel
def pressure_factor(air_depth: float, air_mass: float, pressure: float) -> float:
    """Return the light of clean air at a pressure in hPa over that at the standard one (Wang 2005)."""
    coefficient = -0.6543 + 1.608 * air_depth + (0.8192 - 1.2541 * air_depth) * np.log(air_mass)
    exponent = coefficient * air_depth * air_mass
    if abs(exponent) < 1e-9:
        return pressure / STANDARD_PRESSURE
    return np.expm1(-exponent * pressure / STANDARD_PRESSURE) / np.expm1(-exponent)


@fast_kernel
def vapour_depth(table: Arrays, band: int, air_mass: float, water_vapour: float) -> float:
    """Return the optical depth, there and back, of water vapour in cm."""
    return -table.vapour_coefficients[band] * (water_vapour * air_mass) ** table.vapour_exponents[band]


@fast_kernel
def lambertian(transmitted: np.float32, spherical_albedo: np.float32, albedo: np.float32) -> np.float32:
    """Return what a Lambertian surface adds to the reflectance, with all the bounces between it and the air."""
    return transmitted * albedo / (np.float32(1) - spherical_albedo * albedo)


@fast_kernel
def _interpolate_multiple_scattering(
    table: Arrays, view: View, wind_speed: float, starts: np.ndarray, length: int, light: np.ndarray
) -> np.ndarray:
    """Put the multiple scattering in the path, and its slope in the change with wind. Return that of clean air."""
    root_wind = max(np.sqrt(wind_speed), table.root_winds[0])
    w, wind_weights = stencil(table.root_winds, root_wind)
    wind_slopes = slope_weights(table.root_winds, w, root_wind)
    s, sun_weights = stencil(table.zeniths, view.solar_zenith)
    v, (v0, v1, v2) = stencil(table.zeniths, view.view_zenith)
    a, (a0, a1, a2) = stencil(table.azimuths, view.relative_azimuth)
    scale = view.mu0 / (view.mu0 + view.mu)
    stored = table.multiple_scattering
    stored_clean = table.clean_multiple_scattering
    clean = np.zeros(len(starts))
    for start in starts:
        light[PATH, start : start + length] = 0
        light[PER_WIND, start : start + length] = 0
    for i in range(w, w + 3):
        for j in range(3):
            weight = np.float32(scale * sun_weights[j] * wind_weights[i - w])
            slope = np.float32(scale * sun_weights[j] * wind_slopes[i - w] / (2 * root_wind))
            p0, p1, p2 = table.zenith_pairs[s + j, v : v + 3]
            for band, start in enumerate(starts):
                for pair, view_weight in ((p0, v0), (p1, v1), (p2, v2)):
                    for k, azimuth_weight in enumerate((a0, a1, a2)):
                        clean[band] += weight * view_weight * azimuth_weight * stored_clean[i, pair, a + k, band]
                for step in range(length):
                    n = np.uint64(start + step)
                    value = (
                        v0 * (a0 * stored[i, p0, a, n] + a1 * stored[i, p0, a + 1, n] + a2 * stored[i, p0, a + 2, n])
                        + v1 * (a0 * stored[i, p1, a, n] + a1 * stored[i, p1, a + 1, n] + a2 * stored[i, p1, a + 2, n])
                        + v2 * (a0 * stored[i, p2, a, n] + a1 * stored[i, p2, a + 1, n] + a2 * stored[i, p2, a + 2, n])
                    )
                    light[PATH, n] += weight * value
                    light[PER_WIND, n] += slope * value
    return clean


@inlined
def gas_transmittance(table: Arrays, band: int, air_mass: float, conditions: Conditions) -> float:
    """Return what ozone and water vapour let through, there and back."""
    ozone_depth = conditions.ozone * table.ozone_depths[band] * air_mass
    return np.exp(-ozone_depth - vapour_depth(table, band, air_mass, conditions.water_vapour))


@inlined
def rayleigh_phase(scattering_cosine: float) -> float:
    """Return the phase function of air. It must equal P11 of ``particles.rayleigh_matrix``."""
    return 0.75 * _DIPOLE * (1 + scattering_cosine**2) + 1 - _DIPOLE


@inlined
def aerosol_phases(table: Arrays, band: int, scattering_angle: float, factor: float, out: np.ndarray) -> None:
    """Fill (node, component), flattened, with a factor times each component's albedo and phase function."""
    angles, _, components = table.phase.shape
    place = scattering_angle / 180 * (angles - 1)
    angle = min(int(place), angles - 2)
    for component in range(components):
        low, high = table.phase[angle, band, component], table.phase[angle + 1, band, component]
        out[component::components] = factor * (low + (place - angle) * (high - low))


@fast_kernel
def light_of_view(
    table: Arrays,
    view: View,
    conditions: Conditions,
    direct_reflectance: np.float32,
    first_nodes: np.ndarray,
    node_count: int,
    light: np.ndarray,
) -> None:
    """Fill ``light``, which is (part, entry), for ``node_count`` depth nodes from each band's first.

    The path is multiple scattering + single scattering by air + that by aerosol + the direct beam that the surface
    reflects with the factor ``direct_reflectance``, all under the gases.
    """
    bands, nodes = table.depths.shape
    components = table.phase.shape[2]
    starts = np.empty(bands, np.int64)
    for band in range(bands):
        starts[band] = (band * nodes + first_nodes[band]) * components
    length = node_count * components
    of_clean_air = _interpolate_multiple_scattering(table, view, conditions.wind_speed, starts, length, light)

    m, (m0, m1, m2) = stencil(table.air_masses, view.air_mass)
    s, (s0, s1, s2) = stencil(table.zeniths, view.solar_zenith)
    v, (v0, v1, v2) = stencil(table.zeniths, view.view_zenith)
    geometry = 1 / (4 * view.mu * view.air_mass)
    air_phase = geometry * rayleigh_phase(view.scattering_cosine)
    single = table.single_scattering
    transmittance = table.transmittance
    aerosol_phase = np.empty(length, np.float32)
    for band, start in enumerate(starts):
        aerosol_phases(table, band, view.scattering_angle, geometry, aerosol_phase)
        gases = np.float32(gas_transmittance(table, band, view.air_mass, conditions))

        # Another pressure scales the light of clean air, as far as the aerosol lets that through, and dims the rest.
        n = np.uint64(band * nodes * components)
        clean_weight = m0 * single[m, _AIR, n] + m1 * single[m + 1, _AIR, n] + m2 * single[m + 2, _AIR, n]
        all_by_air = np.float32(air_phase + of_clean_air[band] / clean_weight)
        added_air = pressure_factor(table.air_depths[band], view.air_mass, conditions.pressure) - 1
        air_factor = np.float32(air_phase + added_air * all_by_air)
        added_depth = (conditions.pressure / STANDARD_PRESSURE - 1) * table.air_depths[band] * view.air_mass
        direct_factor = np.float32(gases * view.mu0 * np.exp(-added_depth))
        aerosol_factor = np.float32(gases * np.exp(-_AIR_OVER_AEROSOL * added_depth))
        diffuse_factor = np.float32(gases * view.mu0 * np.exp(-added_depth / 2))
        for step in range(length):
            n = np.uint64(start + step)
            air = m0 * single[m, _AIR, n] + m1 * single[m + 1, _AIR, n] + m2 * single[m + 2, _AIR, n]
            aerosol = m0 * single[m, _AEROSOL, n] + m1 * single[m + 1, _AEROSOL, n] + m2 * single[m + 2, _AEROSOL, n]
            direct = m0 * single[m, _DIRECT, n] + m1 * single[m + 1, _DIRECT, n] + m2 * single[m + 2, _DIRECT, n]
            down = s0 * transmittance[s, n] + s1 * transmittance[s + 1, n] + s2 * transmittance[s + 2, n]
            up = v0 * transmittance[v, n] + v1 * transmittance[v + 1, n] + v2 * transmittance[v + 2, n]

            multiple_scattering = gases * light[PATH, n]
            by_air = gases * air_factor * air
            by_aerosol = aerosol_factor * aerosol_phase[step] * aerosol
            per_direct = direct_factor * direct
            light[PATH, n] = multiple_scattering + by_air + by_aerosol + direct_reflectance * per_direct
            light[TRANSMITTED, n] = diffuse_factor * down * up
            light[SCATTERED_ONCE, n] = by_aerosol
            light[BY_AIR, n] = gases * all_by_air * air
            light[PER_DIRECT, n] = per_direct
            light[PER_WIND, n] *= gases
