"""A file in the layout of MISR's standard aerosol product."""

import numpy as np
import xarray as xr


def standard_product(folder, retrieval, product="AS_AEROSOL", factor=1):
    """A version 23 file with an AOD of 0.5 − 0.3λ, over water in its first half and over land in the second."""
    dims, ones = ("X_Dim", "Y_Dim"), np.ones(retrieval["latitude"].shape)
    variables = {
        "Latitude": (dims, retrieval["latitude"].values),
        "Longitude": (dims, retrieval["longitude"].values),
        "Time": (dims[0], retrieval["time"].values),
        "Aerosol_Optical_Depth": (dims, 0.335 * factor * ones),
        "Spectral_AOD_Scaling_Coeff": ((*dims, "Spectral_AOD_Scaling_Coeff_Dim"), ones[..., None] * [0, -0.3, 0.5]),
        "Land_Water_Retrieval_Type": (dims, np.uint8(ones * (np.arange(len(ones)) >= 48)[:, None])),
    }
    xr.Dataset(variables).to_netcdf(
        path := folder / f"MISR_AM1_{product}_P104_O030300_F13_0023.nc", group="4.4_KM_PRODUCTS"
    )
    return path
