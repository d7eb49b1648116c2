"""Whole orbits, a few blocks at a time."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import CoefficientsLike, Grid, Orbit, grid_coordinates, load_coefficients, thread_count

from ..ancillary.gridded.in_space import OpenFiles
from ..ancillary.quantities import check_given, count_defaults, default_shares
from ..observations.completeness import count_faults, fault_attributes
from ..observations.regions import average_observations, region_coordinates
from ..plugins.functions import Algorithm
from ..plugins.plugin_set import ALL_STAGES, PluginSet
from ..screening.masks import Screening, with_view_angles
from .loading import Reading, as_orbit, check_corrected, observations_of
from .method import Method
from .pieces import joined, widened
from .retrieval import retrieve_with, screen

_RUNS_AT_ONCE = 2  # One keeps the cores busy while the other is in a step that takes only one.
Progress = Callable[..., Iterable[Any]]


def runs_of(
    orbit: Orbit, with_neighbours: bool, progress: Progress = lambda items, **_: items
) -> Iterator[tuple[Orbit, Orbit]]:
    """Yield a few blocks, and those to read for them.

    Our own code takes each block by itself. Other code gets a neighbour at each end, so that it does not see the cut.
    """
    blocks = orbit.grid.blocks
    reach = 1 if with_neighbours else 0
    for run in progress(list(orbit.runs()), desc="Blocks"):
        first = max(run.grid.blocks.start - reach, blocks.start)
        stop = min(run.grid.blocks.stop + reach, blocks.stop)
        yield run, orbit.subset(range(first, stop))


def load_regions(
    orbit: Any,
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

    The coordinates ``row`` and ``column`` count in the whole orbit's grid.

    Parameters
    ----------
    orbit
        An Orbit, a Satpy scene, the files, or their folder.
    plugins
        Objects, classes or modules that implement hooks.
    progress
        A function like ``tqdm``, which shows the progress.
    corrected
        False gives the paper's baseline, which has the out-of-band correction only.
    wind_speed
        At 10 m, in m/s. This and the next three override plugins and defaults.
    ozone
        The column, in Dobson units.
    pressure
        At the sea's surface, in hPa.
    water_vapour
        The column, in cm.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    installed_plugins
        False leaves out the plugins of other installed packages.

    Returns
    -------
    iterator of xarray.Dataset
        Like ``load_observations``, with NaN where a camera has too few usable pixels.
    """
    check_corrected(corrected)
    orbit = as_orbit(orbit)
    chosen = PluginSet(plugins, installed_plugins)
    given = check_given(wind_speed=wind_speed, ozone=ozone, pressure=pressure, water_vapour=water_vapour)
    correction = corrected, load_coefficients(coefficients)
    record = chosen.record(chosen.taking_part(ALL_STAGES))
    has_others = chosen.has_others()
    with OpenFiles() as files:
        chosen = chosen.reading_through(files)
        for run, wider in runs_of(orbit, has_others, progress):
            observations = observations_of(Reading.of(wider, [correction], has_others), correction, given, chosen)
            screened, _ = screen(with_view_angles(observations) if has_others else observations, chosen)
            regions = average_observations(screened).assign_coords(region_coordinates(observations))
            rows, columns = wider.grid.window(run.grid.blocks, 4400)
            place = orbit.grid.window(run.grid.blocks, 4400)
            counted = {"row": ("y", np.r_[place[0]]), "column": ("x", np.r_[place[1]])}
            own = regions.isel(y=rows, x=columns).assign_coords(counted)
            yield own.assign_attrs(observations.attrs, plugins=record)


def _placed(result: xr.Dataset, blocks: range, own_grid: Grid, whole_grid: Grid) -> xr.Dataset:
    """Some blocks of a result, as wide as the whole orbit."""
    rows, columns = own_grid.window(blocks, 4400)
    left = whole_grid.window(blocks, 4400)[1].start
    return widened(result.isel(y=rows, x=columns), left, whole_grid.shape(4400)[1])


def _retrieve_run(
    orbit: Orbit, methods: Sequence[Method], run: Orbit, wider: Orbit
) -> list[tuple[xr.Dataset, Counter[str]]]:
    """Each method's result in some blocks, as wide as the orbit, and the counts of its defaults and faults."""
    corrections = [(method.corrected, method.coefficients) for method in methods]
    # What our own retrievals do not use is made only for other code.
    is_for_others = [method._has_others for method in methods]
    reading = Reading.of(wider, corrections, any(is_for_others))
    rows, _ = wider.grid.window(run.grid.blocks, 1100)
    results = []
    for method, correction, needs_angles in zip(methods, corrections, is_for_others, strict=True):
        observations = observations_of(reading, correction, method._given, method._plugins)
        counts = count_defaults(observations.isel(y=rows)) + count_faults(observations.isel(y=rows))
        observations = with_view_angles(observations) if needs_angles else observations
        result = retrieve_with(observations, method.algorithm, method._plugins, method.screening)
        results.append((_placed(result, run.grid.blocks, wider.grid, orbit.grid), counts))
    return results


def retrieve_run(orbit: Orbit, run: Orbit, wider: Orbit, method: Method) -> xr.Dataset:
    """Return the result in one of an orbit's runs, as wide as the orbit."""
    ((result, _),) = _retrieve_run(orbit, [method], run, wider)
    return result


def retrieve_each(
    orbit: Orbit, methods: Sequence[Method], progress: Progress = lambda items, **_: items
) -> list[xr.Dataset]:
    """Return an orbit's retrieval by each of several methods, which share its reading and its corrections.

    Parameters
    ----------
    orbit
        An ``Orbit``.
    methods
        The ways to retrieve.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    list of xarray.Dataset
        One for each method, as ``retrieve`` gives it.
    """
    has_others = any(method._has_others for method in methods)
    runs = list(runs_of(orbit, has_others))
    with ExitStack() as stack:
        files = stack.enter_context(OpenFiles())
        work = partial(_retrieve_run, orbit, [method._reading_through(files) for method in methods])
        if has_others or thread_count() == 1:  # Other code need not be safe in threads.
            finished: Iterator[Any] = map(work, *zip(*runs, strict=True))
        else:
            pool = ThreadPoolExecutor(_RUNS_AT_ONCE)
            stack.callback(pool.shutdown, cancel_futures=True)
            finished = pool.map(work, *zip(*runs, strict=True))
        by_run = [next(finished) for _ in progress(runs, desc="Blocks")]
    coordinates = grid_coordinates(orbit.grid, 4400)
    results = []
    for own in zip(*by_run, strict=True):
        parts, counts = zip(*own, strict=True)
        attrs = orbit.provenance() | default_shares(counts) | fault_attributes(counts)
        results.append(joined(list(parts)).assign_coords(coordinates).assign_attrs(attrs))
    return results


def retrieve_orbit(
    orbit: Any,
    corrected: bool = True,
    algorithm: Algorithm = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    wind_speed: float | None = None,
    ozone: float | None = None,
    pressure: float | None = None,
    water_vapour: float | None = None,
    coefficients: CoefficientsLike = None,
    installed_plugins: bool = True,
    progress: Progress = lambda items, **_: items,
    blocks: tuple[int, int] | None = None,
    screening: Screening | None = None,
) -> xr.Dataset:
    """Return ``retrieve`` for any number of blocks, holding only a few in memory.

    Parameters
    ----------
    orbit
        An Orbit, a Satpy scene, the files, or their folder.
    corrected
        False gives the paper's baseline, which has the out-of-band correction only.
    algorithm
        A name that a plugin offers, a function of the observations, or "module:function".
    plugins
        Objects, classes or modules that implement hooks.
    wind_speed
        At 10 m, in m/s. This and the next three override plugins and defaults.
    ozone
        The column, in Dobson units.
    pressure
        At the sea's surface, in hPa.
    water_vapour
        The column, in cm.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    installed_plugins
        False leaves out the plugins of other installed packages.
    progress
        A function like ``tqdm``, which shows the progress.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    screening
        Which of the masks "land", "shallow", "cloud" and "glint" to apply. By default, the algorithm's choice.

    Returns
    -------
    xarray.Dataset
        ``aod`` over (band, y, x) at 4.4 km, ``flag``, and what else the algorithm gives. The attributes record what
        made it.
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
        screening=screening,
    )
    return retrieve_each(as_orbit(orbit, blocks), [method], progress)[0]
