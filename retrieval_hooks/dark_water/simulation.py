"""Aerosol to reflectance, on xarray datasets."""

import os
from collections.abc import Mapping

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS

from ..estimation.flattening import flat
from ..physics.aerosol.mixtures import Mixtures, named_mixture
from ..physics.kernel import kernel
from ..physics.transfer import forward
from ..physics.transfer.table import MAX_AOD, Arrays, load_table
from .sea_inputs import sea_inputs
from .sea_surface import component_reflectances, sea_view_of


@kernel
def reflectances(
    table: Arrays, mixtures: Mixtures, angles: np.ndarray, conditions: np.ndarray, water: np.ndarray, aod: np.ndarray
) -> np.ndarray:
    """Return (region, mixture, camera, band), for (region, camera, 3) angles and each region's green AOD."""
    regions, cameras, _ = angles.shape
    bands, nodes = table.depths.shape
    out = np.full((regions, len(mixtures.members), cameras, bands), np.nan, np.float32)
    entries = np.empty(len(table.spherical_albedo), np.float32)
    light = np.empty((forward.PARTS, len(entries)), np.float32)
    values = entries.reshape(bands, nodes, -1)
    for region in range(regions):
        region_conditions = forward.conditions_of(conditions[region])
        for camera in range(cameras):
            if np.isnan(angles[region, camera].sum() + aod[region] + conditions[region].sum()):
                continue
            view = sea_view_of(angles[region, camera])
            component_reflectances(table, view, region_conditions, water[region], light, entries)
            for mixture in range(len(mixtures.members)):
                for band in range(bands):
                    depth = aod[region] * mixtures.scaled_depths[mixture, band]
                    first, node_weights = forward.stencil(table.depths[band], depth)
                    total = 0.0
                    for member in range(mixtures.members.shape[1]):
                        component = mixtures.members[mixture, member]
                        weight = mixtures.weights[mixture, member, band]
                        for k in range(3):
                            total += weight * node_weights[k] * values[band, first + k, component]
                    out[region, mixture, camera, band] = total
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
    values = reflectances(chosen.arrays((0, 1, 2, 3)), mixtures, inputs.angles, inputs.conditions, inputs.water, depth)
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
