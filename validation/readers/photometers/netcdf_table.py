"""Readings that come as netCDF, such as MAN's cruises at PANGAEA, as the text that the one reader takes."""

import io
import re
from pathlib import Path
from typing import IO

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
    """A height keeps its unit, so that one in kilometres or feet is not taken for metres."""
    unit = variable.attrs.get("units")
    return f"{name}({unit})" if unit and is_known("elevation", plain(name)) else name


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
            kept = {str(name): array for name, array in file.variables.items() if array.dims in (dims, ())}
            variables = {
                _label(name, array): array.set_dims({dims[0]: file.sizes[dims[0]]}) for name, array in kept.items()
            }
            table = xr.Dataset({name: ("row", array.values) for name, array in variables.items()}).to_dataframe()
            titles = [" ".join(str(file.attrs[key]).split()) for key in _TITLES if key in file.attrs]
    except NoTableError:
        raise
    except InputError as error:
        raise NoTableError(str(error), has_numbers=True) from None
    for name in table.select_dtypes(object):
        table[name] = [cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in table[name]]
    text = table.to_csv(index=False, date_format="%Y-%m-%d %H:%M:%S", na_rep="N/A", lineterminator="\n")
    return io.BytesIO("\n".join([*(re.sub(r"[,;|\t]", " ", title) for title in titles), text]).encode())
