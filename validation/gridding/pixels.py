"""The files that are to be gridded, and their pixels."""

from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from retrieval_hooks import Provenance, read_provenance
from satpy_misrcal import NETCDF_EXTENSIONS, InputError, list_files, open_netcdf

from ..matchups.records import conflicts, differences

PLACE = ("longitude", "latitude", "time")


class Swath(NamedTuple):
    """A file, the first and last time in it, its days, and the attributes that say what made it."""

    path: Path
    start: pd.Timestamp
    end: pd.Timestamp
    days: list[pd.Timestamp]
    simulated: bool
    attrs: dict[str, str]


def _add_record(records: list[tuple[Path, Provenance]], path: Path, record: Provenance, role: str) -> None:
    """Refuse a retrieval that was made in another way than those that it would be averaged with."""
    for other_path, other in records:
        for setting in conflicts(other, record):
            raise InputError(
                f"{other_path} and {path} are both {role}, but differ in {setting} "
                f"({other.settings()[setting]} against {record.settings()[setting]}). Leave one out."
            )
    if all(differences(record, other) for _, other in records):
        records.append((path, record))


def _unusable(file: xr.Dataset, variables: Sequence[str]) -> str | None:
    if lacking := [name for name in (*variables, *PLACE) if name not in file.variables]:
        return f'has no "{lacking[0]}". It has: {", ".join(map(str, file.data_vars))}'
    if file.attrs.get("misrcal_product") == "grid":
        return "is a grid already"
    return None if file["time"].dtype.kind == "M" and file["time"].notnull().any() else "has no dated time"


def swaths_of(files: Any, variables: Sequence[str], role: str, keys: Sequence[str]) -> tuple[list[Swath], list[Path]]:
    """Return the files that have some variables, each with its attributes of some ``keys``, and the others in folders.

    ``role`` says in a message what the files are for.
    """
    named, in_folders = list_files(files, NETCDF_EXTENSIONS)
    swaths = []
    passed_over = []
    records: list[tuple[Path, Provenance]] = []
    for path in named + in_folders:
        with open_netcdf(path) as file:
            if fault := _unusable(file, variables):
                if path in named:
                    raise InputError(f"{path} {fault}.")
                passed_over += [] if file.attrs.get("misrcal_product") == "grid" else [path]
                continue
            record = read_provenance(file.attrs, path)
            if file.attrs.get("misrcal_product") == "retrieval":
                _add_record(records, path, record, role)
            times = pd.DatetimeIndex(file["time"].values.ravel()).dropna()
            attrs = {key: str(file.attrs.get(key, "")) for key in keys}
            days = list(times.floor("D").unique())
            swaths.append(Swath(path, times.min(), times.max(), days, record.simulated, attrs))
    if not swaths:
        first = (named + in_folders or [files])[0]
        raise InputError(f"{first} gives no {', '.join(variables)} with longitude, latitude and dated times.")
    return swaths, passed_over


def sizes_of(file: xr.Dataset) -> dict[Any, int]:
    """Return the dimensions over which a file's pixels lie."""
    return {dim: size for name in PLACE for dim, size in file[name].sizes.items()}


def places_of(file: xr.Dataset) -> pd.DataFrame:
    """Return each pixel's longitude, from −180° to 180°, its latitude and its time. The index counts all pixels."""
    sizes = sizes_of(file)
    places = pd.DataFrame({name: file[name].variable.set_dims(sizes).values.ravel() for name in PLACE}, copy=False)
    places = places[places["time"].notna() & (places["latitude"].abs() <= 90) & (places["longitude"].abs() <= 360)]
    longitude = places["longitude"].astype(float)
    return places.assign(longitude=longitude - 360 * (longitude >= 180) + 360 * (longitude < -180))


def layers_of(file: xr.Dataset, name: str, path: Path) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield a variable's flat image for each of its bands or the like, with their labels."""
    array = file[name]
    if array.dtype.kind not in "fiub":
        raise InputError(f'{path} has "{name}" as {array.dtype} over {array.dims}, which cannot be gridded.')
    sizes = sizes_of(file)
    further = [dim for dim in array.dims if dim not in sizes]
    for places in product(*(enumerate(array[dim].values.tolist()) for dim in further)):
        layer = array.variable.isel({dim: index for dim, (index, _) in zip(further, places, strict=True)})
        yield tuple(label for _, label in places), layer.set_dims(sizes).values.ravel()
