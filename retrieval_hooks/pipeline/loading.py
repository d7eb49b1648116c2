"""Observations through the hooks: from an orbit, a scene or a corrected file, in memory or lazily."""

import copy
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import xarray as xr

from satpy_misrcal import (
    NETCDF_EXTENSIONS,
    Address,
    Coefficients,
    CoefficientsLike,
    FileIndex,
    InputError,
    Orbit,
    compute_here,
    file_stamp,
    load_coefficients,
    netcdf_left_out,
    orbit_of,
)

from ..ancillary.gridded.in_space import OpenFiles
from ..ancillary.quantities import DEFAULTS, check_given, with_ancillary
from ..hooks import hookimpl
from ..observations.granules import with_granules
from ..observations.reflectances import (
    Channel,
    detector_lines,
    extent_of_corrected_file,
    from_corrected_file,
    from_orbit,
    held_by_scene,
    provenance_of,
)
from ..observations.resolution import COARSE, FINE
from ..observations.view_angles import with_view_angles
from ..plugins.contracts import check_ancillary, check_observations
from ..plugins.discovery import answers
from ..plugins.plugin_set import LOADING, SCREENING, PluginSet
from ..provenance.in_datasets import recorded
from .completeness import count_pixels, warn_of_empty_cameras, with_shares
from .lazy_observations import LazySource, lazy_observations

NOT_YET_RUN = "plugins_not_yet_run"


def is_scene(source: Any) -> bool:
    """Return whether something is a Satpy scene. Satpy is slow to import, and has been if there is one."""
    return "satpy.scene" in sys.modules and isinstance(source, sys.modules["satpy.scene"].Scene)


def _is_configured() -> bool:
    import satpy  # ``load_coefficients`` has imported it.

    return satpy.config.get("misrcal.coefficients", None) is not None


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
    return orbit.subset(chosen.grid.blocks)


@dataclass
class Reading:
    """Some blocks of an orbit, which are read when they are first needed, once for all ``loadings``."""

    files: list[Any]
    blocks: tuple[int, int] | None
    loadings: Sequence["Loading"]
    make: Callable[["Loading"], xr.Dataset]  # The observations with one correction, perhaps lazily.
    _read: dict[tuple, xr.Dataset] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        orbit: Orbit,
        blocks: range,
        loadings: Sequence["Loading"],
        held: Mapping[Channel, xr.DataArray] | None = None,
        **options: Any,
    ) -> Self:
        """Return the reading of some of an orbit's blocks. A scene's ``held`` channels replace the files'."""
        replacements = {key: image[orbit.grid.window(blocks, image.resolution)] for key, image in (held or {}).items()}
        make = partial(_observations_of, orbit.subset(blocks), replacements=replacements, **options)
        return cls(orbit.files, (blocks[0], blocks[-1]), loadings, make)

    def observations(self, loading: "Loading") -> xr.Dataset:
        """Return the observations with one of the corrections, in memory."""
        if not self._read:
            wanted = {each._correction: each for each in self.loadings}
            lazy = [self.make(each) for each in wanted.values()]
            self._read = dict(zip(wanted, compute_here(*lazy), strict=True))
        # What one method's plugins write into the arrays must not reach another's.
        return self._read[loading._correction].copy(deep=len(self.loadings) > 1)


def _observations_of(orbit: Orbit, loading: "Loading", **options: Any) -> xr.Dataset:
    return from_orbit(orbit, loading.corrected, loading._coefficients_for(orbit), **options)


class _MisrFiles:
    def __init__(self, reading: Reading, loading: "Loading") -> None:
        self._reading = reading
        self._loading = loading

    @hookimpl(trylast=True)
    def misrcal_observations(self) -> xr.Dataset:
        return self._reading.observations(self._loading)


class Loading:
    """The choices that observations are loaded with."""

    def __init__(
        self,
        corrected: bool,
        plugins: Iterable[Any],
        coefficients: CoefficientsLike,
        installed_plugins: bool,
        given: Mapping[str, float | None],
        index: FileIndex | None = None,
    ) -> None:
        if isinstance(corrected, str):  # "False" would count as true.
            raise InputError(f"corrected should be True or False, not the text {corrected!r}.")
        self.corrected = corrected
        self.coefficients = load_coefficients(coefficients)
        self._names_coefficients = coefficients is not None or _is_configured()
        self._given = check_given(**given)
        self._plugins = PluginSet(plugins, installed_plugins, index)
        # Now, before any plugin has run and perhaps changed its state.
        self._plugins.records(self._plugins.taking_part(LOADING + SCREENING))

    @property
    def _correction(self) -> tuple[bool, str, bool]:
        """What decides the reflectances."""
        return self.corrected, self.coefficients.to_toml(), self._names_coefficients

    def _coefficients_for(self, orbit: Orbit) -> Coefficients:
        """Granules that are corrected already bring their own, in place of the defaults."""
        takes_the_granules = orbit.applied_corrections and not self._names_coefficients
        return orbit.coefficients(None if takes_the_granules else self.coefficients)

    def _reading_through(self, files: OpenFiles) -> Self:
        twin = copy.copy(self)
        twin._plugins = self._plugins.reading_through(files)
        return twin

    def _load(self, reading: Reading) -> xr.Dataset:
        """The observations that the hooks give, with their ancillary values and their record."""
        manager = self._plugins.manager(_MisrFiles(reading, self))
        arguments = {"files": reading.files, "corrected": self.corrected, "blocks": reading.blocks}
        ((_, observations),) = answers(manager, "misrcal_observations", check_observations, **arguments)
        check = partial(check_ancillary, observations)
        offered = answers(manager, "misrcal_ancillary", check, observations=observations)
        warn_of_empty_cameras(observations)
        plugins = self._plugins.records(self._plugins.taking_part(LOADING))
        observations = recorded(with_ancillary(observations, self._given, offered), plugins=plugins)
        return with_granules(observations, reading.files, reading.blocks)


def _for_the_user(loading: Loading, reading: Reading) -> xr.Dataset:
    """Observations with all that any algorithm may need."""
    later = loading._plugins.given_with(SCREENING)
    with loading._plugins.unchanged(loading._plugins.taking_part(LOADING)):
        observations = loading._load(reading)
    return with_view_angles(observations).assign_attrs({NOT_YET_RUN: "; ".join(later)} if later else {})


def _in_memory(loading: Loading, reading: Reading) -> xr.Dataset:
    observations = _for_the_user(loading, reading)
    return with_shares(observations, count_pixels(observations))


def _lazily(loading: Loading, reading_of: Callable[[range], Reading], **known: Any) -> xr.Dataset:
    plugins = loading._plugins

    def load(blocks: range) -> xr.Dataset:
        return _for_the_user(loading, reading_of(blocks))

    not_given = tuple(name for name in DEFAULTS if name not in loading._given)
    offered = not_given if plugins.taking_part(LOADING) else ()
    has_other_places = bool(plugins.taking_part(["misrcal_observations"]))
    return lazy_observations(LazySource(load, plugins.needs(LOADING), offered, has_other_places, **known))


def _from_orbit(
    loading: Loading, source: Any, blocks: tuple[int, int] | None, resolution: int, lazy: bool
) -> xr.Dataset:
    if isinstance(source, list) and not lazy:

        def make(_: Loading) -> xr.Dataset:
            """The files are opened only if no plugin supplies the observations."""
            return _observations_of(Orbit(source, blocks), loading, resolution=resolution)

        return _in_memory(loading, Reading(source, blocks, [loading], make))
    if resolution not in (FINE, COARSE):
        raise InputError(f"resolution should be {COARSE} or {FINE}, not {resolution!r}.")
    orbit = as_orbit(source, blocks)
    chosen = loading._coefficients_for(orbit)
    held = held_by_scene(source, orbit, chosen) if loading.corrected and is_scene(source) else {}
    reading_of = partial(Reading.of, orbit, loadings=[loading], held=held, resolution=resolution)
    if not lazy:
        return _in_memory(loading, reading_of(orbit.grid.blocks))
    lines = detector_lines(orbit, chosen) if loading.corrected else ""
    return _lazily(
        loading,
        reading_of,
        grid=orbit.grid,
        resolution=resolution,
        times=orbit.times(resolution=resolution),
        attrs=provenance_of(orbit) | {"detector_lines": lines},
        first_block=(orbit.stored_blocks or orbit.grid.blocks)[0],
    )


def _from_corrected_file(
    loading: Loading, path: Any, blocks: tuple[int, int] | None, must_match: bool, lazy: bool
) -> xr.Dataset:
    def reading(span: tuple[int, int] | None) -> Reading:
        return Reading([path], span, [loading], partial(read, span))

    def read(span: tuple[int, int] | None, _: Loading) -> xr.Dataset:
        observations = from_corrected_file(path, span)
        is_other = loading.coefficients.digest != observations.attrs["coefficient_digest"]
        if not loading.corrected or (must_match and is_other):
            raise InputError(f"{path} is corrected already. For another correction or none, give the Level 1 files.")
        return observations

    if not lazy:
        return _in_memory(loading, reading(blocks))
    path = Address.of(path) or Path(path).absolute()
    grid, times, spans = extent_of_corrected_file(path, blocks)
    stamped = path / ".zmetadata" if isinstance(path, Path) and path.is_dir() else path
    stamp = file_stamp(stamped)

    def reading_of(run: range) -> Reading:
        if file_stamp(stamped) != stamp:
            raise InputError(f"{path} has changed since it was opened lazily. Load it again.")
        return reading((run[0], run[-1]))

    known = {"grid": grid, "times": times, "attrs": {"blocks": spans}, "first_block": grid.blocks[0]}
    return _lazily(loading, reading_of, resolution=COARSE, **known)


def _address_if_remote(file: Any) -> Any:
    """A plugin may take things other than files, which stay as they are."""
    is_file = isinstance(file, str | os.PathLike) or hasattr(file, "fs")
    return (is_file and Address.of(file)) or file


def _is_corrected_file(files: Any) -> bool:
    is_one_path = isinstance(files, list) and len(files) == 1 and isinstance(files[0], str | os.PathLike)
    return is_one_path and Path(files[0]).suffix.lower() in (*NETCDF_EXTENSIONS, ".zarr") and not netcdf_left_out(files)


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
        memory. Whatever is computed reads all channels of its run of eight blocks, and the hooks see one run at a time.

    Returns
    -------
    xarray.Dataset
        ``reflectance`` over (camera, band, y, x), as a fraction; ``solar_zenith``, ``view_zenith`` and
        ``relative_azimuth`` in degrees; the ancillary values; and the places and times.
    """
    if not (is_scene(files) or isinstance(files, Orbit)):
        is_one = isinstance(files, str | os.PathLike) or hasattr(files, "fs") or hasattr(files, "read")
        files = list(map(_address_if_remote, [files] if is_one else files))
    given = {"wind_speed": wind_speed, "ozone": ozone, "pressure": pressure, "water_vapour": water_vapour}
    loading = Loading(corrected, plugins, coefficients, installed_plugins, given)
    if not _is_corrected_file(files):
        return _from_orbit(loading, files, blocks, resolution, lazy)
    if resolution != COARSE:
        raise InputError(f"{files[0]} can give observations only at {COARSE} m. Give the Level 1 files.")
    return _from_corrected_file(loading, files[0], blocks, coefficients is not None, lazy)
