"""The Satpy datasets that an orbit's files give. Which exist, and at what resolution, depends on the files."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import xarray as xr
from satpy.dataset.dataid import WavelengthRange

from ..corrections.signal_chain import reflectance_uncertainty
from ..instrument import BANDS, BANDWIDTHS, CAMERAS, WAVELENGTHS
from ..orbit import Orbit

Entry = tuple[bool, dict[str, Any], Callable[[], xr.DataArray]]
"""Whether a dataset is available, its Satpy keys, and the function that makes it."""


def _uncertainty(orbit: Orbit, camera: str, band: str, resolution: int) -> xr.DataArray:
    corrected, baseline = (orbit.corrected(camera, band, resolution=resolution, baseline=b) for b in (False, True))
    result = corrected.copy(data=100 * reflectance_uncertainty(corrected.data, corrected.data - baseline.data))
    return result.assign_attrs(
        units="%",
        standard_name="toa_bidirectional_reflectance standard_error",
        long_name="1 sigma uncertainty of the corrected equivalent reflectance",
        provisional=f"{corrected.attrs['provisional']} uncertainty.correction_share".strip(),
    )


def _channel(orbit: Orbit, camera: str, band: str, stored: int | None) -> Iterator[Entry]:
    name, index, has = f"{camera}_{band}", BANDS.index(band), stored is not None
    centre, half = WAVELENGTHS[index] / 1000, BANDWIDTHS[index] / 2000
    wavelength = WavelengthRange(round(centre - half, 4), centre, round(centre + half, 4))
    for resolution in {stored or 1100, 1100}:
        keys = {"name": name, "camera": camera, "resolution": resolution}
        light = keys | {"wavelength": wavelength, "calibration": "reflectance"}
        for calibration in ("reflectance", "radiance", "counts"):
            make = partial(orbit.channel, camera, band, calibration, resolution=resolution, percent=True)
            yield has, light | {"calibration": calibration}, make
        corrected = partial(orbit.corrected, camera, band, resolution=resolution, percent=True)
        yield has, light | {"modifiers": ("ghost_corrected",)}, corrected
        yield has, light | {"name": f"{name}_corrected"}, corrected
        yield has, keys | {"name": f"{name}_rdqi"}, partial(orbit.quality, camera, band, resolution=resolution)
        yield has, keys | {"name": f"{name}_uncertainty"}, partial(_uncertainty, orbit, camera, band, resolution)


def _angle(orbit: Orbit, target: str, index: int) -> xr.DataArray:
    return orbit.angles(target)[index]


def datasets(orbit: Orbit) -> Iterator[Entry]:
    """Yield every dataset that the reader knows."""
    stored = orbit.resolutions()
    for camera in CAMERAS:
        for band in BANDS:
            yield from _channel(orbit, camera, band, stored.get((camera, band)))
        keys = {"name": f"{camera}_cloud_mask", "camera": camera, "resolution": 1100}
        yield orbit.has("RCCM", camera), keys, partial(orbit.cloud_mask, camera)
    for index, angle in enumerate(("zenith", "azimuth")):
        keys = {"name": f"solar_{angle}_angle", "resolution": 1100}
        yield orbit.has("GMP"), keys, partial(_angle, orbit, "sun", index)
        for camera in CAMERAS:
            keys = {"name": f"{camera}_satellite_{angle}_angle", "camera": camera, "resolution": 1100}
            yield orbit.has("GMP"), keys, partial(_angle, orbit, camera, index)
    yield orbit.has("AGP"), {"name": "surface_type", "resolution": 1100}, orbit.surface_type
