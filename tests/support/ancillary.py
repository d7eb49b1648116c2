"""Small files in the layouts of CCMP, ERA5 and GlobColour."""

import numpy as np
import pandas as pd
import xarray as xr


def gridded(path, fields, times=None, names=("latitude", "longitude", "time"), west=0, attrs=None):
    coords = {names[0]: np.arange(90, -91, -1.0), names[1]: np.arange(west, west + 360.0)}
    latitude, longitude = xr.broadcast(*(xr.DataArray(values, {name: values}) for name, values in coords.items()))
    file = xr.Dataset({name: field(latitude, longitude % 360) for name, field in fields.items()}, attrs=attrs)
    if times is not None:
        file = file * xr.DataArray([1.0, 2.0], {names[2]: pd.to_datetime(times)})
    file.to_netcdf(path)
    return path


def write_wind(path, speed, day="2005-08-29"):
    """A wind that is `speed` at midnight and twice that at 6 h."""
    return gridded(path, {"si10": lambda y, x: 0 * y + speed}, [f"{day} 00:00", f"{day} 06:00"])
