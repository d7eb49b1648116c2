"""``match``: one retrieval, or any other product of AOD, against photometers."""

import os
import warnings

import pandas as pd
import xarray as xr

from retrieval_hooks import open_retrieval
from satpy_misrcal import InputError

from ..matchups.matching import MAX_ELEVATION, MINUTES, RADIUS_KM, SURFACE, cells_of, match_cells, near_sea_level
from .other_products import OtherProduct


def match(
    result: xr.Dataset | str | os.PathLike[str],
    reference: pd.DataFrame,
    radius_km: float = RADIUS_KM,
    minutes: float = MINUTES,
    *,
    max_elevation: float = MAX_ELEVATION,
    variable: str | None = None,
    wavelength: float | None = None,
    quality: str | None = None,
) -> pd.DataFrame:
    """Return one row for each site or ship that one overpass's retrieval meets.

    It pairs the mean of the readings within ±``minutes`` with the mean of the retrievals within ``radius_km`` of any
    of them. Only those retrievals count whose ground is within ``max_elevation`` metres of the site's elevation.
    The sites that are left out so are named in ``attrs["too_high"]``.

    Parameters
    ----------
    result
        A retrieval, as ``retrieve`` gives it, or its file. With ``variable``, any swath or grid, or its netCDF file.
    reference
        Photometer readings, as ``read_photometers`` or ``read_inversions`` gives them.
    radius_km
        How far from a photometer a retrieval may be, in km.
    minutes
        How long before or after the overpass a reading may be.
    max_elevation
        How far a site may be above the sea, or above or below a retrieval's ``surface_altitude``. In metres.
    variable
        The name of another product's AOD. A field with many times gives a row for each time and site.
    wavelength
        That AOD's, in nm. By default 550.
    quality
        Which of its values to keep, such as ``"QCAll <= 1 and Land_Ocean_Flag == 0"``.

    Returns
    -------
    pandas.DataFrame
        ``aod_blue`` to ``aod_nir``, ``aod_550`` and ``angstrom_exponent``, each also with the prefix ``reference_``,
        and the ``site``, ``time`` and place.
    """
    if not (radius_km > 0 and minutes >= 0):
        raise InputError(f"radius_km and minutes should be positive, not {radius_km} and {minutes}.")
    low, too_high = near_sea_level(reference, max_elevation)
    if variable is not None:
        product = OtherProduct(variable, wavelength, quality)
        pairs = product.pairs(product.by_start([result]), low, radius_km, minutes)
    elif wavelength is not None or quality is not None:
        raise InputError("wavelength and quality are for another product's AOD. Name that with variable.")
    else:
        retrieval = result if isinstance(result, xr.Dataset) else open_retrieval(result)
        has_heights = "surface_altitude" in retrieval
        pairs = match_cells(cells_of(retrieval), reference if has_heights else low, radius_km, minutes, max_elevation)
        too_high = sorted(pairs.attrs["too_high"]) if has_heights else too_high
        if SURFACE in pairs:
            heights = reference.reindex(columns=["site", "elevation"]).groupby("site")["elevation"].count()
            on_land = pairs.loc[pairs[SURFACE] != "water", "site"]
            if unknown := [site for site in on_land if not heights[site]]:
                message = "Sites without an elevation, which are taken to be as high as the ground around them"
                warnings.warn(f"{message}: {', '.join(unknown)}.", stacklevel=2)
    pairs.attrs["too_high"] = too_high
    return pairs
