"""A wind that many regions' fits contradict. The thresholds here are provisional."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from ..results import Flag

_SAMPLE = 48
_LEAST_SAMPLE = 16
_POOR_FIT = 0.5  # Below this median χ² the wind cannot be far off.
_WIND_STEPS = (-10, -5, 5, 8, 12)  # m/s
_MUCH_BETTER = 0.35
_STRONGEST_WIND = 25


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
