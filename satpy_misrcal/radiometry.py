"""The published equations of MISR's and MODIS's calibration, one function to each."""

from .corrections.modis_drift import modis_drift_factor
from .corrections.point_spread import deconvolution_kernel, psf_from_edge
from .corrections.signal_chain import (
    baseline_error,
    counts_to_radiance,
    dark_current,
    decode_counts,
    encode_counts,
    encoding_error,
    fit_pixel_gains,
    reflectance_uncertainty,
)

__all__ = [
    "baseline_error",
    "counts_to_radiance",
    "dark_current",
    "decode_counts",
    "deconvolution_kernel",
    "encode_counts",
    "encoding_error",
    "fit_pixel_gains",
    "modis_drift_factor",
    "psf_from_edge",
    "reflectance_uncertainty",
]
