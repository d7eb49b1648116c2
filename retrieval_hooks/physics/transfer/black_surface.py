"""The atmosphere alone, at any surface pressure: each component's path reflectance and transmittances."""

import numpy as np

from ..aerosol.linear_mixing import Mixing, mixed
from ..stencils import NODES, stencil
from . import forward
from .forward import Conditions, View
from .look_up import Entries, Rows, entries_from, interpolate, multiple_scattering_rows, rows_along
from .table import LandArrays

# The parts of the light of one view. The first three are equivalent reflectances, under the gases.
PATH = 0
SCATTERED_ONCE = 1  # The part of the path that aerosol has scattered once.
BY_AIR = 2  # The part that air has scattered once.
DOWN = 3  # The transmittance of flux from the Sun, direct and diffuse.
UP = 4  # The same toward the camera.
SPHERICAL_ALBEDO = 5
PARTS = 6
_AIR, _AEROSOL = range(2)  # The parts of the table's single scattering.


def by_channel(values: np.ndarray) -> np.ndarray:
    """Return (camera, band, region) as a factor of (region, camera, band, entry)."""
    return np.moveaxis(values, -1, 0)[..., None].astype(np.float32, order="C")


def _light_of_views(
    table: LandArrays, view: View, conditions: Conditions, first_nodes: np.ndarray, is_used: np.ndarray
) -> np.ndarray:
    """Return (region, part, camera, band, node and component), at three depth nodes from (band, region)'s first.

    Only the (camera, region) that are ``is_used`` have light.
    """
    cameras, regions = is_used.shape
    _, bands, components = table.phase.shape
    entries = entries_from(table, first_nodes, is_used)
    pressure = stencil(table.pressures, conditions.pressure)
    workspace = np.zeros((regions, cameras, bands, 2, NODES * components), np.float32)

    def look_up(stored: np.ndarray, rows: Rows, offset: int = 0) -> np.ndarray:
        wanted = Entries(entries.starts + offset, is_used)
        interpolate(stored, pressure, np.zeros_like(pressure.weights), rows, wanted, workspace)
        return workspace[..., 0, :]

    light = np.empty((regions, PARTS, cameras, bands, NODES * components), np.float32).swapaxes(0, 1)
    gases = forward.gas_transmittance(table, view.air_mass, conditions)
    geometry = gases / (4 * view.mu * view.air_mass)
    pressures, air_masses, _, entry_count = table.single_scattering.shape
    single = table.single_scattering.reshape(pressures, air_masses, -1)
    by_air_mass = rows_along(table.air_masses, view.air_mass)
    air_phase = by_channel(geometry * forward.rayleigh_phase(view.scattering_cosine))
    light[BY_AIR] = air_phase * look_up(single, by_air_mass, _AIR * entry_count)
    aerosol_phase = np.tile(by_channel(geometry) * forward.aerosol_phases(table, view), NODES)
    light[SCATTERED_ONCE] = aerosol_phase * look_up(single, by_air_mass, _AEROSOL * entry_count)
    multiple = table.multiple_scattering.reshape(pressures, -1, entry_count)
    light[PATH] = by_channel(gases) * look_up(multiple, multiple_scattering_rows(table, view))
    light[PATH] += light[BY_AIR]
    light[PATH] += light[SCATTERED_ONCE]
    light[DOWN] = look_up(table.transmittance, rows_along(table.zeniths, view.solar_zenith))
    light[UP] = look_up(table.transmittance, rows_along(table.zeniths, view.view_zenith))
    runs = np.lib.stride_tricks.sliding_window_view(table.spherical_albedo, NODES * components, axis=1)
    at_pressures = runs[(pressure.first + np.arange(NODES)[:, None])[..., None], entries.starts.T]
    light[SPHERICAL_ALBEDO] = np.einsum("pr,prbe->rbe", pressure.weights, at_pressures)[:, None]
    return light.swapaxes(0, 1)


class LandAtmosphere:
    """The light of a batch of regions. It is looked up again only for a region whose depth nodes have moved.

    Parameters
    ----------
    angles, conditions, has_camera
        With the regions first, as ``flattening.Inputs`` has them.
    """

    def __init__(self, table: LandArrays, angles: np.ndarray, conditions: np.ndarray, has_camera: np.ndarray) -> None:
        self.table = table
        self._angles = angles
        self._conditions = conditions
        self._has_camera = has_camera
        regions, cameras = has_camera.shape
        _, bands, components = table.phase.shape
        self._first_nodes = np.full((bands, regions), -1)
        self._entries = np.empty((regions, PARTS, cameras, bands, NODES * components), np.float32)

    def view_and_conditions(self, regions: np.ndarray) -> tuple[View, Conditions]:
        """Return those of some regions, by their indices."""
        return forward.view_of(self._angles[regions]), Conditions(*forward.regions_last(self._conditions[regions]))

    def light(self, mixing: Mixing, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the light of some regions' mixtures, as ``mixed`` does but with a first axis of parts."""
        has_moved = (mixing.first_nodes != self._first_nodes[:, regions]).any(axis=0)
        if has_moved.any():
            moved = regions[has_moved]
            self._first_nodes[:, moved] = first_nodes = mixing.first_nodes.compress(has_moved, axis=1)
            is_used = np.ascontiguousarray(self._has_camera[moved].T)
            self._entries[moved] = _light_of_views(self.table, *self.view_and_conditions(moved), first_nodes, is_used)
        entries = self._entries if len(regions) == len(self._entries) else self._entries[regions]
        _, _, cameras, bands, length = entries.shape
        light, per_aod = mixed(mixing, entries.reshape(len(regions), -1, bands, length))
        by_part = per_aod.reshape(len(regions), PARTS, cameras, bands, -1).swapaxes(0, 1)
        return light.reshape(PARTS, cameras, bands, -1), by_part
