"""SIMULATED scenes with random stray light, and how far fits are from it in units of their stated uncertainty."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from satpy_misrcal import BANDS, CAMERAS, load_coefficients
from validation.crosscal.fits import channels_of
from validation.simulation import simulate_overpass


def random_coefficients(random, with_background):
    def term(amplitudes, radii, powers):
        shape = {"radius": int(random.integers(*radii)), "power": float(random.uniform(*powers))}
        return {"amplitude": float(random.uniform(*amplitudes))} | shape

    ghost = {
        "primary_mirror": term((0.001, 0.01), (10, 40), (0.2, 1.0)),
        "secondary_mirror": term((0.002, 0.012), (140, 187), (0.0, 0.2)),
        "blur": term((0.015, 0.06), (60, 120), (1.4, 2.0)),
    }
    if with_background:
        knots = random.uniform(0.5, 1, 5)
        ghost["background"] = (knots / knots.max()).tolist()
    return load_coefficients().updated({"ghost": ghost})


def write_random_scene(folder: Path, seed, with_background):
    """Write one camera's three blocks and two references for one band, and return the true coefficients.

    ``clean.nc`` is the clean scene. ``other.nc`` is like another instrument's: softer, displaced, noisy, and off in
    scale and in offset.
    """
    random = np.random.default_rng([seed, 1])
    true = random_coefficients(random, with_background)
    camera = CAMERAS[(4 + seed) % len(CAMERAS)]
    first = int(random.integers(70, 120))
    options = {"cameras": [camera], "cloud_fraction": random.uniform(0.2, 0.5), "sites": 1, "seed": seed}
    simulate_overpass(folder, blocks=(first, first + 2), coefficients=true, **options)
    band = BANDS[seed // 2 % len(BANDS)]
    truth = xr.load_dataset(folder / "truth.nc")[["reflectance"]].sel(camera=[camera], band=[band])
    truth.to_netcdf(folder / "clean.nc")
    clean = truth["reflectance"].values
    softer = ndimage.gaussian_filter(clean, random.uniform(0.3, 0.7, 2), axes=(2, 3), radius=2)
    displaced = ndimage.shift(softer, (0, 0, *random.uniform(-0.3, 0.3, 2)), order=1)
    other = random.uniform(0.95, 1.05) * displaced + random.uniform(-0.001, 0.001) + random.normal(0, 1e-4, clean.shape)
    truth.assign(reflectance=truth["reflectance"].copy(data=other.astype(np.float32))).to_netcdf(folder / "other.nc")
    return true


def errors_of(fit, true) -> pd.DataFrame:
    """One row for each value that a fit determined, or each knot: its error, and that over its uncertainty."""
    rows = []
    for name, channel in fit.channels.items():
        own = true.channel(*channels_of(name)[0]).model_dump()
        for value in channel.values:
            expected = own
            for key in value.key.split("."):
                expected = expected[key]
            if value.key == "ghost.background":
                expected = np.interp(np.linspace(0, 1, len(value.value)), np.linspace(0, 1, len(expected)), expected)
            if value.constrained or fit.writes_every_value:
                each = np.broadcast_arrays(*map(np.atleast_1d, (value.value, expected, value.uncertainty)))
                rows += [(name, value.key.removeprefix("ghost."), *numbers) for numbers in zip(*each, strict=True)]
    table = pd.DataFrame(rows, columns=["channel", "key", "value", "truth", "uncertainty"])
    return table.assign(z=(table["value"] - table["truth"]) / table["uncertainty"])
