"""On/off impact studies at 1°, after Wald et al."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import Provenance, read_provenance
from satpy_misrcal import (
    NETCDF_EXTENSIONS,
    InputError,
    list_files,
    open_netcdf,
    protect_inputs,
    save_netcdf,
    whole_output,
)

from ...matchups.records import conflicts, differences
from ..scenes import Progress
from .impact_maps import draw_impact

FORMAT_VERSION = 1
_PIXEL = ["day", "north", "east"]
_CELL = ["day", "latitude", "longitude"]
_MAX_DAILY_MAPS = 31
_MEANINGS = {
    "before": "mean before",
    "after": "mean after",
    "difference": "after minus before",
    "value_change": "mean of after minus before over the pixels that both have",
    "sampling_change": "the rest of the difference, which comes from pixels that only one has",
    "count_before": "pixels before",
    "count_after": "pixels after",
    "count_difference": "pixels after minus pixels before",
}


def _add_record(records: list[tuple[Path, Provenance]], path: Path, record: Provenance, side: str) -> None:
    """Refuse a retrieval that was made in another way than those that it would be averaged with."""
    for other_path, other in records:
        for setting in conflicts(other, record):
            raise InputError(
                f'{other_path} and {path} are both "{side}", but differ in {setting} '
                f"({other.settings()[setting]} against {record.settings()[setting]}). Leave one out."
            )
    if all(differences(record, other) for _, other in records):
        records.append((path, record))


def _by_day(
    files: Any, variables: Sequence[str], facts: dict[str, list[str]], side: str
) -> dict[pd.Timestamp, list[Path]]:
    named, in_folders = list_files(files, NETCDF_EXTENSIONS)
    days: dict[pd.Timestamp, list[Path]] = {}
    records: list[tuple[Path, Provenance]] = []
    for path in named + in_folders:
        with open_netcdf(path) as file:
            lacking = [name for name in (*variables, "longitude", "latitude", "time") if name not in file.variables]
            if lacking and path in named:
                raise InputError(f'{path} has no "{lacking[0]}". It has: {", ".join(map(str, file.data_vars))}.')
            if lacking or file["time"].dtype.kind != "M":
                continue
            record = read_provenance(file.attrs, path)
            if file.attrs.get("misrcal_product") == "retrieval":
                _add_record(records, path, record, side)
            if record.simulated:
                facts.setdefault("simulated", []).append("yes")
            for day in pd.DatetimeIndex(file["time"].values.ravel()).floor("D").dropna().unique():
                days.setdefault(day, []).append(path)
            facts.setdefault(f"{side}_files", []).append(path.name)
            for key in ("corrections", "coefficient_set", "comment"):
                facts.setdefault(f"{side}_{key}", []).append(str(file.attrs.get(key, "")))
    if not days:
        first = (named + in_folders or [files])[0]
        raise InputError(f"{first} gives no {', '.join(variables)} with longitude, latitude and dated times.")
    return days


def _pixels(path: Path, variables: Sequence[str], day: pd.Timestamp) -> pd.DataFrame:
    """One column for each variable, or for each of its bands. A pixel is known by its day and its place."""
    with open_netcdf(path) as file:
        place = {"north": file["latitude"], "east": (file["longitude"] + 180) % 360 - 180, "time": file["time"]}
        sizes = {dim: size for array in place.values() for dim, size in array.sizes.items()}
        arrays: dict[str, xr.DataArray] = {}
        for name in variables:
            extra = [dim for dim in file[name].dims if dim not in sizes]
            if len(extra) > 1 or file[name].dtype.kind not in "fiub":
                raise InputError(
                    f'{path} has "{name}" as {file[name].dtype} over {file[name].dims}, which cannot be gridded.'
                )
            arrays |= (
                {f"{name}_{part[extra[0]].item()}": part for part in file[name].transpose(*extra, ...)}
                if extra
                else {name: file[name]}
            )
        table = pd.DataFrame(
            {name: array.variable.set_dims(sizes).values.ravel() for name, array in (place | arrays).items()}
        )
    table = (
        table[table.pop("time").dt.floor("D") == day]
        .dropna(subset=list(arrays), how="all")
        .dropna(subset=["north", "east"])
    )
    return table.astype(float).round({"north": 4, "east": 4}).assign(day=day).groupby(_PIXEL).mean()


def _sums(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """For each cell, the sums and counts from which any period's means follow."""
    before, after = before.align(after)
    pixels = pd.concat({"before": before, "after": after, "paired": after - before}, axis=1)
    place = pixels.index.to_frame()
    cells = pixels.groupby(
        [place["day"], np.floor(place["north"].clip(upper=89.5)) + 0.5, np.floor(place["east"].clip(upper=179.5)) + 0.5]
    )
    return pd.concat({"sum": cells.sum(), "count": cells.count()}, axis=1).rename_axis(_CELL)


def _means(sums: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    for name in sums["sum", "before"]:
        before, after, paired = (
            sums["sum", side, name] / sums["count", side, name] for side in ("before", "after", "paired")
        )
        counts = [sums["count", side, name] for side in ("before", "after")]
        sampling = after - before - paired.fillna(0)
        values = (before, after, after - before, paired, sampling, *counts, counts[1] - counts[0])
        yield from ((name, part, series) for part, series in zip(_MEANINGS, values, strict=True))


def _gridded(sums: pd.DataFrame, attrs: dict[str, str]) -> xr.Dataset:
    means = list(_means(sums))
    table = pd.DataFrame({f"{name}_{part}": series for name, part, series in means}).astype(np.float32)
    grid = table.rename_axis(index={"day": "time"}).to_xarray().assign_attrs(attrs)
    for axis, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        # One empty cell on each side lets even a single row show its spacing.
        limit = 89.5 if axis == "latitude" else 179.5
        grid = grid.reindex(
            {axis: np.arange(max(float(grid[axis].min()) - 1, -limit), min(float(grid[axis].max()) + 1, limit) + 0.5)}
        )
        grid[axis].attrs = {"standard_name": axis, "units": units}
    for name, part, _ in means:
        grid[f"{name}_{part}"].attrs = {"long_name": f"{name}: {_MEANINGS[part]}"}
    return grid.assign_coords(
        crs=(
            (),
            np.int32(0),
            {
                "grid_mapping_name": "latitude_longitude",
                "semi_major_axis": 6378137.0,
                "inverse_flattening": 298.257223563,
            },
        )
    )


def write_impact(
    before: Any,
    after: Any,
    output: str | os.PathLike[str],
    variables: Sequence[str] | None = None,
    progress: Progress = lambda items, **_: items,
) -> pd.DataFrame:
    """Grid two sets of retrievals, write daily and monthly netCDF files and maps, and return the overall means.

    Any netCDF variable with longitude, latitude and time will do; by default, ``aod`` and ``angstrom_exponent``.

    Parameters
    ----------
    before
        Retrievals without the change, or folders of them.
    after
        Those with it.
    output
        The folder for the grids and maps.
    variables
        The names of those to compare.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    pandas.DataFrame
        For each variable, the means before and after, and their difference split into value and sampling.

    References
    ----------
    Wald et al., Impact of MODIS SWIR band calibration improvements on Level-3 atmospheric products.
    """
    variables = list(variables or ("aod", "angstrom_exponent"))
    facts = dict[str, list[str]]()
    sides = [_by_day(files, variables, facts, side) for side, files in (("before", before), ("after", after))]
    days = sorted(sides[0].keys() & sides[1].keys())
    firsts = [side[min(side)][0] for side in sides]
    if not days:
        raise InputError(
            f"{firsts[0]} ({min(sides[0]):%Y-%m-%d}) and {firsts[1]} ({min(sides[1]):%Y-%m-%d}) share no day."
        )
    if alone := sides[0].keys() ^ sides[1].keys():
        warnings.warn(f"Days that only one set has are left out: {len(alone)}.", stacklevel=2)
    daily = []
    for day in progress(days, desc="Days"):
        pixels = [
            pd.concat([_pixels(path, variables, day) for path in side[day]]).groupby(_PIXEL).mean() for side in sides
        ]
        daily.append(_sums(*pixels))
    sums = pd.concat(daily)
    if not ((sums["count", "before"] > 0) & (sums["count", "after"] > 0)).any(axis=None):
        raise InputError(f"{firsts[0]} and {firsts[1]} do not overlap in place: they share no 1° cell with a value.")

    attrs = {key: " ".join(dict.fromkeys(filter(None, values))) for key, values in facts.items()}
    simulated = bool(attrs.pop("simulated", None))
    names = list(sums["sum", "before"])
    drawn = [name for name in names if name not in ("aod_blue", "aod_red", "aod_nir")][:8] or names[:8]
    with whole_output(output, folder=True) as folder:
        for month, of_month in sums.groupby(sums.index.get_level_values("day").to_period("M")):
            whole = pd.concat({month.to_timestamp(): of_month.groupby(_CELL[1:]).sum()}, names=["day"])
            for kind, grid in (("monthly", _gridded(whole, attrs)), ("daily", _gridded(of_month, attrs))):
                save_netcdf(grid, folder / f"{kind}_{month}.nc", f"{kind} impact", FORMAT_VERSION)
                for time in grid.indexes["time"] if kind == "monthly" or len(days) <= _MAX_DAILY_MAPS else []:
                    period = str(month) if kind == "monthly" else f"{time:%Y-%m-%d}"
                    draw_impact(grid.sel(time=time), drawn, period, folder / f"{kind}_{period}.png", simulated)
        inputs = {path for side in sides for paths in side.values() for path in paths}
        protect_inputs([Path(output) / file.name for file in folder.iterdir()], inputs)
    overall = pd.DataFrame(
        [(name, part, series.iloc[0]) for name, part, series in _means(sums.sum().to_frame().T)],
        columns=["variable", "part", "value"],
    )
    summary = overall.pivot(index="variable", columns="part", values="value").loc[names, list(_MEANINGS)].reset_index()
    summary = summary.astype({part: int for part in _MEANINGS if part.startswith("count")})
    summary.attrs["simulated"] = simulated
    return summary
