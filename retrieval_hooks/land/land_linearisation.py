"""Land under the atmosphere, near one aerosol and one surface, as a linear function of both.

Light goes down and comes up either near its beam, with the transmittance e, or as diffuse light, with T − e:

    ρ = path + μ₀·[e₀·e·R + (T₀ − e₀)·e·B(μ) + e₀·(T − e)·B(μ₀) + (T₀ − e₀)·(T − e)·W + T₀·T·S·B(μ₀)·B(μ)/(1 − S·W)]

R is the reflectance factor, B the black-sky and W the white-sky albedo, and S the spherical albedo of the atmosphere.
The last term is all the bounces. Light that aerosol scatters forward meets the ground as the beam does, so e is
exp(−(τ_air + τ·(1 − ω·g))/μ). Components mix as over the sea, at the mixture's scaled depth.

References
----------
Vermote et al. (1997), J. Geophys. Res. 102, 17131, for these five paths.
"""

from typing import NamedTuple

import numpy as np

from ..estimation.linear_algebra import dot
from ..physics.kernel import fast_kernel
from ..physics.surfaces.rahman import TERMS, WHITE_SKY_TERMS, black_sky_terms, directional_terms, reflectance_factor
from ..physics.transfer import black_surface, forward
from ..physics.transfer.black_surface import DOWN, NODES, PATH, SPHERICAL_ALBEDO, UP
from ..physics.transfer.forward import Conditions, View
from ..physics.transfer.table import LandArrays

_MOST_RETURNED = 0.8  # Of the light in each bounce. Only a wild estimate of the surface comes near it.


class Linearised(NamedTuple):
    """Each is over (camera, band), and but for the last in units of equivalent reflectance."""

    parts: np.ndarray  # (camera, band, part): the mixture's light, as ``black_surface`` names its parts
    surface: np.ndarray  # All that the surface adds to the path
    direct: np.ndarray  # The part of that which has stayed near the beam both ways
    path_per_aod: np.ndarray  # (camera, band, component): for each unit of a component's green AOD
    surface_per_aod: np.ndarray  # The same
    per_parameter: np.ndarray  # (camera, band, parameter): of the surface in that band
    reflectance_factor: np.ndarray


@fast_kernel
def _per_aod(
    values: np.ndarray,
    mean: float,
    slope: float,
    node_weights: tuple,
    scaled_depths: np.ndarray,
    depth: float,
    out: np.ndarray,
) -> None:
    """More of a component deepens the mixture, and draws it toward that component's ``values``."""
    components = len(out)
    for component in range(components):
        of_component = (
            node_weights[0] * values[component]
            + node_weights[1] * values[np.uint64(components + component)]
            + node_weights[2] * values[np.uint64(2 * components + component)]
        )
        out[component] = scaled_depths[component] * (slope + (of_component - mean) / depth)


@fast_kernel
def _weighted(values: np.ndarray, weights: np.ndarray) -> float:
    total = np.float32(0)
    for step in range(len(values)):
        total += weights[step] * values[step]
    return float(total)


@fast_kernel
def linearise(
    table: LandArrays,
    scaled_depths: np.ndarray,
    views: list[View],
    conditions: Conditions,
    light: np.ndarray,
    first_nodes: np.ndarray,
    aods: np.ndarray,
    parameters: np.ndarray,
) -> Linearised:
    """Return the reflectance and its derivatives.

    Parameters
    ----------
    scaled_depths
        (band, component), for each unit of green AOD.
    light
        (camera, band, part, node and component), at three depth nodes from each band's in ``first_nodes``.
    aods
        Each component's green AOD. Their sum must be positive.
    parameters
        (band, parameter), of the surface.
    """
    cameras, bands, components = len(views), len(parameters), len(aods)
    all_parts = np.empty((cameras, bands, black_surface.PARTS))
    surface = np.empty((cameras, bands))
    directs = np.empty((cameras, bands))
    path_per_aod = np.empty((cameras, bands, components))
    surface_per_aod = np.empty((cameras, bands, components))
    per_parameter = np.empty((cameras, bands, TERMS))
    factors = np.empty((cameras, bands))
    weights = np.empty(NODES * components, np.float32)
    slopes = np.empty(NODES * components, np.float32)
    values = np.empty(NODES * components, np.float32)
    for band in range(bands):
        depth = dot(aods, scaled_depths[band])
        node_weights = forward.parabola_weights(table.depths[band], first_nodes[band], depth)
        node_slopes = forward.slope_weights(table.depths[band], first_nodes[band], depth)
        for node in range(NODES):
            for component in range(components):
                share = aods[component] * scaled_depths[band, component] / depth
                weights[node * components + component] = share * node_weights[node]
                slopes[node * components + component] = share * node_slopes[node]
        beam_depth = depth + table.air_depths[band] * conditions.pressure / forward.STANDARD_PRESSURE
        white = reflectance_factor(WHITE_SKY_TERMS, parameters[band])

        for camera, view in enumerate(views):
            of_channel, parts = light[camera, band], all_parts[camera, band]
            for part in range(black_surface.PARTS):
                parts[part] = _weighted(of_channel[part], weights)
            down, up, spherical_albedo = parts[DOWN], parts[UP], parts[SPHERICAL_ALBEDO]
            beam_down, beam_up = np.exp(-beam_depth / view.mu0), np.exp(-beam_depth / view.mu)
            diffuse_down, diffuse_up = down - beam_down, up - beam_up
            terms = directional_terms(view.mu0, view.mu, -view.scattering_cosine)
            sun_terms, view_terms = black_sky_terms(view.mu0), black_sky_terms(view.mu)
            factor = reflectance_factor(terms, parameters[band])
            sun_albedo = reflectance_factor(sun_terms, parameters[band])
            view_albedo = reflectance_factor(view_terms, parameters[band])
            escaping = 1 - min(spherical_albedo * white, _MOST_RETURNED)
            bouncing = spherical_albedo * sun_albedo * view_albedo / escaping
            scale = view.mu0 * forward.gas_transmittance(table, band, view.air_mass, conditions)

            direct = scale * beam_down * beam_up * factor
            from_sky = scale * diffuse_down * beam_up * view_albedo
            to_sky = scale * beam_down * diffuse_up * sun_albedo
            diffuse = scale * diffuse_down * diffuse_up * white
            bounced = scale * down * up * bouncing
            surface[camera, band] = direct + from_sky + to_sky + diffuse + bounced
            directs[camera, band] = direct
            factors[camera, band] = factor
            for term in range(TERMS):
                per_parameter[camera, band, term] = (
                    direct * terms[term]
                    + (from_sky + bounced) * view_terms[term]
                    + (to_sky + bounced) * sun_terms[term]
                    + (diffuse + bounced * (1 / escaping - 1)) * WHITE_SKY_TERMS[term]
                )

            per_down = np.float32(scale * (beam_up * view_albedo + diffuse_up * white + up * bouncing))
            per_up = np.float32(scale * (beam_down * sun_albedo + diffuse_down * white + down * bouncing))
            per_spherical = np.float32(scale * down * up * sun_albedo * view_albedo / escaping**2)
            per_beam_down = scale * (beam_up * (factor - view_albedo) + diffuse_up * (sun_albedo - white))
            per_beam_up = scale * (beam_down * (factor - sun_albedo) + diffuse_down * (view_albedo - white))
            per_beam_depth = -per_beam_down * beam_down / view.mu0 - per_beam_up * beam_up / view.mu
            for step in range(len(values)):
                values[step] = (
                    per_down * of_channel[DOWN, step]
                    + per_up * of_channel[UP, step]
                    + per_spherical * of_channel[SPHERICAL_ALBEDO, step]
                )
            mean, slope = _weighted(values, weights), _weighted(values, slopes) + per_beam_depth
            _per_aod(values, mean, slope, node_weights, scaled_depths[band], depth, surface_per_aod[camera, band])
            path = of_channel[PATH]
            slope = _weighted(path, slopes)
            _per_aod(path, parts[PATH], slope, node_weights, scaled_depths[band], depth, path_per_aod[camera, band])
    return Linearised(all_parts, surface, directs, path_per_aod, surface_per_aod, per_parameter, factors)
