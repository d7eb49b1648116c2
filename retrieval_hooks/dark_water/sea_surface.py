"""The sea under the atmosphere's forward model: glint, whitecaps and water-leaving reflectance."""

from typing import NamedTuple

import numpy as np

from ..physics.kernel import fast_kernel, kernel
from ..physics.surfaces import cox_munk, fresnel, whitecaps
from ..physics.surfaces.water import angular_shape, molecular_share, scattering_albedo
from ..physics.transfer import forward
from ..physics.transfer.forward import Conditions, View
from ..physics.transfer.table import Arrays


class SeaView(NamedTuple):
    """One camera's geometry in the air, and after refraction into the water."""

    air: View
    escape: float  # The surface's transmittance from below, over that at nadir.
    mu0: float
    mu: float
    scattering_cosine: float


@kernel
def sea_view_of(angles: np.ndarray) -> SeaView:
    """Return the geometry for the Sun's zenith angle, the view's, and their relative azimuth."""
    air = forward.view_of(angles)
    across = np.sqrt((1 - air.mu0**2) * (1 - air.mu**2)) * np.cos(np.radians(air.relative_azimuth))
    mu0 = np.sqrt(1 - (1 - air.mu0**2) / fresnel.REFRACTIVE_INDEX**2)
    mu = np.sqrt(1 - (1 - air.mu**2) / fresnel.REFRACTIVE_INDEX**2)
    return SeaView(air, fresnel.escape_factor(air.mu), mu0, mu, across / fresnel.REFRACTIVE_INDEX**2 - mu0 * mu)


@fast_kernel
def water_anisotropy(view: SeaView, water: np.ndarray, band: int) -> float:
    """Return how bright deep water is just below its surface in a view, over its brightness from straight above."""
    molecular = molecular_share(water, band)
    albedo = scattering_albedo(water[band])
    in_view = angular_shape(molecular, albedo, view.mu0, view.mu, view.scattering_cosine)
    return in_view / angular_shape(molecular, albedo, view.mu0, 1.0, -view.mu0)


@fast_kernel
def glint_reflectance(view: View, wind_speed: float) -> float:
    """Return the reflectance factor of the Sun's direct glint."""
    return cox_munk.cox_munk_glint(view.mu0, view.mu, view.scattering_cosine, wind_speed)


@fast_kernel
def component_reflectances(
    table: Arrays, view: SeaView, conditions: Conditions, water: np.ndarray, light: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` with the equivalent reflectance of every entry, given all four water reflectances.

    The table has the last of the four bands. ``light`` is a workspace of (part, entry).
    """
    bands, nodes = table.depths.shape
    glint = np.float32(glint_reflectance(view.air, conditions.wind_speed))
    forward.light_of_view(table, view.air, conditions, glint, np.zeros(bands, np.int64), nodes, light)
    length = len(out) // bands
    for band in range(bands):
        water_band = len(water) - bands + band
        from_below = view.escape * water_anisotropy(view, water, water_band) * water[water_band]
        albedo = np.float32(whitecaps.whitecap_reflectance(conditions.wind_speed) + from_below)
        for step in range(length):
            n = np.uint64(band * length + step)
            out[n] = light[forward.PATH, n] + forward.lambertian(
                light[forward.TRANSMITTED, n], table.spherical_albedo[n], albedo
            )
