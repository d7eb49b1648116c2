"""The look-up table: its grid, its file, and its arrangement in memory."""

import os
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from satpy_misrcal import InputError, file_digest, file_stamp, open_netcdf

from ..ancillary import OZONE_DEPTH_PER_DOBSON
from .optics.atmosphere import sharp_parts

FORMAT_VERSION = 1
MAX_AOD = 3.0
ZENITHS = np.arange(0, 76, 5.0)
AZIMUTHS = np.arange(0, 181, 10.0)
WINDS = np.array([0.5, 2.0, 5.0, 9.5, 15.0])
PHASE_ANGLES = np.linspace(0, 180, 721)
_AIR_MASSES = np.geomspace(2, 2 / np.cos(np.radians(ZENITHS[-1])), 24)
_SHIPPED = Path(__file__).parent / "data" / "table.nc"


class Arrays(NamedTuple):
    """Some bands of a table for the kernels. The last axis of the large arrays is (band, component, node), flat."""

    zeniths: np.ndarray
    azimuths: np.ndarray
    root_winds: np.ndarray
    air_masses: np.ndarray
    remainder: np.ndarray  # (wind, Sun, view, azimuth, flat)
    sharp: np.ndarray  # (air mass, part, flat)
    transmittance: np.ndarray  # (zenith, flat)
    phase: np.ndarray  # (scattering angle, band × component), times the albedo
    depths: np.ndarray  # (band, node)
    air_depths: np.ndarray
    ozone_depths: np.ndarray


class Mixtures(NamedTuple):
    """Pairs of components. Optical depths are per unit of green AOD."""

    members: np.ndarray  # (mixture, 2)
    weights: np.ndarray  # (mixture, band): the first member's share of the scaled depth
    scaled_depths: np.ndarray  # (mixture, band)
    properties: np.ndarray  # (mixture, 6): AOD in four bands, green AOD that is fine, and that is scattering


class Table:
    """A look-up table file."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        with open_netcdf(path) as file:
            if "log_remainder" not in file:
                raise InputError(f"{path} is not a dark-water look-up table. Build one with `misrcal table`.")
            if file.attrs.get("format_version") != FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {file.attrs.get('format_version')}. Upgrade satpy-misrcal."
                )
            self._data = file.drop_vars("log_remainder").load()
        self.digest = file_digest(path)
        self._path = path
        self._arrays: dict[tuple[int, ...], Arrays] = {}
        self.components: list[str] = self._data["component"].values.tolist()

    def arrays(self, bands: tuple[int, ...]) -> Arrays:
        """Return bands, given by index, for the kernels."""
        if bands not in self._arrays:
            self._arrays[bands] = self._arrange(list(bands))
        return self._arrays[bands]

    def _arrange(self, bands: list[int]) -> Arrays:
        def flat(array: np.ndarray) -> np.ndarray:
            return np.ascontiguousarray(array.reshape(*array.shape[:-3], -1), np.float32)

        data, last = self._data.isel(band=bands), ("band", "component", "node")
        with open_netcdf(self._path) as file:
            half = np.exp(flat(file["log_remainder"].isel(band=bands).load().transpose(..., *last).values))
        pair = np.zeros((data.sizes["zenith"],) * 2, int)
        pair[np.triu_indices(len(pair))] = np.arange(half.shape[1])
        depth = (data["scaled_depth"] / data["similarity"]).transpose(*last)
        loss, masses = (depth * data["loss"]).values, _AIR_MASSES[:, None, None]
        sharp = [sharp_parts(*part, masses) for part in zip(data["air_depth"].values, depth.values, loss, strict=True)]
        phase = (data["phase_function"] * data["albedo"]).transpose(..., "band", "component").values
        return Arrays(
            data["zenith"].values.copy(),
            data["azimuth"].values.copy(),
            np.sqrt(data["wind_speed"].values),
            _AIR_MASSES,
            np.ascontiguousarray(half[:, np.maximum(pair, pair.T)]),
            flat(np.transpose(sharp, (2, 1, 0, 3, 4))),
            flat(data["transmittance"].transpose(..., *last).values),
            flat(phase[..., None]),
            np.ascontiguousarray(data["scaled_depth"].values),
            data["air_depth"].values,
            OZONE_DEPTH_PER_DOBSON[bands],
        )

    def mix(self, pairs: list[tuple[int, int, float]]) -> Mixtures:
        """Return mixtures from (first component, second component, the first's share of the green AOD)."""
        members, first = np.array([pair[:2] for pair in pairs]), np.array([pair[2] for pair in pairs])
        extinction, similarity, albedo, is_fine = (
            self._data[name].values[members] for name in ("extinction", "similarity", "albedo", "is_fine")
        )
        shares = np.column_stack([first, 1 - first])
        depths = shares[..., None] * extinction / extinction[..., [1]]
        scaled = (depths * similarity).sum(axis=1)
        green = [(shares * is_fine).sum(axis=1), (shares * albedo[..., 1]).sum(axis=1)]
        properties = np.column_stack([depths.sum(axis=1), *green])
        return Mixtures(members, depths[:, 0] * similarity[:, 0] / scaled, scaled, properties)

    @cached_property
    def mixtures(self) -> Mixtures:
        """Every component alone, and every fine one with every coarse one. Neighbours in the list are alike."""
        is_fine, fractions = self._data["is_fine"].values, sorted(self._data["fine_fraction"].values)
        pairs = [(component, component, 1.0) for component in range(len(is_fine))]
        for turn, (coarse, fine) in enumerate(np.argwhere(np.outer(~is_fine, is_fine))):
            pairs += [(fine, coarse, fraction) for fraction in fractions[:: -1 if turn % 2 else 1]]
        return self.mix(pairs)


@lru_cache(maxsize=4)
def _cached(path: Path, stamp: str) -> Table:
    return Table(path)


def load_table(path: str | os.PathLike[str] | None = None) -> Table:
    """Return a table, by default the shipped one."""
    path = Path(path or _SHIPPED).absolute()
    return _cached(path, file_stamp(path) if path.exists() else "")
