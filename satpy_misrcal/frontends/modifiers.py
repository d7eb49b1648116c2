"""Satpy modifiers and compositors."""

import warnings
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
import satpy
import xarray as xr
from satpy.composites.core import GenericCompositor
from satpy.modifiers import EffectiveSolarPathLengthCorrector, ModifierBase, SunZenithCorrector

from ..corrections.modis_drift import RATES, is_already_corrected, modis_drift_factor
from ..corrections.point_spread import deconvolve
from ..errors import InputError
from .datasets import UNNORMALIZED


class CoarsestRGB(GenericCompositor):
    """Three channels at the coarsest of their resolutions, as most cameras have only their red at 275 m."""

    def __call__(self, datasets: Sequence[xr.DataArray], optional_datasets: Any = None, **info: Any) -> xr.DataArray:
        """Return the composite."""
        coarsest = max(datasets, key=lambda channel: channel.attrs["resolution"])

        def coarsened(channel: xr.DataArray) -> xr.DataArray:
            factor = channel.sizes["y"] // coarsest.sizes["y"]
            if factor < 2 or channel.attrs["area"].aggregate(y=factor, x=factor) != coarsest.attrs["area"]:
                return channel
            means = da.coarsen(np.mean, channel.data, {0: factor, 1: factor})
            place = {key: coarsest.attrs[key] for key in ("area", "resolution")}
            return xr.DataArray(means, coarsest.coords, coarsest.dims, attrs=channel.attrs | place)

        return super().__call__([coarsened(channel) for channel in datasets], optional_datasets, **info)


class _Normalizing(ModifierBase):
    """Renames a reflectance that Satpy has divided by the cosine of the solar zenith angle."""

    def __call__(self, *datasets: Any, **info: Any) -> xr.DataArray:
        result = super().__call__(*datasets, **info)
        if result.attrs.get("standard_name") != UNNORMALIZED:
            return result
        return result.assign_attrs(standard_name="toa_bidirectional_reflectance", long_name="reflectance factor")


class SunZenithCorrected(_Normalizing, SunZenithCorrector):
    """Satpy's ``sunz_corrected``."""


class PathLengthCorrected(_Normalizing, EffectiveSolarPathLengthCorrector):
    """Satpy's ``effective_solar_pathlength_corrected``."""


class PsfDeconvolved(ModifierBase):
    """Applies the kernel in the setting ``misrcal.psf_kernel`` along the rows of a 275 m channel."""

    def __call__(self, datasets: Sequence[xr.DataArray], optional_datasets: Any = None, **info: Any) -> xr.DataArray:
        """Return the sharpened channel."""
        (channel,) = datasets
        kernel = satpy.config.get("misrcal.psf_kernel", None)
        if kernel is None:
            raise InputError("Set misrcal.psf_kernel to a deconvolution_kernel(psf). Standard products need none.")
        if channel.attrs["resolution"] != 275:
            raise InputError(
                f"{channel.attrs['name']} is at {channel.attrs['resolution']} m; the PSF is one of 275 m pixels."
            )
        data = channel.data.map_overlap(
            deconvolve, depth={1: len(kernel) // 2}, boundary="none", kernel=kernel, meta=channel.data._meta
        )
        result = channel.copy(data=data).assign_attrs(
            corrections=f"{channel.attrs.get('corrections', '')} point_spread".strip()
        )
        self.apply_modifier_info(channel, result)
        return result


class ModisDriftCorrected(ModifierBase):
    """Corrects Terra MODIS band 5 or 26, unless the collection in ``misrcal.modis_collection`` already has."""

    def __call__(self, datasets: Sequence[xr.DataArray], optional_datasets: Any = None, **info: Any) -> xr.DataArray:
        """Return the band times its factor, which the attribute ``drift_factor`` records."""
        (channel,) = datasets
        band, time, platform = (channel.attrs.get(key) for key in ("name", "start_time", "platform_name"))
        if band not in RATES or time is None or not any(name in str(platform) for name in ("Terra", "AM-1")):
            raise InputError(
                f"The drift correction is for bands 5 and 26 of Terra MODIS, not band {band} of {platform}."
            )
        # Satpy's reader does not pass the collection on, and a guess could apply the factor twice.
        collection = satpy.config.get("misrcal.modis_collection", None)
        if not str(collection).replace(".", "", 1).isdecimal():
            raise InputError("Set misrcal.modis_collection to the collection in the file's name, such as 5, 6 or 61.")
        factor = modis_drift_factor(band, time)
        number = float(collection)
        if is_already_corrected(band, time, number / 10 if number >= 10 else number) or "drift_factor" in channel.attrs:
            warnings.warn(f"Band {band} of collection {collection} already has the drift correction.", stacklevel=2)
            factor = 1.0
        result = channel.copy(data=channel.data * factor).assign_attrs(drift_factor=factor)
        self.apply_modifier_info(channel, result)
        return result
