"""The Satpy datasets that an orbit's files give. Which exist, and at what resolution, depends on the files."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from satpy.dataset.dataid import WavelengthRange

from ..geometry.sun import solar_azimuth, solar_zenith
from ..images.orbit import Orbit
from ..instrument import BANDS, BANDWIDTHS, CAMERAS, WAVELENGTHS
from ..storage.attributes import CALIBRATIONS
from .keys import CameraKey

REGION_METRES = 4400
_CAMERAS_FOR_A_RETRIEVAL = 3
# Satpy's names for reflectance that is not divided by the cosine of the solar zenith angle: its issue 3271 has the
# standard name, which CF has yet to adopt, and its pull request 3292 the second calibration.
UNNORMALIZED = "product_of_cosine_solar_zenith_angle_and_toa_bidirectional_reflectance"
_CALIBRATIONS: list[tuple[Any, dict[str, str]]] = [
    ("reflectance", {"calibration": "reflectance", "standard_name": UNNORMALIZED}),
    ("reflectance", {"calibration": "unnormalized_reflectance", "standard_name": UNNORMALIZED}),
    ("radiance", {"calibration": "radiance"}),
    ("counts", {"calibration": "counts"}),
]
Entry = tuple[bool, dict[str, Any], Callable[[], xr.DataArray]]
"""Whether a dataset is available, its Satpy keys, and the function that makes it."""


def _corrected_radiance(orbit: Orbit, camera: str, band: str, resolution: int) -> xr.DataArray:
    image = orbit.corrected(camera, band, resolution=resolution)
    radiance = image.copy(data=image.data * np.float32(image.attrs["radiance_per_reflectance"]))
    del radiance.attrs["long_name"]
    return radiance.assign_attrs(CALIBRATIONS["radiance"])


def _channel(orbit: Orbit, camera: CameraKey, band: str, stored: int | None) -> Iterator[Entry]:
    name = f"{camera}_{band}"
    index = BANDS.index(band)
    has = stored is not None
    centre = WAVELENGTHS[index] / 1000
    half = BANDWIDTHS[index] / 2000
    wavelength = WavelengthRange(round(centre - half, 4), centre, round(centre + half, 4))
    for resolution in {stored or 1100, 1100}:
        keys = {"name": name, "camera": camera, "resolution": resolution}
        light = keys | {"wavelength": wavelength}
        for quantity, calibration in _CALIBRATIONS:
            calibrated = light | calibration
            yield has, calibrated, partial(orbit.channel, camera, band, quantity, resolution=resolution, percent=True)
            if quantity == "counts":
                continue
            make = partial(orbit.corrected, camera, band, resolution=resolution, percent=True)
            if quantity == "radiance":
                make = partial(_corrected_radiance, orbit, camera, band, resolution)
            yield has, calibrated | {"modifiers": ("ghost_corrected",)}, make
            yield has, calibrated | {"name": f"{name}_corrected", "camera": camera.of_alias()}, make
        yield has, keys | {"name": f"{name}_rdqi"}, partial(orbit.quality, camera, band, resolution=resolution)
        make = partial(orbit.uncertainty, camera, band, resolution=resolution, percent=True)
        yield has, keys | {"name": f"{name}_uncertainty"}, make
        make = partial(orbit.stray_light_uncertainty, camera, band, resolution=resolution, percent=True)
        yield has, keys | {"name": f"{name}_stray_light_uncertainty"}, make


def _angle(orbit: Orbit, target: str, index: int, resolution: int) -> xr.DataArray:
    return orbit.angles(target, resolution=resolution)[index]


def _computed_sun(orbit: Orbit, index: int, resolution: int) -> xr.DataArray:
    """Satpy's own substitute takes one time for the whole image, in which the Sun moves by up to 12°."""
    longitude, latitude = orbit.lonlats(resolution)
    times = da.from_array(orbit.times("An", resolution)[:, None], (longitude.data.chunks[0], 1))
    angle = (solar_zenith, solar_azimuth)[index]
    data = da.map_blocks(angle, longitude.data, latitude.data, times, meta=np.empty((0, 0), np.float32))
    source = "computed from each row's time, as there is no GMP file"
    return longitude.copy(data=data).assign_attrs(
        standard_name=f"{angle.__name__}_angle", units="degrees", source=source
    )


def _angles(orbit: Orbit, resolution: int) -> Iterator[Entry]:
    for index, angle in enumerate(("zenith", "azimuth")):
        make = partial(_angle, orbit, "sun") if orbit.has("GMP") else partial(_computed_sun, orbit)
        keys: dict[str, Any] = {"name": f"solar_{angle}_angle", "resolution": resolution}
        yield orbit.number is not None, keys, partial(make, index, resolution)
        for camera in CAMERAS:
            keys = {"name": f"satellite_{angle}_angle", "camera": CameraKey(camera), "resolution": resolution}
            make_angle = partial(_angle, orbit, camera, index, resolution)
            yield orbit.has("GMP"), keys | {"name": f"{camera}_{keys['name']}"}, make_angle
            # Satpy's modifiers ask for this name, and get the camera of the channel that they modify.
            if camera in (orbit.cameras or ["An"]):
                yield orbit.has("GMP"), keys, make_angle


def _place(orbit: Orbit, index: int, resolution: int) -> xr.DataArray:
    return orbit.lonlats(resolution)[index]


def _level1_blocks(orbit: Orbit) -> xr.DataArray:
    """The input of composites that go back to the files, as a retrieval's hooks do."""
    for part in orbit._parts():
        part.source.check_unchanged()
    blocks = orbit.grid.blocks
    rows, columns = orbit.grid.shape(REGION_METRES)
    numbers = da.repeat(da.arange(blocks.start, blocks.stop, dtype=np.uint8), rows // len(blocks), axis=0)
    attrs = {"long_name": "block of the Level 1 files", "files": tuple(orbit.files), "blocks": (blocks[0], blocks[-1])}
    return xr.DataArray(da.broadcast_to(numbers[:, None], (rows, columns)), dims=("y", "x"), attrs=attrs)


def datasets(orbit: Orbit) -> Iterator[Entry]:
    """Yield every dataset that the reader knows."""
    stored = orbit.resolutions()
    for camera in map(CameraKey, CAMERAS):
        for band in BANDS:
            yield from _channel(orbit, camera, band, stored.get((camera, band)))
        keys = {"name": f"{camera}_cloud_mask", "camera": camera, "resolution": 1100}
        yield orbit.has("RCCM", camera), keys, partial(orbit.cloud_mask, camera)
    for resolution in (275, 1100):
        yield from _angles(orbit, resolution)
    # The grid of a retrieval is offered where the files allow one, and so are the composites that need it.
    can_retrieve = orbit.has("GMP") and len(orbit.cameras) >= _CAMERAS_FOR_A_RETRIEVAL
    for resolution in {*stored.values(), 1100, *([REGION_METRES] if can_retrieve else [])}:
        for index, name in enumerate(("longitude", "latitude")):
            yield True, {"name": name, "resolution": resolution}, partial(_place, orbit, index, resolution)
    yield can_retrieve, {"name": "level1_blocks", "resolution": REGION_METRES}, partial(_level1_blocks, orbit)
    yield orbit.has("AGP"), {"name": "surface_type", "resolution": 1100}, orbit.surface_type
