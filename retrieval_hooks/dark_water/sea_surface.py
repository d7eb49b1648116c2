"""The sea under the atmosphere's forward model: glint, whitecaps and water-leaving reflectance."""

import numpy as np

from ..physics.stencils import NODES
from ..physics.surfaces import cox_munk, fresnel, whitecaps
from ..physics.surfaces.water import angular_shape, molecular_share, scattering_albedo
from ..physics.transfer import forward
from ..physics.transfer.forward import Conditions
from ..physics.transfer.over_sea import SeaAtmosphere
from ..physics.transfer.table import Arrays

BATCH_AT_ALL_DEPTHS = 60  # Regions. Each takes about 0.1 MB.


class Sea:
    """The sea of some regions in their cameras' views. Arrays broadcast to (camera, band, region).

    Parameters
    ----------
    angles, conditions
        As ``flattening.Inputs`` has them, with the regions first.
    """

    def __init__(self, angles: np.ndarray, conditions: np.ndarray) -> None:
        self.view = view = forward.view_of(angles)
        self.conditions = Conditions(*forward.regions_last(conditions))
        self.glint = self.glint_at(self.conditions.wind_speed)
        self.foam = whitecaps.whitecap_reflectance(self.conditions.wind_speed)
        self.escape = fresnel.escape_factor(view.mu)
        # The same rays, after refraction into the water
        index_squared = fresnel.REFRACTIVE_INDEX**2
        self._mu0 = np.sqrt(1 - (1 - view.mu0**2) / index_squared)
        self._mu = np.sqrt(1 - (1 - view.mu**2) / index_squared)
        across = view.scattering_cosine + view.mu0 * view.mu
        self._scattering_cosine = across / index_squared - self._mu0 * self._mu

    def glint_at(self, wind_speed: np.ndarray) -> np.ndarray:
        """Return the reflectance factor of the Sun's direct glint."""
        return cox_munk.cox_munk_glint(self.view.mu0, self.view.mu, self.view.scattering_cosine, wind_speed)

    def upwelling(self, water: np.ndarray) -> np.ndarray:
        """Return how bright deep water is in each view, over its brightness from straight above.

        ``water`` is its reflectance over (band, region), in all four bands.
        """
        molecular = molecular_share(water)
        albedo = scattering_albedo(water)
        in_view = angular_shape(molecular, albedo, self._mu0, self._mu, self._scattering_cosine)
        return self.escape * in_view / angular_shape(molecular, albedo, self._mu0, 1.0, -self._mu0)

    def atmosphere(self, table: Arrays, is_used: np.ndarray, node_count: int = NODES) -> SeaAtmosphere:
        """Return the atmosphere above it, for some (camera, region)."""
        return SeaAtmosphere(table, self.view, self.conditions, self.glint, np.ascontiguousarray(is_used), node_count)


def component_reflectances(
    table: Arrays, angles: np.ndarray, conditions: np.ndarray, water: np.ndarray, is_used: np.ndarray
) -> np.ndarray:
    """Return the equivalent reflectance over (region, camera, band, depth node, component).

    The arguments have the regions first. ``water`` has all four bands, of which the table has the last.
    """
    bands, nodes = table.depths.shape
    regions, cameras = is_used.shape
    sea = Sea(angles, conditions)
    by_band = forward.regions_last(water)
    albedo = (sea.foam + sea.upwelling(by_band) * by_band)[:, -bands:]
    no_mixture = np.zeros((regions, bands, nodes * table.phase.shape[2]), np.float32)
    entries, _ = sea.atmosphere(table, is_used.T, nodes).light(np.zeros((bands, regions), int), albedo, no_mixture)
    return entries.reshape(regions, cameras, bands, nodes, -1)
