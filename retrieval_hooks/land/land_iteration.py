"""Aerosol and land together, by linearising the forward model until the posterior settles."""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_algebra import product
from ..estimation.posterior import WORKSPACE_ROWS, Posterior, SurfacePrior, posterior
from ..estimation.steps import MAX_STEPS, gram_of, has_depth_settled, is_within_nodes, next_aods_of, take_step
from ..estimation.uncertainties import uncertainties_of
from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import inlined, kernel
from ..physics.surfaces.rahman import TERMS
from ..physics.transfer import black_surface, forward
from ..physics.transfer.black_surface import PATH
from ..physics.transfer.forward import Conditions, View
from ..physics.transfer.table import LandArrays
from .contrast import BLUE, NIR, RED, Measurements, measurements_of
from .land_error_model import Contrast, ErrorModel, correlations, covariance
from .land_linearisation import Linearised, linearise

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


@inlined
def _contrast_shares(measured: Measurements, linear: Linearised) -> np.ndarray:
    """Each band's slopes as a multiple of the light that the surface adds, by least squares."""
    shares = np.zeros(linear.surface.shape[1])
    for band in range(len(shares)):
        squares = 0.0
        for camera in range(len(linear.surface)):
            shares[band] += measured.slopes[camera, band] * linear.surface[camera, band]
            squares += linear.surface[camera, band] ** 2
        shares[band] /= squares
    return shares


@inlined
def _columns(
    measured: Measurements, linear: Linearised, red_share: float, aods: np.ndarray, parameters: np.ndarray
) -> np.ndarray:
    """(row, column): the light of each component, the observation less the model at 0, and each parameter's light."""
    cameras, bands, components = linear.path_per_aod.shape
    channels = cameras * bands
    columns = np.zeros((channels + cameras * (red_share > 0), components + 1 + bands * TERMS))
    for row in range(len(columns)):
        is_channel = row < channels
        camera, band = (row // bands, row % bands) if is_channel else (row - channels, RED)
        if is_channel:
            rest = measured.means[camera, band] - linear.parts[camera, band, PATH] - linear.surface[camera, band]
        else:
            rest = measured.slopes[camera, band] / red_share - linear.surface[camera, band]
        for component in range(components):
            of_path = is_channel * linear.path_per_aod[camera, band, component]
            columns[row, component] = of_path + linear.surface_per_aod[camera, band, component]
            rest += columns[row, component] * aods[component]
        for term in range(TERMS):
            columns[row, components + 1 + band * TERMS + term] = linear.per_parameter[camera, band, term]
            rest += linear.per_parameter[camera, band, term] * parameters[band, term]
        columns[row, components] = rest
    return columns


@inlined
def _match_brightness(measured: Measurements, linear: Linearised, parameters: np.ndarray) -> None:
    """Make the surface as bright as what the path leaves of the measured light."""
    for band in range(len(parameters)):
        left = modelled = 0.0
        for camera in range(len(linear.surface)):
            left += max(measured.means[camera, band] - linear.parts[camera, band, PATH], _DARKEST)
            modelled += linear.surface[camera, band]
        parameters[band, 0] += np.log(left / modelled)


@inlined
def _estimate_region(
    table: LandArrays,
    grid: MixtureGrid,
    prior: SurfacePrior,
    model: ErrorModel,
    views: list[View],
    measured: Measurements,
    conditions: Conditions,
    errors: Conditions,
    light: np.ndarray,
    fits: np.ndarray,
) -> tuple[Posterior, Linearised]:
    """The posterior, whose χ² is a mean, and the model at it. Each pass but the first and the last is a step."""
    bands = measured.means.shape[1]
    aods = _FIRST_AOD * grid.mean_shares
    parameters = prior.means[0].copy().reshape(bands, TERMS)
    correlation = correlations(model, views)
    first_nodes = np.zeros(bands, np.int64)
    result = Posterior(aods, prior.means[0].copy(), np.nan, np.inf)
    has_settled = False
    for step in range(-1, MAX_STEPS + 1):
        depths = product(grid.scaled_depths, aods)
        if step < 0 or not is_within_nodes(table.depths, first_nodes, depths):
            black_surface.light_of_views(table, views, conditions, depths, first_nodes, light)
        linear = linearise(table, grid.scaled_depths, views, conditions, light, first_nodes, aods, parameters)
        if has_settled or step == MAX_STEPS:
            break
        if step < 0:
            _match_brightness(measured, linear, parameters)
            continue
        shares = _contrast_shares(measured, linear)
        difference = max(abs(shares[BLUE] / shares[RED] - 1), abs(shares[NIR] / shares[RED] - 1))
        difference = min(difference, _MOST_COLOUR_DIFFERENCE) if shares[RED] > 0 else 0.0
        contrast = Contrast(shares[RED] > 0, difference, measured.slope_error, measured.spread * shares[RED])
        spread = covariance(table, model, views, correlation, errors, linear, aods, depths, contrast)
        columns = _columns(measured, linear, shares[RED], aods, parameters)
        result = posterior(grid, prior, gram_of(grid, columns, spread), len(columns), fits)
        result = Posterior(result.aods, result.surface, result.aod_variance, result.chi_square / len(columns))
        if not np.isfinite(result.aods.sum() + result.surface.sum()):
            break

        next_aods = next_aods_of(grid, result.aods)
        next_parameters = result.surface.copy().reshape(bands, TERMS)
        has_settled = step > 0 and has_depth_settled(grid, next_aods, depths)
        for band in range(bands):
            # The model is linear in R, not in ln R.
            change = np.log(max(1 + next_parameters[band, 0] - parameters[band, 0], _LEAST_KEPT))
            next_parameters[band, 0] = parameters[band, 0] + change
            has_settled &= abs(change) < _BRIGHTNESS_TOLERANCE
        counted_step = 0 if has_settled else step  # The last one is whole.
        take_step(counted_step, aods, next_aods)
        take_step(counted_step, parameters.ravel(), next_parameters.ravel())
    return Posterior(
        result.aods, result.surface, result.aod_variance, result.chi_square if has_settled else np.inf
    ), linear


@kernel
def estimate(
    table: LandArrays,
    grid: MixtureGrid,
    prior: SurfacePrior,
    model: ErrorModel,
    reflectance: np.ndarray,
    has_camera: np.ndarray,
    has_pixel: np.ndarray,
    angles: np.ndarray,
    conditions: np.ndarray,
    condition_errors: np.ndarray,
) -> Estimates:
    """Return the estimates for (region, camera, band, pixel) reflectances. χ² is infinite where one does not settle."""
    regions, cameras, bands, _ = reflectance.shape
    components = len(grid.modes)
    light = np.empty((cameras, bands, black_surface.PARTS, black_surface.NODES * components), np.float32)
    fits = np.empty((WORKSPACE_ROWS, *grid.probabilities.shape), np.float32)
    aods = np.empty((regions, components))
    uncertainty = np.empty(regions)
    chi_square = np.empty(regions)
    property_uncertainty = np.empty((regions, len(grid.properties)))
    surface_reflectance = np.full((regions, cameras, bands), np.nan)
    means = surface_reflectance.copy()
    fitted = surface_reflectance.copy()
    for region in range(regions):
        used = np.flatnonzero(has_camera[region])
        measured = measurements_of(reflectance[region], used, np.flatnonzero(has_pixel[region]))
        views = [forward.view_of(angles[region, camera]) for camera in used]
        region_conditions = forward.conditions_of(conditions[region])
        errors = forward.conditions_of(condition_errors[region])
        result, linear = _estimate_region(
            table, grid, prior, model, views, measured, region_conditions, errors, light, fits
        )

        chi_square[region] = result.chi_square
        for component in range(components):
            aods[region, component] = result.aods[component]
        uncertainty[region] = uncertainties_of(grid, model, result, fits, property_uncertainty[region])
        for row, camera in enumerate(used):
            for band in range(bands):
                mean = measured.means[row, band]
                modelled = linear.parts[row, band, PATH] + linear.surface[row, band]
                means[region, camera, band] = mean
                fitted[region, camera, band] = modelled
                # The residual is shared between the surface's own shape and the instrument, by their variances.
                of_shape = (model.shape * linear.direct[row, band]) ** 2
                share = of_shape / (of_shape + (model.channel_gain * mean) ** 2)
                correction = 1 + share * (mean - modelled) / linear.direct[row, band]
                surface_reflectance[region, camera, band] = linear.reflectance_factor[row, band] * correction
    return Estimates(aods, uncertainty, chi_square, property_uncertainty, surface_reflectance, means, fitted)
