"""The two inversions alone, on one core."""

from functools import partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from retrieval_hooks.dark_water import invert, simulate
from satpy_misrcal import Grid, nominal
from validation.simulation.scene import MARITIME, geometry

from .long_files import ORBIT
from .measure import best_times, report

_REGIONS = 40_000


def sea_observations(count: int) -> xr.Dataset:
    """Return regions with real geometry and random winds and AODs."""
    random = np.random.default_rng(0)
    angles = geometry(Grid(nominal.path_of(ORBIT), range(105, 125)), nominal.node_time(ORBIT))
    cells = angles.stack(region=("y", "x"), create_index=False)
    inside = np.flatnonzero(cells["seen"].all("camera"))
    regions = cells.isel(region=np.sort(random.choice(inside, count)))
    regions = regions.assign(wind_speed=("region", random.uniform(2, 12, count)))
    aod = xr.DataArray(0.1 * random.lognormal(0, 0.7, count), dims="region")
    light = simulate(regions, aod, MARITIME)["reflectance"]
    return regions.assign(reflectance=light * random.normal(1, 0.01, light.shape))


def run(_: Path) -> None:
    """Time both inversions."""
    observations = sea_observations(_REGIONS)
    with dask.config.set(num_workers=1):
        default, papers = best_times(
            *(partial(invert, observations, water=water) for water in ("retrieved", "prescribed"))
        )
    print("The inversion, on one core")
    report("dark_water", _REGIONS / default, "regions/s")
    report("its time over that of dark_water_2015", default / papers, "×")
