"""The dark-water retrievals as a plugin."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Literal

import xarray as xr

from ..estimation.lone_fits import without_lone_fits
from ..hooks import hookimpl
from ..needs import PER_PIXEL
from ..observations.regions import average_observations
from .wrong_wind import contradicted_wind


class DarkWater:
    """Offers "dark_water" and "dark_water_2015" with another look-up table. Pass it in ``plugins``.

    Parameters
    ----------
    table
        A file from ``build_table``. By default, the shipped one.
    details
        True adds each region's fit to the result: see ``invert``.
    """

    screening = ("land", "cloud", "glint")
    named_in_results = ("table", "details")

    def __init__(self, table: str | os.PathLike[str] | None = None, *, details: bool = False) -> None:
        self.table = table
        self.details = details

    def _retrieved(self, observations: xr.Dataset, water: Literal["retrieved", "prescribed"]) -> xr.Dataset:
        from .inversion import invert  # Listing the plugins should not load numba.

        inversion = partial(invert, table=self.table, water=water)
        regions = average_observations(observations)
        result = inversion(regions, details=self.details)
        if direction := contradicted_wind(regions, result, inversion):
            warnings.warn(
                f"In orbit {observations.attrs.get('orbit', '?')} the fits are far better with a {direction} wind "
                "speed, so the AOD may be off by more than its uncertainty. Check the wind, and the stray light.",
                stacklevel=2,
            )
            result.attrs["wind_speed_contradicted"] = f"the fits prefer a {direction} one"
        return without_lone_fits(result, observations)

    @PER_PIXEL
    def __call__(self, observations: xr.Dataset) -> xr.Dataset:
        """Retrieve aerosol and water from the mean of the usable pixels of each 4.4 km region."""
        return self._retrieved(observations, "retrieved")

    @PER_PIXEL
    def _as_in_2015(self, observations: xr.Dataset) -> xr.Dataset:
        return self._retrieved(observations, "prescribed")

    @hookimpl
    def misrcal_algorithms(self) -> dict[str, Callable[[xr.Dataset], xr.Dataset]]:
        """Return the retrievals by their names."""
        return {"dark_water": self, "dark_water_2015": self._as_in_2015}


SHIPPED = DarkWater()
