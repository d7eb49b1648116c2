"""Observations put together from single images: of an orbit's files, of a Satpy scene, or of a corrected file."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    Coefficients,
    Grid,
    InputError,
    Orbit,
    compute_here,
    grid_coordinates,
    open_netcdf,
    orbit_of,
    radiometry,
)

from ..provenance.in_datasets import recorded
from ..provenance.record import Provenance
from .resolution import COARSE, FACTOR, FINE

Channel = tuple[str, str]
"""A camera and a band."""
_RECORDED = ("corrections", "coefficient_set", "coefficient_digest", "detector_lines", "provisional")
_FROM_A_FILE = (
    "orbit",
    "path",
    "blocks",
    "input_files",
    "blocks_without_margin",
    "corrected_granules",
    "projection",
    "withdrawn_version",
    "poor_orbit_quality",
    "comment",
    "coefficient_file",
)
_CORRECTED_VERSIONS = (1, 2, 3)
_NO_CLASS = np.uint8(255)
_OCEAN = (0, 6)  # Among the AGP's surface types.
_BOTH_PROJECTIONS = "terrain, and ellipsoid over the ocean"


class _Images(NamedTuple):
    """Lazy images on one grid. Reflectances are fractions, and a direction is (zenith, azimuth) in degrees."""

    channels: dict[Channel, xr.DataArray]
    uncertainties: dict[Channel, xr.DataArray]
    stray_light_errors: dict[Channel, xr.DataArray]
    sun: tuple[xr.DataArray, xr.DataArray]
    views: dict[str, tuple[xr.DataArray, xr.DataArray]]
    cloud_masks: dict[str, xr.DataArray]
    surface_type: xr.DataArray | None
    surface_altitude: xr.DataArray | None


def _relative_azimuth(sun: da.Array, camera: da.Array) -> da.Array:
    """0° when the camera stands opposite the Sun, and so sees forward scattering. Both are from 0° to 360°."""
    return abs(abs(camera - sun) - 180)


def _record(channels: list[xr.DataArray]) -> dict[str, str]:
    """What the channels' attributes say, each thing once."""
    record = {}
    for key in _RECORDED:
        separator = " " if key in ("corrections", "provisional") else "; "
        parts = (part for channel in channels for part in channel.attrs.get(key, "").split(separator) if part)
        record[key] = separator.join(dict.fromkeys(parts))
    return record


def _assembled(images: _Images, orbit_number: int | None) -> xr.Dataset:
    """A channel that is lacking is NaN."""
    solar_zenith, solar_azimuth = (angle.data for angle in images.sun)
    empty = da.full_like(solar_zenith, np.nan)

    def by_channel(some: dict[Channel, xr.DataArray]) -> tuple:
        rows = [[some[camera, band].data if (camera, band) in some else empty for band in BANDS] for camera in CAMERAS]
        return ("camera", "band", "y", "x"), da.stack([da.stack(row) for row in rows]), {"units": "1"}

    def by_camera(index: int) -> da.Array:
        return da.stack([images.views[camera][index].data if camera in images.views else empty for camera in CAMERAS])

    each = ("camera", "y", "x")
    degrees = {"units": "degrees"}
    data: dict[str, Any] = {
        "reflectance": by_channel(images.channels),
        "solar_zenith": (("y", "x"), solar_zenith, degrees),
        "view_zenith": (each, by_camera(0), degrees),
        "relative_azimuth": (each, _relative_azimuth(solar_azimuth, by_camera(1)), degrees),
    }
    if images.uncertainties:
        data["reflectance_uncertainty"] = by_channel(images.uncertainties)
    if images.stray_light_errors:
        data["stray_light_uncertainty"] = by_channel(images.stray_light_errors)
    if images.surface_type is not None:
        data["surface_type"] = images.surface_type.variable
    if images.surface_altitude is not None:
        data["surface_altitude"] = (("y", "x"), images.surface_altitude.data, {"units": "m"})
    if masks := {camera: mask.data for camera, mask in images.cloud_masks.items()}:
        unknown = da.full_like(empty, _NO_CLASS, dtype=np.uint8)
        data["cloud_mask"] = (each, da.stack([masks.get(camera, unknown) for camera in CAMERAS]))
    if lacking := [camera for camera in CAMERAS if camera not in images.views]:
        warnings.warn(f"Orbit {orbit_number} has no L1B2 file for {', '.join(lacking)}.", stacklevel=2)
    if images.surface_type is None:
        message = f"Orbit {orbit_number} has no AGP file, so land is from a coarser mask, without lakes or depths."
        warnings.warn(message, stacklevel=2)
    return xr.Dataset(data, {"camera": list(CAMERAS), "band": list(BANDS)}, _record(list(images.channels.values())))


def _at(image: xr.DataArray, resolution: int) -> xr.DataArray:
    """An image at the other resolution: each cell's value in its 16 pixels, or their mean."""
    if image.attrs["resolution"] == resolution:
        return image
    if resolution == FINE:
        data = da.repeat(da.repeat(image.data, FACTOR, axis=0), FACTOR, axis=1)
    else:
        data = da.coarsen(np.mean, image.data, {0: FACTOR, 1: FACTOR})
    return xr.DataArray(data, dims=("y", "x"), attrs=image.attrs | {"resolution": resolution})


def _total_uncertainties(
    channels: dict[Channel, xr.DataArray], stray_light_errors: dict[Channel, xr.DataArray]
) -> dict[Channel, xr.DataArray]:
    def total(image: xr.DataArray, error: xr.DataArray | None) -> xr.DataArray:
        stray_light = np.float32(0) if error is None else error.data
        return image.copy(
            data=da.map_blocks(radiometry.reflectance_uncertainty, image.data, stray_light, meta=image.data._meta)
        )

    return {key: total(image, stray_light_errors.get(key)) for key, image in channels.items()}


def from_orbit(
    orbit: Orbit,
    corrected: bool,
    chosen: Coefficients,
    resolution: int = COARSE,
    with_uncertainty: bool = True,
    replacements: dict[Channel, xr.DataArray] | None = None,
) -> xr.Dataset:
    """Return an orbit's observations, lazily. ``replacements`` take the place of some channels.

    With both projections, the ocean is from the ellipsoid files and all else from the terrain files.
    """
    first, *others = orbit.projections()
    observations = _of_one_projection(first, corrected, chosen, resolution, with_uncertainty, replacements)
    if not (others and others[0].stored_blocks):  # Terrain files end where the land does.
        return observations.assign_attrs(provenance_of(orbit))
    if bool(others[0].applied_corrections) != bool(first.applied_corrections):
        raise InputError(f"Of orbit {orbit.number}, one projection is corrected and one is not. Correct them together.")
    if replacements:
        warnings.warn("Over land, the terrain files take the place of the scene's own channels.", stacklevel=2)
    terrain = _of_one_projection(
        others[0], corrected, others[0].coefficients(chosen), resolution, with_uncertainty, None
    )
    merged = observations.assign(_by_surface(observations, terrain))
    return recorded(merged.assign_attrs(provenance_of(orbit)), Provenance(simulated=orbit.simulated))


def provenance_of(orbit: Orbit) -> dict[str, Any]:
    """Return the attributes that tie observations to an orbit's files, of both projections."""
    first, *others = (one.provenance() for one in orbit.projections())
    for terrain in others:
        for key in {"input_files", "withdrawn_version", "poor_orbit_quality"} & set(terrain):
            first[key] = " ".join(sorted({*first.get(key, "").split(), *terrain[key].split()}))
        first["projection"] = _BOTH_PROJECTIONS
    return first


def is_on_terrain(observations: xr.Dataset) -> bool:
    """Return whether every camera's land and lakes are from terrain files."""
    return observations.attrs.get("projection") in ("terrain", _BOTH_PROJECTIONS)


def _by_surface(ellipsoid: xr.Dataset, terrain: xr.Dataset) -> dict[str, xr.Variable]:
    """The channels of each projection where it holds. Without an AGP, the ocean is what the terrain files lack."""
    if "surface_type" in ellipsoid:
        is_ocean = ellipsoid["surface_type"].isin(_OCEAN).variable
    else:
        is_ocean = terrain["reflectance"].isnull().all(["camera", "band"]).variable
    channels = (str(name) for name, array in ellipsoid.data_vars.items() if {"band", "y"} <= set(array.dims))
    return {name: ellipsoid[name].variable.where(is_ocean, terrain[name].variable) for name in channels}


def _of_one_projection(
    orbit: Orbit,
    corrected: bool,
    chosen: Coefficients,
    resolution: int,
    with_uncertainty: bool,
    replacements: dict[Channel, xr.DataArray] | None,
) -> xr.Dataset:
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add the nine cameras' files (MI1B2E).")
    native = {channel: max(stored, resolution) for channel, stored in orbit.resolutions().items()}
    if resolution not in native.values():
        raise InputError(f"{orbit.files[0]} has no channel at a resolution of {resolution!r} m. Try {COARSE}.")

    def at_the_resolution(images: dict[Channel, xr.DataArray]) -> dict[Channel, xr.DataArray]:
        return {key: _at(image, resolution) for key, image in images.items()}

    channels = {
        key: orbit.corrected(*key, chosen, resolution=size, baseline=not corrected) for key, size in native.items()
    }
    # The NIR's is always there, as the AOD's uncertainty takes it.
    errors = {
        key: orbit.stray_light_uncertainty(*key, chosen, resolution=size)
        for key, size in native.items()
        if corrected and (with_uncertainty or key[1] == "nir")
    }
    altitude = orbit.surface_altitude() if orbit.has("AGP") else None
    images = _Images(
        sun=orbit.angles("sun", resolution=resolution),
        channels=at_the_resolution(channels | (replacements or {})),
        uncertainties=at_the_resolution(_total_uncertainties(channels, errors)) if with_uncertainty else {},
        stray_light_errors=at_the_resolution(errors),
        views={camera: orbit.angles(camera, resolution=resolution) for camera in orbit.cameras},
        cloud_masks={
            camera: _at(orbit.cloud_mask(camera), resolution) for camera in CAMERAS if orbit.has("RCCM", camera)
        },
        surface_type=_at(orbit.surface_type(), resolution) if orbit.has("AGP") else None,
        surface_altitude=None if altitude is None else _at(altitude, resolution),
    )
    observations = _assembled(images, orbit.number)
    coords = grid_coordinates(orbit.grid, resolution)
    coords["time"] = ("y", orbit.times(resolution=resolution).astype("datetime64[ns]"))
    if resolution == FINE:
        sizes = [[native.get((camera, band), 0) for band in BANDS] for camera in CAMERAS]
        observations["native_resolution"] = (("camera", "band"), sizes, {"units": "m"})
    observations = observations.assign_coords(coords).assign_attrs(
        orbit.provenance(), coefficient_file=chosen.to_toml()
    )
    return recorded(observations, Provenance(simulated=orbit.simulated))


def held_by_scene(scene: Any, orbit: Orbit, chosen: Coefficients) -> dict[Channel, xr.DataArray]:
    """Return the corrected reflectances that a Satpy scene holds, which its user may have changed, as fractions."""
    whole = orbit_of(scene).grid
    held = {}
    # Of two resolutions the finer comes last and counts, as it is the one that the scene gives by name.
    for dataset in sorted(scene, key=lambda image: -image.attrs.get("resolution", 0)):
        name = str(dataset.attrs.get("name"))
        modifiers = tuple(dataset.attrs.get("modifiers") or ())
        camera, _, band = name.removesuffix("_corrected").partition("_")
        is_corrected = modifiers == (() if name.endswith("_corrected") else ("ghost_corrected",))
        if (camera, band) not in orbit.resolutions() or not is_corrected or dataset.attrs.get("units") != "%":
            continue
        resolution = dataset.attrs["resolution"]
        if dataset.attrs.get("coefficient_digest") != chosen.digest or dataset.shape != whole.shape(resolution):
            raise InputError(f"The scene's {name} is of other coefficients or of another area. Give its coefficients.")
        data = da.asarray(dataset.data)[whole.window(orbit.grid.blocks, resolution)] / np.float32(100)
        held[camera, band] = xr.DataArray(data, dims=("y", "x"), attrs=dataset.attrs)
    return held


def detector_lines(orbit: Orbit, chosen: Coefficients) -> str:
    """Return the attribute ``detector_lines`` of an orbit's corrected observations."""
    orbit = orbit.projections()[0]
    one_band = dict(list(orbit.resolutions()))
    channels = [orbit.corrected(camera, band, chosen, resolution=COARSE) for camera, band in one_band.items()]
    return _record(channels)["detector_lines"]


def _grid_of(file: xr.Dataset) -> Grid:
    held = Grid.block_at(file["y"].values)
    return Grid(int(file.attrs["path"]), range(held[0], held[-1] + 1))


def _rows_of(file: xr.Dataset, path: str | os.PathLike[str], blocks: tuple[int, int] | None) -> xr.Dataset:
    """Some blocks of a corrected file, as wide as the grid of those blocks."""
    whole = _grid_of(file)
    held = whole.blocks
    if blocks is None:
        return file
    if not held[0] <= blocks[0] <= blocks[1] <= held[-1]:
        raise InputError(f"{path} has blocks {held[0]}-{held[-1]}, and not all of {blocks[0]}-{blocks[1]}.")
    rows, columns = whole.window(range(blocks[0], blocks[1] + 1), COARSE)
    part = file.isel(y=rows, x=columns).assign_attrs(blocks=f"{blocks[0]}-{blocks[1]}")
    spans = re.findall(r"(\d+)-(\d+)", part.attrs.pop("blocks_without_margin", ""))
    within = [(max(int(first), blocks[0]), min(int(last), blocks[1])) for first, last in spans]
    ends = ", ".join(f"{first}-{last}" for first, last in within if first <= last)
    return part.assign_attrs({"blocks_without_margin": ends} if ends else {})


@contextmanager
def _corrected_file(path: str | os.PathLike[str], blocks: tuple[int, int] | None) -> Iterator[xr.Dataset]:
    with open_netcdf(path) as opened:
        if opened.attrs.get("misrcal_product") != "corrected reflectance":
            raise InputError(f"{path} is neither MISR Level 1 nor a file from `misrcal correct`.")
        if opened.attrs.get("format_version") not in _CORRECTED_VERSIONS:
            raise InputError(f"{path} has format version {opened.attrs.get('format_version')}. Upgrade satpy-misrcal.")
        if "solar_zenith_angle" not in opened:
            raise InputError(f"{path} has no angles. Make it with `misrcal correct --resolution 1100` and a GMP file.")
        yield _rows_of(opened, path, blocks)


def extent_of_corrected_file(
    path: str | os.PathLike[str], blocks: tuple[int, int] | None
) -> tuple[Grid, np.ndarray, str]:
    """Return the grid of a corrected file's blocks, the times of its rows, and its attribute ``blocks``."""
    with _corrected_file(path, blocks) as file:
        return _grid_of(file), file["time"].values, file.attrs["blocks"]


def from_corrected_file(path: str | os.PathLike[str], blocks: tuple[int, int] | None) -> xr.Dataset:
    """Return the observations in a file from ``misrcal correct --resolution 1100``, in memory."""
    with _corrected_file(path, blocks) as opened:
        file = opened.chunk()

        def fractions(kind: str) -> dict[Channel, xr.DataArray]:
            names = {(camera, band): f"{camera}_{band}_{kind}" for camera in CAMERAS for band in BANDS}
            return {
                key: file[name].copy(data=file[name].data / np.float32(100))
                for key, name in names.items()
                if name in file
            }

        def direction(prefix: str) -> tuple[xr.DataArray, xr.DataArray]:
            return file[f"{prefix}_zenith_angle"], file[f"{prefix}_azimuth_angle"]

        def classes(name: str) -> xr.DataArray:
            return file[name].fillna(_NO_CLASS).astype(np.uint8).drop_attrs()

        channels = fractions("corrected")
        errors = fractions("stray_light_uncertainty")
        images = _Images(
            channels=channels,
            uncertainties=_total_uncertainties(channels, errors) if errors else fractions("uncertainty"),
            stray_light_errors=errors,
            sun=direction("solar"),
            views={
                camera: direction(f"{camera}_satellite")
                for camera in CAMERAS
                if f"{camera}_satellite_zenith_angle" in file
            },
            cloud_masks={
                camera: classes(f"{camera}_cloud_mask") for camera in CAMERAS if f"{camera}_cloud_mask" in file
            },
            surface_type=classes("surface_type") if "surface_type" in file else None,
            surface_altitude=file.get("surface_altitude"),
        )
        if not errors:
            message = f"{path} is of an earlier format, so aod_uncertainty lacks the error of the correction."
            warnings.warn(f"{message} Make it again with `misrcal correct`.", stacklevel=2)
        places = {name: file[name].variable for name in ("y", "x", "crs", "time")}
        places |= {name: file[name].variable.astype(float) for name in ("longitude", "latitude")}
        attrs = {key: file.attrs[key] for key in _FROM_A_FILE if key in file.attrs}
        observations = _assembled(images, attrs["orbit"]).assign_coords(places).assign_attrs(attrs)
        return compute_here(observations)[0].drop_encoding()
