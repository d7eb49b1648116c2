"""The hook specifications. Plugins passed in ``plugins`` come before installed ones, and later ones before earlier."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    import xarray as xr

PROJECT = "misrcal"
hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec(firstresult=True)
def misrcal_observations(files: list[Any], corrected: bool, blocks: tuple[int, int] | None) -> "xr.Dataset | None":
    """Supply the observations at 1.1 km, or wrap this hook to adjust them."""


@_hookspec
def misrcal_ancillary(observations: "xr.Dataset") -> "xr.Dataset | None":
    """Return any of ``wind_speed``, ``ozone``, ``pressure``, ``water_vapour`` and ``chlorophyll``.

    Their units are m/s, DU, hPa, cm and mg/m³. Each is a scalar or lies on the observations' y and x. NaN leaves a
    pixel to the next plugin, then to the default.
    """


@_hookspec(firstresult=True)
def misrcal_cloud(observations: "xr.Dataset", surface: str) -> "xr.DataArray | None":
    """Return a boolean mask over y and x, and perhaps camera, that is True for cloud over one ``surface``.

    That is "water" outside the glint, "glint" or "land". The observations are at 1.1 km. The mask counts over that
    surface alone, in place of our test and of an RCCM file. None leaves the surface to the next plugin, then to those.
    """


@_hookspec
def misrcal_screen(observations: "xr.Dataset") -> "xr.DataArray | None":
    """Return a boolean mask over y and x, and perhaps camera, that is True where usable. All masks are ANDed."""


@_hookspec
def misrcal_algorithms() -> "dict[str, Callable[[xr.Dataset], xr.Dataset]] | None":
    """Return ``{name: function}``.

    A function takes the observations, with the combined mask as ``usable(camera, y, x)``. It returns a Dataset with at
    least ``aod(band, y, x)``, at 4.4 km or at 1.1 km, which is then averaged.
    """
