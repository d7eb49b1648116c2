"""On/off impact studies at 1°, after Wald et al."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError, open_netcdf, protect_inputs, save_netcdf, whole_output

from ...gridding.grid_cells import CRS, Cells, cell_sums
from ...gridding.pixels import layers_of, places_of, swaths_of
from ..scenes import Progress
from .impact_maps import draw_impact

FORMAT_VERSION = 1
_CELLS = Cells(1)
_PIXEL = ["longitude", "latitude"]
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


def _by_day(
    files: Any, variables: Sequence[str], facts: dict[str, list[str]], side: str
) -> dict[pd.Timestamp, list[Path]]:
    days: dict[pd.Timestamp, list[Path]] = {}
    swaths, _ = swaths_of(files, variables, f'"{side}"', ("corrections", "coefficient_set", "comment"))
    for swath in swaths:
        for day in swath.days:
            days.setdefault(day, []).append(swath.path)
        for key, text in ({"files": swath.path.name} | swath.attrs).items():
            facts.setdefault(f"{side}_{key}", []).append(text)
        if swath.simulated:
            facts["simulated"] = ["yes"]
    return days


def _pixels(path: Path, variables: Sequence[str], day: pd.Timestamp) -> pd.DataFrame:
    """One column for each variable, or for each of its bands. A pixel is known by its place."""
    with open_netcdf(path) as file:
        places = places_of(file)
        places = places[places.pop("time").dt.floor("D") == day]
        columns = {
            "_".join(map(str, (name, *labels))): layer[places.index]
            for name in variables
            for labels, layer in layers_of(file, name, path)
        }
    table = places.astype(float).round(4).assign(**columns).dropna(subset=list(columns), how="all")
    return table.astype(float).groupby(_PIXEL).mean()


def _sums(before: pd.DataFrame, after: pd.DataFrame, day: pd.Timestamp) -> pd.DataFrame:
    """For each cell, the sums and counts from which any period's means follow."""
    before, after = before.align(after)
    pixels = pd.concat({"before": before, "after": after, "paired": after - before}, axis=1)
    numbers = _CELLS.numbers(*(pixels.index.get_level_values(name) for name in _PIXEL))
    sums = pd.concat({column: cell_sums(values, numbers) for column, values in pixels.items()}, axis=1)
    sums = sums.fillna(0).reorder_levels([2, 0, 1], axis=1)
    rows, columns = np.divmod(sums.index, _CELLS.shape[1])
    latitude, longitude = _CELLS.centres()
    cells = [pd.DatetimeIndex([day] * len(sums)), latitude[rows], longitude[columns]]
    return sums.set_axis(pd.MultiIndex.from_arrays(cells, names=_CELL))


def _means(sums: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series]]:
    for name in sums["sum"]["before"]:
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
    return grid.assign_coords(crs=((), np.int32(0), CRS))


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
        daily.append(_sums(pixels[0], pixels[1], day))
    sums = pd.concat(daily)
    if not ((sums["count"]["before"] > 0) & (sums["count"]["after"] > 0)).any(axis=None):
        raise InputError(f"{firsts[0]} and {firsts[1]} do not overlap in place: they share no 1° cell with a value.")

    attrs = {key: " ".join(dict.fromkeys(filter(None, values))) for key, values in facts.items()}
    simulated = bool(attrs.pop("simulated", None))
    names = list(sums["sum"]["before"])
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
