"""The forward model without the look-up table, and observations made from it."""

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks.dark_water import invert, simulate
from retrieval_hooks.observations.view_angles import scattering_angle
from retrieval_hooks.physics.aerosol import particles
from retrieval_hooks.physics.aerosol.components import DEFAULT_COMPONENTS, ComponentFile
from retrieval_hooks.physics.aerosol.scattering import ANGLES, Scatterer
from retrieval_hooks.physics.surfaces import cox_munk, fresnel, whitecaps
from retrieval_hooks.physics.surfaces.water import angular_shape, molecular_share, scattering_albedo, water_reflectance
from retrieval_hooks.physics.transfer.solver import Solver, single_scattering_weights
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


def scores(cases):
    """Return how well cases are retrieved, over all and for each kind of ``aerosol`` and ``water``.

    A case without a retrieval is a miss. The dust's share and the albedo are judged above an AOD of 0.3.
    """
    result = invert(cases)
    error = abs(result["aod"].sel(band="green") - cases["true_aod"])
    envelope = np.maximum(0.03, 0.1 * cases["true_aod"])
    is_thick = cases["true_aod"] > 0.3

    def near(name, tolerance):
        return (abs(result[name] - cases[name]) <= tolerance).where(is_thick)

    each = pd.DataFrame(
        {
            "retrieved": error.notnull(),
            "within_gcos": error <= envelope,
            "within_sigma": error <= result["aod_uncertainty"],
            "within_2_sigma": error <= 2 * result["aod_uncertainty"],
            "dust_share": near("nonspherical_fraction", 0.25),
            "albedo": near("single_scattering_albedo", 0.04),
            "sigma_over_gcos": result["aod_uncertainty"] / envelope,
        }
    )
    summary = dict.fromkeys(each, "mean") | {"sigma_over_gcos": "median", "n": "size"}
    kinds = np.full(len(each), "all"), cases["aerosol"].values, cases["water"].values
    return pd.concat([each.assign(n=1).groupby(kind).agg(summary) for kind in kinds])


def mixed(scatterers, depths):
    """Return the optics of a true mixture, with its optical depth as the extinction."""
    scattering = [one.albedo * depth for one, depth in zip(scatterers, depths, strict=True)]
    matrix = np.average([one.matrix for one in scatterers], 0, scattering)
    return Scatterer(sum(depths), sum(scattering) / sum(depths), matrix)


def anisotropy(water, sun, view, azimuth):
    """Return (camera, band): how bright deep water is below its surface, over its brightness from straight above."""
    sun, view = (np.arcsin(np.sin(np.radians(zenith)) / 1.34)[..., None] for zenith in (sun, view))
    molecular = molecular_share(water[:, None])[:, 0]
    albedo = scattering_albedo(water)

    def radiance(zenith):
        cosine = np.sin(sun) * np.sin(zenith) * np.cos(np.radians(azimuth))[:, None] - np.cos(sun) * np.cos(zenith)
        return angular_shape(molecular, albedo, np.cos(sun), np.cos(zenith), cosine)

    return radiance(view) / radiance(0 * view)


def scattered_once(sun, view, azimuth, air, mixture, loss, height):
    """Return the reflectance factor of single scattering, and the direct transmittance there and back."""
    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    angle = np.radians(scattering_angle(sun, view, azimuth))
    depth = mixture.extinction
    by_air, by_aerosol, direct = single_scattering_weights(air, depth, depth * loss, 1 / mu + 1 / mu0, height)
    phase = mixture.albedo * np.interp(angle, ANGLES, mixture.matrix[0])
    return (by_air * particles.rayleigh_matrix(angle)[0] + by_aerosol * phase) / (4 * (mu + mu0)), direct


def solved(geometry, band, scatterers, depths, air=1.0, water=None, height=2.0, gauss=20):
    """Return each camera's reflectance for a true mixture, with no gases. ``air`` scales the depth of the air.

    The Sun's zenith angle and ``water``, the water reflectance, may differ from camera to camera.
    """
    view, azimuth = geometry["view_zenith"].values, geometry["relative_azimuth"].values
    sun = np.broadcast_to(geometry["solar_zenith"].values, view.shape)
    wind = float(geometry["wind_speed"])
    zeniths, (at_sun, at_view) = np.unique([sun, view], return_inverse=True)
    solver = Solver(zeniths, azimuth, [wind], gauss)
    mixture = mixed(scatterers, depths)
    aerosol, depth = solver.prepare(mixture), mixture.extinction
    air = air * particles.rayleigh_depth(WAVELENGTHS[band])
    solution = solver.solve(air, aerosol, depth, height)

    mu0, mu = np.cos(np.radians(sun)), np.cos(np.radians(view))
    angle = np.radians(scattering_angle(sun, view, azimuth))
    once, direct = scattered_once(sun, view, azimuth, air, mixture, aerosol.loss, height)
    glint = fresnel.fresnel_reflectance(np.sin(angle / 2)) * cox_munk.facet_weight(mu0, mu, np.sin(angle / 2), wind)
    if water is None:
        water = water_reflectance(0.1)[band] * anisotropy(water_reflectance(0.1), sun, view, azimuth)[:, band]
    albedo = whitecaps.whitecap_reflectance(wind) + water * fresnel.escape_factor(mu)
    through = solution.transmittance[at_sun] * solution.transmittance[at_view]
    diffuse = through * albedo / (1 - solution.spherical_albedo * albedo)
    return mu0 * (
        solution.multiple_scattering[0, at_view, at_sun, np.arange(len(view))] + once + direct * glint + diffuse
    )
