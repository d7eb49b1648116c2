"""Readings that come as netCDF, such as MAN's cruises at PANGAEA, as the text that the one reader takes."""

import io
import re
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from satpy_misrcal import InputError, open_netcdf

from .columns import DEPTH, is_known, plain
from .layout import NoTableError

_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_TITLES = ("title", "institutions", "source", "comment")


def is_netcdf(path: Path) -> bool:
    """Return whether a file begins as netCDF does."""
    try:
        with path.open("rb") as stream:
            return stream.read(4) in _MARKS
    except OSError:
        return False


def _label(name: str, variable: xr.Variable) -> str:
    """A name with what would make it another quantity: a height's unit, degrees west or south, or a time zone."""
    unit = str(variable.attrs.get("units", ""))
    if unit and (is_known("elevation", plain(name)) or re.search("(?i)west|south", unit)):
        return f"{name}({unit})"
    zone = " ".join(str(variable.attrs.get(key, "")) for key in ("time_zone", "timezone", "long_name"))
    return f"{name} ({zone.strip()})" if variable.dtype.kind == "M" and re.search(r"(?i)local|[-+] ?\d", zone) else name


def _valid(variable: xr.Variable) -> xr.Variable:
    """xarray does not mask what lies outside the valid range. For packed values that may be in other units."""
    limits = variable.attrs.get("valid_range", [variable.attrs.get(f"valid_{end}") for end in ("min", "max")])
    if variable.dtype.kind != "f" or "scale_factor" in variable.encoding or np.size(limits) != 2:
        return variable
    low, high = (
        bound if limit is None else float(limit) for limit, bound in zip(limits, (-np.inf, np.inf), strict=True)
    )
    return variable.where((variable >= low) & (variable <= high))


def _titles(attrs: dict) -> list[str]:
    """Some attributes as lines that ``layout`` takes a level and an elevation from."""
    titles = [f"Level {value} data" for key, value in attrs.items() if is_known("level", plain(key))]
    titles += [f"elev={value}" for key, value in attrs.items() if is_known("elevation", plain(key))]
    return [
        re.sub(r"[,;|\s]+", " ", title) for title in (*titles, *(str(attrs[key]) for key in _TITLES if key in attrs))
    ]


def as_text(path: Path) -> IO[bytes]:
    """Return the variables along the dimension of a file's AODs as CSV, with some attributes as its titles."""
    try:
        with open_netcdf(path) as opened:
            file = opened.reset_coords()
            file = file.squeeze([dim for dim, size in file.sizes.items() if size == 1 and dim != "time"])
            along = {array.dims for name, array in file.items() if re.fullmatch(DEPTH, plain(str(name)))}
            if [len(dims) for dims in along] != [1]:
                raise NoTableError(f"{path} has no AOD along one dimension, such as aot_870(time).")
            (dims,) = along
            kept = {str(name): _valid(array) for name, array in file.variables.items() if array.dims in (dims, ())}
            variables = {
                _label(name, array): array.set_dims({dims[0]: file.sizes[dims[0]]}) for name, array in kept.items()
            }
            table = xr.Dataset({name: ("row", array.values) for name, array in variables.items()}).to_dataframe()
            titles = _titles(file.attrs)
    except NoTableError:
        raise
    except InputError as error:
        raise NoTableError(str(error), has_numbers=True) from None
    for name in table.select_dtypes(object):
        table[name] = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in table[name]]
    text = table.to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S", na_rep="N/A", lineterminator="\n")
    return io.BytesIO("\n".join([*titles, text]).encode())
