"""Each region's fit, for a user who wants to see it."""

import numpy as np

from satpy_misrcal import BANDS

from ..estimation.flattening import Inputs
from ..physics.aerosol.mixtures import mix
from ..physics.transfer.table import MAX_AOD, Table
from .iteration import Estimates
from .simulation import reflectances


def modelled_reflectance(table: Table, inputs: Inputs, estimates: Estimates) -> np.ndarray:
    """Return (region, camera, band): the forward model at each region's own mixture and water."""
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
