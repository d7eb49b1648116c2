"""Simulated cases that take long to make, and so are kept for the next run."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr


def kept_scenes(folder: Path, make: Callable[[int, int], xr.Dataset], count: int, seeds: range) -> xr.Dataset:
    """Return the cases of ``make(count, seed)`` for all seeds, from a file for each."""
    files = {seed: folder / f"{make.__name__}_{seed}.nc" for seed in seeds}
    for seed, file in files.items():
        if not file.exists():
            make(count, seed).to_netcdf(file)
    return xr.concat(map(xr.load_dataset, files.values()), "case", data_vars="minimal")
