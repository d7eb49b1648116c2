"""The dark-water retrieval as a plugin."""

import os
from collections.abc import Callable

import xarray as xr

from ..hooks import hookimpl
from ..regions import average_observations


class DarkWater:
    """Offers the algorithm "dark_water" with a look-up table of one's own. Pass it in ``plugins``."""

    def __init__(self, table: str | os.PathLike[str] | None = None) -> None:
        self.table = table

    def __call__(self, observations: xr.Dataset) -> xr.Dataset:
        """Invert the mean of the usable pixels of each 4.4 km region."""
        from .inversion import invert  # Listing the plugins should not load numba.

        return invert(average_observations(observations), table=self.table)

    @hookimpl
    def misrcal_algorithms(self) -> dict[str, Callable[[xr.Dataset], xr.Dataset]]:
        """Return the retrieval by its name."""
        return {"dark_water": self}


SHIPPED = DarkWater()
