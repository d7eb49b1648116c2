"""Observations of the sea as the kernels take them."""

import xarray as xr

from ..estimation.flattening import GAS_RANGES, Inputs, ancillary_errors, flatten
from ..physics.transfer.table import Table

__all__ = ["ancillary_errors", "sea_inputs"]
# The bounds of pressure are those within which its scaling is tested, and the others those of any real sea.
_RANGES = GAS_RANGES | {"pressure": (900, 1100), "chlorophyll": (0.001, 100)}


def sea_inputs(observations: xr.Dataset, table: Table, *also: xr.DataArray) -> Inputs:
    """Return the geometry and ancillary values of observations, over their dimensions and those of ``also``."""
    return flatten(observations, _RANGES | {"wind_speed": (0, table.max_wind_speed)}, *also)
