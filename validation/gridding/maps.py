"""Daily, monthly or longer maps of any number of retrievals. One file and one period are in memory at a time."""

import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError, check_extension, open_netcdf, protect_inputs, save_netcdf, whole_output

from ..matchups.records import ANCILLARY
from .grid_cells import CRS, Cells, RunningSums, cell_sums, mean_and_spread
from .pixels import PLACE, Swath, layers_of, places_of, sizes_of, swaths_of

FORMAT_VERSION = 1
_FREQUENCIES = {"day": "D", "month": "M", "season": "Q-NOV", "year": "Y"}
_RECORDED = ["algorithm", "corrections", "coefficient_set", "coefficient_digest", "look_up_table", "plugins", "comment"]
_RECORDED += ["provisional", *(f"{name}_method" for name in ANCILLARY)]
_CHUNK_CELLS = 2**18
_EPOCH = pd.Timestamp("2000-01-01")


def _gridded_names(file: xr.Dataset) -> list[str]:
    """The numeric images, apart from flags, whose mean says nothing."""
    return [
        str(name)
        for name, array in file.data_vars.items()
        if name not in (*PLACE, "flag", "crs")
        and array.dtype.kind in "fiub"
        and set(array.dims) & set(sizes_of(file))
        and not {"flag_values", "flag_masks"} & set(array.attrs)
    ]


class _Repeats:
    """Tells the regions that an earlier file of the same overpass has had. Files come in the order of their start."""

    def __init__(self) -> None:
        self.count = 0
        self._earlier: list[tuple[Swath, np.ndarray]] = []

    def are_new(self, swath: Swath, places: pd.DataFrame) -> np.ndarray:
        """Return which of a file's places count, and remember them."""
        self._earlier = [(other, keys) for other, keys in self._earlier if other.end >= swath.start]
        keys = pd.util.hash_pandas_object(places[["longitude", "latitude"]].round(3), index=False).to_numpy()
        is_new = np.ones(len(keys), bool)
        for other, earlier in self._earlier:
            if other.attrs["orbit"] == swath.attrs["orbit"]:
                is_new &= ~np.isin(keys, earlier)
        self.count += int((~is_new).sum())
        self._earlier.append((swath, keys[is_new]))
        return is_new


def _add(sums: RunningSums, swath: Swath, period: pd.Period, cells: Cells, repeats: _Repeats) -> int:
    """Add a file's regions in a period to the sums, and return how many they are."""
    with open_netcdf(swath.path, cache=False) as file:
        has_aod = np.any([np.isfinite(layer) for _, layer in layers_of(file, "aod", swath.path)], axis=0)
        places = places_of(file)
        places = places[(places["time"] >= period.start_time) & (places["time"] < (period + 1).start_time)]
        places = places[has_aod[places.index]]
        places = places[repeats.are_new(swath, places)]
        numbers = cells.numbers(places["longitude"], places["latitude"])
        for name in _gridded_names(file):
            for labels, layer in layers_of(file, name, swath.path):
                sums.add((name, labels), cell_sums(layer[places.index], numbers))
    return len(places)


def _descriptions(swaths: list[Swath]) -> tuple[dict[str, tuple[list[str], dict[str, Any]]], dict[str, list[Any]]]:
    """Each variable's further dimensions and its attributes, and the labels along those dimensions."""
    variables: dict[str, tuple[list[str], dict[str, Any]]] = {}
    labels: dict[str, list[Any]] = {}
    for swath in swaths:
        with open_netcdf(swath.path) as file:
            for name in _gridded_names(file):
                further = [str(dim) for dim in file[name].dims if dim not in sizes_of(file)]
                attrs = {key: file[name].attrs[key] for key in {"standard_name", "units"} & set(file[name].attrs)}
                attrs["long_name"] = file[name].attrs.get("long_name", name.replace("_", " "))
                if variables.setdefault(name, (further, attrs))[0] != further:
                    raise InputError(f'{swath.path} has "{name}" over other dimensions than the files before it.')
                for dim in further:
                    labels[dim] = list(dict.fromkeys([*labels.get(dim, ()), *file[dim].values.tolist()]))
    if taken := {f"{name}_{part}" for name in variables for part in ("std", "count")} & set(variables):
        raise InputError(f'The retrievals have "{min(taken)}", and a grid needs that name for its own. Rename it.')
    return variables, labels


def _skeleton(periods: list[pd.Period], cells: Cells, labels: dict[str, list[Any]], swaths: list[Swath]) -> xr.Dataset:
    """The grid's coordinates with their bounds, and what made its retrievals."""
    days = [[(one.start_time - _EPOCH).days for one in (span, span + 1)] for span in periods]
    edges = {"time": np.array(days, float)}
    about = {"standard_name": "time", "units": f"days since {_EPOCH:%Y-%m-%d}", "calendar": "standard", "axis": "T"}
    coords: dict[str, Any] = {"time": ("time", edges["time"][:, 0], about | {"bounds": "time_bounds"})}
    axes = (("latitude", "degrees_north", "Y"), ("longitude", "degrees_east", "X"))
    for (name, units, axis), centres in zip(axes, cells.centres(), strict=True):
        coords[name] = name, centres, {"standard_name": name, "units": units, "axis": axis, "bounds": f"{name}_bounds"}
        edges[name] = np.round(centres[:, None] + np.array([-0.5, 0.5]) * cells.degrees, 9)
    bounds = {f"{name}_bounds": ((name, "bounds"), values) for name, values in edges.items()}
    attrs = {key: " | ".join(dict.fromkeys(filter(None, (one.attrs[key] for one in swaths)))) for key in _RECORDED}
    attrs |= {"input_files": " ".join(swath.path.name for swath in swaths)}
    attrs["simulated"] = "yes" if any(swath.simulated for swath in swaths) else ""
    dataset = xr.Dataset(bounds | {"crs": ((), np.int32(0), CRS)}, coords | labels)
    return dataset.assign_attrs({key: text for key, text in attrs.items() if text})


def _parts(name: str, attrs: dict[str, Any]) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The names, types and attributes of a variable's mean, spread and count."""
    linked = {"ancillary_variables": f"{name}_std {name}_count"}
    yield name, "f4", attrs | linked | {"cell_methods": "area: time: mean"}
    spread = {"long_name": f"standard deviation of the {attrs['long_name']}"}
    yield f"{name}_std", "f4", attrs | spread | {"cell_methods": "area: time: standard_deviation"}
    count = {"standard_name": "number_of_observations", "long_name": f"regions in the mean of {name}", "units": "1"}
    yield f"{name}_count", "i4", count


def _declare(file: netCDF4.Dataset, name: str, further: list[str], attrs: dict[str, Any], cells: Cells) -> None:
    rows, columns = cells.shape
    chunks = (1, *[1] * len(further), min(rows, _CHUNK_CELLS // columns), columns)
    for part, kind, about in _parts(name, attrs):
        fill = np.nan if kind == "f4" else False
        dims = ("time", *further, "latitude", "longitude")
        variable = file.createVariable(part, kind, dims, "zlib", complevel=1, chunksizes=chunks, fill_value=fill)
        variable.set_var_chunk_cache(1)  # Whole chunks are written once.
        variable.setncatts(about | {"grid_mapping": "crs"})


def _write_layer(file: netCDF4.Dataset, name: str, place: tuple[int, ...], sums: pd.DataFrame, cells: Cells) -> None:
    mean, spread = mean_and_spread(sums)
    for part, values in {name: mean, f"{name}_std": spread, f"{name}_count": sums["count"]}.items():
        image = np.full(cells.shape, np.nan if file[part].dtype.kind == "f" else 0, file[part].dtype)
        image.flat[sums.index] = values.to_numpy()
        file[part][place] = image


def _by_period(swaths: list[Swath], period: str) -> dict[pd.Period, list[Swath]]:
    if period not in _FREQUENCIES:
        raise InputError(f'period is "{period}", and should be one of {", ".join(_FREQUENCIES)}.')
    groups: dict[pd.Period, list[Swath]] = {}
    for swath in sorted(swaths, key=lambda swath: swath.start):
        for span in {day.to_period(_FREQUENCIES[period]) for day in swath.days}:
            groups.setdefault(span, []).append(swath)
    return dict(sorted(groups.items()))


def write_grid(
    files: Any,
    path: str | os.PathLike[str],
    degrees: float = 0.5,
    period: Literal["day", "month", "season", "year"] = "month",
    progress: Callable[..., Any] = lambda items, **_: items,
) -> pd.DataFrame:
    """Write the mean, standard deviation and count of retrievals on a global grid, as CF netCDF.

    Each region that has an AOD counts once, with equal weight, in the cell of its centre and the period of its own
    time in UTC. Every numeric output is gridded, as ``aod_550``, ``aod_550_std``, ``aod_550_count`` and so on.

    Parameters
    ----------
    files
        Retrievals that were made in one way, or folders of them.
    path
        The netCDF file to write.
    degrees
        The side of a cell. It divides 180 evenly.
    period
        Of each map. A season is DJF, MAM, JJA or SON.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    pandas.DataFrame
        For each period, its ``start``, and how many ``files``, ``regions`` and ``cells`` it has.
    """
    cells = Cells(degrees)
    check_extension(path)
    swaths, passed_over = swaths_of(files, ["aod"], "to be averaged", (*_RECORDED, "orbit"))
    protect_inputs([Path(path)], [swath.path for swath in swaths])
    if passed_over:
        warnings.warn(f"Files that are no retrievals: {len(passed_over)}, such as {passed_over[0]}.", stacklevel=2)
    groups = _by_period(swaths, period)
    variables, labels = _descriptions(swaths)
    summary = []
    repeated = 0
    with whole_output(path) as draft:
        save_netcdf(_skeleton(list(groups), cells, labels, swaths), draft, "grid", FORMAT_VERSION)
        with netCDF4.Dataset(draft, "a") as file:
            for name, (further, attrs) in variables.items():
                _declare(file, name, further, attrs, cells)
            for index, (span, members) in enumerate(groups.items()):
                sums = RunningSums()
                repeats = _Repeats()
                regions = sum(_add(sums, swath, span, cells, repeats) for swath in progress(members, desc=str(span)))
                for name, (further, _) in variables.items():
                    for place in np.ndindex(*(len(labels[dim]) for dim in further)):
                        key = name, tuple(labels[dim][at] for dim, at in zip(further, place, strict=True))
                        _write_layer(file, name, (index, *place), sums.of(key), cells)
                repeated += repeats.count
                summary.append((span.start_time, len(members), regions, len(sums.cells)))
        table = pd.DataFrame(summary, columns=["start", "files", "regions", "cells"])
        if not table["regions"].any():
            raise InputError(f"No region of {swaths[0].path}{' or the others' * (len(swaths) > 1)} has an AOD to grid.")
    if repeated:
        warnings.warn(f"Regions that are in more than one file, and count once: {repeated}.", stacklevel=2)
    table.attrs["simulated"] = any(swath.simulated for swath in swaths)
    return table
