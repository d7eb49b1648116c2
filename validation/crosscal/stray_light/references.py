"""Reference images on MISR's grid: MODIS Level 1B, or a netCDF file of clean reflectance."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    NETCDF_EXTENSIONS,
    SOLAR_IRRADIANCES,
    InputError,
    Orbit,
    list_files,
    open_netcdf,
)

from ...readers import modis

Images = dict[tuple[str, str], np.ndarray]


class _ModisBand(NamedTuple):
    """The MODIS land band nearest to one of MISR's, from Table 2 of Bruegge et al. (2004)."""

    name: str
    solar_irradiance: float  # W m⁻² µm⁻¹
    ocean_factor: float  # MISR's radiance over the ocean, over this band's


_MODIS_BANDS = {
    "blue": _ModisBand("3", 2015.0, 1.054),
    "green": _ModisBand("4", 1858.0, 0.978),
    "red": _ModisBand("1", 1601.0, 0.903),
    "nir": _ModisBand("2", 989.8, 0.997),
}
MODIS_NOTES = [
    "Applied to MODIS: the ocean factors of Bruegge et al. (2004) for the other bands. Applied to MISR: its trend. "
    "Both show in misr_over_reference alone.",
    "Not applied: the adjustment of MODIS after Lyapustin et al. (2014), whose coefficients we do not hold. Its trend "
    "and its gain would show in misr_over_reference alone. Its correction for polarisation varies along the line, and "
    "could reach the fit, most in blue and after 2007.",
]
_TOLERANCE = pd.Timedelta(minutes=10)
_MIN_PIXELS = 2000


def _resample(
    scene: Orbit, longitude: np.ndarray, latitude: np.ndarray, images: np.ndarray, smooth: bool
) -> np.ndarray:
    from pyresample import SwathDefinition, kd_tree

    source = SwathDefinition((longitude.astype(float) + 180) % 360 - 180, latitude.astype(float))
    target = SwathDefinition(*scene.grid.lonlats(1100))
    values = np.moveaxis(images, 0, -1)
    if not smooth:
        resampled = kd_tree.resample_nearest(source, values, target, 800, fill_value=np.nan, reduce_data=False)
        return np.moveaxis(resampled, -1, 0)
    # Weights about as wide as a MISR pixel stand for its footprint. Those of missing values are summed apart.
    parts = np.concatenate([np.nan_to_num(values), np.isfinite(values)], axis=-1)
    with warnings.catch_warnings(action="ignore"):  # That a few pixels have more neighbours is of no account.
        resampled = kd_tree.resample_gauss(source, parts, target, 1100, [500] * parts.shape[-1], 6, reduce_data=False)
    total, weight = np.split(np.moveaxis(resampled, -1, 0), 2)
    return total / np.where(weight > 0.9, weight, np.nan)


def _factor_to_misr(band: str) -> float:
    """MISR's reflectance over the ocean, over MODIS's. The published factor is for radiance, which is ρ·E₀/π."""
    modis_band = _MODIS_BANDS[band]
    return modis_band.ocean_factor * modis_band.solar_irradiance / SOLAR_IRRADIANCES[BANDS.index(band)]


def _from_modis(scene: Orbit, granule: list[Path]) -> Images:
    names = [modis_band.name for modis_band in _MODIS_BANDS.values()]
    longitude, latitude, percents = modis.read_granule(granule, "modis_l1b", names)
    in_misr_bands = [
        _factor_to_misr(band) * percent / 100 for band, percent in zip(_MODIS_BANDS, percents, strict=True)
    ]
    images = _resample(scene, longitude, latitude, np.array(in_misr_bands), smooth=True)
    return {("An", band): image for band, image in zip(_MODIS_BANDS, images, strict=True)}


def _from_netcdf(scene: Orbit, path: Path, start: pd.Timestamp, end: pd.Timestamp) -> Images | None:
    with open_netcdf(path) as file:
        light = file.get("reflectance")
        if (
            light is None
            or not {"longitude", "latitude"} <= set(file.variables)
            or not {"camera", "band"} <= set(light.coords)
        ):
            raise InputError(
                f"{path} is not a reference: it needs reflectance(camera, band, y, x), longitude and latitude."
            )
        stamps = file["time"].values.ravel() if "time" in file.variables else [file.attrs.get("time")]
        times = pd.to_datetime(stamps, utc=True, errors="coerce").tz_localize(None).dropna()
        if len(times) and (times.max() < start - _TOLERANCE or times.min() > end + _TOLERANCE):
            return None
        light = light.expand_dims([name for name in ("camera", "band") if name not in light.dims])
        channels = [
            (c, b)
            for c in light["camera"].values.tolist()
            for b in light["band"].values.tolist()
            if c in CAMERAS and b in BANDS
        ]
        longitude, latitude = xr.broadcast(file["longitude"], file["latitude"])
        if not channels or set(longitude.dims) != set(light.dims) - {"camera", "band"}:
            raise InputError(
                f"{path} is not a reference: its reflectance should have MISR's cameras and bands at each position."
            )
        images = np.array(
            [light.sel(camera=c, band=b).transpose(*longitude.dims).values for c, b in channels], np.float32
        )
        images /= 100 if light.attrs.get("units") == "%" else 1
        return dict(
            zip(channels, _resample(scene, longitude.values, latitude.values, images, smooth=False), strict=True)
        )


class References:
    """The files to compare with, and why each has been of no use so far."""

    def __init__(self, files: Any) -> None:
        named, in_folders = list_files(files, (".hdf", *NETCDF_EXTENSIONS), local_only=True)
        for path in named:
            if path.suffix.lower() not in NETCDF_EXTENSIONS and modis.product_of(path) not in ("MOD021KM", "MOD03"):
                raise InputError(
                    f"{path.name} is not a reference. Give Terra's MOD021KM under its own name, or a netCDF file."
                )
        self._files = named + in_folders
        self.unused = {
            path: "time"
            for path in self._files
            if path.suffix.lower() in NETCDF_EXTENSIONS or modis.product_of(path) == "MOD021KM"
        }
        self._granules = modis.Granules(self._files, "MOD021KM")
        self._netcdf = [path for path in self.unused if path.suffix.lower() in NETCDF_EXTENSIONS]
        if not self.unused:
            raise InputError(f"{files} holds no MOD021KM or netCDF file to serve as a reference.")

    def _candidates(self, scene: Orbit) -> Iterator[tuple[Path, Images]]:
        start, end = pd.DatetimeIndex(scene.times()[[0, -1]])
        for granule in self._granules.during(start - _TOLERANCE / 10, end + _TOLERANCE / 10):
            yield granule[0], _from_modis(scene, granule)
        for path in self._netcdf:
            if images := _from_netcdf(scene, path, start, end):
                yield path, images

    def on_grid(self, scene: Orbit) -> tuple[Images, list[Path]]:
        """Return the reference of each channel at 1.1 km, NaN where there is none, and the files that gave it."""
        merged: Images = {}
        used = []
        for path, images in self._candidates(scene):
            if max(np.isfinite(image).sum() for image in images.values()) < _MIN_PIXELS:
                self.unused |= {path: "place"} if path in self.unused else {}
                continue
            self.unused.pop(path, None)
            used.append(path)
            merged |= {key: np.where(np.isnan(image), merged.get(key, np.nan), image) for key, image in images.items()}
        return merged, used
