"""Wind, ozone, pressure and chlorophyll: from the user, from plugins, or by default."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

DEFAULTS = {"wind_speed": 7.0, "ozone": 300.0, "pressure": 1013.25, "chlorophyll": 0.1}
"""Provisional: round values that are typical of the open ocean."""
UNITS = {"wind_speed": "m s-1", "ozone": "DU", "pressure": "hPa", "chlorophyll": "mg m-3"}

OZONE_DEPTH_PER_DOBSON = np.array([5.67e-6, 1.04e-4, 4.89e-5, 3.94e-6])
"""In blue, green, red and NIR."""


def with_ancillary(
    observations: xr.Dataset, given: Mapping[str, float | None], offered: list[tuple[str, xr.Dataset]]
) -> xr.Dataset:
    """Return observations with all four values, each with its ``source``.

    A given value goes first, then what plugins ``offered``, then what the observations had, then the default.
    """
    observations = observations.copy()
    for name, default in DEFAULTS.items():
        candidates = [
            (some[name].attrs.get("source", f"plugin {plugin}"), some[name]) for plugin, some in offered if name in some
        ]
        if (value := given.get(name)) is not None:
            if not (math.isfinite(value) and value >= 0):
                raise InputError(f"{name} should be a number that is not negative, not {value}.")
            candidates = [("given", xr.DataArray(float(value)))]
        if name in observations:
            candidates.append((observations[name].attrs.get("source", "the observations"), observations[name]))
        merged, sources = xr.Variable((), np.nan), list[str]()
        for source, array in [*candidates, (f"default of {default:g}, provisional", xr.DataArray(default))]:
            if (merged.isnull() & array.variable.notnull()).any():
                merged, sources = merged.where(merged.notnull(), array.variable), [*sources, source]
        observations[name] = merged
        observations[name].attrs = {"units": UNITS[name], "source": "; then ".join(sources)}
        observations.attrs[f"{name}_source"] = observations[name].attrs["source"] + (
            f": {value:g}" if value is not None else ""
        )
    return observations
