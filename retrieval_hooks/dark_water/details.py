"""Each region's fit, for a user who wants to see it."""

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS

from ..physics.aerosol.mixtures import mix
from ..physics.transfer.table import MAX_AOD, Table
from ..results import ATTRIBUTES
from .flattening import Inputs, flat
from .iteration import Estimates
from .simulation import reflectances


def _modelled(table: Table, inputs: Inputs, estimates: Estimates) -> np.ndarray:
    """(region, camera, band): the forward model at each region's own mixture and water."""
    modelled = np.full((*inputs.angles.shape[:2], len(BANDS)), np.nan, np.float32)
    arrays = table.arrays(tuple(range(len(BANDS))))
    members = np.arange(len(table.components.names))[None]
    green = estimates.aods.sum(axis=1)
    water = np.clip(np.where(np.isnan(estimates.water), inputs.water, estimates.water), 0, 1)
    for region in np.flatnonzero(green <= MAX_AOD):
        one = slice(region, region + 1)
        shares = (estimates.aods[one] + 1e-9) / (estimates.aods[one] + 1e-9).sum()
        mixture = mix(table.components, members, shares)
        modelled[one] = reflectances(
            arrays, mixture, inputs.angles[one], inputs.conditions[one], water[one], green[one]
        )[0]
    return modelled


def fit_details(
    table: Table, inputs: Inputs, measured: xr.DataArray, used: np.ndarray, estimates: Estimates
) -> xr.Dataset:
    """Return the measured and modelled reflectances, the cameras that were ``used``, and each component's AOD."""
    template = inputs.template
    is_fitted = np.isfinite(estimates.aods).all(axis=1, keepdims=True)
    by_region = {
        "measured_reflectance": (("camera", "band"), flat(template, measured, "camera", "band").astype(np.float32)),
        "modelled_reflectance": (("camera", "band"), _modelled(table, inputs, estimates)),
        "camera_used": (("camera",), (used & is_fitted).astype(np.int16)),
        "component_aod": (("component",), estimates.aods.astype(np.float32)),
    }
    variables = {
        name: ((*template.dims, *dims), values.reshape(template.shape + values.shape[1:]), ATTRIBUTES[name])
        for name, (dims, values) in by_region.items()
    }
    labels = {"camera": measured["camera"].values, "band": list(BANDS), "component": table.components.names}
    return xr.Dataset(variables, labels).transpose("component", "camera", "band", ...)
