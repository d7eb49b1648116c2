"""Aerosol over land to reflectance, on xarray datasets."""

import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, InputError

from ..estimation.flattening import Inputs, flat, flatten
from ..estimation.outputs import in_batches
from ..physics.aerosol.linear_mixing import mixing_of
from ..physics.aerosol.mixtures import named_mixture
from ..physics.transfer.black_surface import PATH, LandAtmosphere
from ..physics.transfer.forward import regions_last
from ..physics.transfer.table import MAX_AOD, Table, load_table
from .ground import RANGES, with_surface_pressure
from .land_linearisation import LAND_BATCH, Land

_LEAST_AOD = 1e-6  # A mixture's shares need some depth.


def _reflectances(table: Table, inputs: Inputs, aods: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """(2, region, camera, band): the equivalent reflectance, and the surface's reflectance factor."""
    arrays = table.land_arrays()
    has_camera = inputs.in_table

    def of_batch(regions: np.ndarray) -> list[np.ndarray]:
        atmosphere = LandAtmosphere(arrays, inputs.angles[regions], inputs.conditions[regions], has_camera[regions])
        land = Land(atmosphere, np.arange(len(regions)))
        mixing = mixing_of(table.depths, table.grid.scaled_depths, regions_last(aods[regions]))
        linear = land.linearise(mixing, surface[:, None].repeat(len(regions), axis=1))
        return [np.moveaxis(one, -1, 0) for one in (linear.parts[PATH] + linear.surface, linear.reflectance_factor)]

    out = np.full((2, *has_camera.shape, len(BANDS)), np.nan, np.float32)
    is_inside = ~np.isnan(aods.sum(axis=1) + inputs.conditions.sum(axis=1) + surface.sum()) & has_camera.any(axis=1)
    in_batches(of_batch, np.flatnonzero(is_inside), out, LAND_BATCH)
    out[:, ~has_camera] = np.nan
    return out


def simulate(
    observations: xr.Dataset,
    aod: float | xr.DataArray,
    mixture: Mapping[str, float],
    brightness: tuple[float, float, float, float],
    shape: tuple[float, float, float] = (0.0, 0.0, 0.0),
    *,
    table: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the ``reflectance`` of an aerosol over land, its spectral ``aod``, and the ``surface_reflectance``.

    Parameters
    ----------
    observations
        The geometry and ancillary values, as ``invert`` takes them.
    aod
        At 558 nm. The reflectance is NaN outside the table.
    mixture
        Gives components their shares of the AOD.
    brightness
        The surface's reflectance factor in a usual view, exp(a), from blue to NIR.
    shape
        Its parameters k, b and h, in all bands: see the manual's page on land. By default it is Lambertian.
    table
        A look-up table, in place of the shipped one.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` is equivalent reflectance over (camera, band, …), as a fraction.
    """
    if len(brightness) != len(BANDS) or not all(0 < value <= 1 for value in brightness):
        raise InputError(f"brightness should be four reflectance factors above 0 and up to 1, not {brightness}.")
    green = xr.DataArray(aod)
    chosen = load_table(table)
    inputs = flatten(with_surface_pressure(observations), RANGES, green)
    template = inputs.template
    members, shares, *_ = named_mixture(chosen.components, mixture)
    by_component = np.bincount(members[0], shares[0], len(chosen.components.names))
    depth = flat(template, green.where((green >= 0) & (green <= MAX_AOD))).astype(float)
    aods = np.outer(np.maximum(depth, _LEAST_AOD), by_component)
    parameters = np.ravel([[np.log(value), *shape] for value in brightness])
    light, surface = _reflectances(chosen, inputs, aods, parameters).reshape(
        2, *template.shape, inputs.angles.shape[1], len(BANDS)
    )
    dims = (*template.dims, "camera", "band")
    spectrum = xr.DataArray(by_component @ chosen.components.depths, dims="band")
    return xr.Dataset(
        {"reflectance": (dims, light), "surface_reflectance": (dims, surface), "aod": spectrum * green},
        {**template.coords, "camera": observations["camera"], "band": list(BANDS)},
    ).transpose("camera", "band", ...)
