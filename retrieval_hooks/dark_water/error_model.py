"""The causes of the differences between the observations over the sea and the forward model. All are provisional."""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_model import Error, persistence
from ..physics.surfaces import whitecaps
from ..physics.surfaces.water import molecular_share
from ..physics.transfer import forward
from ..physics.transfer.forward import Conditions
from ..physics.transfer.table import Arrays
from .linearisation import Linearised
from .sea_surface import Sea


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


class SeaErrors:
    """The errors of some regions, whose conditions have the standard deviations ``errors``."""

    def __init__(self, table: Arrays, model: ErrorModel, sea: Sea, errors: Conditions) -> None:
        self._model = model
        self._sea = sea
        self._errors = errors
        calmer = np.maximum(sea.conditions.wind_speed - errors.wind_speed, 0)
        rougher = sea.conditions.wind_speed + errors.wind_speed
        self._more_glint = (sea.glint_at(rougher) - sea.glint_at(calmer)) / 2
        # It rises steeply, so the rougher side counts.
        self._more_foam = whitecaps.whitecap_reflectance(rougher) - sea.foam
        self._ozone_depth = forward.ozone_depth(table, sea.view.air_mass, errors.ozone)
        self._vapour_depth = forward.vapour_depth(table, sea.view.air_mass, errors.water_vapour)
        angle = sea.view.scattering_angle
        turned = angle - angle.swapaxes(0, 1)
        self._of_phase = persistence(turned, model.phase_width)
        self._of_water = persistence(turned, model.water_width)

    def at(
        self, linear: Linearised, aerosol_depths: np.ndarray, dust_fraction: np.ndarray, water: np.ndarray
    ) -> list[Error]:
        """Return the errors at an estimate: its model, each band's scaled depth, its dust's share and its water."""
        model, sea, errors = self._model, self._sea, self._errors
        reflectance, parts = linear.reflectance, linear.parts
        by_wind = (
            errors.wind_speed * parts.per_wind
            + self._more_glint * parts.per_direct
            + self._more_foam * linear.per_albedo
        )
        hidden = aerosol_depths * sea.view.air_mass
        beyond_lambertian = linear.per_water - sea.escape * linear.per_albedo
        phase = np.sqrt((1 - dust_fraction) * model.sphere_phase**2 + dust_fraction * model.dust_phase**2)
        return [
            # The instrument
            Error(model.common_gain * reflectance),
            Error(model.band_gain * reflectance, between_bands=0),
            Error(model.channel_gain * reflectance, between_cameras=0, between_bands=0),
            Error(np.array(model.noise), between_cameras=0, between_bands=0),
            # The conditions
            Error(by_wind),
            Error(self._ozone_depth * reflectance),
            Error(self._vapour_depth * reflectance),
            Error(errors.pressure / forward.STANDARD_PRESSURE * parts.by_air),
            # The aerosol
            Error(model.height * parts.by_air * hidden / (1 + hidden)),
            Error(phase * parts.scattered_once, self._of_phase, between_bands=1 - model.phase_in_one_band),
            Error(model.aerosol_band * parts.scattered_once, between_bands=0),
            # The sea
            Error(model.glint * sea.glint * parts.per_direct, between_cameras=0),
            Error(model.foam * sea.foam * linear.per_albedo),
            Error(model.water_angle * water * linear.per_water, self._of_water, 1 - model.water_in_one_band),
            Error(model.bottom * (1 - molecular_share(water)) * water * beyond_lambertian),
        ]
