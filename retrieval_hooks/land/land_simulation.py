"""Aerosol over land to reflectance, on xarray datasets."""

import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, InputError

from ..estimation.flattening import flat, flatten
from ..physics.aerosol.mixtures import named_mixture
from ..physics.kernel import kernel
from ..physics.transfer import black_surface, forward
from ..physics.transfer.table import MAX_AOD, LandArrays, load_table
from .ground import RANGES, with_surface_pressure
from .land_linearisation import linearise

_LEAST_AOD = 1e-6  # A mixture's shares need some depth.


@kernel
def _reflectances(
    table: LandArrays,
    scaled_depths: np.ndarray,
    angles: np.ndarray,
    conditions: np.ndarray,
    aods: np.ndarray,
    parameters: np.ndarray,
) -> np.ndarray:
    """(region, 2, camera, band): the equivalent reflectance, and the surface's reflectance factor."""
    regions, cameras, _ = angles.shape
    bands, components = scaled_depths.shape
    out = np.full((regions, 2, cameras, bands), np.nan, np.float32)
    light = np.empty((cameras, bands, black_surface.PARTS, black_surface.NODES * components), np.float32)
    first_nodes = np.empty(bands, np.int64)
    for region in range(regions):
        if np.isnan(aods[region].sum() + conditions[region].sum() + parameters[region].sum()):
            continue
        used = [camera for camera in range(cameras) if not np.isnan(angles[region, camera].sum())]
        views = [forward.view_of(angles[region, camera]) for camera in used]
        given = forward.conditions_of(conditions[region])
        black_surface.light_of_views(table, views, given, scaled_depths @ aods[region], first_nodes, light)
        linear = linearise(table, scaled_depths, views, given, light, first_nodes, aods[region], parameters[region])
        for row, camera in enumerate(used):
            for band in range(bands):
                out[region, 0, camera, band] = linear.parts[row, band, black_surface.PATH] + linear.surface[row, band]
                out[region, 1, camera, band] = linear.reflectance_factor[row, band]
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
    parameters = np.tile([[np.log(value), *shape] for value in brightness], (template.size, 1, 1))
    values = _reflectances(
        chosen.land_arrays(), chosen.grid.scaled_depths, inputs.angles, inputs.conditions, aods, parameters
    )
    light, surface = values.swapaxes(0, 1).reshape(2, *template.shape, -1, len(BANDS))
    dims = (*template.dims, "camera", "band")
    spectrum = xr.DataArray(by_component @ chosen.components.depths, dims="band")
    return xr.Dataset(
        {"reflectance": (dims, light), "surface_reflectance": (dims, surface), "aod": spectrum * green},
        {**template.coords, "camera": observations["camera"], "band": list(BANDS)},
    ).transpose("camera", "band", ...)
