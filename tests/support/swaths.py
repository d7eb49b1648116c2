"""Small invented retrievals, and photometer readings beneath them."""

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import save_retrieval
from satpy_misrcal import BANDS, WAVELENGTHS

NOON = pd.Timestamp("2005-06-01 12:00")


def swath(green, longitude, latitude, time=NOON, orbit=1, **others):
    """A retrieval with an Ångström exponent of 1. The values are numbers or images, and the time may go by row."""
    green, longitude, latitude, *images = np.broadcast_arrays(green, longitude, latitude, *others.values())
    aod = (green * np.reshape(558 / np.array(WAVELENGTHS), (4, 1, 1))).astype(np.float32)
    variables = {name: (("y", "x"), np.float32(image)) for name, image in zip(others, images, strict=True)}
    variables |= {"aod": (("band", "y", "x"), aod), "aod_550": (("y", "x"), aod[1] * np.float32(558 / 550))}
    times = np.broadcast_to(np.array(time, "datetime64[s]"), len(green))
    coords = {"longitude": (("y", "x"), longitude), "latitude": (("y", "x"), latitude), "time": ("y", times)}
    attrs = {"orbit": orbit, "algorithm": "invented", "corrections": "out_of_band stray_light", "comment": "SIMULATED"}
    return xr.Dataset(variables, coords | {"band": list(BANDS)}, attrs)


def stored(result, path):
    save_retrieval(result, path)
    return path


def write_readings(path, places, green):
    """Write direct-Sun readings with an Ångström exponent of 1, at each row's site, time and place."""
    when = {
        "Date(dd:mm:yyyy)": places["time"].dt.strftime("%d:%m:%Y"),
        "Time(hh:mm:ss)": places["time"].dt.strftime("%T"),
    }
    depths = {f"AOD_{nm}nm": np.asarray(green) * 558 / nm for nm in (440, 500, 675, 870)}
    table = places.drop(columns="time").assign(**when, **depths, elevation=5, level="lev20")
    table.to_csv(path, index=False)
    return path
