"""What each hook must return. Every check returns the answer in its standard form, or raises ValueError."""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS

from ..ancillary.gridded.variables import warn_of_other_unit
from ..ancillary.quantities import DEFAULTS
from ..observations.regions import REGION, average_result
from ..observations.resolution import FACTOR, is_fine
from ..observations.units import impossible_value

_Labelled = TypeVar("_Labelled", xr.Dataset, xr.DataArray)
_OURS = ("longitude", "latitude", "time", "crs", "wavelength")
_REQUIRED = {
    "reflectance": {"camera", "band", "y", "x"},
    "solar_zenith": {"y", "x"},
    "view_zenith": {"camera", "y", "x"},
    "relative_azimuth": {"camera", "y", "x"},
}


def _dataset(answer: Any) -> xr.Dataset:
    if not isinstance(answer, xr.Dataset):
        raise ValueError(f"it returned {type(answer).__name__}, not an xarray Dataset")
    return answer


def _fits(name: str, array: xr.DataArray, observations: xr.Dataset, allowed: tuple[str, ...]) -> None:
    if any(dim not in allowed or size != observations.sizes[dim] for dim, size in array.sizes.items()):
        expected = {dim: observations.sizes[dim] for dim in allowed}
        raise ValueError(f"{name} has the dimensions {dict(array.sizes)}, which are not among {expected}")


def _aligned(answer: _Labelled, observations: xr.Dataset) -> _Labelled:
    """An answer in the order of the observations, where its labels show that it is in another."""
    for dim in {"camera", "y", "x"} & set(answer.indexes) & set(observations.indexes):
        labels = answer.indexes[dim]
        theirs = observations.indexes[dim]
        if labels.is_unique and len(labels) == len(theirs) and theirs.isin(labels).all():
            answer = answer.sel({dim: theirs.values})
        elif (
            dim != "camera"
            and labels.dtype.kind == "f"
            and theirs.min() <= labels.min()
            and labels.max() <= theirs.max()
        ):
            answer = answer.sortby(dim, ascending=theirs.is_monotonic_increasing)  # The centres of regions.
    return answer


def _without_fill(answer: xr.Dataset) -> xr.Dataset:
    """Real numbers with NaN for their fill value, and for an infinite AOD."""
    answer = answer.copy()
    for name, array in answer.data_vars.items():
        if array.dtype.kind == "f" or name == "aod":
            attrs = dict(array.attrs)
            is_value = array != attrs.pop("_FillValue", np.nan)
            answer[name] = array.where(is_value & np.isfinite(array) if name == "aod" else is_value)
            answer[name].attrs = attrs
    return answer


def check_observations(answer: Any) -> xr.Dataset:
    """Check that observations have the variables that every retrieval needs."""
    for name, dims in _REQUIRED.items():
        if name not in _dataset(answer).variables or set(answer[name].dims) != dims:
            raise ValueError(f'the observations have no "{name}" with the dimensions {", ".join(sorted(dims))}')
    if is_fine(answer) and (answer.sizes["y"] % FACTOR or answer.sizes["x"] % FACTOR):
        raise ValueError(f"observations at 275 m should be cropped to a multiple of {FACTOR} pixels")
    return answer


def check_ancillary(observations: xr.Dataset, answer: Any) -> xr.Dataset:
    """Check the names and shapes of ancillary values."""
    for name, array in _dataset(answer).data_vars.items():
        if name not in DEFAULTS:
            raise ValueError(f'it returned "{name}", which is not one of {", ".join(DEFAULTS)}')
        _fits(f'"{name}"', array, observations, ("y", "x"))
        if array.dtype.kind not in "fiu" or (array < 0).any():
            raise ValueError(f'"{name}" should hold numbers that are not negative')
        if fault := impossible_value(str(name), np.ravel(array.values)):
            raise ValueError(fault.removesuffix("."))
        warn_of_other_unit(str(name), array)
    return _aligned(answer, observations)


def check_mask(observations: xr.Dataset, answer: Any) -> xr.DataArray:
    """Check a mask. A bare array is taken as (y, x) or (camera, y, x)."""
    if isinstance(answer, np.ndarray) and answer.ndim in (2, 3):
        answer = xr.DataArray(answer, dims=("camera", "y", "x")[-answer.ndim :])
    if not isinstance(answer, xr.DataArray) or answer.dtype != bool:
        raise ValueError(f"it returned {getattr(answer, 'dtype', type(answer).__name__)}, not a boolean DataArray")
    _fits("the mask", answer, observations, ("camera", "y", "x"))
    return _aligned(answer, observations)


def _not_on_axes(observations: xr.Dataset) -> set[Hashable]:
    return {*_OURS, *observations.coords} - set(observations.dims)


def check_result(observations: xr.Dataset, answer: Any) -> xr.Dataset:
    """Check what an algorithm returned, and bring it to 4.4 km and four bands."""
    if "aod" not in _dataset(answer):
        raise ValueError(f'it returned {list(answer.data_vars)} without "aod"')
    if set(answer["aod"].dims) != {"band", "y", "x"} or answer["aod"].dtype.kind not in "fiu":
        raise ValueError(f'"aod" is {answer["aod"].dtype} over {answer["aod"].dims}, not numbers over (band, y, x)')
    if "band" not in answer.coords and answer.sizes["band"] == len(BANDS):
        answer = answer.assign_coords(band=list(BANDS))
    if not set(answer["band"].values.tolist()) <= set(BANDS):
        raise ValueError(f"its bands are {answer['band'].values.tolist()}, not among {list(BANDS)}")
    answer = _without_fill(_aligned(answer, observations))
    # Coordinates of the algorithm's own are outputs too.
    answer = answer.drop_vars(
        [name for name in answer.coords if name in ("y", "x") or name in _not_on_axes(observations)]
    )
    answer = answer.reset_coords()
    shape = (answer.sizes["y"], answer.sizes["x"])
    grids = [(observations.sizes["y"], observations.sizes["x"])]
    for _ in range(2 if is_fine(observations) else 1):
        rows, columns = (-(-size // REGION) for size in grids[-1])
        grids.append((rows, columns))
    if shape not in grids:
        raise ValueError(f'"aod" covers {shape}, which is neither {grids[0]} pixels nor {grids[-1]} regions')
    while (answer.sizes["y"], answer.sizes["x"]) != grids[-1]:
        answer = average_result(answer)
    return answer.reindex(band=list(BANDS)).transpose("band", ..., "y", "x")
