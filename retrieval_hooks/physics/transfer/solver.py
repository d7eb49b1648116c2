"""Air and aerosol over the sea or a black surface: single scattering, glint, and multiple scattering.

Light that is scattered once, and the Sun's direct glint, change quickly with angle but have closed forms. Only the
multiple scattering is tabulated. Using the whole phase function for the first is Nakajima and
Tanaka's correction to delta-M.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..aerosol.particles import rayleigh_matrix
from ..aerosol.scattering import Scatterer, truncate
from .doubling import Layer, Streams

_LEVELS_KM = np.array([np.inf, 8, 4, 2, 1, 0])
# Provisional: the scale heights of exponential profiles.
AEROSOL_HEIGHT_KM = 2.0
_AIR_HEIGHT_KM = 8.0


def _layer_shares(scale_height: float) -> np.ndarray:
    return np.diff(np.exp(-_LEVELS_KM / scale_height))


_AIR_SHARES = _layer_shares(_AIR_HEIGHT_KM)


def single_scattering_weights(
    air: float, aerosol: np.ndarray, loss: np.ndarray, air_mass: np.ndarray, height: float = AEROSOL_HEIGHT_KM
) -> np.ndarray:
    """Return the weights of air's and aerosol's single scattering, and the direct transmittance there and back.

    ``aerosol`` is the optical depth, and ``loss`` its part outside the forward peak. A weight times ω·P/(4·μ·m) is an
    equivalent reflectance, m being the air mass 1/μ + 1/μ₀. The arguments broadcast.
    """
    aerosol_shares = _layer_shares(height)
    depths = air * _AIR_SHARES + np.asarray(loss)[..., None] * aerosol_shares
    mass = np.asarray(air_mass)[..., None]
    leaving = np.exp(-(depths.cumsum(axis=-1) - depths) * mass) * -np.expm1(-depths * mass) / depths
    direct = np.exp(-(air + loss) * air_mass)
    return np.stack(np.broadcast_arrays(air * leaving @ _AIR_SHARES, aerosol * (leaving @ aerosol_shares), direct))


class Solution(NamedTuple):
    """The light of one atmosphere."""

    multiple_scattering: np.ndarray  # (wind, view, Sun, azimuth), as a reflectance factor
    transmittance: np.ndarray  # (zenith), of flux
    spherical_albedo: float  # For light from below


class Aerosol(NamedTuple):
    """A scatterer ready for the solver: the share of its extinction outside the forward peak, and its modes."""

    loss: float
    phase: np.ndarray


class Solver:
    """The atmosphere over a rough sea, for fixed zenith angles, relative azimuths and wind speeds.

    Without any wind speed the surface is black, and the axis of wind has one place.
    """

    def __init__(self, zeniths: np.ndarray, azimuths: np.ndarray, winds: Sequence[float], gauss: int = 20) -> None:
        self._streams = Streams(zeniths, gauss)
        self._azimuths = azimuths
        self._air = self._streams.phase(lambda cosine: rayleigh_matrix(np.arccos(cosine)))
        self._surfaces = [self._streams.sea_surface(wind) for wind in winds]
        if not self._surfaces:
            self._surfaces = [Layer(0 * self._air[0], 0 * self._air[0], 0 * self._streams.cosines)]

    def prepare(self, particles: Scatterer) -> Aerosol:
        """Return particles with their forward peak cut off."""
        angles = np.linspace(0, np.pi, 3601)
        peak, matrix = truncate(particles.matrix, self._streams.modes, angles)
        phase = self._streams.phase(lambda cosine: np.array([np.interp(np.arccos(cosine), angles, p) for p in matrix]))
        return Aerosol(1 - particles.albedo * peak, particles.albedo * (1 - peak) * phase)

    def _stack(self, layers: list[Layer], bottom: Layer) -> Layer:
        for layer in reversed(layers):
            bottom = self._streams.add(layer, bottom)
        return bottom

    def solve(self, air: float, aerosol: Aerosol, depth: float, height: float = AEROSOL_HEIGHT_KM) -> Solution:
        """Return the light for optical depths of air and of aerosol, and the aerosol's scale height in km."""
        streams = self._streams
        wanted = self._streams.wanted
        layers = []
        for layer_air, layer_aerosol in zip(air * _AIR_SHARES, depth * _layer_shares(height), strict=True):
            total = layer_air + layer_aerosol * aerosol.loss
            layers.append(streams.homogeneous(total, (layer_air * self._air + layer_aerosol * aerosol.phase) / total))
        cosines = streams.cosines[wanted]
        air_mass = 1 / cosines[:, None] + 1 / cosines
        by_air, by_aerosol, direct = single_scattering_weights(
            air, np.array(depth), np.array(depth * aerosol.loss), air_mass, height
        )
        single_scattering = by_air * self._air[0, :, wanted, wanted] + by_aerosol * aerosol.phase[0, :, wanted, wanted]
        single_scattering /= 4 * (cosines[:, None] + cosines)
        by_wind = [
            self._stack(layers, surface).reflection[:, wanted, wanted]
            - single_scattering
            - direct * surface.reflection[:, wanted, wanted]
            for surface in self._surfaces
        ]
        mean_mode = [Layer(layer.reflection[:1], layer.transmission[:1], layer.direct) for layer in layers]
        return Solution(
            np.array([streams.sum_modes(modes, self._azimuths) for modes in by_wind]),
            streams.flux_transmittance(self._stack(mean_mode[:-1], mean_mode[-1])),
            streams.spherical_albedo(self._stack(mean_mode[:0:-1], mean_mode[0])),
        )
