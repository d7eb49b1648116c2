"""Averaging a block over CERES footprints, against loading it."""

from pathlib import Path

import numpy as np
import xarray as xr

from satpy_misrcal import Orbit, nominal
from validation.crosscal.ceres.footprints import average_image
from validation.simulation import simulate_overpass

from .measure import best_times, report

_FOOTPRINTS = 500  # A cross-track scan puts about 250 into a block.


def run(folder: Path) -> None:
    """Time footprints at random places in one block."""
    simulate_overpass(folder / "block", blocks=(118, 118))
    orbit, random = Orbit(folder / "block"), np.random.default_rng(0)
    seconds = random.choice(nominal.swath("An", orbit.grid.som(1100)[0])[0][:, 4], _FOOTPRINTS)
    seen = nominal.sight(orbit.grid.path, "An", seconds, random.uniform(0, 1, _FOOTPRINTS))
    ssf = xr.Dataset(
        {name: ("footprint", v) for name, v in {"longitude": seen[0], "latitude": seen[1], "seconds": seconds}.items()}
    )

    def load() -> np.ndarray:
        images = [orbit.corrected(*channel, resolution=1100) for channel in orbit.resolutions()]
        return np.ascontiguousarray(xr.concat(images, "channel").transpose(..., "channel").values)

    image = load()
    loading, averaging = best_times(load, lambda: average_image(orbit.grid, image, ssf))
    print(f"{_FOOTPRINTS} CERES footprints in one block")
    report("averaging, over loading the 36 channels at 1.1 km", averaging / loading, "×", "1 or less")
