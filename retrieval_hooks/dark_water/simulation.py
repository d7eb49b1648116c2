"""Aerosol to reflectance, on xarray datasets."""

import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS

from ..estimation.flattening import Inputs, flat
from ..estimation.outputs import in_batches
from ..physics.aerosol.mixtures import Mixtures, named_mixture
from ..physics.kernel import kernel
from ..physics.stencils import NODES, stencil
from ..physics.transfer.table import MAX_AOD, Table, load_table
from .sea_inputs import sea_inputs
from .sea_surface import BATCH_AT_ALL_DEPTHS, component_reflectances


@kernel
def _mix(
    entries: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    members: np.ndarray,
    shares: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` from each band's stencil of depths, over (region, mixture), and the members' shares of the depth."""
    regions, mixtures, cameras, bands = out.shape
    for region in range(regions):
        for band in range(bands):
            for camera in range(cameras):
                values = entries[region, camera, band]
                for mixture in range(mixtures):
                    node = first[band, region, mixture]
                    total = 0.0
                    for member in range(members.shape[1]):
                        for step in range(NODES):
                            weight = shares[mixture, member, band] * weights[band, step, region, mixture]
                            total += weight * values[node + step, members[mixture, member]]
                    out[region, mixture, camera, band] = total


def _reflectances(table: Table, mixtures: Mixtures, inputs: Inputs, aod: np.ndarray) -> np.ndarray:
    """(region, mixture, camera, band), for each region's green AOD."""
    arrays = table.arrays(tuple(range(len(BANDS))))
    has_camera = inputs.in_table

    def of_batch(regions: np.ndarray) -> list[np.ndarray]:
        given = inputs.angles, inputs.conditions, inputs.water, has_camera
        entries = component_reflectances(arrays, *(array[regions] for array in given))
        depths = aod[regions, None] * mixtures.scaled_depths.T[:, None]
        first, weights = map(np.array, zip(*map(stencil, arrays.depths, depths), strict=True))
        light = np.empty((len(regions), *out.shape[1:]), np.float32)
        _mix(entries, first, weights, mixtures.members, mixtures.weights, light)
        return [np.where(has_camera[regions][:, None, :, None], light, np.nan)]

    out = np.full((len(aod), len(mixtures.members), has_camera.shape[1], len(BANDS)), np.nan, np.float32)
    is_inside = ~np.isnan(aod + inputs.conditions.sum(axis=1)) & has_camera.any(axis=1)
    in_batches(of_batch, np.flatnonzero(is_inside), [out], BATCH_AT_ALL_DEPTHS)
    return out


def simulate(
    observations: xr.Dataset,
    aod: float | xr.DataArray,
    mixture: Mapping[str, float] | None = None,
    *,
    table: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the ``reflectance`` over the open ocean, spectral ``aod`` and ``nonspherical_fraction`` of an aerosol.

    Parameters
    ----------
    observations
        The geometry and ancillary values, as ``invert`` takes them.
    aod
        At 558 nm. The reflectance is NaN outside the table.
    mixture
        Gives components their shares of the AOD. Without it, a dimension ``mixture`` holds all that the paper's
        method tries.
    table
        A look-up table, in place of the shipped one.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` is equivalent reflectance over (camera, band, …), as a fraction.
    """
    green = xr.DataArray(aod)
    chosen = load_table(table)
    inputs = sea_inputs(observations, chosen, green)
    template = inputs.template
    mixtures = chosen.pairs if mixture is None else named_mixture(chosen.components, mixture)
    depth = flat(template, green.where((green >= 0) & (green <= MAX_AOD))).astype(float)
    values = _reflectances(chosen, mixtures, inputs, depth)
    spectra = (mixtures.shares[..., None] * chosen.components.depths[mixtures.members]).sum(axis=1)
    dust_shares = (mixtures.shares * ~chosen.components.is_spherical[mixtures.members]).sum(axis=1)
    result = xr.Dataset(
        {
            "nonspherical_fraction": ("mixture", dust_shares),
            "reflectance": (
                (*template.dims, "mixture", "camera", "band"),
                values.reshape(template.shape + values.shape[1:]),
            ),
            "aod": xr.DataArray(spectra, dims=("mixture", "band")) * green,
        },
        coords={**template.coords, "camera": observations["camera"], "band": list(BANDS)},
    ).transpose("mixture", "camera", "band", ...)
    return result if mixture is None else result.isel(mixture=0)
