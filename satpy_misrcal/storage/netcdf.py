"""CF-1.8 netCDF files: opening anyone's, and writing ours."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError
from ..formats.address import Address
from ..formats.mistaken import HDF5, MARK_BYTES, kind_of_file
from ..formats.source import Source
from ..geometry.som import Grid
from .attributes import LATITUDE, LONGITUDE, with_long_name
from .extensions import check_extension
from .output import software_versions, whole_output

MAX_VALUES = 2**32
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
TIME_ATTRIBUTES = {"units": "seconds since 2000-01-01", "calendar": "standard"}


def is_zarr(path: str | os.PathLike[str]) -> bool:
    """Return whether a path is named as a Zarr store."""
    return Path(path).suffix.lower() == ".zarr"


def _refuse_cut_classic_file(path: Path, dataset: xr.Dataset, name: object) -> None:
    """The library reads the missing end of a netCDF-3 file as zeros, which can unpack to plausible values."""
    with path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    stored = (
        variable.size * np.dtype(variable.encoding.get("dtype", "i1")).itemsize
        for variable in dataset.variables.values()
    )
    if path.stat().st_size < sum(stored):
        raise InputError(f"{name} is cut off. Download it again.")


@contextmanager
def _open_zarr(path: str | os.PathLike[str], **options: Any) -> Iterator[xr.Dataset]:
    try:
        dataset = xr.open_dataset(path, engine="zarr", consolidated=True, **options)
    except (OSError, ValueError, LookupError, RuntimeError, TypeError) as error:
        raise InputError(f"{path} cannot be read as Zarr: {str(error).splitlines()[0]}") from None
    with dataset:
        try:
            yield dataset
        except RuntimeError as error:
            if "blosc" not in str(error):
                raise
            raise InputError(f"{path} is damaged ({error}). Copy or make it again.") from None


@contextmanager
def open_netcdf(path: str | os.PathLike[str], **options: Any) -> Iterator[xr.Dataset]:
    """Open a netCDF file, or a Zarr store, lazily. One that is missing, foreign, damaged or huge is refused by name.

    Parameters
    ----------
    path
        The file. One at an address is fetched whole.
    **options
        Those of ``xarray.open_dataset``.

    Returns
    -------
    context manager
        It gives an ``xarray.Dataset``.
    """
    if is_zarr(path) and Path(path).is_dir():
        with _open_zarr(path, **options) as store:
            yield store
        return
    address = Address.of(path)
    local = Source.of(address).local_path() if address else Path(path)
    path = address or path
    if not local.is_file():
        raise InputError(f"{path} does not exist.")
    try:
        dataset = xr.open_dataset(local, engine="netcdf4", **options)
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        reason = getattr(error, "strerror", None) or str(error).splitlines()[0]
        with suppress(OSError), local.open("rb") as stream:
            if (kind := kind_of_file(stream.read(MARK_BYTES))) not in (None, HDF5):
                reason = f"it is {kind}. Download it again, as netCDF"
        raise InputError(f"{path} cannot be read as netCDF: {reason}.") from None
    with dataset:
        for name, variable in dataset.variables.items():
            if variable.size > MAX_VALUES:
                raise InputError(
                    f'{path} declares "{name}" as {variable.shape}, past the limit of {MAX_VALUES} values.'
                )
        _refuse_cut_classic_file(local, dataset, path)
        try:
            yield dataset
        except RuntimeError as error:
            if "NetCDF" not in str(error):
                raise
            raise InputError(f"{path} is damaged ({error}). Download it again.") from None


def file_attributes(kind: str, format_version: int) -> dict[str, Any]:
    """Return the global attributes that every file of ours has."""
    return {
        "Conventions": "CF-1.8",
        "title": f"MISR {kind}",
        "misrcal_product": kind,
        "format_version": format_version,
        "software": software_versions(),
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by satpy-misrcal",
    }


def _fits_32_bits(variable: xr.Variable) -> bool:
    """CF-1.8 has no int64: narrow it only if nothing is lost."""
    return variable.dtype == np.int64 and bool((variable.values == variable.values.astype(np.int32)).all())


def save_netcdf(dataset: xr.Dataset, path: str | os.PathLike[str], kind: str, format_version: int) -> None:
    """Write a dataset whole or not at all, compressed, with its kind, format version and software recorded.

    Parameters
    ----------
    dataset
        What to write.
    path
        The file.
    kind
        What it is, for the attribute ``misrcal_product``.
    format_version
        The version of that kind's layout.
    """
    check_extension(path)
    dataset = dataset.drop_encoding().assign_attrs(file_attributes(kind, format_version))
    if "crs" in dataset.coords:
        dataset = dataset.reset_coords("crs")
        placed = {name: array for name, array in dataset.data_vars.items() if array.ndim > 1}
        dataset = dataset.assign({name: array.assign_attrs(grid_mapping="crs") for name, array in placed.items()})
    for name, array in dataset.data_vars.items():
        if array.dtype == np.uint8 and "flag_values" in array.attrs:  # CF-1.8 has no unsigned types.
            dataset[name] = array.astype(np.int16).assign_attrs(flag_values=np.int16(array.flag_values))
    encoding: dict[Any, dict[str, Any]] = {}
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        variable.attrs = with_long_name(name, variable.attrs)
        if variable.dtype.kind == "M":
            encoding[name] = TIME_ATTRIBUTES | {"dtype": "float64"}
        elif variable.dtype.kind in "fiub" and variable.ndim:
            encoding[name] = COMPRESSION | ({"dtype": "int32"} if _fits_32_bits(variable) else {})
        if name in dataset.dims and name in encoding:
            encoding[name]["_FillValue"] = None
    with whole_output(path) as draft:
        dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding)


def projection_coordinates(grid: Grid, resolution: int) -> dict[str, tuple]:
    """Return ``x``, ``y`` and the grid mapping ``crs`` of a grid, as xarray takes coordinates."""
    along, across = grid.som(resolution)
    return {
        "y": (
            "y",
            -along,
            {"standard_name": "projection_y_coordinate", "long_name": "minus SOM X", "units": "m", "axis": "Y"},
        ),
        "x": (
            "x",
            across,
            {"standard_name": "projection_x_coordinate", "long_name": "SOM Y", "units": "m", "axis": "X"},
        ),
        # CF has no name for this projection, so longitude and latitude are always given too.
        "crs": ((), np.int32(0), {"long_name": f"MISR SOM, path {grid.path}", "crs_wkt": grid.crs.to_wkt()}),
    }


def grid_coordinates(grid: Grid, resolution: int) -> dict[str, tuple]:
    """Return the projection's coordinates with ``longitude`` and ``latitude``.

    Parameters
    ----------
    grid
        The image's grid.
    resolution
        The size of a pixel, in metres.

    Returns
    -------
    dict
        For xarray's ``assign_coords``.
    """
    longitude, latitude = grid.lonlats(resolution)
    place = {"longitude": (("y", "x"), longitude, LONGITUDE), "latitude": (("y", "x"), latitude, LATITUDE)}
    return projection_coordinates(grid, resolution) | place
