"""A whole simulated overpass."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any, get_args

import numpy as np

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    Coefficients,
    CoefficientsLike,
    Grid,
    InputError,
    load_coefficients,
    nominal,
    save_netcdf,
    whole_output,
)

from .coast import on_the_ellipsoid
from .hdf import write_file
from .products import (
    l1b2_name,
    orbit_attributes,
    radiance_layers,
    sun_layers,
    without_ocean,
    write_geometry,
    write_photometers,
)
from .scene import MARITIME, geometry, scene, signed_zeniths
from .viewing import View
from .weather import Sky


def _reported(clean: np.ndarray, view: View, chosen: Coefficients, camera: str, trend: float) -> np.ndarray:
    """What a camera reports of a (band, y, x) image."""
    channels = [chosen.channel(camera, band) for band in BANDS]
    seen = [
        view.add_stray_light(image / (channel.gain * trend), channel.ghost)
        for image, channel in zip(clean, channels, strict=True)
    ]
    return np.where(view.inside, np.tensordot(np.linalg.inv(chosen.out_of_band), seen, 1), np.nan)


def simulate_overpass(
    folder: str | os.PathLike[str],
    orbit: int = 30300,
    blocks: tuple[int, int] = (117, 119),
    *,
    coefficients: CoefficientsLike = None,
    cameras: Iterable[str] = CAMERAS,
    cloud_fraction: float = 0.35,
    mixture: Mapping[str, float] = MARITIME,
    sky: Sky = "smooth",
    coast: bool = False,
    sites: int = 30,
    seed: int = 0,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> None:
    """Write SIMULATED L1B2, GMP and AGP files, ``sites.lev20``, and ``truth.nc`` with the clean scene.

    The instrument has exactly the faults that ``coefficients`` corrects. The ancillary values are the defaults.

    Parameters
    ----------
    folder
        For the files.
    orbit
        The orbit's number, which sets the path and the date.
    blocks
        The first and the last block.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    cameras
        Those that get a file.
    cloud_fraction
        The share of the scene under cloud.
    mixture
        The aerosol: each component's share of the AOD at 558 nm.
    sky
        "smooth" has round clouds and even haze. "cumulus" has ragged clouds at three heights, which light the air
        around them, and patchy haze and wind. "cirrus" adds thin streaks, and "ice" has sea ice for most clouds.
    coast
        True puts a coast in the island's place, with high ground and a plume across the shore, and adds terrain files.
    sites
        How many photometers there are.
    seed
        For the scene and the noise.
    progress
        A function like ``tqdm``, which shows the progress.
    """
    if sky not in get_args(Sky):
        raise InputError(f"sky should be one of {', '.join(get_args(Sky))}, not {sky!r}.")
    chosen = load_coefficients(coefficients)
    random = np.random.default_rng(seed)
    node = nominal.node_time(orbit)
    grid = Grid(nominal.path_of(orbit), range(blocks[0], blocks[1] + 1))
    trend = chosen.trend.factor(orbit) if chosen.trend.enabled else 1
    angles = geometry(grid, node)
    truth = scene(grid, angles, cloud_fraction, mixture, random, sky, coast)
    land = truth["land"].values
    height = truth["surface_altitude"].values if coast else None
    with whole_output(folder, folder=True) as draft:
        write_geometry(draft, grid, orbit, angles, land, height)
        write_photometers(draft / "sites.lev20", truth, np.abs(View(grid, "An").place - 0.5) < 0.45, sites, random)
        for camera in progress(list(cameras), desc="Simulating"):
            view = View(grid, camera)
            clean = truth["reflectance"].sel(camera=camera).values
            images = {"ELLIPSOID": clean}
            if height is not None:
                zenith = signed_zeniths(angles)[CAMERAS.index(camera)]
                images = {"ELLIPSOID": on_the_ellipsoid(clean, height, zenith), "TERRAIN": clean}
            attributes = orbit_attributes(orbit) | {"Camera": CAMERAS.index(camera) + 1}
            tables = view.line_tables(np.datetime64(node, "us"))
            for projection, image in images.items():
                layers = radiance_layers(grid, camera, _reported(image, view, chosen, camera, trend), random)
                if projection == "TERRAIN":
                    layers = (without_ocean(grid, layer, land) for layer in layers)
                path = draft / l1b2_name(grid, orbit, camera, projection)
                write_file(path, grid, chain(layers, sun_layers(grid, angles)), attributes, tables, level=1)
            clean[:, ~view.inside] = np.nan
        save_netcdf(truth, draft / "truth.nc", "simulated truth", 1)
