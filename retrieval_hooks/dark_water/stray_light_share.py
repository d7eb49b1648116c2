"""The error of the AOD that comes from the error of the stray-light correction."""

import numpy as np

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
