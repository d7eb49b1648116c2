"""The causes of the differences between the observations over land and the forward model. All are provisional.

A camera's measurements are its four bands and then its red contrast, scaled to the light that the surface adds.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_model import Error, persistence
from ..physics.transfer import black_surface, forward
from ..physics.transfer.forward import Conditions, View
from ..physics.transfer.table import LandArrays
from .contrast import RED
from .land_linearisation import Linearised

MEASURED_BANDS = np.array([0, 1, 2, 3, RED])
IS_CONTRAST = np.array([False, False, False, False, True])[:, None]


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
    """The errors of each region's contrast, as shares."""

    colour_difference: np.ndarray  # See ``other_cover``.
    slope_error: np.ndarray
    amplitude: np.ndarray  # The pixels' standard deviation, as a share of the light that the surface adds.
    by_aod: np.ndarray  # (camera, region): what the red would gain if the AOD doubled, in equivalent reflectance


def of_measurements(by_band: np.ndarray) -> np.ndarray:
    """Return (…, band, region) as (…, measurement, region)."""
    return by_band.take(MEASURED_BANDS, axis=-2)


class LandErrors:
    """The errors of some regions, whose conditions have the standard deviations ``errors``."""

    def __init__(self, table: LandArrays, model: ErrorModel, view: View, errors: Conditions) -> None:
        self._model = model
        self._view = view
        self._pressure_share = errors.pressure / forward.STANDARD_PRESSURE
        self._ozone_depth = of_measurements(forward.ozone_depth(table, view.air_mass, errors.ozone))
        self._vapour_depth = of_measurements(forward.vapour_depth(table, view.air_mass, errors.water_vapour))
        side, zenith, angle = view.relative_azimuth - 90, view.view_zenith, view.scattering_angle
        is_opposite = side * side.swapaxes(0, 1) < 0
        apart = zenith + np.where(is_opposite, 1, -1) * zenith.swapaxes(0, 1)
        is_same = np.eye(len(zenith), dtype=bool)[..., None]
        self._of_phase = persistence(angle - angle.swapaxes(0, 1), model.phase_width)
        self._of_shape = np.where(is_same, 1, (1 - model.in_one_camera) * persistence(apart, model.shape_width))
        self._of_contrast = persistence(apart, model.contrast_width)

    def at(self, linear: Linearised, aerosol_depths: np.ndarray, contrast: Contrast) -> list[Error]:
        """Return the errors at an estimate: its model, each band's scaled depth, and the contrast."""
        model = self._model
        parts = of_measurements(linear.parts) * ~IS_CONTRAST  # The contrast has no path light.
        surface, direct = of_measurements(linear.surface), of_measurements(linear.direct)
        signal = surface + parts[black_surface.PATH]
        aerosol, by_air = parts[black_surface.SCATTERED_ONCE], parts[black_surface.BY_AIR]
        per_surface = self._view.mu0 * parts[black_surface.DOWN] * parts[black_surface.UP]
        hidden = of_measurements(aerosol_depths) * self._view.air_mass
        shared = 1 - model.in_one_band
        of_contrast = IS_CONTRAST * signal
        unlike_the_mean = model.contrast_shape + model.other_cover * contrast.colour_difference
        misregistered = (model.misregistration * contrast.slope_error) ** 2 / 2
        uneven = np.where(IS_CONTRAST, (model.uneven_aerosol * contrast.by_aod / contrast.amplitude)[:, None], 0)
        return [
            # The instrument
            Error(model.common_gain * signal),
            Error(model.band_gain * signal, between_bands=0),
            Error(model.channel_gain * signal, between_cameras=0, between_bands=0),
            Error(model.noise * ~IS_CONTRAST, between_cameras=0, between_bands=0),
            # The conditions
            Error(self._ozone_depth * signal),
            Error(self._vapour_depth * signal),
            Error(self._pressure_share * by_air),
            # The aerosol
            Error(model.height * by_air * hidden / (1 + hidden)),
            Error(model.phase * aerosol, self._of_phase, between_bands=shared),
            Error(model.aerosol_band * aerosol, between_bands=0),
            # The surface
            Error(model.shape * direct, self._of_shape, between_bands=shared),
            Error(model.diffuse_light * (surface - direct), self._of_shape, between_bands=shared),
            Error(model.dark_surface * per_surface, self._of_shape, between_bands=0),
            # The contrast. The first leaves its size free.
            Error(of_contrast),
            Error(np.sqrt(unlike_the_mean**2 + misregistered) * of_contrast, self._of_contrast),
            Error(np.sqrt(model.contrast_noise**2 + misregistered) * of_contrast, between_cameras=0),
            Error(uneven),
        ]
