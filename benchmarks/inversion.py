"""The inversions alone, on one core."""

from functools import partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr

from retrieval_hooks import land
from retrieval_hooks.dark_water import invert, simulate
from satpy_misrcal import Grid, nominal
from validation.simulation.scene import MARITIME, geometry

from .long_files import ORBIT
from .measure import best_times, report

_REGIONS = 40_000
_LAND_REGIONS = 10_000
_COVERS = ((0.04, 0.08, 0.06, 0.35), (0.1, 0.16, 0.22, 0.3))
_SHAPE = (-0.2, 0.2, 0.3)


def _sea_observations(count: int) -> xr.Dataset:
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


def _land_observations(count: int) -> xr.Dataset:
    """Return regions with the same geometry, whose pixels are random blends of two covers."""
    random = np.random.default_rng(0)
    regions = _sea_observations(count).drop_vars(["reflectance", "wind_speed"]).assign(surface_pressure=950.0)
    aod = xr.DataArray(0.2 * random.lognormal(0, 0.7, count), dims="region")
    green, bare = (land.simulate(regions, aod, MARITIME, cover, _SHAPE)["reflectance"] for cover in _COVERS)
    bare_share = xr.DataArray(random.uniform(0.2, 0.6, (count, 4, 4)), dims=("region", "y", "x"))
    gains = green.copy(data=random.normal(1, 0.01, green.shape))
    return regions.assign(reflectance=gains * (green + bare_share * (bare - green)))


def run(_: Path) -> None:
    """Time each inversion."""
    observations, of_land = _sea_observations(_REGIONS), _land_observations(_LAND_REGIONS)
    with dask.config.set(num_workers=1):
        default, papers, over_land = best_times(
            *(partial(invert, observations, water=water) for water in ("retrieved", "prescribed")),
            partial(land.invert, of_land),
        )
    print("The inversion, on one core")
    report("dark_water", _REGIONS / default, "regions/s")
    report("its time over that of dark_water_2015", default / papers, "×")
    report("a region of land over one of sea", over_land / _LAND_REGIONS / (default / _REGIONS), "×", "3 or less")
