"""Reflectance over land to aerosol, on xarray datasets."""

import os

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, InputError

from ..estimation.flattening import GAS_RANGES, Inputs, flat, flatten, four_bands, measurable
from ..estimation.outputs import as_dataset, described, fit_images, flags_of, in_batches, type_uncertainties
from ..estimation.stray_light_share import with_stray_light
from ..observations.regions import MIN_PIXELS, REGION, region_coordinates, region_mean
from ..observations.units import refuse_other_units
from ..physics.aerosol.mixtures import PROPERTIES
from ..physics.transfer.table import Table, load_table
from ..results import Flag
from .contrast import measurements_of, shared_pixels
from .ground import RANGES, warn_of_unknown_height, with_surface_pressure
from .land_error_model import ErrorModel
from .land_iteration import Estimates, estimate
from .land_linearisation import LAND_BATCH

ERROR_MODEL = ErrorModel()
# Provisional: the cameras that a region needs, the zenith angle that one of them must pass, and the worst fit.
_MIN_CAMERAS = 5
_STEEP_VIEW = 55.0
_MAX_CHI_SQUARE = 1.5  # By chance, about one fit in fifty of 45 measurements is worse.
_PROVISIONAL = (
    "max_chi_square min_cameras mixtures components scale_heights stray_light_share error_model aerosol_prior "
    "surface_prior least_contrast"
)
_BY_REGION = ("solar_zenith", "view_zenith", "relative_azimuth", "pressure", *GAS_RANGES, "stray_light_uncertainty")


def _by_region(observations: xr.Dataset) -> tuple[xr.DataArray, xr.Dataset]:
    """The reflectance with the further dimension ``pixel``, and the means of all else over each region."""
    reflectance = four_bands(observations, needed=BANDS)
    if not reflectance.sizes["camera"]:
        raise InputError("The observations have no camera.")
    sizes = [reflectance.sizes.get(dim, 0) for dim in ("y", "x")]
    if not all(sizes) or any(size % REGION for size in sizes):
        raise InputError(
            f"y and x should hold whole regions of {REGION} × {REGION} pixels, not {sizes[0]} × {sizes[1]}."
        )
    image = reflectance.variable.transpose(..., "y", "x")
    split = image.values.reshape(*image.shape[:-2], sizes[0] // REGION, REGION, sizes[1] // REGION, REGION).swapaxes(
        -3, -2
    )
    pixels = xr.DataArray(split.reshape(*split.shape[:-2], REGION**2), dims=(*image.dims, "pixel"))
    template = xr.DataArray(np.zeros(sizes), dims=("y", "x"))
    regions = xr.Dataset(
        coords={name: one for name, one in observations.coords.items() if not {"y", "x"} & set(one.dims)}
    )
    for name in filter(observations.variables.__contains__, _BY_REGION):
        array = xr.DataArray(observations[name].variable)
        array = array.isel(band=[-1]) if name == "stray_light_uncertainty" and "band" in array.dims else array
        mean = region_mean(array.broadcast_like(template)) if {"y", "x"} & set(array.dims) else array
        regions[name] = (mean.isel(band=0) if "band" in mean.dims else mean).assign_attrs(array.attrs)
    return pixels, regions.drop_dims("band", errors="ignore").assign_coords(region_coordinates(observations))


def _estimates(table: Table, inputs: Inputs, pixels: np.ndarray, chosen: tuple[np.ndarray, ...]) -> Estimates:
    """``chosen`` are the regions to solve, and each region's cameras and pixels."""
    regions, has_camera, has_pixel = chosen
    count, cameras, bands, _ = pixels.shape
    shapes = [(len(table.components.names),), (), (), (len(PROPERTIES),), *[(cameras, bands)] * 3]
    estimates = Estimates(*(np.full((count, *shape), np.nan) for shape in shapes))

    def solve(some: np.ndarray) -> Estimates:
        measured = measurements_of(pixels[some], has_camera[some], has_pixel[some])
        return estimate(table, ERROR_MODEL, inputs.of_regions(some), measured)

    in_batches(solve, regions, estimates, LAND_BATCH)
    return estimates


def invert(
    observations: xr.Dataset, *, table: str | os.PathLike[str] | None = None, details: bool = False
) -> xr.Dataset:
    """Retrieve aerosol and the surface in each region of 4 × 4 pixels of land, without screening.

    A pixel that is NaN is left out, and so is a camera that sees few of the others' pixels. Where there is no
    retrieval, ``flag`` says why.

    Parameters
    ----------
    observations
        Equivalent ``reflectance`` over camera, band, y and x, and perhaps further dimensions, registered to the
        ground; ``solar_zenith``, ``view_zenith`` and ``relative_azimuth`` in degrees; and any of ``pressure`` (hPa),
        ``ozone`` (DU) and ``water_vapour`` (cm). Without the last there is none. The pressure is the ground's, or
        with a ``surface_altitude`` in metres that at sea level. A ``surface_pressure`` takes precedence over both.
    table
        A look-up table, in place of the shipped one.
    details
        True adds ``measured_reflectance`` and ``modelled_reflectance`` over (camera, band), ``camera_used``, and
        ``component_aod`` in green.

    Returns
    -------
    xarray.Dataset
        For each region, ``aod`` over band, ``aod_uncertainty``, ``flag``, the aerosol's properties, and the
        bidirectional reflectance factor ``surface_reflectance`` over (camera, band).
    """
    chosen = load_table(table)
    chosen.land_arrays()
    if "surface_altitude" not in observations and "surface_pressure" not in observations:
        warn_of_unknown_height(observations)
    by_pixel, regions = _by_region(with_surface_pressure(observations))
    refuse_other_units(observations)
    inputs = flatten(regions, RANGES, by_pixel.isel(pixel=0))
    pixels = measurable(flat(inputs.template, by_pixel, "camera", "band", "pixel"), np.float32)
    is_valid = np.asarray(~np.isnan(pixels).any(axis=2))
    in_table = inputs.in_table
    cameras, shared = shared_pixels(is_valid & in_table[..., None])
    present = np.asarray(is_valid.any(axis=2))
    is_enough = (cameras.sum(axis=1) >= _MIN_CAMERAS) & (cameras & (inputs.angles[..., 1] > _STEEP_VIEW)).any(axis=1)
    before = {
        Flag.NO_DATA: inputs.missing | ~present.any(axis=1),
        Flag.GEOMETRY_OUTSIDE_TABLE: (present & ~in_table).any(axis=1)
        & ((present & in_table).sum(axis=1) < _MIN_CAMERAS),
        Flag.TOO_FEW_CAMERAS: ~is_enough | (shared.sum(axis=1) < MIN_PIXELS),
        Flag.ANCILLARY_OUTSIDE_TABLE: np.isnan(inputs.conditions).any(axis=1),
    }
    solved = np.flatnonzero(~np.any(list(before.values()), axis=0))
    estimates = _estimates(chosen, inputs, pixels, (solved, cameras, shared))
    estimates.uncertainty[:] = with_stray_light(estimates.uncertainty, regions, inputs, cameras)
    own = {"surface_reflectance": (("camera", "band"), estimates.surface_reflectance)} | type_uncertainties(estimates)
    result = described(estimates, chosen.components, flags_of(before, estimates, _MAX_CHI_SQUARE), inputs.template, own)
    if details:
        images = fit_images(estimates.measured, estimates.modelled, cameras, estimates.aods)
        result = result.assign(as_dataset(images, inputs.template, {"component": chosen.components.names}))
    return result.assign_coords(
        {"camera": observations["camera"]} if "camera" in observations.coords else {}
    ).assign_attrs(
        look_up_table=chosen.name,
        look_up_table_digest=chosen.digest,
        weighs_defaults=1,
        retrieval_provisional=_PROVISIONAL,
    )
