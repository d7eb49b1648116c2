"""The default inversion: aerosol and water together."""

from typing import NamedTuple

import numpy as np

from satpy_misrcal import BANDS

from ..estimation.flattening import Inputs
from ..estimation.linear_model import LinearModel
from ..estimation.steps import iterate
from ..estimation.stray_light_share import BRIGHTNESS_PER_AOD
from ..estimation.uncertainties import uncertainties_of
from ..physics.aerosol.linear_mixing import Mixing
from ..physics.transfer.forward import Conditions, regions_last
from ..physics.transfer.table import MAX_AOD, Table
from .error_model import ErrorModel, SeaErrors
from .linearisation import linearise
from .sea_surface import Sea
from .water_prior import water_prior

_NIR = 3
# The water has settled when it has changed by less than this share, plus a little.
_WATER_TOLERANCE = 0.2
_LITTLE_WATER = 0.003
# For the first guess: the NIR reflectance factor per unit of air mass, of clean air.
_CLEAN_BRIGHTNESS = 0.005


class Estimates(NamedTuple):
    """What an inversion finds in each region."""

    aods: np.ndarray  # (region, component): in green
    water: np.ndarray  # (region, band)
    uncertainty: np.ndarray  # Of the green AOD
    chi_square: np.ndarray  # A mean over channels
    property_uncertainty: np.ndarray  # (region, property)


class _SeaProblem:
    """The ``steps.Problem`` of some regions. Their surface is the water reflectance in each band."""

    def __init__(
        self, table: Table, model: ErrorModel, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray
    ) -> None:
        arrays = table.arrays(tuple(range(len(BANDS))))
        self.prior = water_prior()
        self.first_scales = regions_last(inputs.water[regions])
        self._grid = table.grid
        self._observed = regions_last(reflectance[regions])
        self._has_camera = ~np.isnan(self._observed[:, _NIR])
        self._is_used = ~np.isnan(self._observed) & self._has_camera[:, None]
        self._sea = Sea(inputs.angles[regions], inputs.conditions[regions])
        self._atmosphere = self._sea.atmosphere(arrays, self._has_camera)
        self._errors = SeaErrors(arrays, model, self._sea, Conditions(*regions_last(inputs.condition_errors[regions])))

    def first_aod(self) -> np.ndarray:
        view = self._sea.view
        by_camera = self._observed[:, _NIR] * (view.mu / (view.mu0 + view.mu))[:, 0]
        brightness = by_camera.mean(axis=0, where=self._has_camera)
        return np.clip((brightness - _CLEAN_BRIGHTNESS) / BRIGHTNESS_PER_AOD, 0.02, MAX_AOD / 2)

    def first_surface(self, mixing: Mixing) -> np.ndarray:
        return self.first_scales

    def linear_model(self, mixing: Mixing, surface: np.ndarray) -> LinearModel:
        linear = linearise(self._sea, self._atmosphere, mixing, surface)
        dust_fraction = np.einsum("c,cr->r", self._grid.is_dust, mixing.aods) / mixing.aods.sum(axis=0)
        return LinearModel(
            bands=np.arange(len(BANDS)),
            is_used=self._is_used,
            residuals=self._observed - linear.reflectance,
            per_aod=linear.per_aod,
            per_surface=linear.per_water[None],
            errors=self._errors.at(linear, mixing.depths, dust_fraction, surface),
        )

    def next_surface(self, surface: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        water = np.clip(estimate, 0, 1)
        return water, np.all(np.abs(water - surface) < _WATER_TOLERANCE * surface + _LITTLE_WATER, axis=0)


def estimate(
    table: Table, model: ErrorModel, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray
) -> Estimates:
    """Return the estimates for some regions of (region, camera, band). χ² is infinite where one does not settle.

    A channel that is NaN is left out, and so is a camera whose NIR is.
    """
    result = iterate(table, lambda some: _SeaProblem(table, model, inputs, reflectance, some), regions).posterior
    uncertainty, of_properties = uncertainties_of(table.grid, model, result)
    return Estimates(result.aods.T, result.surface.T, uncertainty, result.chi_square, of_properties)
