"""An orbit's corrected channels as one netCDF file, written a few blocks at a time."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import dask
import netCDF4
import numpy as np
import xarray as xr

from .attributes import LATITUDE, LONGITUDE
from .coefficients import Coefficients, CoefficientsLike, load_coefficients
from .errors import InputError
from .geometry.som import BLOCK_LENGTH, Grid
from .netcdf import COMPRESSION, file_attributes, projection_coordinates
from .orbit import Orbit
from .output import whole_output

FORMAT_VERSION = 2
_RUN_BLOCKS = 7
_NO_CLASS = 255
_UNCERTAINTY_DIGITS = 3
_CHUNK_METRES = 17_600  # Blocks shift by whole multiples of this, so no chunk is written twice.


class _Layout:
    """The dimensions and coordinates of one resolution. Beside 1.1 km, the names at 275 m have a suffix."""

    def __init__(self, file: netCDF4.Dataset, grid: Grid, resolution: int, suffix: str) -> None:
        self._file, self._grid, self._resolution, self._suffix = file, grid, resolution, suffix
        for name, (dimension, values, attrs) in projection_coordinates(grid, resolution).items():
            if dimension:
                name += suffix
                file.createDimension(name, len(values))
            if name not in file.variables:
                variable = file.createVariable(name, values.dtype, (name,) if dimension else ())
                variable[...] = values
                variable.setncatts(attrs)
        self._places = [
            self._create(name + suffix, attrs) for name, attrs in (("longitude", LONGITUDE), ("latitude", LATITUDE))
        ]

    def _create(self, name: str, attrs: dict[str, Any]) -> netCDF4.Variable:
        chunks = (BLOCK_LENGTH // self._resolution, _CHUNK_METRES // self._resolution)
        dimensions = ("y" + self._suffix, "x" + self._suffix)
        is_class = "flag_values" in attrs  # CF-1.8 has no unsigned types.
        kind, fill = ("i2", _NO_CLASS) if is_class else ("f4", np.nan)
        attrs = {
            key: np.int16(own) if key == "flag_values" else own for key, own in attrs.items() if key != "_FillValue"
        }
        digits = {"significant_digits": _UNCERTAINTY_DIGITS} if name.endswith("_uncertainty") else {}
        variable = self._file.createVariable(
            name, kind, dimensions, chunksizes=chunks, fill_value=fill, **COMPRESSION, **digits
        )  # type: ignore[call-overload]
        variable.set_var_chunk_cache(size=2**20)  # The default would hold 16 MiB or more of every variable.
        variable.setncatts(attrs)
        return variable

    def add(self, name: str, attrs: dict[str, Any]) -> None:
        self._create(
            name, attrs | {"coordinates": f"longitude{self._suffix} latitude{self._suffix}", "grid_mapping": "crs"}
        )

    def write_places(self, blocks: range) -> None:
        for block in blocks:
            own = range(block, block + 1)
            for variable, values in zip(self._places, self._grid.subset(own).lonlats(self._resolution), strict=True):
                variable[self._grid.window(own, self._resolution)] = values

    def write(self, name: str, run: Grid, image: np.ndarray) -> bool:
        """Write the chunks of an image that have a value, and return whether there were any."""
        step, written = _CHUNK_METRES // self._resolution, False
        for block in run.blocks:
            (rows, columns), values = (
                self._grid.window(range(block, block + 1), self._resolution),
                image[run.window(range(block, block + 1), self._resolution)],
            )
            is_empty = np.isnan(values) if values.dtype.kind == "f" else values == _NO_CLASS
            if (used := np.flatnonzero(~is_empty.all(axis=0))).size:
                start, stop = used[0] // step * step, (used[-1] // step + 1) * step
                self._file[name][rows, columns.start + start : columns.start + stop] = values[:, start:stop]
                written = True
        return written


def _for_retrievals(orbit: Orbit, camera: str, chosen: Coefficients) -> dict[str, xr.DataArray]:
    """What a retrieval needs beside a camera's channels, at 1.1 km. The first camera brings what all share."""
    images = {
        f"{camera}_{band}_uncertainty": orbit.uncertainty(camera, band, chosen, resolution=1100, percent=True)
        for own, band in orbit.resolutions()
        if own == camera
    }
    is_first = camera == orbit.cameras[0]
    targets = {camera: f"{camera}_satellite"} | ({"sun": "solar"} if is_first else {})
    for target, prefix in targets.items() if orbit.has("GMP") else ():
        images[f"{prefix}_zenith_angle"], images[f"{prefix}_azimuth_angle"] = orbit.angles(target)
    if orbit.has("RCCM", camera):
        images[f"{camera}_cloud_mask"] = orbit.cloud_mask(camera)
    if orbit.has("AGP") and is_first:
        images["surface_type"] = orbit.surface_type()
    return images


def _write_times(file: netCDF4.Dataset, times: np.ndarray) -> None:
    variable = file.createVariable("time", "f8", ("y",))
    variable.setncatts({"standard_name": "time", "units": "seconds since 2000-01-01", "calendar": "standard"})
    variable[:] = (times - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")


def write_corrected(
    orbit: Orbit,
    path: str | os.PathLike[str],
    coefficients: CoefficientsLike = None,
    resolution: int | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> None:
    """Write every ``{camera}_{band}_corrected`` channel, in percent, at 1100 m or else at the files' own resolution.

    At 1100 m the file also has the uncertainties, times, angles and masks, so that a retrieval can start from it.
    """
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add a camera's file (MI1B2E).")
    chosen, sizes = (
        load_coefficients(coefficients),
        {key: resolution or own for key, own in orbit.resolutions().items()},
    )

    def images(part: Orbit, camera: str) -> dict[str, xr.DataArray]:
        bands = [band for own, band in sizes if own == camera]
        channels = {
            f"{camera}_{band}_corrected": part.corrected(camera, band, chosen, resolution=resolution, percent=True)
            for band in bands
        }
        return channels | (_for_retrievals(part, camera, chosen) if resolution == 1100 else {})

    with whole_output(path) as draft, netCDF4.Dataset(draft, "w") as file:
        resolutions = sorted(set(sizes.values()), reverse=True)
        layouts = {
            size: _Layout(file, orbit.grid, size, f"_{size}m" if i else "") for i, size in enumerate(resolutions)
        }
        start, end = (np.datetime_as_string(time, "s") + "Z" for time in orbit.times()[[0, -1]])
        settings = {
            "coefficient_set": chosen.name,
            "coefficient_digest": chosen.digest,
            "coefficient_file": chosen.to_toml(),
        }
        times = {"time_coverage_start": start, "time_coverage_end": end}
        file.setncatts(file_attributes("corrected reflectance", FORMAT_VERSION) | orbit.provenance() | settings | times)
        for camera in orbit.cameras:
            for name, image in images(orbit, camera).items():
                layouts[image.attrs["resolution"]].add(name, image.attrs)
        if resolution == 1100:
            _write_times(file, orbit.times())
        any_data = False
        for run in progress(list(orbit.runs(_RUN_BLOCKS)), desc="Blocks"):
            for layout in layouts.values():
                layout.write_places(run.grid.blocks)
            for camera in orbit.cameras:
                for name, image in dask.compute(images(run, camera))[0].items():
                    has_values = layouts[image.attrs["resolution"]].write(name, run.grid, image.values)
                    any_data |= has_values and name.endswith("_corrected")
        if not any_data:
            raise InputError(f"{orbit.files[0]} has no usable pixel in blocks {orbit.provenance()['blocks']}.")
