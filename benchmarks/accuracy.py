"""The default retrieval on our own SIMULATED scenes, by kind of aerosol and of water."""

from pathlib import Path

import xarray as xr

from tests.support.ocean import scores

from .scenes import hard_scenes

_SEEDS = range(1, 5)
_ATMOSPHERES = 16


def run(folder: Path) -> None:
    """Print the shares of cases that meet each test."""
    files = {seed: folder / f"hard_scenes_{seed}.nc" for seed in _SEEDS}
    for seed, file in files.items():
        if not file.exists():
            hard_scenes(_ATMOSPHERES, seed).to_netcdf(file)
    cases = xr.concat(map(xr.load_dataset, files.values()), "case", data_vars="minimal")
    print("Accuracy")
    print(scores(cases).round(2).to_string())
