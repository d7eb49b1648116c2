"""The forward model: the reflectance of every component at every tabulated depth, for one view."""

import numpy as np
from numba import njit

from .optics import sea
from .optics.particles import DEPOLARISATION
from .table import Arrays, Mixtures

STANDARD_PRESSURE = 1013.25
_DIPOLE = (1 - DEPOLARISATION) / (1 + DEPOLARISATION / 2)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def stencil(nodes: np.ndarray, x: float) -> tuple[int, tuple[np.float32, np.float32, np.float32]]:
    """Return the first of three nodes around x, and their weights in a parabola."""
    i = 0
    while i < len(nodes) - 3 and x > (nodes[i + 1] + nodes[i + 2]) / 2:
        i += 1
    a, b, c = nodes[i], nodes[i + 1], nodes[i + 2]
    first, last = (x - b) * (x - c) / ((a - b) * (a - c)), (x - a) * (x - b) / ((c - a) * (c - b))
    return i, (np.float32(first), np.float32(1 - first - last), np.float32(last))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add_remainder(table: Arrays, sun: float, view: float, azimuth: float, wind: float, out: np.ndarray) -> None:
    w, wind_weights = stencil(table.root_winds, np.sqrt(wind))
    s, sun_weights = stencil(table.zeniths, sun)
    v, (v0, v1, v2) = stencil(table.zeniths, view)
    a, (a0, a1, a2) = stencil(table.azimuths, azimuth)
    for i in range(3):
        for j in range(3):
            weight, part = wind_weights[i] * sun_weights[j], table.remainder[w + i, s + j]
            for n in range(len(out)):
                out[n] += weight * (
                    v0 * (a0 * part[v, a, n] + a1 * part[v, a + 1, n] + a2 * part[v, a + 2, n])
                    + v1 * (a0 * part[v + 1, a, n] + a1 * part[v + 1, a + 1, n] + a2 * part[v + 1, a + 2, n])
                    + v2 * (a0 * part[v + 2, a, n] + a1 * part[v + 2, a + 1, n] + a2 * part[v + 2, a + 2, n])
                )


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def component_reflectances(
    table: Arrays, sun: float, view: float, azimuth: float, state: np.ndarray, water: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out``, which is (band, component, node) flat, with equivalent reflectances.

    ``state`` is (wind speed, ozone, pressure), and ``water`` the water-leaving reflectance of each band.
    """
    wind, ozone, extra_air = state[0], state[1], state[2] / STANDARD_PRESSURE - 1
    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    cosine = max(-1.0, np.sqrt((1 - mu0**2) * (1 - mu**2)) * np.cos(np.radians(azimuth)) - mu0 * mu)
    mass, incidence = 1 / mu0 + 1 / mu, np.sqrt((1 - cosine) / 2)
    air_phase = 0.75 * _DIPOLE * (1 + cosine**2) + 1 - _DIPOLE
    glint = mu0 * sea.fresnel_reflectance(incidence) * sea.facet_weight(mu0, mu, incidence, wind)
    escape = (1 - sea.fresnel_reflectance(mu)) / (1 - sea.fresnel_reflectance(1.0))
    place = np.arccos(cosine) / np.pi * (len(table.phase) - 1)
    angle = min(int(place), len(table.phase) - 2)

    out[:] = 0
    _add_remainder(table, sun, view, azimuth, wind, out)
    m, (m0, m1, m2) = stencil(table.air_masses, mass)
    s, (s0, s1, s2) = stencil(table.zeniths, sun)
    v, (v0, v1, v2) = stencil(table.zeniths, view)
    sharp, through = table.sharp, table.transmittance
    bands, nodes = table.depths.shape
    size, once, smooth = len(out) // bands, 1 / (4 * mu * mass), np.float32(mu0 / (mu0 + mu))
    phase = np.empty(size, np.float32)
    for band in range(bands):
        start = band * size
        for component in range(size // nodes):
            k = start // nodes + component
            value = table.phase[angle, k] + (place - angle) * (table.phase[angle + 1, k] - table.phase[angle, k])
            phase[component * nodes : (component + 1) * nodes] = once * value
        # To first order, other pressures scale the light of clean air and dim the glint.
        added = np.float32(extra_air * smooth * out[start])
        air = np.float32(once * air_phase * (1 + extra_air))
        mirror = np.float32(glint * np.exp(-extra_air * table.air_depths[band] * mass))
        diffuse = np.float32(mu0 * (sea.whitecap_reflectance(wind) + escape * water[band]))
        unabsorbed = np.float32(np.exp(-ozone * table.ozone_depths[band] * mass))
        for i in range(size):
            n = np.uint64(start + i)
            out[n] = unabsorbed * (
                smooth * out[n]
                + added
                + air * (m0 * sharp[m, 0, n] + m1 * sharp[m + 1, 0, n] + m2 * sharp[m + 2, 0, n])
                + phase[i] * (m0 * sharp[m, 1, n] + m1 * sharp[m + 1, 1, n] + m2 * sharp[m + 2, 1, n])
                + mirror * (m0 * sharp[m, 2, n] + m1 * sharp[m + 1, 2, n] + m2 * sharp[m + 2, 2, n])
                + diffuse
                * (s0 * through[s, n] + s1 * through[s + 1, n] + s2 * through[s + 2, n])
                * (v0 * through[v, n] + v1 * through[v + 1, n] + v2 * through[v + 2, n])
            )


@njit(cache=True, nogil=True)
def mixture_reflectances(
    table: Arrays, mixtures: Mixtures, angles: np.ndarray, states: np.ndarray, water: np.ndarray, aod: np.ndarray
) -> np.ndarray:
    """Return (region, mixture, camera, band) for (region, camera, 3) angles and each region's green AOD."""
    regions, cameras, _ = angles.shape
    bands, nodes = table.depths.shape
    out = np.full((regions, len(mixtures.members), cameras, bands), np.nan, np.float32)
    flat = np.empty(table.sharp.shape[2], np.float32)
    values = flat.reshape(bands, -1, nodes)
    for region in range(regions):
        for camera in range(cameras):
            sun, view, azimuth = angles[region, camera]
            if np.isnan(sun + view + azimuth + aod[region] + states[region].sum()):
                continue
            component_reflectances(table, sun, view, azimuth, states[region], water[region], flat)
            for mixture, (first, second) in enumerate(mixtures.members):
                for band in range(bands):
                    node, weights = stencil(table.depths[band], aod[region] * mixtures.scaled_depths[mixture, band])
                    share, total = mixtures.weights[mixture, band], 0.0
                    for k in range(3):
                        total += weights[k] * (
                            share * values[band, first, node + k] + (1 - share) * values[band, second, node + k]
                        )
                    out[region, mixture, camera, band] = total
    return out
