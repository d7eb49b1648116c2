"""The default inversion: aerosol and water together, by linearising the forward model until the posterior settles."""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_algebra import dot, product
from ..estimation.posterior import (
    WORKSPACE_ROWS,
    Posterior,
    SurfacePrior,
    posterior,
)
from ..estimation.steps import MAX_STEPS, gram_of, has_depth_settled, is_within_nodes, next_aods_of, take_step
from ..estimation.stray_light_share import BRIGHTNESS_PER_AOD
from ..estimation.uncertainties import uncertainties_of
from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import inlined, kernel
from ..physics.transfer import forward
from ..physics.transfer.forward import Conditions
from ..physics.transfer.table import MAX_AOD, Arrays
from .error_model import ErrorModel, covariance
from .linearisation import Linearised, linearise
from .sea_surface import SeaView, glint_reflectance, sea_view_of
from .water_prior import prior_of_region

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


@kernel
def _first_aod(views: list[SeaView], observed: np.ndarray) -> float:
    brightness = 0.0
    for camera, view in enumerate(views):
        brightness += observed[camera, _NIR] * view.air.mu / (view.air.mu0 + view.air.mu) / len(views)
    return min(max((brightness - _CLEAN_BRIGHTNESS) / BRIGHTNESS_PER_AOD, 0.02), MAX_AOD / 2)


@kernel
def _gram(
    grid: MixtureGrid,
    observed: np.ndarray,
    linear: Linearised,
    errors: np.ndarray,
    aods: np.ndarray,
    water: np.ndarray,
) -> np.ndarray:
    """The products that ``posterior`` takes, from the covariance ``errors``. A channel that is NaN has no part."""
    cameras, bands, components = linear.per_aod.shape
    columns = np.zeros((cameras * bands, components + 1 + bands))
    for camera in range(cameras):
        for band in range(bands):
            channel = camera * bands + band
            if np.isnan(observed[camera, band]):
                errors[channel, :] = errors[:, channel] = 0
                errors[channel, channel] = 1
                continue
            per_water = linear.per_water[camera, band]
            at_zero = linear.reflectance[camera, band] - per_water * water[band]
            for component in range(components):
                columns[channel, component] = linear.per_aod[camera, band, component]
                at_zero -= linear.per_aod[camera, band, component] * aods[component]
            columns[channel, components] = observed[camera, band] - at_zero
            columns[channel, components + 1 + band] = per_water
    return gram_of(grid, columns, errors)


@inlined
def _estimate_region(
    table: Arrays,
    grid: MixtureGrid,
    prior: SurfacePrior,
    model: ErrorModel,
    views: list[SeaView],
    observed: np.ndarray,
    conditions: Conditions,
    errors: Conditions,
    open_water: np.ndarray,
    light: np.ndarray,
    fits: np.ndarray,
) -> Posterior:
    """The posterior, whose χ² is a mean over the channels."""
    aods = _first_aod(views, observed) * grid.mean_shares
    water = open_water.copy()
    region_prior = prior_of_region(prior, open_water)
    channels = 0
    for reflectance in observed.flat:
        channels += not np.isnan(reflectance)
    first_nodes = np.zeros(len(water), np.int64)
    for step in range(MAX_STEPS):
        depths = product(grid.scaled_depths, aods)
        if step == 0 or not is_within_nodes(table.depths, first_nodes, depths):
            for band, depth in enumerate(depths):
                first_nodes[band] = forward.first_of_three(table.depths[band], depth)
            for camera, view in enumerate(views):
                glint = np.float32(glint_reflectance(view.air, conditions.wind_speed))
                forward.light_of_view(table, view.air, conditions, glint, first_nodes, 3, light[camera])
        linear = linearise(table, grid.scaled_depths, views, conditions.wind_speed, light, first_nodes, aods, water)
        dust_fraction = dot(aods, grid.is_dust) / aods.sum()
        spread = covariance(table, model, views, conditions, errors, linear, depths, dust_fraction, water)
        result = posterior(grid, region_prior, _gram(grid, observed, linear, spread, aods, water), channels, fits)

        next_aods = next_aods_of(grid, result.aods)
        next_water = np.empty(len(water))
        has_settled = step > 0 and has_depth_settled(grid, next_aods, depths)
        for band, reflectance in enumerate(water):
            next_water[band] = min(max(result.surface[band], 0.0), 1.0)
            has_settled &= abs(next_water[band] - reflectance) < _WATER_TOLERANCE * reflectance + _LITTLE_WATER
        if has_settled:
            break
        take_step(step, aods, next_aods)
        take_step(step, water, next_water)
    chi_square = result.chi_square / channels if has_settled else np.inf
    return Posterior(result.aods, result.surface, result.aod_variance, chi_square)


@kernel
def estimate(
    table: Arrays,
    grid: MixtureGrid,
    prior: SurfacePrior,
    model: ErrorModel,
    reflectance: np.ndarray,
    angles: np.ndarray,
    conditions: np.ndarray,
    condition_errors: np.ndarray,
    open_water: np.ndarray,
) -> Estimates:
    """Return the estimates for (region, camera, band) reflectances. χ² is infinite where an estimate does not settle.

    A channel that is NaN is left out, and so is a camera whose NIR is.
    """
    regions, cameras, bands = reflectance.shape
    light = np.empty((cameras, forward.PARTS, len(table.spherical_albedo)), np.float32)
    fits = np.empty((WORKSPACE_ROWS, *grid.probabilities.shape), np.float32)
    aods = np.empty((regions, len(grid.modes)))
    water = np.empty((regions, bands))
    uncertainty = np.empty(regions)
    chi_square = np.empty(regions)
    property_uncertainty = np.empty((regions, len(grid.properties)))
    for region in range(regions):
        used = [camera for camera in range(cameras) if not np.isnan(reflectance[region, camera, _NIR])]
        observed = np.empty((len(used), bands))
        for row, camera in enumerate(used):
            for band in range(bands):
                observed[row, band] = reflectance[region, camera, band]
        views = [sea_view_of(angles[region, camera]) for camera in used]
        region_conditions = forward.conditions_of(conditions[region])
        errors = forward.conditions_of(condition_errors[region])
        result = _estimate_region(
            table, grid, prior, model, views, observed, region_conditions, errors, open_water[region], light, fits
        )
        for component, aod in enumerate(result.aods):
            aods[region, component] = aod
        for band in range(bands):
            water[region, band] = result.surface[band]
        chi_square[region] = result.chi_square
        uncertainty[region] = uncertainties_of(grid, model, result, fits, property_uncertainty[region])
    return Estimates(aods, water, uncertainty, chi_square, property_uncertainty)
