"""Optical depth from one set of wavelengths to MISR's."""

import numpy as np
import xarray as xr

from retrieval_hooks import angstrom_exponent
from satpy_misrcal import BANDS, WAVELENGTHS

MAX_EXTRAPOLATION = 30.0  # nm


def to_misr_bands(depths: np.ndarray, wavelengths: np.ndarray) -> np.ndarray:
    """Return (reading, band) from (reading, channel) AODs and wavelengths in nm.

    Log AOD is linear in log wavelength between the nearest channels with a positive AOD.
    """
    valid = depths > 0
    result = np.full((len(depths), len(BANDS)), np.nan)
    used = valid.any(axis=0)
    if used.sum() < 2:
        return result
    wavelengths = np.where(valid, wavelengths, np.inf)[:, used]
    order = np.argsort(wavelengths, axis=1)
    wavelengths, depths = (np.take_along_axis(array, order, axis=1) for array in (wavelengths, depths[:, used]))
    rows, count = np.arange(len(depths)), valid.sum(axis=1)
    for band, target in enumerate(WAVELENGTHS):
        upper = np.maximum(np.minimum((wavelengths < target).sum(axis=1), count - 1), 1)
        short, long = wavelengths[rows, upper - 1], wavelengths[rows, upper]
        reached = (
            (count > 1) & (short < long) & (short - MAX_EXTRAPOLATION <= target) & (target <= long + MAX_EXTRAPOLATION)
        )
        with np.errstate(all="ignore"):
            first, second = depths[rows, upper - 1], depths[rows, upper]
            result[reached, band] = (first * (second / first) ** (np.log(target / short) / np.log(long / short)))[
                reached
            ]
    return result


def angstrom_of(depths: np.ndarray) -> np.ndarray:
    """Return the Ångström exponent of AODs whose last axis is MISR's four bands."""
    dims = [f"axis_{axis}" for axis in range(depths.ndim - 1)] + ["band"]
    return angstrom_exponent(xr.DataArray(depths, dims=dims, coords={"band": list(BANDS)})).values
