"""An invented CERES SSF file."""

import numpy as np
import pandas as pd
import xarray as xr
from pyhdf.SD import SD, SDC

from satpy_misrcal import nominal
from tests.support.files import GRID, NODE


def write_ssf(path, places, lead=0.0, rate=63.0, days=0, turn=0):
    """Footprints across the middle of block 118, seen from ``lead`` seconds earlier on the track."""
    seconds = np.full(len(places), nominal.swath("An", GRID.som(1100)[0][192])[0][4])
    seen, below = nominal.sight(104, "An", seconds, places), nominal.sight(104, "An", seconds - lead, 0.5)
    variables = {
        "Time of observation": pd.Timestamp(NODE).to_julian_date() + (seconds - lead) / 86400 + days,
        "Colatitude of CERES FOV at surface": 90 - seen.latitude,
        "Longitude of CERES FOV at surface": (seen.longitude + turn) % 360,
        "Colatitude of subsatellite point at surface at observation": 90 - below.latitude,
        "Longitude of subsatellite point at surface at observation": below.longitude % 360,
        "Rate of change of cone angle": 0 * seconds + rate,
        "CERES SW radiance - upwards": np.r_[3.402823e38, 0 * seconds[1:] + 80],
        "Clear/layer/overlap percent coverages": 0 * seconds[:, None] + [0, 100, 0, 0],
    }
    if path.suffix == ".nc":
        named = {
            key.translate(str.maketrans(" -/", "___")): (("time", "layer")[: v.ndim], v) for key, v in variables.items()
        }
        xr.Dataset(named).to_netcdf(path)
    else:
        file = SD(str(path), SDC.WRITE | SDC.CREATE)
        for name, values in variables.items():
            file.create(name, SDC.FLOAT64, values.shape)[:] = values
        file.end()
    return path
