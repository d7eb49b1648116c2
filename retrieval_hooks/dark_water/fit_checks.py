"""What many regions' fits show together: a veil of cloud, or a wrong wind. The thresholds here are provisional."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..results import Flag
from ..screening.masks import by_block
from ..screening.parallax import neighbourhood_mean

# The side of a square in regions, and the share of its fits that may fail. The wider one is 270 km across.
_NEIGHBOURHOODS = ((5, 0.5), (61, 0.8))
_KEPT = ("flag", "chi_square", "measured_reflectance", "modelled_reflectance", "camera_used", "component_aod")

_SAMPLE = 48
_LEAST_SAMPLE = 16
_POOR_FIT = 0.5  # Below this median χ² the wind cannot be far off.
_WIND_STEPS = (-10, -5, 5, 8, 12)  # m/s
_MUCH_BETTER = 0.35
_STRONGEST_WIND = 25


def _mostly_failed(has_failed: np.ndarray) -> np.ndarray:
    return np.any([neighbourhood_mean(has_failed, size) > share + 1e-9 for size, share in _NEIGHBOURHOODS], axis=0)


def without_lone_fits(result: xr.Dataset, rows: xr.DataArray) -> xr.Dataset:
    """Return a result without those retrievals around which most fits have failed. ``rows`` are the regions' ``y``.

    Under a veil of cloud, a region that happens to fit has taken the cloud for aerosol.
    """
    flag = result["flag"].transpose("y", "x").values
    has_failed = np.select([flag == Flag.RETRIEVED, flag == Flag.NO_FIT], [0.0, 1.0], np.nan)
    is_lone = xr.DataArray((flag == Flag.RETRIEVED) & by_block(rows, _mostly_failed, has_failed), dims=("y", "x"))
    kept = {
        name: array.where(~is_lone).assign_attrs(array.attrs) for name, array in result.items() if name not in _KEPT
    }
    flags = result["flag"].where(~is_lone, np.uint8(Flag.AMONG_FAILED_FITS)).assign_attrs(result["flag"].attrs)
    provisional = f"{result.attrs['retrieval_provisional']} failed_neighbours"
    return result.assign(kept | {"flag": flags}).assign_attrs(retrieval_provisional=provisional)


def _median(chi_square: xr.DataArray) -> xr.DataArray:
    """A fit that has not settled counts as the worst."""
    return chi_square.fillna(np.inf).median("region")


def contradicted_wind(regions: xr.Dataset, result: xr.Dataset, invert: Callable[[xr.Dataset], xr.Dataset]) -> str:
    """Return "higher" or "lower" if a sample of the regions fits far better with such a wind, and else nothing."""
    tried = np.argwhere(result["flag"].isin([Flag.RETRIEVED, Flag.NO_FIT]).transpose("y", "x").values)
    if len(tried) < _LEAST_SAMPLE or "wind_speed" not in regions:
        return ""
    rows, columns = tried[np.linspace(0, len(tried) - 1, min(len(tried), _SAMPLE)).astype(int)].T
    chosen = {"y": xr.DataArray(rows, dims="region"), "x": xr.DataArray(columns, dims="region")}
    as_given = float(_median(result["chi_square"].isel(chosen)))
    if as_given < _POOR_FIT:
        return ""
    sample = regions.isel(chosen)
    winds = (sample["wind_speed"] + xr.DataArray(list(_WIND_STEPS), dims="step")).clip(0, _STRONGEST_WIND)
    trials = _median(invert(sample.assign(wind_speed=winds.drop_attrs()))["chi_square"]).values
    if not trials.min() < _MUCH_BETTER * as_given:
        return ""
    return "higher" if _WIND_STEPS[trials.argmin()] > 0 else "lower"
