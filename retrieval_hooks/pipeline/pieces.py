"""Results of a few blocks each, joined into one."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..results import Flag

_MAY_DIFFER_BY_RUN = ("_source", "_method", "_files", "detector_lines")


def varying_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return those attributes that may be otherwise in other blocks."""
    return {key: value for key, value in attrs.items() if key.endswith(_MAY_DIFFER_BY_RUN)}


def joined_attributes(each: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """Return attributes of several runs as one text each, which has every different value once."""
    values: dict[str, dict[str, None]] = {}
    for attrs in each:
        for key, value in attrs.items():
            values.setdefault(key, {})[str(value)] = None
    return {key: " | ".join(own) for key, own in values.items()}


def widened(result: xr.Dataset, left: int, width: int) -> xr.Dataset:
    """Return a result, without its places, in a wider image from the column ``left`` on."""
    part = result.drop_vars(["longitude", "latitude", "x", "y"], errors="ignore")
    fill = {
        name: np.array(Flag.NO_DATA if name == "flag" else array.dtype.type(), array.dtype)
        for name, array in part.items()
        if array.dtype.kind in "iubU"
    }
    part = part.assign_coords(x=left + np.arange(part.sizes["x"]))
    return part.reindex(x=np.arange(width), fill_value=fill).drop_vars("x")


def _differing_attributes(parts: list[xr.Dataset]) -> list[str]:
    """Those that are not the same in all the parts. An algorithm's own may be among them."""
    keys = dict.fromkeys(key for part in parts for key in part.attrs)
    return [key for key in keys if len({str(part.attrs.get(key)) for part in parts}) > 1]


def joined(parts: list[xr.Dataset]) -> xr.Dataset:
    """Return results of one width, one below another."""
    result = xr.concat(parts, "y", data_vars="minimal", coords="minimal", compat="override", join="exact")
    for name, first in parts[0].data_vars.items():
        # An output that is not an image may differ from run to run.
        if "y" not in first.dims and not all(part[name].equals(first) for part in parts):
            result[name] = xr.concat([part[name] for part in parts], "run")
    if "run" in result.dims:
        message = "Outputs that are not images are given for each run of blocks. Runs overlap, so do not add them up."
        warnings.warn(message, stacklevel=2)
    differing = _differing_attributes(parts)
    each = ({key: part.attrs[key] for key in differing if key in part.attrs} for part in parts)
    return result.assign_attrs(joined_attributes(each))
