"""Whole orbits, a few blocks at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import CoefficientsLike, Grid, Orbit, grid_coordinates, load_coefficients

from .ancillary import check_given, count_defaults, default_shares
from .method import Method
from .observations import Reading, observations_of
from .pipeline import retrieve_with, screen
from .plugin_set import ALL_STAGES, PluginSet
from .regions import average_observations, region_coordinates
from .results import Flag

_RUN_BLOCKS = 8
_MAY_DIFFER_BY_RUN = ("_source", "_method", "_files", "detector_lines")
Progress = Callable[..., Iterable[Any]]


def _runs(orbit: Orbit, progress: Progress) -> Iterator[tuple[Orbit, Orbit]]:
    """Yield a few blocks, and the same with a neighbour at each end, so that the screening does not see the cut."""
    blocks = orbit.grid.blocks
    for run in progress(list(orbit.runs(_RUN_BLOCKS)), desc="Blocks"):
        first = max(run.grid.blocks.start - 1, blocks.start)
        stop = min(run.grid.blocks.stop + 1, blocks.stop)
        yield run, orbit.subset(range(first, stop))


def load_regions(
    orbit: Orbit,
    plugins: Iterable[Any] = (),
    progress: Progress = lambda items, **_: items,
    *,
    corrected: bool = True,
    wind_speed: float | None = None,
    ozone: float | None = None,
    pressure: float | None = None,
    water_vapour: float | None = None,
    coefficients: CoefficientsLike = None,
    installed_plugins: bool = True,
) -> Iterator[xr.Dataset]:
    """Yield an orbit's observations at 4.4 km, a few blocks at a time: each camera's mean over its usable pixels.

    The coordinates ``row`` and ``column`` count in the whole orbit's grid. The options are those of
    :func:`load_observations`.
    """
    chosen = PluginSet(plugins, installed_plugins)
    given = check_given(wind_speed=wind_speed, ozone=ozone, pressure=pressure, water_vapour=water_vapour)
    correction = corrected, load_coefficients(coefficients)
    record = chosen.record(chosen.taking_part(ALL_STAGES))
    for run, wider in _runs(orbit, progress):
        observations = observations_of(Reading.of(wider, [correction]), correction, given, chosen)
        screened, _ = screen(observations, chosen)
        regions = average_observations(screened).assign_coords(region_coordinates(observations))
        rows, columns = wider.grid.window(run.grid.blocks, 4400)
        place = orbit.grid.window(run.grid.blocks, 4400)
        counted = {"row": ("y", np.r_[place[0]]), "column": ("x", np.r_[place[1]])}
        yield regions.isel(y=rows, x=columns).assign_coords(counted).assign_attrs(observations.attrs, plugins=record)


def _placed(result: xr.Dataset, blocks: range, own_grid: Grid, whole_grid: Grid) -> xr.Dataset:
    """Some blocks of a result, as wide as the whole orbit."""
    rows, columns = own_grid.window(blocks, 4400)
    part = result.isel(y=rows, x=columns).drop_vars(["longitude", "latitude", "x", "y"], errors="ignore")
    place = np.arange(whole_grid.shape(4400)[1])
    fill = {
        name: np.array(Flag.NO_DATA if name == "flag" else 0, array.dtype)
        for name, array in part.items()
        if array.dtype.kind in "iub"
    }
    part = part.assign_coords(x=place[whole_grid.window(blocks, 4400)[1]])
    return part.reindex(x=place, fill_value=fill).drop_vars("x")


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    result = xr.concat(parts, "y", data_vars="minimal", coords="minimal", compat="override", join="exact")
    for key in dict.fromkeys(key for part in parts for key in part.attrs if key.endswith(_MAY_DIFFER_BY_RUN)):
        result.attrs[key] = " | ".join(dict.fromkeys(str(part.attrs[key]) for part in parts if key in part.attrs))
    return result


def retrieve_each(
    orbit: Orbit, methods: Sequence[Method], progress: Progress = lambda items, **_: items
) -> list[xr.Dataset]:
    """Return an orbit's retrieval by each of several methods, which share its reading and its corrections.

    ``progress`` is like tqdm.
    """
    corrections = [(method.corrected, method.coefficients) for method in methods]
    parts: list[list[xr.Dataset]] = [[] for _ in methods]
    counts: list[list[Counter[str]]] = [[] for _ in methods]
    for run, wider in _runs(orbit, progress):
        reading = Reading.of(wider, corrections)
        rows, _ = wider.grid.window(run.grid.blocks, 1100)
        for method, correction, own, own_counts in zip(methods, corrections, parts, counts, strict=True):
            observations = observations_of(reading, correction, method._given, method._plugins)
            own_counts.append(count_defaults(observations.isel(y=rows)))
            result = retrieve_with(observations, method.algorithm, method._plugins)
            own.append(_placed(result, run.grid.blocks, wider.grid, orbit.grid))
    coordinates = grid_coordinates(orbit.grid, 4400)
    return [
        _joined(own).assign_coords(coordinates).assign_attrs(orbit.provenance() | default_shares(own_counts))
        for own, own_counts in zip(parts, counts, strict=True)
    ]


def retrieve_orbit(
    orbit: Orbit,
    corrected: bool = True,
    algorithm: str = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    wind_speed: float | None = None,
    ozone: float | None = None,
    pressure: float | None = None,
    water_vapour: float | None = None,
    coefficients: CoefficientsLike = None,
    installed_plugins: bool = True,
    progress: Progress = lambda items, **_: items,
) -> xr.Dataset:
    """Return :func:`retrieve` for any number of blocks, holding only a few in memory.

    The options are those of :func:`load_observations`, and ``progress`` is like tqdm.
    """
    method = Method(
        corrected,
        algorithm,
        plugins,
        wind_speed=wind_speed,
        ozone=ozone,
        pressure=pressure,
        water_vapour=water_vapour,
        coefficients=coefficients,
        installed_plugins=installed_plugins,
    )
    return retrieve_each(orbit, [method], progress)[0]
