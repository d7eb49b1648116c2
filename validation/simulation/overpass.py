"""A whole simulated overpass."""

import os
from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any, get_args

import numpy as np

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    CoefficientsLike,
    Grid,
    InputError,
    load_coefficients,
    nominal,
    save_netcdf,
    whole_output,
)

from .hdf import write_file
from .products import l1b2_name, orbit_attributes, radiance_layers, sun_layers, write_geometry, write_photometers
from .scene import MARITIME, geometry, scene
from .viewing import View
from .weather import Sky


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
    truth = scene(grid, angles, cloud_fraction, mixture, random, sky)
    with whole_output(folder, folder=True) as draft:
        write_geometry(draft, grid, orbit, angles, truth["land"].values)
        write_photometers(draft / "sites.lev20", truth, np.abs(View(grid, "An").place - 0.5) < 0.45, sites, random)
        for camera in progress(list(cameras), desc="Simulating"):
            view = View(grid, camera)
            channels = [chosen.channel(camera, band) for band in BANDS]
            clean = truth["reflectance"].sel(camera=camera).values
            seen = [
                view.add_stray_light(image / (channel.gain * trend), channel.ghost)
                for image, channel in zip(clean, channels, strict=True)
            ]
            reported = np.where(view.inside, np.tensordot(np.linalg.inv(chosen.out_of_band), seen, 1), np.nan)
            clean[:, ~view.inside] = np.nan
            attributes = orbit_attributes(orbit) | {"Camera": CAMERAS.index(camera) + 1}
            layers = chain(radiance_layers(grid, camera, reported, random), sun_layers(grid, angles))
            write_file(
                draft / l1b2_name(grid, orbit, camera),
                grid,
                layers,
                attributes,
                view.line_tables(np.datetime64(node, "us")),
                level=1,
            )
        save_netcdf(truth, draft / "truth.nc", "simulated truth", 1)
