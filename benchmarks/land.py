"""The retrieval over land: its accuracy on our own SIMULATED scenes, and its time beside that of the sea's."""

from functools import partial
from pathlib import Path

import dask
import numpy as np

from retrieval_hooks import dark_water, land
from tests.support.land import land_scores

from .inversion import sea_observations
from .kept_scenes import kept_scenes
from .land_scenes import land_scenes
from .measure import best_times, report

_SEEDS = range(2)
_AEROSOLS = 8
_REGIONS = 10_000
_GIVEN = ["reflectance", "solar_zenith", "view_zenith", "relative_azimuth", "pressure", "ozone"]


def run(folder: Path) -> None:
    """Print the shares of cases that meet each test, and the time on one core."""
    cases = kept_scenes(folder, land_scenes, _AEROSOLS, _SEEDS)
    print("Land")
    print(land_scores(cases, land.invert(cases[_GIVEN]), "cover", "aerosol", "loading").round(2).to_string())
    many = cases[_GIVEN].isel(case=np.arange(_REGIONS) % cases.sizes["case"])
    with dask.config.set(num_workers=1):
        of_land, of_sea = best_times(partial(land.invert, many), partial(dark_water.invert, sea_observations(_REGIONS)))
    report("A region of land over one of sea, on one core", of_land / of_sea, "×", "3")
