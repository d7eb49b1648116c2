"""The observations that retrievals take."""

import os
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, CAMERAS, CoefficientsLike, InputError, Orbit, grid_coordinates, load_coefficients

from .ancillary import with_ancillary
from .contracts import check_ancillary, check_observations
from .hooks import hookimpl
from .plugins import answers, plugin_manager

_RECORDED = ("corrections", "coefficient_set", "coefficient_digest", "detector_lines", "provisional")


def _relative_azimuth(sun: da.Array, camera: da.Array) -> da.Array:
    """0° when the camera stands opposite the Sun, and so sees forward scattering."""
    return abs((camera - sun) % 360 - 180)


def read_observations(orbit: Orbit, corrected: bool, coefficients: CoefficientsLike) -> xr.Dataset:
    """Return an orbit's observations, in memory. A channel that the files lack is NaN."""
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add the nine cameras' files (MI1B2E).")
    solar_zenith, solar_azimuth = (angle.data for angle in orbit.angles("sun"))
    if lacking := [camera for camera in CAMERAS if camera not in orbit.cameras]:
        warnings.warn(f"Orbit {orbit.number} has no L1B2 file for {', '.join(lacking)}.", stacklevel=2)
    chosen, empty = load_coefficients(coefficients), da.full_like(solar_zenith, np.nan)
    channels = {
        key: orbit.corrected(*key, chosen, resolution=1100, baseline=not corrected) for key in orbit.resolutions()
    }
    reflectance = [[channels[c, b].data if (c, b) in channels else empty for b in BANDS] for c in CAMERAS]
    views = [
        [a.data for a in orbit.angles(camera)] if camera in orbit.cameras else [empty, empty] for camera in CAMERAS
    ]
    each, degrees = ("camera", "y", "x"), {"units": "degrees"}
    data: dict[str, Any] = {
        "reflectance": (("camera", "band", "y", "x"), da.stack([da.stack(row) for row in reflectance]), {"units": "1"}),
        "solar_zenith": (("y", "x"), solar_zenith, degrees),
        "view_zenith": (each, da.stack([zenith for zenith, _ in views]), degrees),
        "relative_azimuth": (
            each,
            _relative_azimuth(solar_azimuth, da.stack([azimuth for _, azimuth in views])),
            degrees,
        ),
    }
    if orbit.has("AGP"):
        data["surface_type"] = orbit.surface_type()
    else:
        warnings.warn(
            f"Orbit {orbit.number} has no AGP file, so land is screened by its brightness alone.", stacklevel=2
        )
    if masks := {camera: orbit.cloud_mask(camera).data for camera in CAMERAS if orbit.has("RCCM", camera)}:
        data["cloud_mask"] = (each, da.stack([masks.get(c, da.full_like(empty, 255, dtype=np.uint8)) for c in CAMERAS]))
    attrs = orbit.provenance()
    for key in _RECORDED:
        values = dict.fromkeys(channel.attrs[key] for channel in channels.values() if key in channel.attrs)
        words = key in ("corrections", "provisional")
        attrs[key] = " ".join(dict.fromkeys(" ".join(values).split())) if words else "; ".join(values)
    coords = {"camera": list(CAMERAS), "band": list(BANDS), "time": ("y", orbit.times().astype("datetime64[ns]"))}
    attrs["coefficient_file"] = chosen.to_toml()
    # Threads are named because, inside a task of a cluster, the default would wait on that same cluster.
    return xr.Dataset(data, coords | grid_coordinates(orbit.grid, 1100), attrs).compute(scheduler="threads")


class _MisrFiles:
    def __init__(self, coefficients: CoefficientsLike) -> None:
        self._coefficients = coefficients

    @hookimpl(trylast=True)
    def misrcal_observations(self, files: list[Any], corrected: bool, blocks: tuple[int, int] | None) -> xr.Dataset:
        return read_observations(Orbit(files, blocks), corrected, self._coefficients)


def load_observations(
    files: Any,
    corrected: bool = True,
    blocks: tuple[int, int] | None = None,
    wind_speed: float | None = None,
    ozone: float | None = None,
    plugins: Iterable[Any] = (),
    *,
    coefficients: CoefficientsLike = None,
) -> xr.Dataset:
    """Return one orbit's reflectances, angles and ancillary values at 1.1 km, in memory: about 20 MB a block.

    ``corrected=False`` gives the paper's baseline, with the out-of-band correction only. ``wind_speed`` (m/s) and
    ``ozone`` (DU), when given, override those from plugins.
    """
    files = [files] if isinstance(files, str | os.PathLike) else list(files)
    hook = plugin_manager(_MisrFiles(coefficients), plugins).hook
    ((_, observations),) = answers(
        hook.misrcal_observations, check_observations, files=files, corrected=corrected, blocks=blocks
    )
    offered = answers(hook.misrcal_ancillary, partial(check_ancillary, observations), observations=observations)
    return with_ancillary(observations, {"wind_speed": wind_speed, "ozone": ozone}, offered)
