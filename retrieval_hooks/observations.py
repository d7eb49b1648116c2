"""The observations that retrievals take."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import dask
import dask.array as da
import numpy as np
import xarray as xr

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    Coefficients,
    CoefficientsLike,
    InputError,
    Orbit,
    grid_coordinates,
    load_coefficients,
)

from .ancillary import check_given, with_ancillary
from .contracts import check_ancillary, check_observations
from .hooks import hookimpl
from .plugin_set import LOADING, PluginSet
from .plugins import answers

_RECORDED = ("corrections", "coefficient_set", "coefficient_digest", "detector_lines", "provisional")
Correction = tuple[bool, Coefficients]
"""Whether stray light is removed, and with which coefficients."""


def _relative_azimuth(sun: da.Array, camera: da.Array) -> da.Array:
    """0° when the camera stands opposite the Sun, and so sees forward scattering."""
    return abs((camera - sun) % 360 - 180)


def _lazy_observations(orbit: Orbit, corrected: bool, chosen: Coefficients) -> xr.Dataset:
    """A channel that the files lack is NaN."""
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add the nine cameras' files (MI1B2E).")
    solar_zenith, solar_azimuth = (angle.data for angle in orbit.angles("sun"))
    if lacking := [camera for camera in CAMERAS if camera not in orbit.cameras]:
        warnings.warn(f"Orbit {orbit.number} has no L1B2 file for {', '.join(lacking)}.", stacklevel=2)
    empty = da.full_like(solar_zenith, np.nan)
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
            f"Orbit {orbit.number} has no AGP file, so land is from a coarser mask, without lakes or depths.",
            stacklevel=2,
        )
    if masks := {camera: orbit.cloud_mask(camera).data for camera in CAMERAS if orbit.has("RCCM", camera)}:
        data["cloud_mask"] = (each, da.stack([masks.get(c, da.full_like(empty, 255, dtype=np.uint8)) for c in CAMERAS]))
    attrs = orbit.provenance()
    for key in _RECORDED:
        values = dict.fromkeys(channel.attrs[key] for channel in channels.values() if key in channel.attrs)
        words = key in ("corrections", "provisional")
        separator = " " if words else "; "
        attrs[key] = separator.join(dict.fromkeys(part for value in values for part in value.split(separator) if part))
    coords = {"camera": list(CAMERAS), "band": list(BANDS), "time": ("y", orbit.times().astype("datetime64[ns]"))}
    attrs["coefficient_file"] = chosen.to_toml()
    return xr.Dataset(data, coords | grid_coordinates(orbit.grid, 1100), attrs)


@dataclass
class Reading:
    """Some blocks of an orbit, which are read when they are first needed, once for all ``corrections``."""

    files: list[Any]
    blocks: tuple[int, int] | None
    corrections: Sequence[Correction]
    orbit: Orbit | None = None
    _read: dict[tuple[bool, str], xr.Dataset] = field(default_factory=dict)

    @classmethod
    def of(cls, orbit: Orbit, corrections: Sequence[Correction]) -> Self:
        """Return the reading of an open orbit's blocks."""
        return cls(orbit.files, (orbit.grid.blocks[0], orbit.grid.blocks[-1]), corrections, orbit)

    def observations(self, corrected: bool, coefficients: Coefficients) -> xr.Dataset:
        """Return the observations with one of the corrections, in memory."""
        if not self._read:
            orbit = self.orbit or Orbit(self.files, self.blocks)
            wanted = {(removed, chosen.to_toml()): (removed, chosen) for removed, chosen in self.corrections}
            lazy = [_lazy_observations(orbit, *correction) for correction in wanted.values()]
            # Threads are named because, inside a task of a cluster, the default would wait on that same cluster.
            self._read = dict(zip(wanted, dask.compute(*lazy, scheduler="threads"), strict=True))
        # What one method's plugins write into the arrays must not reach another's.
        return self._read[corrected, coefficients.to_toml()].copy(deep=len(self.corrections) > 1)


class _MisrFiles:
    def __init__(self, reading: Reading, coefficients: Coefficients) -> None:
        self._reading = reading
        self._coefficients = coefficients

    @hookimpl(trylast=True)
    def misrcal_observations(self, corrected: bool) -> xr.Dataset:
        return self._reading.observations(corrected, self._coefficients)


def observations_of(
    reading: Reading, correction: Correction, given: Mapping[str, float], plugins: PluginSet
) -> xr.Dataset:
    """Return the observations that the hooks give, with their ancillary values."""
    corrected, coefficients = correction
    record = plugins.record(plugins.taking_part(LOADING))
    hook = plugins.manager(_MisrFiles(reading, coefficients)).hook
    ((_, observations),) = answers(
        hook.misrcal_observations, check_observations, files=reading.files, corrected=corrected, blocks=reading.blocks
    )
    offered = answers(hook.misrcal_ancillary, partial(check_ancillary, observations), observations=observations)
    return with_ancillary(observations, given, offered).assign_attrs(plugins=record)


def load_observations(
    files: Any,
    corrected: bool = True,
    blocks: tuple[int, int] | None = None,
    wind_speed: float | None = None,
    ozone: float | None = None,
    plugins: Iterable[Any] = (),
    *,
    coefficients: CoefficientsLike = None,
    pressure: float | None = None,
    water_vapour: float | None = None,
    installed_plugins: bool = True,
) -> xr.Dataset:
    """Return one orbit's reflectances, angles and ancillary values at 1.1 km, in memory: about 20 MB a block.

    Parameters
    ----------
    files
        The L1B2, GMP, AGP and RCCM files, or a folder of them.
    corrected
        False gives the paper's baseline, with the out-of-band correction only.
    blocks
        The first and the last.
    wind_speed, ozone, pressure, water_vapour
        In m/s, DU, hPa and cm. When given, they override those from plugins.
    plugins
        Objects, classes or modules that implement hooks.
    coefficients
        A coefficient set, or its TOML file.
    installed_plugins
        False leaves out the plugins of other installed packages.
    """
    files = [files] if isinstance(files, str | os.PathLike) else list(files)
    given = check_given(wind_speed=wind_speed, ozone=ozone, pressure=pressure, water_vapour=water_vapour)
    correction = corrected, load_coefficients(coefficients)
    reading = Reading(files, blocks, [correction])
    return observations_of(reading, correction, given, PluginSet(plugins, installed_plugins))
