"""Each region's fit, for a user who wants to see it."""

import numpy as np

from satpy_misrcal import BANDS

from ..estimation.flattening import Inputs
from ..estimation.outputs import in_batches
from ..physics.aerosol.linear_mixing import mixing_of
from ..physics.transfer.forward import regions_last
from ..physics.transfer.table import MAX_AOD, Table
from .iteration import Estimates
from .linearisation import linearise
from .sea_surface import Sea

_ROUNDING = 1e-6  # The paper's search can end at the table's last AOD.
_LEAST_AOD = 1e-9  # A mixture's shares need some depth.


def modelled_reflectance(table: Table, inputs: Inputs, estimates: Estimates) -> np.ndarray:
    """Return (region, camera, band): the forward model at each region's own mixture and water."""
    arrays = table.arrays(tuple(range(len(BANDS))))
    has_camera = inputs.in_table
    water = np.clip(np.where(np.isnan(estimates.water), inputs.water, estimates.water), 0, 1)

    def of_batch(regions: np.ndarray) -> list[np.ndarray]:
        sea = Sea(inputs.angles[regions], inputs.conditions[regions])
        mixing = mixing_of(table.depths, table.grid.scaled_depths, regions_last(estimates.aods[regions]) + _LEAST_AOD)
        linear = linearise(sea, sea.atmosphere(arrays, has_camera[regions].T), mixing, regions_last(water[regions]))
        return [np.moveaxis(linear.reflectance, -1, 0)]

    modelled = np.full((*has_camera.shape, len(BANDS)), np.nan, np.float32)
    in_batches(of_batch, np.flatnonzero(estimates.aods.sum(axis=1) <= MAX_AOD + _ROUNDING), [modelled])
    modelled[~has_camera] = np.nan
    return modelled
