"""Observations at 275 m, which are screened and retrieved through their cells of 1.1 km."""

import numpy as np
import xarray as xr

FINE = 275
COARSE = 1100
FACTOR = COARSE // FINE
_IMAGE = ("y", "x")


def is_fine(observations: xr.Dataset) -> bool:
    """Return whether observations are at 275 m."""
    return "native_resolution" in observations.variables


def coarsened(observations: xr.Dataset) -> xr.Dataset:
    """Return observations at 1.1 km. A cell is the mean of its pixels, and is usable if they all are."""
    if not is_fine(observations):
        return observations

    def cells(variable: xr.Variable, name: str) -> xr.Variable:
        window = {dim: FACTOR for dim in _IMAGE if dim in variable.dims}
        if variable.dtype.kind == "b":
            return variable.coarsen(window, "min")
        if variable.dtype.kind in "iu":
            return variable.isel(dict.fromkeys(window, slice(None, None, FACTOR)))
        if name == "longitude":  # A mean of directions has no date line.
            east = variable.copy(data=np.exp(1j * np.radians(variable.values))).coarsen(window, "mean")
            return east.copy(data=np.angle(east.values, deg=True))
        return variable.coarsen(window, "mean", skipna=False)

    variables = {
        name: cells(variable, str(name)) if set(_IMAGE) & set(variable.dims) else variable
        for name, variable in observations.drop_vars("native_resolution").variables.items()
    }
    coords = {name: variables.pop(name) for name in observations.coords}
    return xr.Dataset(variables, coords, observations.attrs)


def like(observations: xr.Dataset, cells: xr.Dataset) -> xr.Dataset:
    """Return masks at 1.1 km on the pixels of some observations."""
    if not is_fine(observations):
        return cells
    return cells.isel({dim: np.arange(observations.sizes[dim]) // FACTOR for dim in _IMAGE})
