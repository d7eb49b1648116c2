"""The forward model without the look-up table, and observations made from it."""

import numpy as np
import xarray as xr

from retrieval_hooks.dark_water import simulate
from retrieval_hooks.dark_water.optics import particles, sea
from retrieval_hooks.dark_water.optics.atmosphere import Solver, sharp_parts
from retrieval_hooks.dark_water.optics.components import DEFAULT_COMPONENTS, ComponentFile
from satpy_misrcal import CAMERAS, WAVELENGTHS

COMPONENTS = ComponentFile.read(DEFAULT_COMPONENTS).components
GEOMETRY = xr.Dataset(
    {
        "solar_zenith": 52.0,
        "view_zenith": ("camera", [70.4, 60.2, 46.1, 26.7, 6.0, 26.9, 45.8, 60.3, 70.6]),
        "relative_azimuth": ("camera", [148.0, 146, 143, 137, 85, 43, 37, 34, 32]),
        "wind_speed": 6.3,
        "ozone": 0.0,
    },
    {"camera": list(CAMERAS)},
)


def observed(aod=0.15, geometry=GEOMETRY, mixture=None, **options):
    light = simulate(geometry, aod, mixture or {"0.12": 0.4, "sea_salt": 0.6}, **options)["reflectance"]
    return geometry.assign(reflectance=light)


def solved(geometry, band, scatterers, depths, air=1.0):
    """Return each camera's reflectance for a true mixture, with no ozone. ``air`` scales the depth of the air."""
    scattering = [one.albedo * depth for one, depth in zip(scatterers, depths, strict=True)]
    matrix = np.average([one.matrix for one in scatterers], 0, scattering)
    mixed, depth = particles.Scatterer(1, sum(scattering) / sum(depths), matrix), sum(depths)
    sun, view, azimuth, wind = (
        geometry[name].values for name in ("solar_zenith", "view_zenith", "relative_azimuth", "wind_speed")
    )
    solver, air, wind = (
        Solver(np.r_[sun, view], azimuth, [float(wind)]),
        air * particles.rayleigh_depth(WAVELENGTHS[band]),
        float(wind),
    )
    aerosol = solver.prepare(mixed)
    remainder, through = solver.solve(air, aerosol, depth)
    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    angle = np.arccos(np.sqrt((1 - mu**2) * (1 - mu0**2)) * np.cos(np.radians(azimuth)) - mu * mu0)
    by_air, by_aerosol, direct = sharp_parts(air, depth, depth * aerosol.loss, 1 / mu + 1 / mu0)
    once = by_air * particles.rayleigh_matrix(angle)[0] + by_aerosol * mixed.albedo * np.interp(
        angle, particles.ANGLES, matrix[0]
    )
    glint = sea.fresnel_reflectance(np.sin(angle / 2)) * sea.facet_weight(float(mu0), mu, np.sin(angle / 2), wind)
    water = (
        sea.water_reflectance(0.1, WAVELENGTHS)[band]
        * (1 - sea.fresnel_reflectance(mu))
        / (1 - sea.fresnel_reflectance(1.0))
    )
    diffuse = through[0] * through[1:] * (sea.whitecap_reflectance(wind) + water)
    return mu0 * (np.diag(remainder[0, 1:, 0]) + once / (4 * (mu + mu0)) + direct * glint + diffuse)
