"""The error of the AOD that comes from the error of the stray-light correction."""

import numpy as np
import xarray as xr

from .flattening import Inputs, flat

# Provisional: the NIR reflectance factor per unit of air mass that goes with a unit of green AOD. The true effect of
# an error also depends on the scattering angles, the wind and the algorithm, by a factor of two or more.
BRIGHTNESS_PER_AOD = 0.045


def aod_error(stray_light_error: np.ndarray, solar_zenith: np.ndarray, view_zenith: np.ndarray) -> np.ndarray:
    """Return the 1σ of the green AOD from that of the NIR over (region, camera), with NaN for unused cameras.

    Wrong coefficients move all cameras the same way, so their errors are averaged and do not cancel.
    """
    mu0, mu = np.cos(np.radians([solar_zenith, view_zenith]))
    by_camera = stray_light_error * mu / (mu0 + mu) / BRIGHTNESS_PER_AOD
    return np.nansum(by_camera, axis=1) / np.maximum(np.isfinite(by_camera).sum(axis=1), 1)


def with_stray_light(uncertainty: np.ndarray, observations: xr.Dataset, inputs: Inputs, used: np.ndarray) -> np.ndarray:
    """Return the AOD's uncertainty with that of the correction in the (region, camera) ``used``, if that is known."""
    if "stray_light_uncertainty" not in observations:
        return uncertainty
    errors = observations["stray_light_uncertainty"]
    if "band" in errors.dims:
        errors = errors.sel(band="nir") if "band" in errors.coords else errors.isel(band=-1)
    of_nir = np.where(used, flat(inputs.template, errors, "camera"), np.nan)
    return np.hypot(uncertainty, aod_error(of_nir, inputs.angles[..., 0], inputs.angles[..., 1]))
