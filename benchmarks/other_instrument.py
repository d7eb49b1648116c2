"""The fit from MISR alone on the outside SIMULATED instrument, where its files are at hand."""

import time
from pathlib import Path

import numpy as np

from satpy_misrcal import load_coefficients
from tests.support.instruments import aod_errors, errors_over_the_sea
from validation.crosscal import fit_mirrors

_WILD = Path(__file__).parents[2] / "shared" / "data" / "wild"


def run(_: Path) -> None:
    """Print the stray light that is removed, the RMSE of the AOD, and how much of it the uncertainty covers."""
    if not _WILD.is_dir():
        print("Skipped: the outside instrument is not in ../shared/data/wild")
        return
    folders = [_WILD / name for name in ("floes", "cumulus", "cirrus")]
    start = time.perf_counter()
    fitted = fit_mirrors(folders).coefficients
    print(f"The outside instrument: the fit takes {time.perf_counter() - start:.0f} s")
    sets = {"defaults": load_coefficients(), "fitted": fitted, "true": load_coefficients(_WILD / "instrument.toml")}
    (before, *after), _ = errors_over_the_sea(folders, [None, *sets.values()], ["nir"])
    for name, left in zip(sets, after / before, strict=True):
        print(f"  {name:18} removes {1 - np.median(left):.1%} in the median camera, {1 - left.max():.1%} in the worst")
    errors, sigmas = aod_errors(folders, fitted, sets["true"])
    for name, error in errors.items():
        rmse = np.sqrt(np.mean(error**2))
        within = np.mean(np.abs(error) < 2 * sigmas[name])
        print(f"  {name:18} RMSE {rmse:.4f}, within 2σ {within:.1%}, median σ {np.median(sigmas[name]):.4f}")
