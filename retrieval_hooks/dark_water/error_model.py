"""The covariance of the differences between the observations and the forward model. All are provisional.

It is S_y + K_b·S_b·K_bᵀ of Rodgers (2000, Inverse Methods for Atmospheric Sounding, chapter 3): the errors of the
instrument, and those of everything that the model takes as known. A channel is (camera, band), flattened.
"""

from typing import NamedTuple

import numpy as np

from ..physics.kernel import fast_kernel
from ..physics.surfaces import whitecaps
from ..physics.surfaces.water import molecular_share
from ..physics.transfer import forward
from ..physics.transfer.forward import Conditions
from ..physics.transfer.table import Arrays
from .linearisation import Linearised
from .sea_surface import SeaView, glint_reflectance


class ErrorModel(NamedTuple):
    """Standard deviations. Each is a share of what it is the error of, unless it says otherwise."""

    # The instrument
    channel_gain: float = 0.008
    band_gain: float = 0.008
    common_gain: float = 0.008
    noise: float = 0.0001  # In equivalent reflectance.
    # The aerosols that the table lacks, as errors in the light that aerosol scatters once
    sphere_phase: float = 0.03
    dust_phase: float = 0.06
    phase_width: float = 25.0  # The difference in scattering angle, in degrees, over which those errors persist.
    phase_in_one_band: float = 0.1  # The part of their variance that bands do not share.
    aerosol_band: float = 0.015
    height: float = 0.15  # Of the air's light that the aerosol hides.
    # What the fit cannot show, and so is added to the AOD's own error
    aerosol_scale: float = 0.025  # Of the AOD.
    fine_absorption: float = 1.1  # Of the AOD that the fine mode absorbs.
    # The same for the aerosol's type, in its own units: the Ångström exponent, the fine fraction and the albedo
    properties: tuple[float, float, float] = (0.06, 0.05, 0.01)
    # The sea
    glint: float = 0.15
    foam: float = 0.3
    water_angle: float = 0.04
    water_width: float = 35.0  # As phase_width.
    water_in_one_band: float = 0.15  # As phase_in_one_band.
    bottom: float = 1.0  # Of the anisotropy of bright water, which a shallow bottom lacks.


_WIND, _OZONE, _PRESSURE, _VAPOUR, _FOAM, _HEIGHT, _GAIN, _BOTTOM = range(8)
_SHARED = 8


@fast_kernel
def persistence(views: list[SeaView], width: float) -> np.ndarray:
    """Return the correlation between cameras of an error that changes smoothly with the scattering angle."""
    correlation = np.ones((len(views), len(views)))
    for first in range(len(views)):
        for second in range(first):
            apart = (views[first].air.scattering_angle - views[second].air.scattering_angle) / width
            correlation[first, second] = correlation[second, first] = np.exp(-(apart**2) / 2)
    return correlation


@fast_kernel
def _shared_errors(
    table: Arrays,
    model: ErrorModel,
    views: list[SeaView],
    conditions: Conditions,
    errors: Conditions,
    linear: Linearised,
    aerosol_depths: np.ndarray,
    water: np.ndarray,
) -> np.ndarray:
    """(channel, cause): what one standard deviation of each cause does to all channels at once."""
    cameras, bands = linear.reflectance.shape
    shifts = np.empty((cameras * bands, _SHARED))
    calmer = max(conditions.wind_speed - errors.wind_speed, 0.0)
    rougher = conditions.wind_speed + errors.wind_speed
    foam = whitecaps.whitecap_reflectance(conditions.wind_speed)
    more_foam = whitecaps.whitecap_reflectance(rougher) - foam  # It rises steeply, so the rougher side counts.
    for camera, view in enumerate(views):
        more_glint = (glint_reflectance(view.air, rougher) - glint_reflectance(view.air, calmer)) / 2
        for band in range(bands):
            channel = camera * bands + band
            reflectance = linear.reflectance[camera, band]
            per_albedo = linear.per_albedo[camera, band]
            by_air = linear.parts[camera, band, forward.BY_AIR]
            vapour_depth = forward.vapour_depth(table, band, view.air.air_mass, errors.water_vapour)
            hidden = aerosol_depths[band] * view.air.air_mass
            shifts[channel, _WIND] = (
                errors.wind_speed * linear.parts[camera, band, forward.PER_WIND]
                + more_glint * linear.parts[camera, band, forward.PER_DIRECT]
                + more_foam * per_albedo
            )
            shifts[channel, _OZONE] = errors.ozone * table.ozone_depths[band] * view.air.air_mass * reflectance
            shifts[channel, _PRESSURE] = errors.pressure / forward.STANDARD_PRESSURE * by_air
            shifts[channel, _VAPOUR] = vapour_depth * reflectance
            shifts[channel, _FOAM] = model.foam * foam * per_albedo
            shifts[channel, _HEIGHT] = model.height * by_air * hidden / (1 + hidden)
            shifts[channel, _GAIN] = model.common_gain * reflectance
            beyond_lambertian = water[band] * (linear.per_water[camera, band] - view.escape * per_albedo)
            shifts[channel, _BOTTOM] = model.bottom * (1 - molecular_share(water, band)) * beyond_lambertian
    return shifts


@fast_kernel
def covariance(
    table: Arrays,
    model: ErrorModel,
    views: list[SeaView],
    conditions: Conditions,
    errors: Conditions,
    linear: Linearised,
    aerosol_depths: np.ndarray,
    dust_fraction: float,
    water: np.ndarray,
) -> np.ndarray:
    """Return the covariance between channels. Only its lower triangle is complete.

    Parameters
    ----------
    errors
        The standard deviations of the conditions.
    linear
        The forward model at the present estimate, which has in each band the aerosol's scaled depth in
        ``aerosol_depths`` and the water reflectance in ``water``.
    """
    cameras, bands = linear.reflectance.shape
    shifts = _shared_errors(table, model, views, conditions, errors, linear, aerosol_depths, water)
    total = shifts @ shifts.T
    phase_variance = (1 - dust_fraction) * model.sphere_phase**2 + dust_fraction * model.dust_phase**2
    phase_correlation = persistence(views, model.phase_width)
    water_correlation = persistence(views, model.water_width)
    reflectance = linear.reflectance
    aerosol = linear.parts[:, :, forward.SCATTERED_ONCE]
    per_glint = linear.parts[:, :, forward.PER_DIRECT]
    from_water = np.empty((cameras, bands))
    for camera in range(cameras):
        for band in range(bands):
            from_water[camera, band] = linear.per_water[camera, band] * water[band]
    for camera in range(cameras):
        glint_variance = (model.glint * glint_reflectance(views[camera].air, conditions.wind_speed)) ** 2
        for other in range(camera + 1):
            phase = phase_variance * phase_correlation[camera, other]
            water_angle = model.water_angle**2 * water_correlation[camera, other]
            glint = glint_variance if other == camera else 0.0
            for band in range(bands):
                row = camera * bands + band
                # What all bands share
                by_aerosol = (1 - model.phase_in_one_band) * phase * aerosol[camera, band]
                by_water = (1 - model.water_in_one_band) * water_angle * from_water[camera, band]
                by_glint = glint * per_glint[camera, band]
                for other_band in range(bands):
                    total[row, other * bands + other_band] += (
                        by_aerosol * aerosol[other, other_band]
                        + by_water * from_water[other, other_band]
                        + by_glint * per_glint[other, other_band]
                    )
                # What one band has alone
                aerosol_variance = model.phase_in_one_band * phase + model.aerosol_band**2
                total[row, other * bands + band] += (
                    aerosol_variance * aerosol[camera, band] * aerosol[other, band]
                    + model.water_in_one_band * water_angle * from_water[camera, band] * from_water[other, band]
                    + model.band_gain**2 * reflectance[camera, band] * reflectance[other, band]
                )
        for band in range(bands):
            row = camera * bands + band
            total[row, row] += (model.channel_gain * reflectance[camera, band]) ** 2 + model.noise**2
    return total
