"""The covariance of the differences between the observations over land and the forward model. All are provisional.

Its rows are the channels, as (camera, band) flattened, and then the red contrast of each camera, if there is one. The
contrast is scaled to the light that the surface adds.
"""

from typing import NamedTuple

import numpy as np

from ..physics.kernel import fast_kernel
from ..physics.transfer import black_surface, forward
from ..physics.transfer.forward import Conditions, View
from ..physics.transfer.table import LandArrays
from .contrast import RED
from .land_linearisation import Linearised


class ErrorModel(NamedTuple):
    """Standard deviations. Each is a share of what it is the error of, unless it says otherwise."""

    # The instrument
    channel_gain: float = 0.008
    band_gain: float = 0.008
    common_gain: float = 0.008
    noise: float = 0.0002  # In equivalent reflectance.
    # The aerosols that the table lacks, as errors in the light that aerosol scatters once
    phase: float = 0.04
    phase_width: float = 25.0  # The difference in scattering angle, in degrees, over which those errors persist.
    in_one_band: float = 0.1  # The part of a variance that bands do not share.
    aerosol_band: float = 0.015
    height: float = 0.2  # Of the air's light that the aerosol hides.
    # What four parameters leave of a surface's shape, and what the five paths leave of its coupling
    shape: float = 0.025
    diffuse_light: float = 0.03
    dark_surface: float = 0.001  # In reflectance factor.
    shape_width: float = 40.0  # The angle between views, in degrees, over which those errors persist.
    in_one_camera: float = 0.1  # The part of their variance that does not persist.
    # How far the contrast's shape is from the mean's
    contrast_shape: float = 0.03
    other_cover: float = 0.2  # Added for each unit by which its share in blue or NIR differs from that in red.
    contrast_width: float = 60.0  # As shape_width.
    contrast_noise: float = 0.005
    uneven_aerosol: float = 0.03  # Of the AOD, between pixels. It makes a contrast that is not the ground's.
    misregistration: float = 3.0  # Times the slope's standard error, as neighbouring pixels are not independent.
    # What the fit cannot show, and so is added to the errors of the AOD and of the type
    aerosol_scale: float = 0.025  # Of the AOD.
    fine_absorption: float = 0.5  # Of the AOD that the fine mode absorbs.
    properties: tuple[float, float, float] = (0.06, 0.05, 0.01)


class Contrast(NamedTuple):
    """The errors of a region's contrast, as shares."""

    is_used: bool
    colour_difference: float  # See ``other_cover``.
    slope_error: float
    amplitude: float  # The pixels' standard deviation, as a share of the light that the surface adds.


_OZONE, _PRESSURE, _VAPOUR, _HEIGHT, _GAIN, _UNEVEN = range(6)


@fast_kernel
def correlations(model: ErrorModel, views: list[View]) -> np.ndarray:
    """Return (kind, camera, camera), for errors of the phase function, the surface's shape, and the contrast's."""
    out = np.ones((3, len(views), len(views)))
    for first, one in enumerate(views):
        for second, other in enumerate(views):
            if first != second:
                is_opposite = (one.relative_azimuth - 90) * (other.relative_azimuth - 90) < 0
                apart = one.view_zenith + (other.view_zenith if is_opposite else -other.view_zenith)
                turned = one.scattering_angle - other.scattering_angle
                out[0, first, second] = np.exp(-((turned / model.phase_width) ** 2) / 2)
                out[1, first, second] = (1 - model.in_one_camera) * np.exp(-((apart / model.shape_width) ** 2) / 2)
                out[2, first, second] = np.exp(-((apart / model.contrast_width) ** 2) / 2)
    return out


@fast_kernel
def covariance(
    table: LandArrays,
    model: ErrorModel,
    views: list[View],
    correlation: np.ndarray,
    errors: Conditions,
    linear: Linearised,
    aods: np.ndarray,
    aerosol_depths: np.ndarray,
    contrast: Contrast,
) -> np.ndarray:
    """Return the covariance between rows. Only its lower triangle is complete.

    ``errors`` are the standard deviations of the conditions, ``aods`` each component's green AOD, and
    ``aerosol_depths`` each band's scaled depth.
    """
    cameras, bands = linear.surface.shape
    channels = cameras * bands
    rows = channels + cameras * contrast.is_used
    camera_of, band_of = np.empty(rows, np.int64), np.empty(rows, np.int64)
    light = np.zeros((5, rows))
    signal, aerosol, direct, diffuse, per_surface = light[0], light[1], light[2], light[3], light[4]
    shifts = np.zeros((rows, 6))  # What one standard deviation of each cause does to all rows at once.
    for row in range(rows):
        is_channel = row < channels
        camera, band = (row // bands, row % bands) if is_channel else (row - channels, RED)
        camera_of[row], band_of[row] = camera, band
        view, parts = views[camera], linear.parts[camera, band]
        signal[row] = linear.surface[camera, band] + is_channel * parts[black_surface.PATH]
        aerosol[row] = is_channel * parts[black_surface.SCATTERED_ONCE]
        direct[row] = model.shape * linear.direct[camera, band]
        diffuse[row] = model.diffuse_light * (linear.surface[camera, band] - linear.direct[camera, band])
        per_surface[row] = is_channel * view.mu0 * parts[black_surface.DOWN] * parts[black_surface.UP]
        by_air = is_channel * parts[black_surface.BY_AIR]
        hidden = aerosol_depths[band] * view.air_mass
        shifts[row, _OZONE] = errors.ozone * table.ozone_depths[band] * view.air_mass * signal[row]
        shifts[row, _PRESSURE] = errors.pressure / forward.STANDARD_PRESSURE * by_air
        shifts[row, _VAPOUR] = forward.vapour_depth(table, band, view.air_mass, errors.water_vapour) * signal[row]
        shifts[row, _HEIGHT] = model.height * by_air * hidden / (1 + hidden)
        shifts[row, _GAIN] = model.common_gain * signal[row]
        if not is_channel:
            for component, aod in enumerate(aods):
                per_aod = linear.path_per_aod[camera, band, component] + linear.surface_per_aod[camera, band, component]
                shifts[row, _UNEVEN] += model.uneven_aerosol * aod * per_aod / contrast.amplitude

    total = shifts @ shifts.T
    unlike_the_mean = model.contrast_shape + model.other_cover * contrast.colour_difference
    misregistered = (model.misregistration * contrast.slope_error) ** 2 / 2
    for row in range(rows):
        camera = camera_of[row]
        for other in range(row + 1):
            same_band, same_camera = band_of[other] == band_of[row], camera_of[other] == camera
            shared = 1.0 if same_band else 1 - model.in_one_band
            phase = model.phase**2 * correlation[0, camera, camera_of[other]] * shared
            shape = shared * (direct[row] * direct[other] + diffuse[row] * diffuse[other])
            gain = same_band * (model.band_gain**2 + same_camera * model.channel_gain**2)
            shape += same_band * model.dark_surface**2 * per_surface[row] * per_surface[other]
            total[row, other] += (
                (phase + same_band * model.aerosol_band**2) * aerosol[row] * aerosol[other]
                + shape * correlation[1, camera, camera_of[other]]
                + gain * signal[row] * signal[other]
            )
        for other in range(channels, row + 1):
            smooth = (unlike_the_mean**2 + misregistered) * correlation[2, camera, camera_of[other]]
            # The 1 leaves the contrast's size free.
            total[row, other] += (1 + smooth + (other == row) * misregistered) * signal[row] * signal[other]
        total[row, row] += model.noise**2 if row < channels else (model.contrast_noise * signal[row]) ** 2
    return total
