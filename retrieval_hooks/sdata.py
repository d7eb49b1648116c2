"""Observations for GRASP, in its SDATA 2.0 text format."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import WAVELENGTHS, InputError, Orbit, whole_output

from .gases import OZONE_DEPTH_PER_DOBSON
from .regions import MIN_CAMERAS
from .runs import load_regions

_NORMALISED_RADIANCE = 41  # GRASP's code for π·L/E₀, which is MISR's equivalent reflectance.
_CLEAR = 1
_HEIGHT = 705_000.0


def _records(regions: xr.Dataset) -> Iterable[str]:
    """One line for each region that has enough cameras."""
    light = regions["reflectance"].transpose("y", "x", "band", "camera").values
    view, azimuth = (regions[name].transpose("y", "x", "camera").values for name in ("view_zenith", "relative_azimuth"))
    longitude, latitude, sun, ozone = (
        regions[name].broadcast_like(regions["solar_zenith"]).transpose("y", "x").values
        for name in ("longitude", "latitude", "solar_zenith", "ozone")
    )
    rows, columns = regions["row"].values, regions["column"].values
    usable, bands = np.min(light, axis=2) > 0, len(WAVELENGTHS)
    for y, x in np.argwhere(usable.sum(axis=2) >= MIN_CAMERAS):
        cameras, row, column = usable[y, x], rows[y] + 1, columns[x] + 1
        fields = [
            (column, row, _CLEAR, row, column),
            (f"{longitude[y, x]:.5f}", f"{latitude[y, x]:.5f}", 0.0, 0.0),  # Then height, and percent of land.
            (bands, *(wavelength / 1000 for wavelength in WAVELENGTHS)),
            [1] * bands + [_NORMALISED_RADIANCE] * bands + [cameras.sum()] * bands,
            [f"{sun[y, x]:.3f}"] * bands,
            [f"{angle:.3f}" for angle in view[y, x, cameras]] * bands,
            # GRASP's relative azimuth is 0° for backscattering.
            [f"{180 - angle:.3f}" for angle in azimuth[y, x, cameras]] * bands,
            [f"{value:.6f}" for value in light[y, x][:, cameras].ravel()],
            [f"{depth:.6f}" for depth in ozone[y, x] * OZONE_DEPTH_PER_DOBSON],
            [0] * 2 * bands,  # No covariances, no profiles.
        ]
        yield " ".join(str(value) for group in fields for value in group)


def write_sdata(orbit: Orbit, path: str | os.PathLike[str], **options: Any) -> int:
    """Write the screened 4.4 km regions of an orbit as one SDATA cell, and return how many there are.

    ``options`` go to :func:`load_regions`.
    """
    lines: list[str] = []
    with whole_output(path) as draft:
        for regions in load_regions(orbit, **options):
            lines += _records(regions)
        if not lines:
            raise InputError(f"{orbit.files[0]} has no clear, deep water outside the glint in these blocks.")
        (ny, nx), time, attrs = orbit.grid.shape(4400), pd.DatetimeIndex(orbit.times()).mean(), regions.attrs
        about = f"orbit {orbit.number}, {attrs.get('corrections')}, coefficients {attrs.get('coefficient_digest')}"
        if attrs["plugins"] != "none":
            about += f", plugins {attrs['plugins']}".encode("ascii", "replace").decode()
        header = [
            "SDATA version 2.0",
            f"{nx} {ny} 1 : NX NY NT",
            "",
            f"{len(lines)} {time:%Y-%m-%dT%H:%M:%SZ} {_HEIGHT} 0 1 : NPIXELS TIMESTAMP HOBS NSURF IFGAS, {about}"
            + (", SIMULATED" if orbit.simulated else ""),
        ]
        with draft.open("w", encoding="ascii", newline="\n") as stream:
            stream.writelines(f"{line}\n" for line in header + lines)
    return len(lines)
