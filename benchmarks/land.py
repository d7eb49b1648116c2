"""The retrieval over land on our own SIMULATED scenes."""

from pathlib import Path

from retrieval_hooks import land
from tests.support.land import land_scores

from .kept_scenes import kept_scenes
from .land_scenes import land_scenes

_SEEDS = range(2)
_AEROSOLS = 8
_GIVEN = ["reflectance", "solar_zenith", "view_zenith", "relative_azimuth", "pressure", "ozone"]


def run(folder: Path) -> None:
    """Print the shares of cases that meet each test."""
    cases = kept_scenes(folder, land_scenes, _AEROSOLS, _SEEDS)
    print("Land")
    print(land_scores(cases, land.invert(cases[_GIVEN]), "cover", "aerosol", "loading").round(2).to_string())
