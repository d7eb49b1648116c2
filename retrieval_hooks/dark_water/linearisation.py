"""The forward model near one aerosol and one water, as a linear function of each component's AOD and of the water.

A mixture's reflectance is the mean of its components', all at the mixture's scaled depth s = Σ τ·(1 − ω·g), weighted
by their shares of s.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_algebra import dot
from ..physics.kernel import fast_kernel
from ..physics.surfaces import whitecaps
from ..physics.transfer import forward
from ..physics.transfer.table import Arrays
from .sea_surface import SeaView, water_anisotropy


class Linearised(NamedTuple):
    """Each is over (camera, band), and in units of equivalent reflectance."""

    reflectance: np.ndarray
    per_aod: np.ndarray  # (camera, band, component): for each unit of a component's green AOD
    per_albedo: np.ndarray  # For each unit of the sea's Lambertian albedo
    per_water: np.ndarray  # For each unit of water reflectance
    parts: np.ndarray  # (camera, band, part): the mixture's light, as ``forward`` names its parts


@fast_kernel
def linearise(
    table: Arrays,
    scaled_depths: np.ndarray,
    views: list[SeaView],
    wind_speed: float,
    light: np.ndarray,
    first_nodes: np.ndarray,
    aods: np.ndarray,
    water: np.ndarray,
) -> Linearised:
    """Return the reflectance and its derivatives.

    Parameters
    ----------
    scaled_depths
        (band, component), for each unit of green AOD.
    light
        (camera, part, entry), filled at three depth nodes from each band's in ``first_nodes``.
    aods
        Each component's green AOD. Their sum must be positive.
    water
        Each band's water reflectance.
    """
    bands, nodes = table.depths.shape
    cameras = len(views)
    components = len(aods)
    reflectances = np.empty((cameras, bands))
    per_aod = np.empty((cameras, bands, components))
    per_albedo = np.empty((cameras, bands))
    per_water = np.empty((cameras, bands))
    parts = np.empty((cameras, bands, forward.PARTS))
    foam = whitecaps.whitecap_reflectance(wind_speed)
    length = 3 * components
    weights = np.empty(length, np.float32)
    slopes = np.empty(length, np.float32)
    values = np.empty(length, np.float32)
    for band in range(bands):
        start = (band * nodes + first_nodes[band]) * components
        depth = dot(aods, scaled_depths[band])
        node_weights = forward.parabola_weights(table.depths[band], first_nodes[band], depth)
        node_slopes = forward.slope_weights(table.depths[band], first_nodes[band], depth)
        spherical_albedo = 0.0
        for node in range(3):
            for component in range(components):
                step = node * components + component
                share = aods[component] * scaled_depths[band, component] / depth
                weights[step] = share * node_weights[node]
                slopes[step] = share * node_slopes[node]
                spherical_albedo += weights[step] * table.spherical_albedo[start + step]

        for camera in range(cameras):
            upwelling = views[camera].escape * water_anisotropy(views[camera], water, band)
            albedo = np.float32(foam + upwelling * water[band])
            reflectance = slope = np.float32(0)
            for step in range(length):
                n = np.uint64(start + step)
                from_sea = forward.lambertian(light[camera, forward.TRANSMITTED, n], table.spherical_albedo[n], albedo)
                values[step] = light[camera, forward.PATH, n] + from_sea
                reflectance += weights[step] * values[step]
                slope += slopes[step] * values[step]
            for part in range(forward.PARTS):
                total = np.float32(0)
                for step in range(length):
                    total += weights[step] * light[camera, part, np.uint64(start + step)]
                parts[camera, band, part] = total
            # More of a component deepens the mixture, and draws it toward that component's reflectance.
            for component in range(components):
                of_component = (
                    node_weights[0] * values[component]
                    + node_weights[1] * values[np.uint64(components + component)]
                    + node_weights[2] * values[np.uint64(2 * components + component)]
                )
                change = slope + (of_component - reflectance) / depth
                per_aod[camera, band, component] = scaled_depths[band, component] * change
            reflectances[camera, band] = reflectance
            transmitted = parts[camera, band, forward.TRANSMITTED]
            per_albedo[camera, band] = transmitted / (1 - spherical_albedo * albedo) ** 2
            per_water[camera, band] = upwelling * per_albedo[camera, band]
    return Linearised(reflectances, per_aod, per_albedo, per_water, parts)
