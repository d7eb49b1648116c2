"""Observations for GRASP, in its SDATA 2.0 text format."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import WAVELENGTHS, InputError, Orbit, whole_output

from ..observations.regions import MIN_CAMERAS
from ..physics.transfer.gases import OZONE_DEPTH_PER_DOBSON
from ..pipeline.entries import load_regions
from ..pipeline.loading import as_orbit
from ..provenance.in_datasets import read_provenance

_NORMALISED_RADIANCE = 41  # GRASP's code for π·L/E₀, which is MISR's equivalent reflectance.
_CLEAR = 1
_HEIGHT = 705_000.0
_SEGMENT = 2  # The regions along each side of a segment, as GRASP is built by default.


class _Record(NamedTuple):
    """One region. Its row and its column count from 0 in the orbit's grid."""

    row: int
    column: int
    measurements: str


def _records(regions: xr.Dataset) -> Iterator[_Record]:
    """Each region that has enough cameras."""
    light = regions["reflectance"].transpose("y", "x", "band", "camera").values
    view, azimuth = (regions[name].transpose("y", "x", "camera").values for name in ("view_zenith", "relative_azimuth"))
    longitude, latitude, sun, ozone = (
        regions[name].broadcast_like(regions["solar_zenith"]).transpose("y", "x").values
        for name in ("longitude", "latitude", "solar_zenith", "ozone")
    )
    altitude = regions.get("surface_altitude", xr.zeros_like(regions["solar_zenith"])).transpose("y", "x").values
    rows = regions["row"].values
    columns = regions["column"].values
    usable = np.min(light, axis=2) > 0
    bands = len(WAVELENGTHS)
    for y, x in np.argwhere((usable.sum(axis=2) >= MIN_CAMERAS) & np.isfinite(altitude)):
        cameras = usable[y, x]
        fields = [
            (f"{longitude[y, x]:.5f}", f"{latitude[y, x]:.5f}", f"{altitude[y, x]:.1f}", 0.0),  # Then percent of land.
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
        yield _Record(int(rows[y]), int(columns[x]), " ".join(str(value) for group in fields for value in group))


def _about(orbit: Orbit, attrs: dict[str, Any]) -> str:
    about = f"orbit {orbit.number}, {attrs.get('corrections')}, coefficients {attrs.get('coefficient_digest')}"
    if read_provenance(attrs).plugins:
        about += f", plugins {attrs['plugins']}".encode("ascii", "replace").decode()
    return about + (", SIMULATED" if orbit.simulated else "")


def _write_cell(path: Path, records: list[_Record], window: tuple[range, range], times: np.ndarray, about: str) -> None:
    """One file, for the rows and the columns in ``window``."""
    rows, columns = window
    time = pd.DatetimeIndex(times).mean()
    with path.open("w", encoding="ascii", newline="\n") as stream:
        stream.write(f"SDATA version 2.0\n{len(columns)} {len(rows)} 1 : NX NY NT\n\n")
        stream.write(
            f"{len(records)} {time:%Y-%m-%dT%H:%M:%SZ} {_HEIGHT} 0 1 : NPIXELS TIMESTAMP HOBS NSURF IFGAS, {about}\n"
        )
        for row, column, measurements in records:
            in_cell = f"{column - columns.start + 1} {row - rows.start + 1}"
            stream.write(f"{in_cell} {_CLEAR} {row + 1} {column + 1} {measurements}\n")


def _write_segments(folder: Path, orbit: Orbit, records: list[_Record], about: str) -> None:
    """Files that are named for their block, and for their first row and column in it."""
    segments: dict[tuple[int, int], list[_Record]] = {}
    for record in records:
        corner = record.row - record.row % _SEGMENT, record.column - record.column % _SEGMENT
        segments.setdefault(corner, []).append(record)
    for block in orbit.runs(1):
        block_rows, block_columns = orbit.grid.window(block.grid.blocks, 4400)
        times = block.times()
        for (top, left), segment in segments.items():
            if block_rows.start <= top < block_rows.stop:
                rows, columns, _ = zip(*segment, strict=True)
                window = range(min(rows), max(rows) + 1), range(min(columns), max(columns) + 1)
                place = f"R{top - block_rows.start + 1:02d}_C{left - block_columns.start + 1:03d}"
                name = f"O{orbit.number:06d}_B{block.grid.blocks[0]:03d}_{place}.sdat"
                _write_cell(folder / name, segment, window, times, about)


def write_sdata(orbit: Any, path: str | os.PathLike[str], *, segments: bool = False, **options: Any) -> int:
    """Write the screened 4.4 km regions of an orbit, and return how many there are.

    With ``segments``, ``path`` is a folder for files of at most 2 × 2 regions, which a stock GRASP reads. Otherwise it
    is one file.

    Parameters
    ----------
    orbit
        An Orbit, a Satpy scene, the files, or their folder.
    path
        The file, or the folder, to write.
    segments
        Whether to write files of at most 2 × 2 regions.
    **options
        Those of ``load_regions``.

    Returns
    -------
    int
        The regions that were written.
    """
    orbit = as_orbit(orbit)
    records: list[_Record] = []
    with whole_output(path, folder=segments) as draft:
        for regions in load_regions(orbit, **options):
            records += _records(regions)
        if not records:
            raise InputError(f"{orbit.files[0]} has no clear, deep water outside the glint in these blocks.")
        if segments:
            _write_segments(draft, orbit, records, _about(orbit, regions.attrs))
            earlier = [
                file for file in Path(path).glob(f"O{orbit.number:06d}_*.sdat") if not (draft / file.name).exists()
            ]
            if earlier:
                warnings.warn(
                    f"{path} also holds {len(earlier)} segments of this orbit from an earlier run.", stacklevel=2
                )
        else:
            rows, columns = orbit.grid.shape(4400)
            _write_cell(draft, records, (range(rows), range(columns)), orbit.times(), _about(orbit, regions.attrs))
            warnings.warn(
                f"{path} is a cell of {columns} × {rows} regions, and a stock GRASP reads at most 2 × 2. "
                "Use --segments for files that it accepts.",
                stacklevel=2,
            )
    return len(records)
