"""The retrievals over land as a plugin."""

import os
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from ..dark_water.plugin import DarkWater
from ..estimation.lone_fits import without_lone_fits
from ..hooks import hookimpl
from ..needs import PER_PIXEL
from ..observations.regions import REGION, spread_over_pixels
from ..observations.resolution import coarsened
from ..screening.terrain import land_regions

_IMAGE = ("y", "x")


def _in_whole_regions(observations: xr.Dataset) -> xr.Dataset:
    """Observations at 1.1 km without their places, with NaN where they are not usable and up to whole regions."""
    cells = coarsened(observations)
    cells = cells.drop_vars([name for name, array in cells.coords.items() if set(_IMAGE) & set(array.dims)])
    cells = cells.assign(reflectance=cells["reflectance"].where(cells["usable"]))
    padding = {dim: (0, -cells.sizes[dim] % REGION) for dim in _IMAGE}
    return cells.pad(padding, keep_attrs=True) if any(after for _, after in padding.values()) else cells


def _merged(land: xr.Dataset, sea: xr.Dataset, is_land: xr.DataArray) -> xr.Dataset:
    """Each region from one of two results. What only one of them has is NaN in the other's regions."""
    variables = {**sea.data_vars, **land.data_vars}
    for name in sea.data_vars.keys() & land.data_vars.keys():
        variables[name] = land[name].where(is_land, sea[name]).assign_attrs(land[name].attrs)
    provisional = " ".join(one.attrs["retrieval_provisional"] for one in (sea, land)).split()
    attrs = sea.attrs | land.attrs | {"retrieval_provisional": " ".join(dict.fromkeys(provisional))}
    return xr.Dataset(variables, attrs=attrs)


def _with_surface(result: xr.Dataset, is_land: xr.DataArray | bool) -> xr.Dataset:
    is_retrieved = result["aod_550"].notnull()
    return result.assign(is_land=(is_retrieved & is_land).astype(np.float32).where(is_retrieved).drop_attrs())


class Land:
    """Offers "land" and "land_and_water" with another look-up table. Pass it in ``plugins``.

    Parameters
    ----------
    table
        A file from ``build_table``. By default, the shipped one.
    details
        True adds each region's fit to the result: see ``invert``.
    """

    named_in_results = ("table", "details")

    def __init__(self, table: str | os.PathLike[str] | None = None, *, details: bool = False) -> None:
        self.table = table
        self.details = details

    def _over_land(self, observations: xr.Dataset) -> xr.Dataset:
        from .land_inversion import invert  # Listing the plugins should not load numba.

        result = invert(_in_whole_regions(observations), table=self.table, details=self.details)
        return without_lone_fits(result, observations)

    @replace(PER_PIXEL, masks=("cloud", "water", "terrain"))
    def __call__(self, observations: xr.Dataset) -> xr.Dataset:
        """Retrieve aerosol and the surface from the usable pixels of each 4.4 km region."""
        return _with_surface(self._over_land(observations), True)

    @replace(PER_PIXEL, masks=("cloud", "glint", "terrain"))
    def _with_water(self, observations: xr.Dataset) -> xr.Dataset:
        """A region goes by the greater part of its pixels, and is retrieved from those alone."""
        cells = coarsened(observations)
        land = cells["land"].transpose(*_IMAGE)
        is_land = land_regions(land)
        usable = cells["usable"] & (land == spread_over_pixels(is_land.values, land.shape))
        over_land = self._over_land(cells.assign(usable=usable & land))
        over_water = DarkWater(self.table, details=self.details)(cells.assign(usable=usable & ~land))
        return _with_surface(_merged(over_land, over_water, is_land), is_land)

    @hookimpl
    def misrcal_algorithms(self) -> dict[str, Callable[[xr.Dataset], xr.Dataset]]:
        """Return the retrievals by their names."""
        return {"land": self, "land_and_water": self._with_water}


SHIPPED = Land()


def shipped_plugin(
    algorithm: object, table: str | os.PathLike[str] | None = None, *, details: bool = False
) -> Land | DarkWater:
    """Return the plugin that gives one of our algorithms a table or details.

    Parameters
    ----------
    algorithm
        Its name.
    table
        A file from ``build_table``. By default, the shipped one.
    details
        True adds each region's fit to the result.

    Returns
    -------
    Land or DarkWater
        The first for the algorithms that it offers, and else the second.
    """
    is_of_land = isinstance(algorithm, str) and algorithm in SHIPPED.misrcal_algorithms()
    return (Land if is_of_land else DarkWater)(table, details=details)
