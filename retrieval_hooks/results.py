"""What a retrieval holds, and its file."""

import os
from enum import IntEnum
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, WAVELENGTHS, InputError, open_netcdf, save_netcdf

from .provenance.in_datasets import as_relabelled, read_provenance
from .provenance.record import PROVENANCE

FORMAT_VERSION = 1
_PRODUCT = "retrieval"


class Flag(IntEnum):
    """Why a region has no retrieval."""

    RETRIEVED = 0
    NO_DATA = 1
    LAND_OR_SHALLOW_WATER = 2
    GLINT = 3
    CLOUD = 4
    SCREENED_BY_PLUGIN = 5
    TOO_FEW_CAMERAS = 6
    GEOMETRY_OUTSIDE_TABLE = 7
    ANCILLARY_OUTSIDE_TABLE = 8
    AOD_OUTSIDE_TABLE = 9
    NO_FIT = 10
    AMONG_FAILED_FITS = 11
    WATER_TOO_HIGH = 12
    WATER = 13
    SNOW = 14
    ROUGH_TERRAIN = 15
    GROUND_TOO_HIGH = 16
    HIDDEN_VIEWS = 17


_AOD = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
ATTRIBUTES: dict[str, dict[str, Any]] = {
    "aod": {"standard_name": _AOD, "long_name": "aerosol optical depth", "units": "1"},
    "aod_550": {"standard_name": _AOD, "long_name": "aerosol optical depth at 550 nm", "units": "1"},
    "aod_uncertainty": {
        "standard_name": f"{_AOD} standard_error",
        "long_name": "1 sigma uncertainty of the AOD at 558 nm",
        "units": "1",
    },
    "angstrom_exponent": {
        "standard_name": "angstrom_exponent_of_ambient_aerosol_in_air",
        "long_name": "Angstrom exponent from 446 to 866 nm",
        "units": "1",
    },
    "fine_fraction": {"long_name": "share of the AOD at 558 nm from fine components", "units": "1"},
    "nonspherical_fraction": {"long_name": "share of the AOD at 558 nm from dust", "units": "1"},
    "water_reflectance": {"long_name": "pi times the remote-sensing reflectance of the water", "units": "1"},
    "surface_reflectance": {
        "standard_name": "surface_bidirectional_reflectance",
        "long_name": "atmospherically corrected reflectance factor of the land",
        "units": "1",
    },
    "surface_altitude": {
        "standard_name": "surface_altitude",
        "long_name": "height of the ground or lake",
        "units": "m",
    },
    "is_land": {"long_name": "1 where the retrieval is of land, and 0 where it is of water", "units": "1"},
    "single_scattering_albedo": {
        "standard_name": "single_scattering_albedo_in_air_due_to_ambient_aerosol_particles",
        "long_name": "single-scattering albedo of the aerosol at 558 nm",
        "units": "1",
    },
    "angstrom_exponent_uncertainty": {"long_name": "1 sigma uncertainty of the Angstrom exponent", "units": "1"},
    "fine_fraction_uncertainty": {"long_name": "1 sigma uncertainty of the fine fraction", "units": "1"},
    "single_scattering_albedo_uncertainty": {"long_name": "1 sigma uncertainty of the albedo", "units": "1"},
    "measured_reflectance": {"long_name": "equivalent reflectance, mean of the usable pixels", "units": "1"},
    "modelled_reflectance": {"long_name": "equivalent reflectance of the retrieved aerosol and surface", "units": "1"},
    "camera_used": {"long_name": "1 where the fit has used the camera", "units": "1"},
    "component_aod": {"long_name": "AOD of each component at 558 nm", "units": "1"},
    "chi_square": {"long_name": "mean squared residual of the best mixture, in units of its error", "units": "1"},
    "fraction_not_clear": {
        "standard_name": "cloud_area_fraction",
        "long_name": "share of the region that is cloudy",
        "units": "1",
    },
    "flag": {
        "long_name": "why there is no retrieval",
        "flag_values": np.array(list(Flag), np.uint8),
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
    },
}


def has_our_flags(flag: xr.DataArray) -> bool:
    """Return whether flags mean what ours do, or did in an earlier release, which had fewer."""
    meanings = str(flag.attrs.get("flag_meanings")).split()
    return len(meanings) > Flag.NO_FIT and meanings == ATTRIBUTES["flag"]["flag_meanings"].split()[: len(meanings)]


def save_retrieval(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a retrieval as CF netCDF, whole or not at all.

    Parameters
    ----------
    result
        A retrieval, as ``retrieve`` gives it.
    path
        The netCDF file to write.
    """
    result = result.reindex(band=list(BANDS)) if "band" in result.indexes else result
    result = result.assign_coords(
        wavelength=("band", list(WAVELENGTHS), {"standard_name": "radiation_wavelength", "units": "nm"})
    )
    if "time" in result.coords:
        result["time"].attrs = {"standard_name": "time"}
    if PROVENANCE in result.attrs:
        result.attrs[PROVENANCE] = as_relabelled(result.attrs).to_json()
    save_netcdf(result, path, _PRODUCT, FORMAT_VERSION)


def open_retrieval(path: str | os.PathLike[str]) -> xr.Dataset:
    """Return a stored retrieval, in memory.

    Parameters
    ----------
    path
        The file.

    Returns
    -------
    xarray.Dataset
        ``aod`` over (band, y, x) at 4.4 km, ``flag``, and what else the algorithm gives. The attributes record what
        made it.
    """
    with open_netcdf(path) as file:
        if file.attrs.get("misrcal_product") != _PRODUCT:
            raise InputError(f"{path} is not a retrieval. Make one with `misrcal retrieve`.")
        if file.attrs.get("format_version") != FORMAT_VERSION:
            raise InputError(f"{path} has format version {file.attrs.get('format_version')}. Upgrade satpy-misrcal.")
        return file.load().assign_attrs({PROVENANCE: read_provenance(file.attrs, path).to_json()})
