"""What thin cloud does to the AOD in the outside SIMULATED scenes, where their files are at hand."""

from pathlib import Path

import numpy as np
import xarray as xr

from retrieval_hooks import load_observations, retrieve
from tests.support.instruments import WILD_WEATHER

_DATA = Path(__file__).parents[2] / "shared" / "data"
_ALGORITHMS = ("dark_water", "dark_water_2015")
_VEILS = (0.001, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.02)


def _cirrus() -> None:
    truth = xr.load_dataset(_DATA / "wild/cirrus/truth.nc")
    observations = load_observations(_DATA / "wild/cirrus", **WILD_WEATHER)
    is_under = (truth["cirrus"] >= 0.003).coarsen(y=4, x=4).any().values
    is_clear = (truth["seen"] & ~truth["cloud"].any("camera")).coarsen(y=4, x=4).all().values & ~is_under
    for algorithm in _ALGORITHMS:
        result = retrieve(observations, algorithm)
        error = result["aod"].sel(band="green").values - truth["aod"].sel(band="green").coarsen(y=4, x=4).mean().values
        is_wrong = np.abs(error) > np.maximum(0.03, 2 * result["aod_uncertainty"].values)
        is_kept = result["flag"].values == 0
        print(
            f"  {algorithm:16} under cirrus: {is_wrong[is_under & is_kept].mean():.1%} of {(is_under & is_kept).sum()} "
            f"are wrong; clear regions kept: {is_kept[is_clear].mean():.1%}"
        )


def _veils() -> None:
    block = load_observations(_DATA / "overpass", blocks=(121, 121), **(WILD_WEATHER | {"wind_speed": 7}))
    for algorithm in _ALGORITHMS:
        clear = retrieve(block, algorithm)["aod"].sel(band="green")
        for veil in _VEILS:
            veiled = retrieve(block.assign(reflectance=block["reflectance"] + veil), algorithm)["aod"].sel(band="green")
            kept = float(veiled.count() / clear.count())
            rise = f", {float((veiled - clear).median()):+.3f} in AOD" if kept else ""
            print(f"  {algorithm:16} veil of {veil}: {kept:.0%} kept{rise}")


def run(_: Path) -> None:
    """Print how many regions pass under cirrus and under even veils, and how wrong those are."""
    if not _DATA.is_dir():
        print("Skipped: the outside scenes are not in ../shared/data")
        return
    print("Thin cloud")
    _cirrus()
    _veils()
