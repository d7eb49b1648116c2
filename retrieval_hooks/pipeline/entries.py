"""The ways into the pipeline. Each names a source of observations, and hands it to the one loop."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import CoefficientsLike, InputError, Orbit, grid_coordinates

from ..ancillary.gridded.in_space import OpenFiles
from ..needs import together
from ..observations.reflectances import provenance_of
from ..observations.regions import REGION, average_observations, region_coordinates
from ..observations.view_angles import with_view_angles
from ..plugins.contracts import check_observations
from ..plugins.functions import Algorithm
from ..plugins.plugin_set import ALL_STAGES
from ..provenance.in_datasets import recorded
from ..screening.masks import Screening
from .completeness import count_pixels, with_shares
from .lazy_observations import LAZY
from .lazy_retrieval import LazyRuns
from .loading import Loading, Reading, as_orbit
from .method import Method
from .pieces import Piece, Placement, joined
from .retrieval import retrieve_piece, screen, with_late_plugins
from .runs import Progress, Run, cut_into_runs, each_run


def retrieve_run(orbit: Orbit, methods: Sequence[Method], run: Run) -> list[Piece]:
    """Return each method's result in one of an orbit's runs, from one reading."""
    uncertainty = any(method.needs.uncertainty for method in methods)
    reading = Reading.of(orbit, run.with_overlap, methods, with_uncertainty=uncertainty)
    return [retrieve_piece(method._load(reading), method, Placement.of(orbit.grid, run)) for method in methods]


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
    needs = together(method.needs for method in methods)
    with OpenFiles() as files:
        work = partial(retrieve_run, orbit, [method._reading_through(files) for method in methods])
        by_run = list(each_run(work, cut_into_runs(orbit.grid.blocks, needs), needs, progress))
    places = grid_coordinates(orbit.grid, 4400)
    return [joined(pieces, provenance_of(orbit)).assign_coords(places) for pieces in zip(*by_run, strict=True)]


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
        At sea level, in hPa.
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
        Which masks to apply, as in ``Needs``. By default, the algorithm's choice.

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


def retrieve(
    observations: xr.Dataset,
    algorithm: Algorithm = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    installed_plugins: bool = True,
    screening: Screening | None = None,
) -> xr.Dataset:
    """Screen observations, run an algorithm on them, and return aerosol at 4.4 km, with the record of what made it.

    Observations that were loaded with ``lazy=True`` are worked through a few blocks at a time. The result is in memory.

    Parameters
    ----------
    observations
        As ``load_observations`` gives them.
    algorithm
        A name that a plugin offers, a function of the observations, or "module:function".
    plugins
        Objects, classes or modules that implement hooks.
    installed_plugins
        False leaves out the plugins of other installed packages.
    screening
        Which masks to apply, as in ``Needs``; False for none. The default is what the algorithm declares. Plugins'
        masks always apply.

    Returns
    -------
    xarray.Dataset
        ``aod`` over (band, y, x) at 4.4 km, ``flag``, and what else the algorithm gives. The attributes record what
        made it.
    """
    try:
        check_observations(observations)
    except ValueError as error:
        raise InputError(f"Nothing can be retrieved: {error}.") from None
    method = Method(algorithm=algorithm, plugins=plugins, installed_plugins=installed_plugins, screening=screening)
    if LAZY not in observations.attrs:
        result, counts = retrieve_piece(with_late_plugins(observations, method), method)
        return with_shares(result, counts)
    source = LazyRuns(observations, method.needs)

    def work(run: Run) -> Piece:
        loaded, placement = source.read(run)
        return retrieve_piece(with_late_plugins(loaded, method), method, placement)

    # A lazy run is read by all the cores, and a second one would double the memory.
    return joined(list(each_run(work, source.runs, replace(method.needs, thread_safe=False))), {})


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
    blocks: tuple[int, int] | None = None,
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
        At sea level, in hPa.
    water_vapour
        The column, in cm.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    installed_plugins
        False leaves out the plugins of other installed packages.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.

    Returns
    -------
    iterator of xarray.Dataset
        Like ``load_observations``, with NaN where a camera has too few usable pixels.
    """
    orbit = as_orbit(orbit, blocks)
    given = {"wind_speed": wind_speed, "ozone": ozone, "pressure": pressure, "water_vapour": water_vapour}
    loading = Loading(corrected, plugins, coefficients, installed_plugins, given)
    needs = loading._plugins.needs(ALL_STAGES)

    def work(loading: Loading, run: Run) -> xr.Dataset:
        observations = loading._load(Reading.of(orbit, run.with_overlap, [loading], with_uncertainty=needs.uncertainty))
        screened, _ = screen(with_view_angles(observations) if needs.angles else observations, loading._plugins)
        regions = average_observations(screened).assign_coords(region_coordinates(observations))
        placement = Placement.of(orbit.grid, run)
        rows, columns = orbit.grid.window(run.blocks, 4400)
        regions = regions.isel(y=placement.rows, x=placement.columns).assign_attrs(observations.attrs)
        regions = regions.assign_coords(row=("y", np.r_[rows]), column=("x", np.r_[columns]))
        regions = recorded(regions, plugins=loading._plugins.records(loading._plugins.taking_part(ALL_STAGES)))
        return with_shares(regions, count_pixels(observations.isel(y=placement.pixel_rows(REGION))))

    with OpenFiles() as files:
        runs = cut_into_runs(orbit.grid.blocks, needs)
        yield from each_run(partial(work, loading._reading_through(files)), runs, needs, progress)
