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

from ..physics.aerosol.linear_mixing import Mixing
from ..physics.surfaces.rahman import TERMS, WHITE_SKY_TERMS, black_sky_terms, directional_terms, reflectance_factor
from ..physics.transfer import forward
from ..physics.transfer.black_surface import DOWN, PATH, SPHERICAL_ALBEDO, UP, LandAtmosphere, by_channel

LAND_BATCH = 200  # Regions. Each takes about 0.15 MB.
_MOST_RETURNED = 0.8  # Of the light in each bounce. Only a wild estimate of the surface comes near it.


class Linearised(NamedTuple):
    """Each is over (camera, band, region), and but for the last in units of equivalent reflectance."""

    parts: np.ndarray  # (part, camera, band, region): the mixture's light, as ``black_surface`` names its parts
    surface: np.ndarray  # All that the surface adds to the path
    direct: np.ndarray  # The part of that which has stayed near the beam both ways
    path_per_aod: np.ndarray  # (region, camera, band, component): for each unit of a component's green AOD
    surface_per_aod: np.ndarray  # The same
    per_parameter: np.ndarray  # (parameter, camera, band, region): of the surface in that band
    reflectance_factor: np.ndarray


class Land:
    """The forward model of some of an atmosphere's regions, by their indices."""

    def __init__(self, atmosphere: LandAtmosphere, regions: np.ndarray) -> None:
        self.view, conditions = atmosphere.view_and_conditions(regions)
        view, table = self.view, atmosphere.table
        self._atmosphere = atmosphere
        self._regions = regions
        self._air_depth = table.air_depths[:, None] * conditions.pressure / forward.STANDARD_PRESSURE
        self._scale = view.mu0 * forward.gas_transmittance(table, view.air_mass, conditions)
        self._terms = directional_terms(view.mu0, view.mu, -view.scattering_cosine)
        self._sun_terms = black_sky_terms(view.mu0)
        self._view_terms = black_sky_terms(view.mu)

    def linearise(self, mixing: Mixing, surface: np.ndarray) -> Linearised:
        """Return the light and its derivatives, for a surface over (band and parameter, region)."""
        view, scale = self.view, self._scale
        parameters = surface.reshape(-1, TERMS, surface.shape[1]).swapaxes(0, 1)
        parts, parts_per_aod = self._atmosphere.light(mixing, self._regions)
        down, up, spherical_albedo = parts[DOWN], parts[UP], parts[SPHERICAL_ALBEDO]
        beam_depth = mixing.depths + self._air_depth
        beam_down, beam_up = np.exp(-beam_depth / view.mu0), np.exp(-beam_depth / view.mu)
        diffuse_down, diffuse_up = down - beam_down, up - beam_up
        factor = reflectance_factor(self._terms, parameters)
        sun_albedo = reflectance_factor(self._sun_terms, parameters)
        view_albedo = reflectance_factor(self._view_terms, parameters)
        white = reflectance_factor(WHITE_SKY_TERMS, parameters)
        escaping = 1 - np.minimum(spherical_albedo * white, _MOST_RETURNED)
        bouncing = spherical_albedo * sun_albedo * view_albedo / escaping

        direct = scale * beam_down * beam_up * factor
        from_sky = scale * diffuse_down * beam_up * view_albedo
        to_sky = scale * beam_down * diffuse_up * sun_albedo
        diffuse = scale * diffuse_down * diffuse_up * white
        bounced = scale * down * up * bouncing
        per_parameter = (
            direct * self._terms
            + (from_sky + bounced) * self._view_terms
            + (to_sky + bounced) * self._sun_terms
            + np.multiply.outer(WHITE_SKY_TERMS, diffuse + bounced * (1 / escaping - 1))
        )
        per_down = scale * (beam_up * view_albedo + diffuse_up * white + up * bouncing)
        per_up = scale * (beam_down * sun_albedo + diffuse_down * white + down * bouncing)
        per_spherical = scale * down * up * sun_albedo * view_albedo / escaping**2
        per_beam_down = scale * (beam_up * (factor - view_albedo) + diffuse_up * (sun_albedo - white))
        per_beam_up = scale * (beam_down * (factor - sun_albedo) + diffuse_down * (view_albedo - white))
        per_beam_depth = -per_beam_down * beam_down / view.mu0 - per_beam_up * beam_up / view.mu
        surface_per_aod = by_channel(per_beam_depth) * mixing.scaled_depths.astype(np.float32)
        for part, per_part in {DOWN: per_down, UP: per_up, SPHERICAL_ALBEDO: per_spherical}.items():
            surface_per_aod += by_channel(per_part) * parts_per_aod[part]
        return Linearised(
            parts=parts,
            surface=direct + from_sky + to_sky + diffuse + bounced,
            direct=direct,
            path_per_aod=parts_per_aod[PATH],
            surface_per_aod=surface_per_aod,
            per_parameter=per_parameter,
            reflectance_factor=factor,
        )
