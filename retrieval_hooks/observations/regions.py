"""Regions of 4 × 4 pixels, 4.4 km wide."""

from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import lonlat_of, unit_vectors

from ..provenance.origins import WRITTEN_UNITS
from .resolution import coarsened

REGION = 4
_EXTREMES = {"area: maximum": "max", "area: minimum": "min"}
# Provisional: the cameras that a region needs, and the usable pixels that a camera needs in it.
MIN_CAMERAS = 3
MIN_PIXELS = 2


def _sums_of_four(values: np.ndarray, axis: int) -> np.ndarray:
    """As ``np.add.reduceat``, which is several times slower."""
    lines = np.moveaxis(values, axis, 0)
    sums = lines[::REGION].copy(order="K")
    for offset in range(1, REGION):
        later = lines[offset::REGION]
        sums[: len(later)] += later
    return np.moveaxis(sums, 0, axis)


def region_sum(array: xr.DataArray) -> xr.DataArray:
    """Return the sum over each region, without coordinates. A partial region at the edge sums what it has."""
    array = array.transpose(..., "y", "x")
    is_mask = array.dtype == bool
    values = array.values.view(np.uint8) if is_mask else array.values
    if values.dtype.kind in "iu" and not is_mask:
        values = values.astype(np.int64, copy=False)
    for axis in (-2, -1):
        values = _sums_of_four(values, axis)
    return xr.DataArray(values.astype(np.float32) if is_mask else values, dims=array.dims)


def spread_over_pixels(regions: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return an image of some shape in which each pixel has its region's value."""
    return regions.repeat(REGION, axis=0).repeat(REGION, axis=1)[: shape[0], : shape[1]]


def whole_regions(mask: np.ndarray) -> np.ndarray:
    """Return a (y, x) mask with all the pixels of each region that it has a pixel in."""
    return spread_over_pixels(region_sum(xr.DataArray(mask, dims=("y", "x"))).values > 0, mask.shape)


def region_mean(array: xr.DataArray, where: xr.DataArray | bool = True, least: int = 1) -> xr.DataArray:
    """Return the mean of each region's pixels that are not NaN, ``where`` true; NaN if it has fewer than ``least``."""
    from .region_kernel import average_regions  # Listing the plugins should not load numba.

    mask = where.variable if isinstance(where, xr.DataArray) else xr.Variable((), where)
    sizes = {dim: size for dim, size in {**array.sizes, **mask.sizes}.items() if dim not in ("y", "x")}
    sizes |= {dim: array.sizes[dim] for dim in ("y", "x")}
    values, is_counted = (one.set_dims(sizes).transpose(*sizes).values for one in (array.variable, mask))
    *outer, rows, columns = values.shape
    means = np.empty((*outer, -(-rows // REGION), -(-columns // REGION)), np.result_type(values, np.float32))
    for image in np.ndindex(*outer):
        average_regions(values[image], is_counted[image], least, means[image])
    return xr.DataArray(means, dims=list(sizes))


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
    pixels = _unlabelled(coarsened(observations))
    usable = pixels["usable"]
    regions = xr.Dataset({"reflectance": region_mean(pixels["reflectance"], usable, MIN_PIXELS)})
    if "stray_light_uncertainty" in pixels:
        regions["stray_light_uncertainty"] = region_mean(pixels["stray_light_uncertainty"], usable, MIN_PIXELS)
    for name in ("view_zenith", "relative_azimuth"):
        regions[name] = region_mean(pixels[name], usable)
    for name in {"solar_zenith", "surface_pressure", *WRITTEN_UNITS} & set(pixels):
        values = pixels[name]
        mean = region_mean(values.broadcast_like(pixels["solar_zenith"])) if values.dims else values
        regions[name] = mean.assign_attrs(values.attrs)
    if "surface_altitude" in pixels:
        regions["surface_altitude"] = region_mean(pixels["surface_altitude"], usable.any("camera"))
    return regions.assign_coords({name: pixels[name] for name in ("camera", "band") if name in pixels.coords})


def region_mode(array: xr.DataArray, preferred: xr.DataArray) -> xr.DataArray:
    """Return each region's commonest value, among its ``preferred`` pixels if it has any. The first of a tie wins."""
    array = array.transpose(..., "y", "x")
    padding = {dim: (0, -array.sizes[dim] % REGION) for dim in ("y", "x")}

    def by_region(values: xr.Variable, **how: Any) -> np.ndarray:
        padded = np.pad(values.values, [padding.get(str(dim), (0, 0)) for dim in values.dims], **how)
        *outer, rows, columns = padded.shape
        split = padded.reshape(*outer, rows // REGION, REGION, columns // REGION, REGION)
        return split.swapaxes(-3, -2).reshape(*outer, rows // REGION, columns // REGION, -1)

    values = by_region(array.variable, mode="edge")
    # One preferred pixel outweighs all others, and the padding has no weight.
    weights = by_region(1 + REGION**2 * preferred.variable.transpose("y", "x"))
    votes = np.stack([((values == values[..., [pixel]]) * weights).sum(axis=-1) for pixel in range(REGION**2)], axis=-1)
    return xr.DataArray(np.take_along_axis(values, votes.argmax(axis=-1)[..., None], -1)[..., 0], dims=array.dims)


def average_result(result: xr.Dataset) -> xr.Dataset:
    """Return a result on a grid four times as coarse.

    Real numbers are averaged. Flags, counts and the like take the commonest value among the pixels with an AOD, unless
    their attribute ``cell_methods`` is "area: sum", "area: maximum" or "area: minimum".
    """
    averaged = result.drop_dims(["y", "x"])
    is_retrieved = result["aod"].notnull().any("band")
    for name, array in result.data_vars.items():
        if not {"y", "x"} & set(array.dims):
            continue
        image = array.broadcast_like(is_retrieved)
        if array.attrs.get("cell_methods") == "area: sum":
            averaged[name] = region_sum(image.fillna(0) if array.dtype.kind == "f" else image.astype(np.int64))
        elif reduction := _EXTREMES.get(array.attrs.get("cell_methods", "")):
            padded = image.variable.pad({dim: (0, -image.sizes[dim] % REGION) for dim in ("y", "x")}, mode="edge")
            averaged[name] = padded.coarsen({"y": REGION, "x": REGION}, reduction)
        elif array.dtype.kind == "f" or name == "aod":
            averaged[name] = region_mean(image.astype(float))
        else:
            averaged[name] = region_mode(image, is_retrieved).assign_attrs(cell_methods="area: mode")
        averaged[name].attrs |= array.attrs
    return averaged
