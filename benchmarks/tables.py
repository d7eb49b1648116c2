"""``misrcal tables`` on a campaign's SIMULATED matchups, and on a mission's."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from satpy_misrcal import BANDS, WAVELENGTHS

from .measure import best_times, report, run_python

_VARIANTS = 6
# The coincidences, and their sites.
_SIZES = ((300, 30), (16_000, 400))


def write_matchups(path: Path, coincidences: int, sites: int) -> Path:
    """Write four bands of each variant, over twenty years."""
    random = np.random.default_rng(0)
    site = random.integers(sites, size=coincidences)
    orbit = 5000 + random.choice(100_000, coincidences, replace=False)
    spectrum = (np.array(WAVELENGTHS) / 558) ** -random.uniform(0.2, 1.8, (coincidences, 1))
    reference = random.lognormal(-2.2, 0.7, (coincidences, 1)) * spectrum
    common = {
        "site": [f"Simulated_{number}" for number in site],
        "orbit": orbit,
        "time": (pd.Timestamp("2000-01-01") + pd.to_timedelta(orbit * 5933, "s")).strftime("%Y-%m-%dT%H:%M:%S"),
        "latitude": random.uniform(-60, 70, sites)[site].round(3),
        "longitude": random.uniform(-180, 180, sites)[site].round(3),
        "fraction_not_clear": random.uniform(0, 0.9, coincidences),
        "simulated": True,
    } | {f"reference_aod_{band}": values for band, values in zip(BANDS, reference.T, strict=True)}
    variants = []
    for number in range(_VARIANTS):
        uncertainty = 0.01 + 0.08 * reference[:, 1]
        error = uncertainty * random.normal(size=coincidences) + 0.003 * number + random.normal(0, 0.005, sites)[site]
        retrieved = (reference + error[:, None] * spectrum).clip(0.001)
        columns = {f"aod_{band}": values for band, values in zip(BANDS, retrieved.T, strict=True)}
        variants.append(
            pd.DataFrame({"variant": f"Variant {number}", "aod_uncertainty": uncertainty} | common | columns)
        )
    pd.concat(variants).to_csv(path, index=False)
    return path


def run(folder: Path) -> None:
    """Time the whole command, with its report."""
    files = [write_matchups(folder / f"matchups_{size[0]}.csv", *size) for size in _SIZES]
    commands = (partial(run_python, "-m", "misrcal", "tables", file, "-o", folder / file.stem) for file in files)
    small, large = best_times(*commands)
    print("misrcal tables, six variants and four bands")
    report("1,800 rows", small, "s")
    report("96,000 rows, over that", large / small, "×", "3 or less")
