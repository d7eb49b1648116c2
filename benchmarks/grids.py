"""The memory of ``misrcal grid``."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.support.swaths import stored, swath

from .measure import report, run_python

ORBITS = 10
_OUTPUTS = ("aod_uncertainty", "angstrom_exponent", "fine_fraction", "single_scattering_albedo", "chi_square")


def run(folder: Path) -> None:
    """Grid 10 and 100 invented orbits of 140 blocks, of which a third has retrievals."""
    print("misrcal grid, 0.5°, one month")
    random = np.random.default_rng(0)
    north, across = np.meshgrid(np.linspace(80, -80, 4480), np.linspace(-2, 2, 100), indexing="ij")
    with tempfile.TemporaryDirectory(dir=folder) as work:
        files = []
        for orbit in range(10 * ORBITS):
            green = np.where(random.random(north.shape) < 0.33, random.uniform(0, 0.5, north.shape), np.nan)
            east = (across + north / 8 - 24.7 * orbit) % 360 - 180
            times = pd.date_range(
                pd.Timestamp("2005-06-01") + pd.Timedelta(minutes=99 * orbit), periods=4480, freq="650ms"
            )
            result = swath(green, east, north, times, orbit, **dict.fromkeys(_OUTPUTS, green))
            files.append(stored(result, Path(work, f"{orbit}.nc")))
        output = Path(work, "grid.nc")
        few, many = (run_python("-m", "misrcal", "grid", *some, "-o", output) for some in (files[:ORBITS], files))
    report(f"Peak memory of {ORBITS} orbits", few[1], "GiB")
    report("Ten times the orbits", many[1] / few[1], "×", "1.2")
    report("Time for each orbit", many[0] / len(files), "s")
