"""The inversions against that of the first release, which had 13 spherical components, two bands and no water."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from retrieval_hooks.dark_water import simulate
from satpy_misrcal import Grid, nominal
from validation.simulation.scene import MARITIME, geometry

from .long_files import ORBIT
from .measure import REPEATS, report

_REGIONS = 40_000
_FIRST_RELEASE = "dfd7753"
_PROJECT = Path(__file__).parents[1]
# Each version runs in a process of its own. The first call compiles, and reads the table.
_TIMING = """
import sys, time, xarray
from retrieval_hooks.dark_water import invert
observations = xarray.load_dataset(sys.argv[1])
options = {"water": sys.argv[2]} if sys.argv[2:] else {}
invert(observations.isel(region=slice(9)), **options)
start = time.perf_counter()
invert(observations, **options)
print(time.perf_counter() - start)
"""


def _observations() -> xr.Dataset:
    random = np.random.default_rng(0)
    angles = geometry(Grid(nominal.path_of(ORBIT), range(105, 125)), nominal.node_time(ORBIT))
    cells = angles.stack(region=("y", "x"), create_index=False)
    inside = np.flatnonzero(cells["seen"].all("camera"))
    regions = cells.isel(region=np.sort(random.choice(inside, _REGIONS)))
    regions = regions.assign(wind_speed=("region", random.uniform(2, 12, _REGIONS)))
    aod = xr.DataArray(0.1 * random.lognormal(0, 0.7, _REGIONS), dims="region")
    light = simulate(regions, aod, MARITIME)["reflectance"]
    return regions.assign(reflectance=light * random.normal(1, 0.01, light.shape))


def _seconds(source: Path, *arguments: object) -> float:
    command = [sys.executable, "-c", _TIMING, *map(str, arguments)]
    return float(subprocess.run(command, cwd=source, check=True, stdout=subprocess.PIPE, text=True).stdout)


def run(folder: Path) -> None:
    """Time regions with real geometry and random winds and AODs. It needs the project's git history."""
    released = folder.absolute() / _FIRST_RELEASE
    if not released.exists():
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", _PROJECT, released], check=True)
        subprocess.run(["git", "checkout", "--quiet", _FIRST_RELEASE], cwd=released, check=True)
    file = folder.absolute() / "regions.nc"
    _observations().to_netcdf(file)
    turns = [
        (_seconds(released, file), _seconds(_PROJECT, file, "retrieved"), _seconds(_PROJECT, file, "prescribed"))
        for _ in range(REPEATS)
    ]
    baseline, retrieved, prescribed = np.min(turns, axis=0)
    print("The inversion")
    report(f"regions a second at {_FIRST_RELEASE}", _REGIONS / baseline)
    report("dark_water, over its time", retrieved / baseline, "×", "3 or less")
    report("dark_water_2015, over its time", prescribed / baseline, "×", "3 or less")
