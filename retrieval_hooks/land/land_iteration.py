"""The inversion over land: aerosol and surface together."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..estimation.flattening import Inputs
from ..estimation.linear_model import LinearModel
from ..estimation.steps import iterate
from ..estimation.uncertainties import uncertainties_of
from ..physics.aerosol.linear_mixing import Mixing, mixing_of
from ..physics.surfaces.rahman import TERMS
from ..physics.transfer.black_surface import PATH, LandAtmosphere
from ..physics.transfer.forward import Conditions, regions_last
from ..physics.transfer.table import Table
from .contrast import BLUE, NIR, RED, Measurements
from .land_error_model import IS_CONTRAST, MEASURED_BANDS, Contrast, ErrorModel, LandErrors, of_measurements
from .land_linearisation import Land
from .surface_prior import surface_prior

_FIRST_AOD = 0.2
_DARKEST = 0.005  # The least light that a first guess gives the surface.
_LEAST_KEPT = 0.4  # Of the surface's brightness, in one step.
_BRIGHTNESS_TOLERANCE = 0.1  # In its logarithm.
_MOST_COLOUR_DIFFERENCE = 3.0


class Estimates(NamedTuple):
    """What the inversion finds in each region."""

    aods: np.ndarray  # (region, component): in green
    uncertainty: np.ndarray  # Of the green AOD
    chi_square: np.ndarray  # A mean over the channels and the contrasts
    property_uncertainty: np.ndarray  # (region, property)
    surface_reflectance: np.ndarray  # (region, camera, band)
    measured: np.ndarray  # The same
    modelled: np.ndarray  # The same


class _LandProblem:
    """The ``steps.Problem`` of some regions. Their surface's unknowns are (band, parameter), flattened."""

    def __init__(
        self, atmosphere: LandAtmosphere, model: ErrorModel, inputs: Inputs, measured: Measurements, regions: np.ndarray
    ) -> None:
        self.prior = surface_prior()
        self.first_scales = np.ones((self.prior.means.shape[1], len(regions)))
        self._measured = Measurements(*(part.take(regions, axis=-1) for part in measured))
        self._has_camera = self._measured.means[:, :1] > 0
        self._land = Land(atmosphere, regions)
        errors = Conditions(*regions_last(inputs.condition_errors[regions]))
        self._errors = LandErrors(atmosphere.table, model, self._land.view, errors)

    def _over_cameras(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._has_camera, values, 0).sum(axis=0)

    def first_aod(self) -> np.ndarray:
        return np.full(self.first_scales.shape[1], _FIRST_AOD)

    def first_surface(self, mixing: Mixing) -> np.ndarray:
        """Return the prior's mean, but as bright as what the path leaves of the measured light."""
        surface = self.prior.means[0][:, None] * self.first_scales
        linear = self._land.linearise(mixing, surface)
        left = np.maximum(self._measured.means - linear.parts[PATH], _DARKEST)
        surface[::TERMS] += np.log(self._over_cameras(left) / self._over_cameras(linear.surface))
        return surface

    def linear_model(self, mixing: Mixing, surface: np.ndarray) -> LinearModel:
        measured = self._measured
        linear = self._land.linearise(mixing, surface)
        per_aod = linear.path_per_aod + linear.surface_per_aod
        # Each band's slopes as a multiple of the light that the surface adds, by least squares
        shares = self._over_cameras(measured.slopes * linear.surface) / self._over_cameras(linear.surface**2)
        difference = np.abs(shares[[BLUE, NIR]] / shares[RED] - 1).max(axis=0)
        contrast = Contrast(
            colour_difference=np.where(shares[RED] > 0, np.minimum(difference, _MOST_COLOUR_DIFFERENCE), 0),
            slope_error=measured.slope_error,
            amplitude=measured.spread * shares[RED],
            by_aod=np.einsum("rck,kr->cr", per_aod[:, :, RED], mixing.aods),
        )
        of_surface = [measured.means - linear.parts[PATH], measured.slopes[:, [RED]] / shares[RED]]
        return LinearModel(
            bands=MEASURED_BANDS,
            is_used=self._has_camera & (~IS_CONTRAST | (shares[RED] > 0)),
            residuals=np.concatenate(of_surface, axis=1) - of_measurements(linear.surface),
            per_aod=np.concatenate([per_aod, linear.surface_per_aod[:, :, [RED]]], axis=2),
            per_surface=of_measurements(linear.per_parameter),
            errors=self._errors.at(linear, mixing.depths, contrast),
        )

    def next_surface(self, surface: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # The model is linear in R, not in ln R.
        change = np.log(np.maximum(1 + estimate[::TERMS] - surface[::TERMS], _LEAST_KEPT))
        next_surface = estimate.copy()
        next_surface[::TERMS] = surface[::TERMS] + change
        return next_surface, np.all(np.abs(change) < _BRIGHTNESS_TOLERANCE, axis=0)


def estimate(table: Table, model: ErrorModel, inputs: Inputs, measured: Measurements) -> Estimates:
    """Return the estimates for the regions of some measurements. χ² is infinite where one does not settle."""
    means = measured.means
    regions = np.arange(means.shape[-1])
    atmosphere = LandAtmosphere(table.land_arrays(), inputs.angles, inputs.conditions, means[:, 0].T > 0)
    problem_of = partial(_LandProblem, atmosphere, model, inputs, measured)
    result, aods, surface, first_nodes = iterate(table, problem_of, regions)
    uncertainty, of_properties = uncertainties_of(table.grid, model, result)
    mixing = mixing_of(table.depths, table.grid.scaled_depths, aods, first_nodes)
    linear = Land(atmosphere, regions).linearise(mixing, surface)
    modelled = linear.parts[PATH] + linear.surface
    # The residual is shared between the surface's own shape and the instrument, by their variances.
    of_shape = (model.shape * linear.direct) ** 2
    share = of_shape / (of_shape + (model.channel_gain * means) ** 2)
    surface_reflectance = linear.reflectance_factor * (1 + share * (means - modelled) / linear.direct)
    channels = (np.moveaxis(np.where(means > 0, one, np.nan), -1, 0) for one in (surface_reflectance, means, modelled))
    return Estimates(result.aods.T, uncertainty, result.chi_square, of_properties, *channels)
