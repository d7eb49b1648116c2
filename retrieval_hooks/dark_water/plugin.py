"""The dark-water retrievals as a plugin."""

import os
from collections.abc import Callable

import xarray as xr

from ..hooks import hookimpl
from ..needs import PER_PIXEL
from ..observations.regions import average_observations


class DarkWater:
    """Offers "dark_water" and "dark_water_2015" with another look-up table. Pass it in ``plugins``.

    Parameters
    ----------
    table
        A file from ``build_table``. By default, the shipped one.
    """

    screening = ("land", "cloud", "glint")
    named_in_results = ("table",)

    def __init__(self, table: str | os.PathLike[str] | None = None) -> None:
        self.table = table

    @PER_PIXEL
    def __call__(self, observations: xr.Dataset) -> xr.Dataset:
        """Retrieve aerosol and water from the mean of the usable pixels of each 4.4 km region."""
        from .inversion import invert  # Listing the plugins should not load numba.

        return invert(average_observations(observations), table=self.table)

    @PER_PIXEL
    def _as_in_2015(self, observations: xr.Dataset) -> xr.Dataset:
        from .inversion import invert

        return invert(average_observations(observations), table=self.table, water="prescribed")

    @hookimpl
    def misrcal_algorithms(self) -> dict[str, Callable[[xr.Dataset], xr.Dataset]]:
        """Return the retrievals by their names."""
        return {"dark_water": self, "dark_water_2015": self._as_in_2015}


SHIPPED = DarkWater()
