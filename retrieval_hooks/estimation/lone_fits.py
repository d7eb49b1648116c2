"""Fits among many that have failed, as under a veil of cloud. The thresholds here are provisional."""

import numpy as np
import xarray as xr

from ..observations.regions import REGION
from ..observations.resolution import FACTOR, is_fine
from ..results import Flag
from ..screening.masks import by_block
from ..screening.parallax import neighbourhood_mean

# The side of a square in regions, and the share of its fits that may fail. The wider one is 270 km across.
_NEIGHBOURHOODS = ((5, 0.5), (61, 0.8))
_KEPT = ("flag", "chi_square", "measured_reflectance", "modelled_reflectance", "camera_used", "component_aod")


def _mostly_failed(has_failed: np.ndarray) -> np.ndarray:
    return np.any([neighbourhood_mean(has_failed, size) > share + 1e-9 for size, share in _NEIGHBOURHOODS], axis=0)


def without_lone_fits(result: xr.Dataset, observations: xr.Dataset) -> xr.Dataset:
    """Return a result without those retrievals around which most fits have failed, if cloud is screened.

    Under a veil of cloud, a region that happens to fit has taken the cloud for aerosol.
    """
    if "cloud" not in observations.attrs.get("screening", "cloud").split():
        return result
    rows = observations["y"][:: REGION * (FACTOR if is_fine(observations) else 1)]
    flag = result["flag"].transpose("y", "x").values
    has_failed = np.select([flag == Flag.RETRIEVED, flag == Flag.NO_FIT], [0.0, 1.0], np.nan)
    is_lone = xr.DataArray((flag == Flag.RETRIEVED) & by_block(rows, _mostly_failed, has_failed), dims=("y", "x"))
    kept = {
        name: array.where(~is_lone).assign_attrs(array.attrs) for name, array in result.items() if name not in _KEPT
    }
    flags = result["flag"].where(~is_lone, np.uint8(Flag.AMONG_FAILED_FITS)).assign_attrs(result["flag"].attrs)
    provisional = f"{result.attrs['retrieval_provisional']} failed_neighbours"
    return result.assign(kept | {"flag": flags}).assign_attrs(retrieval_provisional=provisional)
