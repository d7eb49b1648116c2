"""Regions of 4 × 4 pixels, 4.4 km wide."""

import numpy as np
import xarray as xr

from satpy_misrcal import lonlat_of, unit_vectors

from .ancillary import DEFAULTS

REGION = 4
# Provisional: the cameras that a region needs, and the usable pixels that a camera needs in it.
MIN_CAMERAS, _MIN_PIXELS = 3, 2


def region_sum(array: xr.DataArray) -> xr.DataArray:
    """Return the sum over each region, without coordinates. A partial region at the edge sums what it has."""
    array = array.transpose(..., "y", "x")
    values = array.values.astype(np.float32 if array.dtype == bool else array.dtype, copy=False)
    for axis in (-2, -1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], REGION), axis=axis)
    return xr.DataArray(values, dims=array.dims)


def whole_regions(mask: np.ndarray) -> np.ndarray:
    """Return a (y, x) mask with all the pixels of each region that it has a pixel in."""
    regions = region_sum(xr.DataArray(mask, dims=("y", "x"))).values > 0
    return regions.repeat(REGION, axis=0).repeat(REGION, axis=1)[: mask.shape[0], : mask.shape[1]]


def region_mean(array: xr.DataArray, where: xr.DataArray | bool = True, least: int = 1) -> xr.DataArray:
    """Return the mean of each region's finite pixels ``where`` true; NaN if it has fewer than ``least``."""
    counted = array.notnull() & where
    count = region_sum(counted)
    return region_sum(array.where(counted, 0)) / count.where(count >= least)


def _unlabelled(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars([name for name, value in dataset.coords.items() if {"y", "x"} & set(value.dims)])


def region_coordinates(observations: xr.Dataset) -> dict[str, xr.Variable]:
    """Return the coordinates of the regions' centres."""
    coords = {str(name): value.variable for name, value in observations.coords.items() if not value.dims}
    for name in ("y", "x", "time"):
        if name in observations.coords and (variable := observations[name].variable).dims:
            window = dict.fromkeys(variable.dims, REGION)
            mean = xr.DataArray(variable.values, dims=variable.dims).coarsen(window, boundary="pad").mean()
            coords[name] = xr.Variable(variable.dims, mean.values, variable.attrs)
    if {"longitude", "latitude"} <= set(observations.variables):
        place = [observations[name].transpose("y", "x") for name in ("longitude", "latitude")]
        vectors = region_sum(xr.DataArray(unit_vectors(*(part.values for part in place)), dims=("y", "x", "axis")))
        for part, values in zip(place, lonlat_of(vectors.transpose("y", "x", "axis").values), strict=True):
            coords[str(part.name)] = xr.Variable(("y", "x"), values, part.attrs)
    return coords


def average_observations(observations: xr.Dataset) -> xr.Dataset:
    """Return each camera's mean over its ``usable`` pixels in each region.

    Cameras need not share pixels: over the sea, parallax moves the clouds while the aerosol stays the same.
    """
    pixels = _unlabelled(observations)
    usable = pixels["usable"]
    regions = xr.Dataset({"reflectance": region_mean(pixels["reflectance"], usable, _MIN_PIXELS)})
    for name in ("view_zenith", "relative_azimuth"):
        regions[name] = region_mean(pixels[name], usable)
    for name in {"solar_zenith", *DEFAULTS} & set(pixels):
        values = pixels[name]
        mean = region_mean(values.broadcast_like(pixels["solar_zenith"])) if values.dims else values
        regions[name] = mean.assign_attrs(values.attrs)
    return regions.assign_coords({name: pixels[name] for name in ("camera", "band") if name in pixels.coords})


def average_result(result: xr.Dataset) -> xr.Dataset:
    """Return a result at 1.1 km as one at 4.4 km. Flags and other whole numbers cannot be averaged, and are dropped."""
    averaged = result.drop_dims(["y", "x"])
    for name, array in result.data_vars.items():
        if {"y", "x"} <= set(array.dims) and (array.dtype.kind == "f" or name == "aod"):
            averaged[name] = region_mean(array.astype(float)).assign_attrs(array.attrs)
    return averaged
