"""What else a simulated overpass can be compared with: the SDA, another sensor's swath, and a model."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import aod_at_550
from satpy_misrcal import open_netcdf, whole_output

from ..readers.photometers.readings import read_photometers
from .scene import MARITIME

_COMMENT = "SIMULATED: the scene's true AOD, with invented errors"
_FINE_FRACTION = MARITIME["humid_fine_small"]
_COARSE_EXPONENT = -0.15
_MODEL_DEGREES = 0.5


def _write_sda(path: Path, readings: pd.DataFrame) -> None:
    """Both modes follow power laws, which give the true fine fraction and exponent at 558 nm."""
    exponent = (readings["angstrom_exponent"] - (1 - _FINE_FRACTION) * _COARSE_EXPONENT) / _FINE_FRACTION
    fine = _FINE_FRACTION * readings["aod_green"] * (500 / 558) ** -exponent
    total = fine + (1 - _FINE_FRACTION) * readings["aod_green"] * (500 / 558) ** -_COARSE_EXPONENT
    columns = {
        "AERONET_Site": readings["site"],
        "Date_(dd:mm:yyyy)": readings["time"].dt.strftime("%d:%m:%Y"),
        "Time_(hh:mm:ss)": readings["time"].dt.strftime("%H:%M:%S"),
        "Total_AOD_500nm[tau_a]": total,
        "Fine_Mode_AOD_500nm[tau_f]": fine,
        "FineModeFraction_500nm[eta]": fine / total,
        "Angstrom_Exponent(AE)-Total_500nm[alpha]": (fine * exponent + (total - fine) * _COARSE_EXPONENT) / total,
        "AE-Fine_Mode_500nm[alpha_f]": exponent,
        "Data_Quality_Level": "lev20",
        "Site_Latitude(Degrees)": readings["latitude"],
        "Site_Longitude(Degrees)": readings["longitude"],
        "Site_Elevation(m)": readings["elevation"],
    }
    titles = "AERONET Version 3; SDA Version 4.1\nVersion 3: SDA Retrieval Level 2.0\nSIMULATED: not observations.\n"
    table = pd.DataFrame(columns).to_csv(index=False, float_format="%.6f", lineterminator="\n")
    path.write_text(titles + table, encoding="ascii")


def _write_swath(path: Path, truth: xr.Dataset, aod: np.ndarray, random: np.random.Generator) -> None:
    """The layout is that of NOAA's JRR-AOD files from VIIRS, in which QCAll is 0 for the best and 3 for none."""
    dims = ("Rows", "Columns")
    is_cloud = truth["cloud"].sel(camera="An").values
    seen = 0.015 + aod + 0.3 * is_cloud + 0.02 * random.standard_normal(aod.shape)
    variables = {
        "AOD550": (dims, seen.astype(np.float32), {"valid_range": np.array([-0.05, 5], "f4"), "units": "1"}),
        "QCAll": (dims, np.where(is_cloud, 2, 0).astype(np.int8)),
    }
    places = {
        name.title(): (dims, truth[name].values.astype(np.float32), {"units": f"degrees_{towards}"})
        for name, towards in (("latitude", "north"), ("longitude", "east"))
    }
    start = pd.Timestamp(truth.attrs["time"]) + pd.Timedelta(minutes=20)
    times = {"time_coverage_start": start, "time_coverage_end": start + pd.Timedelta(seconds=85)}
    attrs = {key: f"{time:%Y-%m-%dT%H:%M:%SZ}" for key, time in times.items()} | {"comment": _COMMENT}
    xr.Dataset(variables, places, attrs).to_netcdf(path, encoding={"AOD550": {"_FillValue": -999.999}})


def _write_model(path: Path, truth: xr.Dataset, aod: np.ndarray) -> None:
    """Hourly fields with MERRA-2's names. The AOD is a fifth too low at the overpass, and rises through the day."""
    places = {name[:3]: np.round(truth[name].values.ravel() / _MODEL_DEGREES) for name in ("latitude", "longitude")}
    pixels = (pd.DataFrame(places) * _MODEL_DEGREES).assign(aod=aod.ravel())
    field = pixels.groupby(["lat", "lon"])["aod"].mean().to_xarray()
    overpass = pd.Timestamp(truth.attrs["time"])
    times = pd.date_range(overpass.floor("D") + pd.Timedelta(minutes=30), periods=24, freq="h")
    growth = xr.DataArray(np.exp((times - overpass) / pd.Timedelta(days=1)), {"time": times}, "time")
    (0.8 * growth * field).to_dataset(name="TOTEXTTAU").assign_attrs(comment=_COMMENT).to_netcdf(path)


def simulate_other_sources(overpass: str | os.PathLike[str], folder: str | os.PathLike[str]) -> None:
    """Write a SIMULATED ``sites.ONEILL_lev20``, ``swath.nc`` and ``model.nc`` for a simulated overpass.

    Parameters
    ----------
    overpass
        A folder from ``simulate_overpass``, with its default aerosol and the camera An.
    folder
        For the files.
    """
    with open_netcdf(Path(overpass, "truth.nc")) as truth, whole_output(folder, folder=True) as draft:
        aod = aod_at_550(*truth["aod"].values[:3])
        _write_sda(draft / "sites.ONEILL_lev20", read_photometers(Path(overpass, "sites.lev20")))
        _write_swath(draft / "swath.nc", truth, aod, np.random.default_rng(0))
        _write_model(draft / "model.nc", truth, aod)
