"""MISR's standard Level 2 aerosol product, version 23."""

from pathlib import Path

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, WAVELENGTHS, InputError, open_netcdf

_GROUP = "4.4_KM_PRODUCTS"
_NEEDED = (
    "Latitude",
    "Longitude",
    "Time",
    "Aerosol_Optical_Depth",
    "Spectral_AOD_Scaling_Coeff",
    "Land_Water_Retrieval_Type",
)
_ADVICE = "Download the Level 2 aerosol product (MIL2ASAE), version 23 (F13_0023), as netCDF."


def _dark_water(kind: xr.DataArray) -> xr.DataArray:
    meanings = str(kind.attrs.get("flag_meanings", "")).lower().split()
    values = np.atleast_1d(kind.attrs.get("flag_values", []))
    return kind.isin([value for value, meaning in zip(values, meanings, strict=False) if "water" in meaning] or [0])


def read_standard_product(path: Path) -> xr.Dataset:
    """Return the dark-water retrievals of a Level 2 file, at MISR's four wavelengths."""
    if path.suffix.lower() != ".nc":
        raise InputError(f"{path.name} is the Level 2 aerosol product in a version before 23. {_ADVICE}")
    with open_netcdf(path, group=_GROUP) as file:
        for name in _NEEDED:
            if name not in file.variables:
                raise InputError(f'{path.name} has no "{_GROUP}/{name}". {_ADVICE}')
        file = file.reset_coords()[[name for name in _NEEDED if name not in file.dims]].load()
    green, polynomial = file["Aerosol_Optical_Depth"], file["Spectral_AOD_Scaling_Coeff"]
    terms = [dim for dim in polynomial.dims if dim not in green.dims]
    if len(terms) != 1 or polynomial.sizes[terms[0]] != 3 or file["Time"].dtype.kind != "M":
        raise InputError(f"{path.name} does not have three spectral coefficients and dated times. {_ADVICE}")
    # AOD(λ) = c1·λ² + c2·λ + c3, with λ in µm. It is tied to the product's own value at 550 nm.
    powers = np.vander(np.array([*WAVELENGTHS, 550]) / 1000, 3)
    curve = xr.dot(xr.DataArray(powers, dims=("band", terms[0])), polynomial)
    aod = (green * curve[:4] / curve[4].where(curve[4] > 0)).where(
        (green >= 0) & _dark_water(file["Land_Water_Retrieval_Type"])
    )
    place = {
        "longitude": file["Longitude"].where(abs(file["Longitude"]) <= 360),
        "latitude": file["Latitude"].where(abs(file["Latitude"]) <= 90),
    }
    return xr.Dataset({"aod": aod.transpose("band", ...)}, place | {"time": file["Time"].variable, "band": list(BANDS)})
