"""The observations that retrievals take."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import xarray as xr

from satpy_misrcal import (
    Address,
    Coefficients,
    CoefficientsLike,
    InputError,
    Orbit,
    compute_here,
    file_stamp,
    load_coefficients,
    netcdf_left_out,
    orbit_of,
)

from ..ancillary.quantities import DEFAULTS, check_given, with_ancillary
from ..hooks import hookimpl
from ..observations.completeness import count_faults, fault_attributes, warn_of_empty_cameras
from ..observations.reflectances import (
    Channel,
    detector_lines,
    extent_of_corrected_file,
    from_corrected_file,
    from_orbit,
    held_by_scene,
)
from ..observations.resolution import COARSE, FINE
from ..plugins.contracts import check_ancillary, check_observations
from ..plugins.discovery import PluginError, answers
from ..plugins.plugin_set import LOADING, SCREENING, PluginSet
from ..screening.masks import with_view_angles
from .lazy_observations import LazySource, lazy_observations

Correction = tuple[bool, Coefficients]
"""Whether stray light is removed, and with which coefficients."""
NOT_YET_RUN = "plugins_not_yet_run"


def check_corrected(corrected: object) -> None:
    """Refuse a text such as "False", which would count as true."""
    if isinstance(corrected, str):
        raise InputError(f"corrected should be True or False, not the text {corrected!r}.")


def is_scene(source: Any) -> bool:
    """Return whether something is a Satpy scene. Satpy is slow to import, and has been if there is one."""
    return "satpy.scene" in sys.modules and isinstance(source, sys.modules["satpy.scene"].Scene)


def as_orbit(source: Any, blocks: tuple[int, int] | None = None) -> Orbit:
    """Return the orbit of files, a folder, a Satpy scene or an orbit, on some of its blocks."""
    orbit = orbit_of(source) if is_scene(source) else source
    if not isinstance(orbit, Orbit):
        return Orbit(source, blocks)
    if blocks is None:
        return orbit
    chosen = Orbit(orbit.files, blocks)
    held = orbit.grid.blocks
    if not set(chosen.grid.blocks) <= set(held):
        raise InputError(f"Blocks {blocks[0]}-{blocks[1]} are not within the {held[0]}-{held[-1]} that were opened.")
    return chosen


@dataclass
class Reading:
    """Some blocks of an orbit, which are read when they are first needed, once for all ``corrections``."""

    files: list[Any]
    blocks: tuple[int, int] | None
    corrections: Sequence[Correction]
    make: Callable[[bool, Coefficients], xr.Dataset]  # The observations with one correction, perhaps lazily.
    _read: dict[tuple[bool, str], xr.Dataset] = field(default_factory=dict)

    @classmethod
    def of(cls, orbit: Orbit, corrections: Sequence[Correction], with_uncertainty: bool) -> Self:
        """Return the reading of an open orbit's blocks."""
        make = partial(from_orbit, orbit, with_uncertainty=with_uncertainty)
        return cls(orbit.files, (orbit.grid.blocks[0], orbit.grid.blocks[-1]), corrections, make)

    def observations(self, corrected: bool, coefficients: Coefficients) -> xr.Dataset:
        """Return the observations with one of the corrections, in memory."""
        if not self._read:
            wanted = {(removed, chosen.to_toml()): (removed, chosen) for removed, chosen in self.corrections}
            lazy = [self.make(*correction) for correction in wanted.values()]
            self._read = dict(zip(wanted, compute_here(*lazy), strict=True))
        # What one method's plugins write into the arrays must not reach another's.
        return self._read[corrected, coefficients.to_toml()].copy(deep=len(self.corrections) > 1)


def _reading_of_corrected_file(
    path: Any, blocks: tuple[int, int] | None, correction: Correction, must_match: bool
) -> Reading:
    def make(corrected: bool, chosen: Coefficients) -> xr.Dataset:
        observations = from_corrected_file(path, blocks)
        if not corrected or (must_match and chosen.digest != observations.attrs["coefficient_digest"]):
            raise InputError(f"{path} is corrected already. For another correction or none, give the Level 1 files.")
        return observations

    return Reading([path], blocks, [correction], make)


def _stamp_of_corrected_file(path: Path | Address) -> str:
    return file_stamp(path / ".zmetadata" if isinstance(path, Path) and path.is_dir() else path)


def _reading(source: Any, blocks: tuple[int, int] | None, correction: Correction, resolution: int) -> Reading:
    """The files are opened only if no plugin supplies the observations."""

    def make(corrected: bool, chosen: Coefficients) -> xr.Dataset:
        orbit = as_orbit(source, blocks)
        held = held_by_scene(source, orbit, chosen) if corrected and is_scene(source) else {}
        return from_orbit(orbit, corrected, chosen, resolution, replacements=held)

    if isinstance(source, list):
        return Reading(source, blocks, [correction], make)
    orbit = as_orbit(source, blocks)
    return Reading(orbit.files, (orbit.grid.blocks[0], orbit.grid.blocks[-1]), [correction], make)


def _address_if_remote(file: Any) -> Any:
    """A plugin may take things other than files, which stay as they are."""
    is_file = isinstance(file, str | os.PathLike) or hasattr(file, "fs")
    return (is_file and Address.of(file)) or file


def _is_corrected_file(files: Any) -> bool:
    is_one_path = isinstance(files, list) and len(files) == 1 and isinstance(files[0], str | os.PathLike)
    return is_one_path and Path(files[0]).suffix.lower() in (".nc", ".nc4", ".zarr") and not netcdf_left_out(files)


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
    manager = plugins.manager(_MisrFiles(reading, coefficients))
    ((_, observations),) = answers(
        manager,
        "misrcal_observations",
        check_observations,
        files=reading.files,
        corrected=corrected,
        blocks=reading.blocks,
    )
    offered = answers(manager, "misrcal_ancillary", partial(check_ancillary, observations), observations=observations)
    warn_of_empty_cameras(observations)
    faults = fault_attributes([count_faults(observations)])
    return with_ancillary(observations, given, offered).assign_attrs(faults, plugins=record)


def _reading_of_run(
    orbit: Orbit, held: dict[Channel, xr.DataArray], correction: Correction, resolution: int, blocks: tuple[int, int]
) -> Reading:
    run = orbit.subset(range(blocks[0], blocks[1] + 1))
    replacements = {key: own[orbit.grid.window(run.grid.blocks, own.resolution)] for key, own in held.items()}
    make = partial(from_orbit, run, resolution=resolution, replacements=replacements)
    return Reading(orbit.files, blocks, [correction], make)


@dataclass(frozen=True)
class _Request:
    """What ``load_observations`` was asked for, but for the files."""

    correction: Correction
    given: Mapping[str, float]
    plugins: PluginSet
    resolution: int
    _states: dict[str, str] = field(default_factory=dict)  # Of the plugins, after the last lazy run.

    def load(self, reading: Reading) -> xr.Dataset:
        observations = with_view_angles(observations_of(reading, self.correction, self.given, self.plugins))
        later = self.plugins.given_with(SCREENING)
        return observations.assign_attrs({NOT_YET_RUN: "; ".join(later)} if later else {})

    def _load_run(self, reading_of: Callable[[tuple[int, int]], Reading], blocks: range) -> xr.Dataset:
        for name, state in self.plugins.present_states(self._states).items():
            if state != self._states[name]:
                raise PluginError(
                    f'Plugin "{name}" has changed since these lazy observations were loaded with it. Load them again. '
                    "If it keeps a cache or a counter, leave that out of its __getstate__."
                )
        try:
            return self.load(reading_of((blocks[0], blocks[-1])))
        finally:
            self._states.update(self.plugins.present_states(self.plugins.taking_part(LOADING)))

    def _lazily(self, reading_of: Callable[[tuple[int, int]], Reading], **known: Any) -> xr.Dataset:
        can_be_offered = bool(self.plugins.taking_part(LOADING))
        source = LazySource(
            resolution=self.resolution,
            load=partial(self._load_run, reading_of),
            offered=tuple(name for name in DEFAULTS if can_be_offered and name not in self.given),
            has_own_places=bool(self.plugins.taking_part(["misrcal_observations"])),
            **known,
        )
        return lazy_observations(source)

    def lazily_from_orbit(self, source: Any, blocks: tuple[int, int] | None) -> xr.Dataset:
        if self.resolution not in (FINE, COARSE):
            raise InputError(f"resolution should be {COARSE} or {FINE}, not {self.resolution!r}.")
        orbit = as_orbit(source, blocks)
        corrected, chosen = self.correction
        held = held_by_scene(source, orbit, chosen) if corrected and is_scene(source) else {}
        return self._lazily(
            partial(_reading_of_run, orbit, held, self.correction, self.resolution),
            grid=orbit.grid,
            times=orbit.times(resolution=self.resolution),
            attrs=orbit.provenance() | {"detector_lines": detector_lines(orbit, chosen) if corrected else ""},
            first_block=(orbit.stored_blocks or orbit.grid.blocks)[0],
        )

    def lazily_from_corrected_file(self, path: Any, blocks: tuple[int, int] | None, must_match: bool) -> xr.Dataset:
        path = Address.of(path) or Path(path).absolute()
        grid, times, spans = extent_of_corrected_file(path, blocks)
        stamp = _stamp_of_corrected_file(path)

        def reading_of(run: tuple[int, int]) -> Reading:
            if _stamp_of_corrected_file(path) != stamp:
                raise InputError(f"{path} has changed since it was opened lazily. Load it again.")
            return _reading_of_corrected_file(path, run, self.correction, must_match)

        return self._lazily(reading_of, grid=grid, times=times, attrs={"blocks": spans}, first_block=grid.blocks[0])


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
    resolution: int = COARSE,
    lazy: bool = False,
) -> xr.Dataset:
    """Return one orbit's reflectances, angles and ancillary values: in memory, about 40 MB a block at 1.1 km.

    Parameters
    ----------
    files
        The L1B2, GMP, AGP and RCCM files, by path or address, or a folder of them; an Orbit; a Satpy scene, whose
        corrected channels are used where it has loaded them; or a file from
        ``misrcal correct --resolution 1100``.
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
    resolution
        1100 or 275. At 275 m, a channel that the files have at 1.1 km repeats each value: see ``native_resolution``.
    lazy
        True gives dask arrays, so that a whole orbit opens at once, and ``retrieve`` works through it in bounded
        memory. Whatever is computed reads all channels of its run of four blocks, and the hooks see one run at a time.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` over (camera, band, y, x), as a fraction; ``solar_zenith``, ``view_zenith`` and
        ``relative_azimuth`` in degrees; the ancillary values; and the places and times.
    """
    check_corrected(corrected)
    if not (is_scene(files) or isinstance(files, Orbit)):
        is_one = isinstance(files, str | os.PathLike) or hasattr(files, "fs") or hasattr(files, "read")
        files = list(map(_address_if_remote, [files] if is_one else files))
    given = check_given(wind_speed=wind_speed, ozone=ozone, pressure=pressure, water_vapour=water_vapour)
    correction = corrected, load_coefficients(coefficients)
    request = _Request(correction, given, PluginSet(plugins, installed_plugins), resolution)
    if not _is_corrected_file(files):
        if lazy:
            return request.lazily_from_orbit(files, blocks)
        return request.load(_reading(files, blocks, correction, resolution))
    if resolution != COARSE:
        raise InputError(f"{files[0]} can give observations only at {COARSE} m. Give the Level 1 files.")
    must_match = coefficients is not None
    if lazy:
        return request.lazily_from_corrected_file(files[0], blocks, must_match)
    return request.load(_reading_of_corrected_file(files[0], blocks, correction, must_match))
