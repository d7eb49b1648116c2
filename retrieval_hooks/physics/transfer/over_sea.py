"""The atmosphere over the sea: each component's reflectance at the tabulated depths, for a batch of regions.

A surface enters by its reflectance factor for the direct beam and by its Lambertian albedo. The tabulated multiple
scattering includes the skylight that the table's lower boundary reflects, and so has an axis of wind speed.
"""

from typing import NamedTuple

import numpy as np

from ..kernel import inlined, kernel
from ..stencils import NODES, slope_weights, stencil
from . import forward
from .forward import Conditions, View
from .look_up import Entries, Rows, entries_from, interpolate, multiple_scattering_rows, rows_along
from .table import Arrays

_AIR_OVER_AEROSOL = 0.6  # Fitted to the solver: the share of any added air that dims the aerosol's light.
_AIR, _AEROSOL, _DIRECT = range(3)  # The parts of the table's single scattering.
_AIR_MASS, _SUN, _CAMERA = range(3)  # The groups of rows for single scattering and the two transmittances.


class Parts(NamedTuple):
    """Parts of a mixture's light over (camera, band, region). All but the last are equivalent reflectances."""

    by_air: np.ndarray  # The part of the path that air has scattered.
    scattered_once: np.ndarray  # The part that aerosol has scattered once.
    per_direct: np.ndarray  # What the surface adds for each unit of its reflectance factor for the direct beam.
    transmitted: np.ndarray  # What it adds for each unit of its albedo, if its light does not come back to it.
    per_wind: np.ndarray  # The change of the multiple scattering for 1 m/s.
    spherical_albedo: np.ndarray


@inlined
def lambertian(transmitted: np.float32, spherical_albedo: np.float32, albedo: np.float32) -> np.float32:
    """Return what a Lambertian surface adds to the reflectance, with all the bounces between it and the air."""
    return transmitted * albedo / (np.float32(1) - spherical_albedo * albedo)


@kernel
def _add_up(
    single: np.ndarray,
    transmittance: np.ndarray,
    spherical_albedo: np.ndarray,
    rows: Rows,
    entries: Entries,
    phases: np.ndarray,
    multiple_scattering: np.ndarray,
    factors: np.ndarray,
    albedos: np.ndarray,
    mixture: np.ndarray,
    reflectance: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill in each entry's ``reflectance``, and the ``sums`` of ``Parts`` over the mixture, before their factors."""
    regions, cameras, bands, length = reflectance.shape
    components = phases.shape[3]
    for region in range(regions):
        for camera in range(cameras):
            if not entries.is_wanted[camera, region]:
                continue
            m = np.uint64(rows.first[_AIR_MASS, camera, region])
            s = np.uint64(rows.first[_SUN, camera, region])
            v = np.uint64(rows.first[_CAMERA, camera, region])
            weights = rows.weights[:, :, camera, region]
            m0, m1, m2 = weights[_AIR_MASS, 0], weights[_AIR_MASS, 1], weights[_AIR_MASS, 2]
            s0, s1, s2 = weights[_SUN, 0], weights[_SUN, 1], weights[_SUN, 2]
            v0, v1, v2 = weights[_CAMERA, 0], weights[_CAMERA, 1], weights[_CAMERA, 2]
            low, middle, high = single[m], single[m + 1], single[m + 2]
            for band in range(bands):
                out = reflectance[region, camera, band]
                for node in range(length // components):  # Until its turn, each entry holds its phase function.
                    for component in range(components):
                        out[np.uint64(node * components + component)] = phases[region, camera, band, component]
                start = entries.starts[band, region]
                of_channel = factors[:, camera, band, region]
                gases, of_air, of_aerosol = of_channel[0], of_channel[1], of_channel[2]
                of_direct, of_diffuse = of_channel[3], of_channel[4]
                albedo = albedos[camera, band, region]
                multiple = multiple_scattering[region, camera, band]
                by_air = by_aerosol = per_direct = transmitted = per_wind = returned = np.float32(0)
                for step in range(length):
                    n = np.uint64(start + step)
                    air = m0 * low[_AIR, n] + m1 * middle[_AIR, n] + m2 * high[_AIR, n]
                    aerosol = out[step] * (m0 * low[_AEROSOL, n] + m1 * middle[_AEROSOL, n] + m2 * high[_AEROSOL, n])
                    direct = m0 * low[_DIRECT, n] + m1 * middle[_DIRECT, n] + m2 * high[_DIRECT, n]
                    down = s0 * transmittance[s, n] + s1 * transmittance[s + 1, n] + s2 * transmittance[s + 2, n]
                    up = v0 * transmittance[v, n] + v1 * transmittance[v + 1, n] + v2 * transmittance[v + 2, n]
                    path = gases * multiple[0, step] + of_air * air + of_aerosol * aerosol + of_direct * direct
                    out[step] = path + lambertian(of_diffuse * down * up, spherical_albedo[n], albedo)

                    weight = mixture[region, band, step]
                    by_air += weight * air
                    by_aerosol += weight * aerosol
                    per_direct += weight * direct
                    transmitted += weight * down * up
                    per_wind += weight * multiple[1, step]
                    returned += weight * spherical_albedo[n]
                for part, total in enumerate((by_air, by_aerosol, per_direct, transmitted, per_wind, returned)):
                    sums[part, camera, band, region] = total


class SeaAtmosphere:
    """The light of the (camera, region) that are ``is_used``, at some depth nodes of each band.

    The path is multiple scattering + single scattering by air + that by aerosol + the direct beam that the surface
    reflects with the factor ``direct_reflectance``, all under the gases.
    """

    def __init__(
        self,
        table: Arrays,
        view: View,
        conditions: Conditions,
        direct_reflectance: np.ndarray,
        is_used: np.ndarray,
        node_count: int = NODES,
    ) -> None:
        self._table = table
        self._is_used = is_used
        root_wind = np.maximum(np.sqrt(conditions.wind_speed), table.root_winds[0])
        self._wind = stencil(table.root_winds, root_wind)
        per_root = slope_weights(table.root_winds, self._wind.first, root_wind)
        self._wind_slopes = (per_root / (2 * root_wind)).astype(np.float32)
        self._multiple_rows = multiple_scattering_rows(table, view)
        zeniths = (rows_along(table.zeniths, zenith) for zenith in (view.solar_zenith, view.view_zenith))
        self._rows = Rows(*map(np.concatenate, zip(rows_along(table.air_masses, view.air_mass), *zeniths, strict=True)))
        self._phases = forward.aerosol_phases(table, view)
        cameras, regions = is_used.shape
        _, bands, components = table.phase.shape
        self._first_nodes = np.full((bands, regions), -1)
        self._multiple_scattering = np.empty((regions, cameras, bands, 2, node_count * components), np.float32)
        self._reflectance = np.zeros((regions, cameras, bands, node_count * components), np.float32)

        geometry = 1 / (4 * view.mu * view.air_mass)
        air_phase = geometry * forward.rayleigh_phase(view.scattering_cosine)
        gases = forward.gas_transmittance(table, view.air_mass, conditions)
        # Another pressure scales the light of clean air, as far as the aerosol lets that through, and dims the rest.
        air_depths = table.air_depths[:, None]
        all_by_air = air_phase + self._clean_multiple_over_single()
        added_air = forward.pressure_factor(air_depths, view.air_mass, conditions.pressure) - 1
        added_depth = (conditions.pressure / forward.STANDARD_PRESSURE - 1) * air_depths * view.air_mass
        diffuse_share = np.exp(-added_depth / 2)
        of_air = gases * (air_phase + added_air * all_by_air)
        of_aerosol = gases * geometry * np.exp(-_AIR_OVER_AEROSOL * added_depth)
        of_diffuse = gases * view.mu0 * diffuse_share
        of_direct = of_diffuse * diffuse_share
        self._factors = np.array([gases, of_air, of_aerosol, direct_reflectance * of_direct, of_diffuse], np.float32)
        self._of_parts = np.array([gases * all_by_air, of_aerosol, of_direct, of_diffuse, gases, np.ones_like(gases)])

    def _interpolate(self, stored: np.ndarray, entries: Entries, out: np.ndarray) -> None:
        by_row = stored.reshape(len(stored), -1, stored.shape[-1])
        interpolate(by_row, self._wind, self._wind_slopes, self._multiple_rows, entries, out)

    def _clean_multiple_over_single(self) -> np.ndarray:
        """The multiple scattering of clean air, over the weight of its single scattering."""
        cameras, regions = self._is_used.shape
        bands = len(self._table.depths)
        multiple = np.zeros((regions, cameras, 1, 2, bands), np.float32)
        all_bands = Entries(np.zeros((1, regions), int), self._is_used)
        self._interpolate(self._table.clean_multiple_scattering, all_bands, multiple)
        stored = self._table.single_scattering[:, _AIR]
        of_clean_air = stored.reshape(len(stored), bands, -1)[:, :, 0].T
        first, weights = self._rows.first[_AIR_MASS], self._rows.weights[_AIR_MASS]
        single = sum(weights[node] * of_clean_air.take(first + node, axis=1) for node in range(NODES))
        return np.ascontiguousarray((multiple[:, :, 0, 0].T / single).swapaxes(0, 1))

    def light(self, first_nodes: np.ndarray, albedo: np.ndarray, mixture: np.ndarray) -> tuple[np.ndarray, Parts]:
        """Return each entry's equivalent reflectance over (region, camera, band, entry), and a mixture's parts.

        Both are 0 in a view that is not used. The next call overwrites the first.

        Parameters
        ----------
        first_nodes
            The depth node at which the entries begin, over (band, region).
        albedo
            The surface's Lambertian albedo, over (camera, band, region).
        mixture
            Each entry's weight in the parts, over (region, band, entry).
        """
        table = self._table
        entries = entries_from(table, first_nodes, self._is_used)
        has_moved = (first_nodes != self._first_nodes).any(axis=0)
        stale = entries._replace(is_wanted=self._is_used & has_moved)
        self._interpolate(table.multiple_scattering, stale, self._multiple_scattering)
        self._first_nodes = first_nodes
        sums = np.zeros(self._of_parts.shape, np.float32)
        _add_up(
            table.single_scattering,
            table.transmittance,
            table.spherical_albedo,
            self._rows,
            entries,
            self._phases,
            self._multiple_scattering,
            self._factors,
            np.ascontiguousarray(albedo, np.float32),
            mixture,
            self._reflectance,
            sums,
        )
        return self._reflectance, Parts(*(self._of_parts * sums))
