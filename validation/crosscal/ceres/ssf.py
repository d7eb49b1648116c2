"""CERES Single Scanner Footprint (SSF) files, as HDF4 or as netCDF subsets."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import NETCDF_EXTENSIONS, Address, InputError, open_netcdf, read_hdf4_arrays

# Ours: the file's name for it without case, spaces and signs, and its units.
_VARIABLES = {
    "time": ("timeofobservation", ""),
    "colatitude": ("colatitudeofceresfovatsurface", "degrees"),
    "longitude": ("longitudeofceresfovatsurface|lon", "degrees_east"),
    "latitude": ("lat", "degrees_north"),
    "satellite_colatitude": ("colatitudeofsubsatellitepointatsurfaceatobservation", "degrees"),
    "satellite_longitude": ("longitudeofsubsatellitepointatsurfaceatobservation", "degrees"),
    "cone_angle_rate": ("rateofchangeofconeangle", "degrees s-1"),
    "solar_zenith": ("ceressolarzenithatsurface", "degrees"),
    "ceres_view_zenith": ("ceresviewingzenithatsurface", "degrees"),
    "ceres_relative_azimuth": ("ceresrelativeazimuthatsurface", "degrees"),
    "shortwave_radiance": ("ceresswradianceupwards", "W m-2 sr-1"),
    "incoming_solar": ("toaincomingsolarradiation", "W m-2"),
    "clear_percent": ("clearlayeroverlappercentcoverages", "%"),
    "cloud_pressure": ("meancloudeffectivepressureforcloudlayer", "hPa"),
    "precipitable_water": ("precipitablewater", "cm"),
    "surface_type": ("surfacetypeindex", "1"),
    "surface_percent": ("surfacetypepercentcoverage", "%"),
    "imager_view_zenith": ("imagerviewingzenithoverceresfov", "degrees"),
    "imager_wavelengths": ("imagerchannelcentralwavelength", "um"),
    "imager_red_radiance": ("(psfwtd)?meanimagerradiancesoverfullceresfov", "W m-2 sr-1 um-1"),
}
_RED = 0.645
MAX_SOLAR_ZENITH = 85.0
"""Degrees. Sun et al. leave out footprints under a lower Sun in their comparison with MODIS."""


def _ours(name: object) -> str | None:
    plain = re.sub(r"[^a-z]", "", str(name).lower())
    return next((key for key, (pattern, _) in _VARIABLES.items() if re.fullmatch(pattern, plain)), None)


def _arrays(path: Path | Address) -> dict[str, np.ndarray]:
    if path.suffix.lower() not in NETCDF_EXTENSIONS:
        return {
            str(_ours(name)): values for name, values in read_hdf4_arrays(path, lambda name: bool(_ours(name))).items()
        }
    with open_netcdf(path, decode_times=False) as file:
        arrays = {key: variable.values for name, variable in file.variables.items() if (key := _ours(name))}
        if "time" not in arrays and " since " in str(file.get("time", file).attrs.get("units")):
            arrays["time"] = (
                pd.DatetimeIndex(xr.decode_cf(file[["time"]])["time"].values.ravel()).to_julian_date().to_numpy()
            )
    return arrays


def _without_fill(values: np.ndarray) -> np.ndarray:
    """SSF files mark a missing value with the largest number of its type."""
    largest = np.iinfo(values.dtype).max if values.dtype.kind in "iu" else 1e30
    return np.where(np.abs(values) < largest, values, np.nan).astype(float)


def read_ssf(path: str | os.PathLike[str]) -> xr.Dataset:
    """Return an SSF file's footprints, with those of its variables that the functions here use.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    xarray.Dataset
        Over (footprint), with NaN for fill.
    """
    path = Address.of(path) or Path(path)
    arrays = {key: _without_fill(values) for key, values in _arrays(path).items()}
    if "colatitude" in arrays:
        arrays["latitude"] = 90 - arrays.pop("colatitude")
    if lacking := [key for key in ("time", "longitude", "latitude") if key not in arrays]:
        raise InputError(
            f"{path.name} is not a CERES SSF file: it gives no {lacking[0]} of footprints. Download SSF Level 2."
        )
    if (wavelengths := arrays.pop("imager_wavelengths", None)) is not None and "imager_red_radiance" in arrays:
        red = np.abs(wavelengths - _RED) < 0.03
        arrays["imager_red_radiance"] = np.where(
            red.any(axis=-1), np.where(red, arrays["imager_red_radiance"], 0).sum(axis=-1), np.nan
        )
    count = len(arrays["time"])
    if any(values.ndim == 0 or len(values) != count for values in arrays.values()):
        raise InputError(f"{path.name} is damaged: its variables differ in their number of footprints.")
    # Of a variable with several columns, the first is the clear share, the lower cloud layer, or the commonest surface.
    columns = {key: values.T[(0,) * (values.ndim - 1)] for key, values in arrays.items()}
    columns["longitude"] = (columns["longitude"] + 180) % 360 - 180
    days = pd.Series(columns.pop("time") - pd.Timestamp("2000-01-01").to_julian_date())
    time = pd.Timestamp("2000-01-01") + pd.to_timedelta(days.where(days.abs() < 40000), unit="D")
    ssf = xr.Dataset(
        {key: ("footprint", values, {"units": _VARIABLES[key][1]}) for key, values in columns.items()},
        attrs={"ssf_file": path.name},
    )
    return ssf.assign_coords(time=("footprint", time.to_numpy("datetime64[ns]"))).set_coords(["longitude", "latitude"])
