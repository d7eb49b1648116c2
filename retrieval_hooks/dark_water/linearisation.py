"""The forward model near one aerosol and one water, as a linear function of each component's AOD and of the water."""

from typing import NamedTuple

import numpy as np

from ..physics.aerosol.linear_mixing import Mixing, mixed
from ..physics.transfer.over_sea import Parts, SeaAtmosphere
from .sea_surface import Sea


class Linearised(NamedTuple):
    """Each is over (camera, band, region), and in units of equivalent reflectance."""

    reflectance: np.ndarray
    per_aod: np.ndarray  # (region, camera, band, component): for each unit of a component's green AOD
    per_albedo: np.ndarray  # For each unit of the sea's Lambertian albedo
    per_water: np.ndarray  # For each unit of water reflectance
    parts: Parts


def linearise(sea: Sea, atmosphere: SeaAtmosphere, mixing: Mixing, water: np.ndarray) -> Linearised:
    """Return the reflectance and its derivatives, at an aerosol and at a water reflectance over (band, region)."""
    upwelling = sea.upwelling(water)
    albedo = sea.foam + upwelling * water
    entries, parts = atmosphere.light(mixing.first_nodes, albedo, mixing.weights)
    reflectance, per_aod = mixed(mixing, entries)
    per_albedo = parts.transmitted / (1 - parts.spherical_albedo * albedo) ** 2
    return Linearised(reflectance, per_aod, per_albedo, upwelling * per_albedo, parts)
