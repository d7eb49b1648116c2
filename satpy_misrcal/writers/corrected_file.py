"""An orbit's corrected channels as one netCDF file or Zarr store."""

import json
import os
import re
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import Task, TaskRef

from ..coefficients import Coefficients, CoefficientsLike
from ..errors import InputError
from ..geometry.som import BLOCK_LENGTH, BLOCK_WIDTH, Grid
from ..images.mosaic import Stack
from ..images.orbit import Orbit
from ..instrument import BANDS, CAMERAS
from ..storage.attributes import with_long_name
from ..storage.extensions import NETCDF_EXTENSIONS, check_extension
from ..storage.netcdf import TIME_ATTRIBUTES, file_attributes, is_zarr, projection_coordinates
from ..storage.output import whole_output, whole_store
from .declarations import NO_CLASS, Coordinate, Declarations, Image, Store

FORMAT_VERSION = 3
_PRODUCT = "corrected reflectance"
_BLOCKS_IN_A_GRAPH = 48  # Each graph reads two blocks more than it writes.
_UNCERTAINTY_BITS = 11  # Three decimal digits.
_OUR_NAMES = re.compile(
    r"\.z(attrs|group|metadata)|crs|time|surface_(type|altitude)|(x|y|longitude|latitude)(_275m)?|solar_(zenith|azimuth)_angle"
    rf"|({'|'.join(CAMERAS)})_(({'|'.join(BANDS)})_(corrected|(stray_light_)?uncertainty)"
    r"|satellite_(zenith|azimuth)_angle|cloud_mask)"
)
_TIME = {"standard_name": "time", "long_name": "time at which the nadir camera saw the row"}
_EPOCH = np.datetime64("2000-01-01")


def _for_retrievals(orbit: Orbit, camera: str, chosen: Coefficients) -> dict[str, xr.DataArray]:
    """What a retrieval needs beside a camera's channels, at 1.1 km. The first camera brings what all share."""
    images = {
        f"{camera}_{band}_{make.__name__}": make(camera, band, chosen, resolution=1100, percent=True)
        for make in (orbit.uncertainty, orbit.stray_light_uncertainty)
        for file_camera, band in orbit.resolutions()
        if file_camera == camera
    }
    is_first = camera == orbit.cameras[0]
    targets = {camera: f"{camera}_satellite"} | ({"sun": "solar"} if is_first else {})
    for target, prefix in targets.items() if orbit.has("GMP") else ():
        images[f"{prefix}_zenith_angle"], images[f"{prefix}_azimuth_angle"] = orbit.angles(target)
    if orbit.has("RCCM", camera):
        images[f"{camera}_cloud_mask"] = orbit.cloud_mask(camera)
    if orbit.has("AGP") and is_first:
        images["surface_type"] = orbit.surface_type()
        if (altitude := orbit.surface_altitude()) is not None:
            images["surface_altitude"] = altitude
    return images


class _Contents:
    """The variables of an orbit's file. Beside those at 1.1 km, the coordinates at 275 m have a suffix."""

    def __init__(self, orbit: Orbit, chosen: Coefficients, resolution: int | None) -> None:
        self._orbit = orbit
        self._chosen = chosen
        self._resolution = resolution
        coarsest, *finer = sorted({resolution or stored for stored in orbit.resolutions().values()}, reverse=True)
        self._suffixes = {coarsest: ""} | {size: f"_{size}m" for size in finer}

    @property
    def groups(self) -> list[str | None]:
        """The images that are computed together: the places, which are None, and each camera's."""
        return [None, *self._orbit.cameras]

    def stacks(self, blocks: range, camera: str | None) -> dict[str, xr.DataArray]:
        """Return one group's lazy images, as stacks of blocks."""
        part = self._orbit.subset(blocks)._laid_out(Stack())
        if camera is None:
            return {
                name + suffix: place
                for resolution, suffix in self._suffixes.items()
                for name, place in zip(("longitude", "latitude"), part.lonlats(resolution), strict=True)
            }
        channels = {
            f"{camera}_{band}_corrected": part.corrected(
                camera, band, self._chosen, resolution=self._resolution, percent=True
            )
            for file_camera, band in part.resolutions()
            if file_camera == camera
        }
        return channels | (_for_retrievals(part, camera, self._chosen) if self._resolution == 1100 else {})

    def _image(self, name: str, described: dict[str, Any]) -> Image:
        resolution = described["resolution"]
        suffix = self._suffixes[resolution]
        attrs = with_long_name(name, {key: value for key, value in described.items() if key != "_FillValue"})
        if not name.startswith(("longitude", "latitude")):
            attrs |= {"coordinates": f"longitude{suffix} latitude{suffix}", "grid_mapping": "crs"}
        is_class = "flag_values" in attrs
        if is_class:  # CF-1.8 has no unsigned types.
            attrs["flag_values"] = np.int16(attrs["flag_values"])
        return Image(
            dimensions=("y" + suffix, "x" + suffix),
            block_shape=(BLOCK_LENGTH // resolution, BLOCK_WIDTH // resolution),
            fill=np.int16(NO_CLASS) if is_class else np.float32("nan"),
            attrs=attrs,
            mantissa_bits=_UNCERTAINTY_BITS if name.endswith("_uncertainty") else None,
            is_measured=name.endswith("_corrected"),
        )

    def _coordinates(self) -> dict[str, Coordinate]:
        coordinates = {}
        for resolution, suffix in self._suffixes.items():
            for name, (dimension, values, attrs) in projection_coordinates(self._orbit.grid, resolution).items():
                full_name = name + suffix if dimension else name
                coordinates[full_name] = Coordinate((full_name,) if dimension else (), np.asarray(values), attrs)
        if self._resolution == 1100:
            seconds = (self._orbit.times() - _EPOCH) / np.timedelta64(1, "s")
            coordinates["time"] = Coordinate(("y",), seconds, _TIME | TIME_ATTRIBUTES)
        return coordinates

    def declarations(self) -> Declarations:
        """Return all that the file has but the values of its images."""
        start, end = (np.datetime_as_string(time, "s") + "Z" for time in self._orbit.times()[[0, -1]])
        settings = {
            "coefficient_set": self._chosen.name,
            "coefficient_digest": self._chosen.digest,
            "coefficient_file": self._chosen.to_toml(),
            "time_coverage_start": start,
            "time_coverage_end": end,
        }
        attrs = file_attributes(_PRODUCT, FORMAT_VERSION) | self._orbit.provenance() | settings
        groups = (self.stacks(self._orbit.grid.blocks, group) for group in self.groups)
        images = {name: self._image(name, image.attrs) for group in groups for name, image in group.items()}
        return Declarations(attrs, self._coordinates(), images)


def _write_block(store: Store, corners: dict[str, tuple[int, int]], *blocks: np.ndarray) -> np.ndarray:
    """Write one block of some images, and return whether a channel has any value in it."""
    written = [name for name, block in zip(corners, blocks, strict=True) if store.write(name, *corners[name], block)]
    return np.array([any(name.endswith("_corrected") for name in written)])


def _writing(store: Store, whole: Grid, blocks: range, stacks: dict[str, xr.DataArray]) -> da.Array:
    """One task for each block, which takes all the images. So dask finishes a block before it reads far ahead."""
    name = f"misr-write-{uuid.uuid4().hex}"
    tasks = {key: task for stack in stacks.values() for key, task in stack.data.dask.items()}
    for row, block in enumerate(blocks):
        windows = {
            stacked: whole.window(range(block, block + 1), stack.resolution) for stacked, stack in stacks.items()
        }
        corners = {stacked: (rows.start, columns.start) for stacked, (rows, columns) in windows.items()}
        values = [TaskRef((stack.data.name, row, 0)) for stack in stacks.values()]
        tasks[name, row] = Task((name, row), _write_block, store, corners, *values)
    return da.Array(tasks, name, ((1,) * len(blocks),), meta=np.empty(0, bool))


def _is_ours(store: Path) -> bool:
    """A user's store can have our attributes, as xarray passes them on. So it must also hold nothing but our names."""
    with suppress(OSError, ValueError, AttributeError):
        product = json.loads((store / ".zattrs").read_bytes()).get("misrcal_product")
        return product == _PRODUCT and all(_OUR_NAMES.fullmatch(path.name) for path in store.iterdir())
    return False


@contextmanager
def _created(path: Path, declare: Callable[[], Declarations]) -> Iterator[Store]:
    """Each format's libraries are slow to import, and load only now."""
    if is_zarr(path):
        from .zarr_store import zarr_store

        with whole_store(path, may_replace=_is_ours) as draft, zarr_store(draft, declare()) as store:
            yield store
    else:
        from .netcdf_store import netcdf_store

        with whole_output(path) as draft, netcdf_store(draft, declare()) as file:
            yield file


def write_corrected(
    orbit: Orbit,
    path: str | os.PathLike[str],
    coefficients: CoefficientsLike = None,
    resolution: int | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> None:
    """Write every ``{camera}_{band}_corrected`` channel, in percent.

    Parameters
    ----------
    orbit
        An ``Orbit``.
    path
        A name that ends in ``.zarr`` gives a Zarr store, which dask's scheduler writes: its threads, or the workers of
        a client. One in ``.nc`` gives a netCDF file, which this process writes.
    coefficients
        A coefficient set, or its TOML file.
    resolution
        1100, or None for the files' own. At 1100 m the output also has the uncertainties, times, angles and masks, so
        that a retrieval can start from it.
    progress
        Like tqdm.
    """
    check_extension(path, (*NETCDF_EXTENSIONS, ".zarr"))
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add a camera's file (MI1B2E).")
    contents = _Contents(orbit, orbit.coefficients(coefficients), resolution)
    steps = [(run.grid.blocks, group) for run in orbit.runs(_BLOCKS_IN_A_GRAPH) for group in contents.groups]
    with_values = set()
    with _created(Path(path), contents.declarations) as store:
        for blocks, group in progress(steps, desc="Writing"):
            tasks = _writing(store, orbit.grid, blocks, contents.stacks(blocks, group))
            with_values |= {group} if store.run(tasks).any() else set()
        if not with_values:
            raise InputError(f"{orbit.files[0]} has no usable pixel in blocks {orbit.provenance()['blocks']}.")
    if empty := [camera for camera in orbit.cameras if camera not in with_values]:
        warnings.warn(f"Orbit {orbit.number} has only fill for {', '.join(empty)}.", stacklevel=2)
