"""MISR's standard Level 2 aerosol product, version 23."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import Provenance
from satpy_misrcal import BANDS, NETCDF_EXTENSIONS, WAVELENGTHS, InputError, open_netcdf, product_version

from ..locations import Location

_VERSION = 23
_GROUP = "4.4_KM_PRODUCTS"
_NEEDED = (
    "Latitude",
    "Longitude",
    "Time",
    "Aerosol_Optical_Depth",
    "Spectral_AOD_Scaling_Coeff",
    "Land_Water_Retrieval_Type",
)
_UNCERTAINTY = "Aerosol_Optical_Depth_Uncertainty"
_HEIGHT = "Elevation"
_LOWEST_GROUND = -500  # Metres. Less is a fill value.
_ADVICE = "Download the Level 2 aerosol product (MIL2ASAE), version 23 (F13_0023), as netCDF."


def _dark_water(kind: xr.DataArray) -> xr.DataArray:
    meanings = str(kind.attrs.get("flag_meanings", "")).lower().split()
    values = np.atleast_1d(kind.attrs.get("flag_values", []))
    return kind.isin([value for value, meaning in zip(values, meanings, strict=False) if "water" in meaning] or [0])


def _check_version(path: Location) -> None:
    """Other versions may have the same fields with other meanings."""
    version = product_version(path)
    if version not in (_VERSION, None) or path.suffix.lower() not in NETCDF_EXTENSIONS:
        which = "a version before 23" if path.suffix.lower() not in NETCDF_EXTENSIONS else f"version {version}"
        raise InputError(f"{path.name} is the Level 2 aerosol product in {which}. {_ADVICE}")


@contextmanager
def _opened(path: Location) -> Iterator[xr.Dataset]:
    _check_version(path)
    with open_netcdf(path, group=_GROUP) as file:
        for name in _NEEDED:
            if name not in file.variables:
                raise InputError(f'{path.name} has no "{_GROUP}/{name}". {_ADVICE}')
        if file["Time"].dtype.kind != "M" or file["Time"].isnull().all():
            raise InputError(f"{path.name} has no dated times. {_ADVICE}")
        yield file


def standard_product_period(path: Location) -> list[str]:
    """Return the first and last time in a Level 2 file."""
    with _opened(path) as file:
        times = pd.DatetimeIndex(file["Time"].values.ravel())
    return [str(times.min()), str(times.max())]


def standard_product_record(path: Location) -> Provenance:
    """Return how a Level 2 file's numbers were made, as far as its name says."""
    _check_version(path)
    version = "F13_0023" if product_version(path) else "of unknown version"
    return Provenance(algorithm=f"MISR standard product {version}", is_whole=False)


def read_standard_product(path: Location, with_land: bool = False) -> xr.Dataset:
    """Return a Level 2 file's retrievals over dark water and perhaps land, at MISR's four wavelengths and 550 nm."""
    with _opened(path) as file:
        wanted = [name for name in (*_NEEDED, _UNCERTAINTY, _HEIGHT) if name in file.variables.keys() - file.dims]
        file = file.reset_coords()[wanted].load()
    green, polynomial = file["Aerosol_Optical_Depth"], file["Spectral_AOD_Scaling_Coeff"]
    terms = [dim for dim in polynomial.dims if dim not in green.dims]
    if len(terms) != 1 or polynomial.sizes[terms[0]] != 3:
        raise InputError(f"{path.name} does not have three spectral coefficients. {_ADVICE}")
    # AOD(λ) = c1·λ² + c2·λ + c3, with λ in µm. It is tied to the product's own value at 550 nm.
    powers = np.vander(np.array([*WAVELENGTHS, 550]) / 1000, 3)
    curve = xr.dot(xr.DataArray(powers, dims=("band", terms[0])), polynomial)
    in_bands = curve.isel(band=slice(-1))
    at_550 = curve.isel(band=-1)
    is_water = _dark_water(file["Land_Water_Retrieval_Type"])
    aod = (green * in_bands / at_550.where(at_550 > 0)).where((green >= 0) & (is_water | with_land))
    place = {
        "longitude": file["Longitude"].where(abs(file["Longitude"]) <= 360),
        "latitude": file["Latitude"].where(abs(file["Latitude"]) <= 90),
    }
    retrieved = aod.notnull().any("band")
    variables = {"aod": aod.transpose("band", ...), "aod_550": green.where(retrieved)}
    if _UNCERTAINTY in file:
        variables["aod_uncertainty"] = file[_UNCERTAINTY].where(retrieved & (file[_UNCERTAINTY] >= 0))
    if with_land:
        variables["is_land"] = (~is_water).astype(float).where(retrieved)
    if with_land and _HEIGHT in file:
        variables["surface_altitude"] = file[_HEIGHT].where(file[_HEIGHT] > _LOWEST_GROUND)
    return xr.Dataset(variables, place | {"time": file["Time"].variable, "band": list(BANDS)})
