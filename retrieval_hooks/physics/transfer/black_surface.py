"""The atmosphere alone, at any surface pressure: each component's path reflectance and transmittance, for one view."""

import numpy as np

from ..kernel import fast_kernel, inlined
from .forward import Conditions, View, aerosol_phases, first_of_three, gas_transmittance, rayleigh_phase, stencil
from .table import LandArrays

# The parts of the light of one view. The first three are equivalent reflectances, under the gases.
PATH = 0
SCATTERED_ONCE = 1  # The part of the path that aerosol has scattered once.
BY_AIR = 2  # The part that air has scattered once.
DOWN = 3  # The transmittance of flux from the Sun, direct and diffuse.
UP = 4  # The same toward the camera.
SPHERICAL_ALBEDO = 5
PARTS = 6
NODES = 3
_AIR, _AEROSOL = range(2)  # The parts of the table's single scattering.
_ZERO = np.float32(0)


@fast_kernel
def _add_three(rows: np.ndarray, first: int, weights: tuple, factor: np.float32, start: int, out: np.ndarray) -> None:
    """Add to ``out`` a factor times the weighted sum of three rows, from the column ``start`` on."""
    low, middle, high = factor * weights[0], factor * weights[1], factor * weights[2]
    for step in range(len(out)):
        n = np.uint64(start + step)
        out[step] += low * rows[first, n] + middle * rows[first + 1, n] + high * rows[first + 2, n]


@fast_kernel
def _light_of_view(
    table: LandArrays, view: View, conditions: Conditions, first_nodes: np.ndarray, light: np.ndarray
) -> None:
    """Fill ``light``, which is (band, part, node and component), for three depth nodes from each band's first."""
    bands, nodes = table.depths.shape
    components = table.phase.shape[2]
    p, pressure_weights = stencil(table.pressures, conditions.pressure)
    s, sun_weights = stencil(table.zeniths, view.solar_zenith)
    v, view_weights = stencil(table.zeniths, view.view_zenith)
    a, (a0, a1, a2) = stencil(table.azimuths, view.relative_azimuth)
    m, (m0, m1, m2) = stencil(table.air_masses, view.air_mass)
    geometry = 1 / (4 * view.mu * view.air_mass)
    stored, single = table.multiple_scattering, table.single_scattering
    aerosol_phase = np.empty(NODES * components, np.float32)
    light[:] = _ZERO
    for band in range(bands):
        start = (band * nodes + first_nodes[band]) * components
        gases = gas_transmittance(table, band, view.air_mass, conditions)
        air_phase = np.float32(gases * geometry * rayleigh_phase(view.scattering_cosine))
        aerosol_phases(table, band, view.scattering_angle, gases * geometry, aerosol_phase)
        path, by_aerosol, by_air = light[band, PATH], light[band, SCATTERED_ONCE], light[band, BY_AIR]
        _add_three(table.spherical_albedo, p, pressure_weights, np.float32(1), start, light[band, SPHERICAL_ALBEDO])
        for i in range(p, p + 3):
            weight = pressure_weights[i - p]
            _add_three(table.transmittance[i], s, sun_weights, weight, start, light[band, DOWN])
            _add_three(table.transmittance[i], v, view_weights, weight, start, light[band, UP])
            for step in range(len(path)):
                n = np.uint64(start + step)
                air = m0 * single[i, m, _AIR, n] + m1 * single[i, m + 1, _AIR, n] + m2 * single[i, m + 2, _AIR, n]
                by_air[step] += weight * air_phase * air
            for step in range(len(path)):
                n = np.uint64(start + step)
                low, middle, high = (
                    single[i, m, _AEROSOL, n],
                    single[i, m + 1, _AEROSOL, n],
                    single[i, m + 2, _AEROSOL, n],
                )
                by_aerosol[step] += weight * aerosol_phase[step] * (m0 * low + m1 * middle + m2 * high)
            for j in range(3):
                scale = np.float32(gases * view.mu0 / (view.mu0 + view.mu) * weight * sun_weights[j])
                v0, v1, v2 = scale * view_weights[0], scale * view_weights[1], scale * view_weights[2]
                p0, p1, p2 = table.zenith_pairs[s + j, v : v + 3]
                for step in range(len(path)):
                    n = np.uint64(start + step)
                    path[step] += (
                        v0 * (a0 * stored[i, p0, a, n] + a1 * stored[i, p0, a + 1, n] + a2 * stored[i, p0, a + 2, n])
                        + v1 * (a0 * stored[i, p1, a, n] + a1 * stored[i, p1, a + 1, n] + a2 * stored[i, p1, a + 2, n])
                        + v2 * (a0 * stored[i, p2, a, n] + a1 * stored[i, p2, a + 1, n] + a2 * stored[i, p2, a + 2, n])
                    )
        for step in range(len(path)):
            path[step] += by_air[step] + by_aerosol[step]


@inlined
def light_of_views(
    table: LandArrays,
    views: list[View],
    conditions: Conditions,
    depths: np.ndarray,
    first_nodes: np.ndarray,
    light: np.ndarray,
) -> None:
    """Fill ``first_nodes`` with the first of three nodes around each band's scaled depth, and each view's ``light``."""
    for band, depth in enumerate(depths):
        first_nodes[band] = first_of_three(table.depths[band], depth)
    for camera, view in enumerate(views):
        _light_of_view(table, view, conditions, first_nodes, light[camera])
