"""The look-up table: its grid, its file, and its arrangement in memory."""

import json
import os
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import InputError, file_digest, file_stamp, open_netcdf

from ...locks import NETCDF_LOCK
from ..aerosol.mixtures import Blending, Components, MixtureGrid, Mixtures, mixture_grid, pairs_of
from ..barometric import SEA_LEVEL_PRESSURE
from .gases import OZONE_DEPTH_PER_DOBSON, VAPOUR_COEFFICIENT, VAPOUR_EXPONENT
from .solver import single_scattering_weights

FORMAT_VERSION = 3
MAX_AOD = 3.0
ZENITHS = np.arange(0, 76, 5.0)
AZIMUTHS = np.arange(0, 181, 10.0)
WINDS = np.array([0.5, 2.0, 5.0, 9.5, 15.0, 25.0])
PRESSURES = np.array([550.0, 800.0, 1050.0])
PHASE_ANGLES = np.linspace(0, 180, 721)
_AIR_MASSES = np.geomspace(2, 2 / np.cos(np.radians(ZENITHS[-1])), 24)
_SHIPPED = Path(__file__).parent / "data" / "table.nc"
_ENTRY = ("band", "node", "component")
_LOGARITHMS = ("log_remainder", "land_log_multiple_scattering")  # Of the multiple scattering over sea and land.


class Arrays(NamedTuple):
    """Some bands of a table for the kernels. An entry is a place in (band, depth node, component), flattened."""

    zeniths: np.ndarray
    azimuths: np.ndarray
    root_winds: np.ndarray
    air_masses: np.ndarray
    zenith_pairs: np.ndarray  # (Sun, view): the place in the next, which is the same for (view, Sun)
    multiple_scattering: np.ndarray  # (wind, zenith pair, azimuth, entry)
    clean_multiple_scattering: np.ndarray  # (wind, zenith pair, azimuth, band): without aerosol
    single_scattering: np.ndarray  # (air mass, part, entry): its weights, and the direct transmittance
    transmittance: np.ndarray  # (zenith, entry)
    spherical_albedo: np.ndarray  # (entry)
    phase: np.ndarray  # (scattering angle, band, component), times the albedo
    depths: np.ndarray  # (band, node)
    air_depths: np.ndarray
    ozone_depths: np.ndarray
    vapour_coefficients: np.ndarray
    vapour_exponents: np.ndarray


class LandArrays(NamedTuple):
    """The atmosphere over a black surface, at several pressures. What is not described is as in ``Arrays``."""

    zeniths: np.ndarray
    azimuths: np.ndarray
    pressures: np.ndarray
    air_masses: np.ndarray
    zenith_pairs: np.ndarray
    multiple_scattering: np.ndarray  # (pressure, zenith pair, azimuth, entry)
    single_scattering: np.ndarray  # (pressure, air mass, part, entry)
    transmittance: np.ndarray  # (pressure, zenith, entry)
    spherical_albedo: np.ndarray  # (pressure, entry)
    phase: np.ndarray
    depths: np.ndarray
    air_depths: np.ndarray  # At sea level
    ozone_depths: np.ndarray
    vapour_coefficients: np.ndarray
    vapour_exponents: np.ndarray


def _from_format_1(data: xr.Dataset) -> xr.Dataset:
    """Format 1 has no spherical albedo, so its light from below meets the air once. Its dust is what is tabulated."""
    described = json.loads(data.attrs["components"])["components"]
    return data.assign(
        spherical_albedo=xr.zeros_like(data["transmittance"].isel(zenith=0, drop=True)),
        is_spherical=("component", ["sphere" in described[name] for name in data["component"].values]),
    )


def _by_entry(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array.reshape(*array.shape[: -len(_ENTRY)], -1), np.float32)


def _single_scattering(data: xr.Dataset, loss_share: xr.DataArray, air_share: float) -> np.ndarray:
    """(air mass, part, entry), with a share of the air at sea level."""
    depth = (data["scaled_depth"] / data["similarity"]).transpose(*_ENTRY)
    loss = (depth * loss_share).values
    weights = [
        single_scattering_weights(air_share * air, depth.values[band], loss[band], _AIR_MASSES[:, None, None])
        for band, air in enumerate(data["air_depth"].values)
    ]
    return _by_entry(np.transpose(weights, (2, 1, 0, 3, 4)))


def _for_any_surface(data: xr.Dataset, bands: list[int]) -> dict[str, np.ndarray]:
    """The fields that ``Arrays`` and ``LandArrays`` share."""
    pairs = np.zeros((data.sizes["zenith"],) * 2, int)
    upper = np.triu_indices(len(pairs))
    pairs[upper] = np.arange(len(upper[0]))
    phase = (data["phase_function"] * data["albedo"]).transpose(..., "band", "component")
    return {
        "zeniths": data["zenith"].values.copy(),
        "azimuths": data["azimuth"].values.copy(),
        "air_masses": _AIR_MASSES,
        "zenith_pairs": np.maximum(pairs, pairs.T),
        "phase": np.ascontiguousarray(phase.values, np.float32),
        "depths": np.ascontiguousarray(data["scaled_depth"].values),
        "air_depths": data["air_depth"].values,
        "ozone_depths": OZONE_DEPTH_PER_DOBSON[bands],
        "vapour_coefficients": VAPOUR_COEFFICIENT[bands],
        "vapour_exponents": VAPOUR_EXPONENT[bands],
    }


class Table:
    """A look-up table file."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        with open_netcdf(path) as file:
            if "log_remainder" not in file:
                raise InputError(f"{path} is not a look-up table. Build one with `misrcal table`.")
            version = file.attrs.get("format_version")
            if version not in range(1, FORMAT_VERSION + 1):
                raise InputError(f"{path} has format version {version}. Upgrade satpy-misrcal.")
            data = file.drop_vars(_LOGARITHMS, errors="ignore").load()
        self._data = _from_format_1(data) if version == 1 else data
        self._path = path
        self._arrays: dict[tuple[int, ...], Arrays] = {}
        self._land_arrays: LandArrays | None = None
        self.digest = file_digest(path)
        self.max_wind_speed = float(data["wind_speed"].max())

    def arrays(self, bands: tuple[int, ...]) -> Arrays:
        """Return bands, given by index, for the kernels."""
        if bands not in self._arrays:
            with NETCDF_LOCK:
                if bands not in self._arrays:
                    self._arrays[bands] = self._arrange(list(bands))
        return self._arrays[bands]

    def _multiple_scattering(self, name: str, bands: list[int]) -> np.ndarray:
        """(wind or pressure, zenith pair, azimuth, band, node, component), unpacked in parts to spare memory."""
        with open_netcdf(self._path) as file:
            stored = file[name]
            order = ("wind_speed" if "wind_speed" in stored.dims else "pressure", "zenith_pair", "azimuth", *_ENTRY)
            sizes = {**stored.sizes, "band": len(bands)}
            multiple_scattering = np.empty([sizes[dim] for dim in order], np.float32)
            for component in range(sizes["component"]):
                of_component = stored.isel(component=component, band=bands).load()
                multiple_scattering[..., component] = of_component.transpose(*order[:-1]).values
        return np.exp(multiple_scattering, out=multiple_scattering)

    def _arrange(self, bands: list[int]) -> Arrays:
        data = self._data.isel(band=bands)
        multiple_scattering = self._multiple_scattering("log_remainder", bands)
        return Arrays(
            **_for_any_surface(data, bands),
            root_winds=np.sqrt(data["wind_speed"].values),
            multiple_scattering=_by_entry(multiple_scattering),
            clean_multiple_scattering=multiple_scattering[..., 0, 0].copy(),
            single_scattering=_single_scattering(data, data["loss"], 1.0),
            transmittance=_by_entry(data["transmittance"].transpose(..., *_ENTRY).values),
            spherical_albedo=_by_entry(data["spherical_albedo"].transpose(*_ENTRY).values),
        )

    def land_arrays(self) -> LandArrays:
        """Return all bands over land, for the kernels."""
        if "land_loss" not in self._data:
            raise InputError(
                f"{self._path} is of format {self._data.attrs['format_version']}, whose light has met the sea at "
                "sea level, so it cannot serve over land. Build it again with `misrcal table`."
            )
        with NETCDF_LOCK:
            self._land_arrays = self._land_arrays or self._arrange_for_land()
        return self._land_arrays

    def _arrange_for_land(self) -> LandArrays:
        data = self._data
        bands = list(range(data.sizes["band"]))
        air_shares = data["pressure"].values / SEA_LEVEL_PRESSURE
        return LandArrays(
            **_for_any_surface(data, bands),
            pressures=data["pressure"].values.copy(),
            multiple_scattering=_by_entry(self._multiple_scattering("land_log_multiple_scattering", bands)),
            single_scattering=np.array([_single_scattering(data, data["land_loss"], share) for share in air_shares]),
            transmittance=_by_entry(data["land_transmittance"].transpose("pressure", "zenith", *_ENTRY).values),
            spherical_albedo=_by_entry(data["land_spherical_albedo"].transpose("pressure", *_ENTRY).values),
        )

    @cached_property
    def depths(self) -> np.ndarray:
        """The scaled depths of the nodes, over (band, node)."""
        return np.ascontiguousarray(self._data["scaled_depth"].values)

    @cached_property
    def components(self) -> Components:
        """The components' optics."""
        extinction = self._data["extinction"].values
        depths = extinction / extinction[:, [1]]
        return Components(
            names=self._data["component"].values.tolist(),
            depths=depths,
            scaled_depths=depths * self._data["similarity"].values,
            albedo=self._data["albedo"].values[:, 1],
            is_fine=self._data["is_fine"].values,
            is_spherical=self._data["is_spherical"].values,
        )

    @cached_property
    def _blending(self) -> Blending:
        described = json.loads(self._data.attrs["components"])
        return Blending(
            fine_fractions=sorted(set(self._data["fine_fraction"].values)),
            dust_fractions=described.get("dust_fractions", []),
            salts_in_dust=described.get("salts_in_dust", []),
        )

    @cached_property
    def pairs(self) -> Mixtures:
        """The mixtures of the paper's method."""
        return pairs_of(self.components, self._blending)

    @cached_property
    def grid(self) -> MixtureGrid:
        """The mixtures of the default method."""
        return mixture_grid(self.components, self._blending)


@lru_cache(maxsize=4)
def _cached(path: Path, stamp: str) -> Table:
    return Table(path)


def load_table(path: str | os.PathLike[str] | None = None) -> Table:
    """Return a table, by default the shipped one."""
    path = Path(path or _SHIPPED).absolute()
    with NETCDF_LOCK:
        return _cached(path, file_stamp(path) if path.exists() else "")
