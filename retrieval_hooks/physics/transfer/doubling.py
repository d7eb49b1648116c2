"""Polarised multiple scattering by doubling and adding, one azimuthal Fourier mode at a time.

A matrix is (mode, outgoing, incoming) and holds a bidirectional reflectance or transmittance factor. Its indices run
over I, Q and U of each Gauss stream, and then over I alone of the zenith angles at which results are wanted.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..surfaces import cox_munk, fresnel

_THIN = 2e-5  # An optical depth in which light is taken to scatter once.
ScatteringMatrix = Callable[[np.ndarray], np.ndarray]
"""(P11, P12, P22, P33) for cosines of the scattering angle."""


class Layer(NamedTuple):
    """Diffuse reflection and transmission of light from above, and direct transmission."""

    reflection: np.ndarray
    transmission: np.ndarray
    direct: np.ndarray


def _frame(cosine: np.ndarray, azimuth: np.ndarray) -> tuple[np.ndarray, ...]:
    cosine, azimuth = np.broadcast_arrays(cosine, azimuth)
    sine = np.sqrt(1 - cosine**2)
    x = np.cos(azimuth)
    y = np.sin(azimuth)
    axes = ([sine * x, sine * y, cosine], [cosine * x, cosine * y, -sine], [-y, x, 0 * x])
    return tuple(np.stack(axis, axis=-1) for axis in axes)


def _rotation(normal: np.ndarray, frame: tuple[np.ndarray, ...]) -> np.ndarray:
    """The Stokes rotation from a ray's meridian plane to the scattering plane."""
    within = np.cross(normal, frame[0])
    angle = 2 * np.arctan2(np.vecdot(within, frame[2]), np.vecdot(within, frame[1]))
    cosine = np.cos(angle)
    sine = np.sin(angle)
    zero = 0 * angle
    return np.moveaxis(
        np.array([[zero + 1, zero, zero], [zero, cosine, sine], [zero, -sine, cosine]]), (0, 1), (-2, -1)
    )


class Streams:
    """The directions of one calculation, and the operations on layers."""

    def __init__(self, zeniths: Sequence[float] | np.ndarray, gauss: int = 20) -> None:
        nodes, weights = np.polynomial.legendre.leggauss(gauss)
        self.modes = 2 * gauss
        self.wanted = slice(3 * gauss, None)
        self._cosines = np.concatenate([(nodes + 1) / 2, np.cos(np.radians(zeniths))])
        self._direction = np.concatenate([np.repeat(np.arange(gauss), 3), np.arange(gauss, len(self._cosines))])
        self._stokes = np.concatenate([np.tile([0, 1, 2], gauss), np.zeros(len(zeniths), int)])
        self._weights = np.repeat(weights * (nodes + 1) / 2, 3)
        self.cosines = self._cosines[self._direction]
        sign = np.where(self._stokes == 2, -1, 1)
        self._from_below = np.outer(sign, sign)

    def _fourier(self, upward: bool, matrix: ScatteringMatrix, azimuths: int, crowding: int) -> np.ndarray:
        nodes, weights = np.polynomial.legendre.leggauss(azimuths)
        nodes = (nodes + 1) / 2
        azimuth = np.pi * nodes**crowding
        weights = weights / 2 * crowding * nodes ** (crowding - 1)
        outgoing = _frame((1 if upward else -1) * self._cosines[:, None, None], azimuth)
        incoming = _frame(-self._cosines[None, :, None], np.zeros(1))
        normal = np.cross(incoming[0], outgoing[0])
        length = np.linalg.norm(normal, axis=-1, keepdims=True)
        normal = np.where(length > 1e-12, normal / np.maximum(length, 1e-12), incoming[2])
        p11, p12, p22, p33 = matrix(np.clip(np.vecdot(incoming[0], outgoing[0]), -1, 1))
        zero = 0 * p11
        scattering = np.moveaxis(np.array([[p11, p12, zero], [p12, p22, zero], [zero, zero, p33]]), (0, 1), (-2, -1))
        phase = _rotation(normal, outgoing).mT @ scattering @ _rotation(normal, incoming)
        phase = phase[self._direction[:, None], self._direction, :, self._stokes[:, None], self._stokes]
        # I and Q go as cos mφ and U as sin mφ, so the elements that couple them take the sine, with a sign.
        angle = np.outer(azimuth, np.arange(self.modes))
        is_u = (self._stokes == 2).astype(int)
        even, odd = (np.moveaxis(phase @ (weights[:, None] * wave(angle)), -1, 0) for wave in (np.cos, np.sin))
        coupling = is_u[:, None] - is_u
        return np.where(coupling == 0, even, coupling * odd)

    def phase(self, matrix: ScatteringMatrix) -> np.ndarray:
        """Return the modes of a phase matrix, for scattering back up and on down, along a new first axis."""
        return np.array([self._fourier(upward, matrix, 2 * self.modes + 16, 1) for upward in (True, False)])

    def sea_surface(self, wind_speed: float) -> Layer:
        """Return the rough sea, black below its surface."""

        def glint(cosine: np.ndarray) -> np.ndarray:
            incidence = np.sqrt((1 - cosine) / 2)
            within, across = fresnel.fresnel_amplitudes(incidence)
            weight = cox_munk.facet_weight(
                self._cosines[None, :, None], self._cosines[:, None, None], incidence, wind_speed
            )
            total = (within**2 + across**2) / 2
            return weight * np.array([total, total - across**2, total, within * across])

        # Near the horizon the glint is a sliver in azimuth, so the nodes crowd toward it.
        reflection = self._fourier(True, glint, 200, 3)
        return Layer(reflection, 0 * reflection, 0 * self.cosines)

    def _then(self, second: np.ndarray, first: np.ndarray) -> np.ndarray:
        count = len(self._weights)
        return second[:, :, :count] @ (self._weights[:, None] * first[:, :count])

    def add(self, top: Layer, bottom: Layer) -> Layer:
        """Return a homogeneous layer lying on anything."""
        count = len(self._weights)
        bounce = self._then(top.reflection * self._from_below, bottom.reflection)
        once = top.transmission + bounce * top.direct
        repeated = np.linalg.solve(np.eye(count) - bounce[:, :count, :count] * self._weights, once[:, :count])
        down = once + self._then(bounce, repeated)
        up = bottom.reflection * top.direct + self._then(bottom.reflection, down)
        return Layer(
            top.reflection + top.direct[:, None] * up + self._then(top.transmission * self._from_below, up),
            bottom.direct[:, None] * down + bottom.transmission * top.direct + self._then(bottom.transmission, down),
            top.direct * bottom.direct,
        )

    def homogeneous(self, depth: float, phase: np.ndarray) -> Layer:
        """Return a layer from its optical depth, and its ``phase`` times its single-scattering albedo."""
        doublings = max(0, int(np.ceil(np.log2(depth / _THIN))))
        thin = depth / 2**doublings
        scattered = -np.expm1(-thin / self.cosines)
        # In this form a thin layer scatters what its direct beam loses, so doubling makes and loses no light.
        once = phase * np.outer(scattered, scattered) / (4 * thin)
        layer = Layer(once[0], once[1], 1 - scattered)
        for _ in range(doublings):
            layer = self.add(layer, layer)
        return layer

    def flux_transmittance(self, layer: Layer) -> np.ndarray:
        """Return the share of a beam from each wanted zenith angle that gets through, directly or not."""
        count = len(self._weights)
        return (layer.direct + self._weights[::3] @ layer.transmission[0, :count:3])[self.wanted]

    def spherical_albedo(self, layer: Layer) -> float:
        """Return the share of isotropic light that is reflected."""
        count = len(self._weights)
        return float(self._weights[::3] @ layer.reflection[0, :count:3, :count:3] @ self._weights[::3])

    def sum_modes(self, modes: np.ndarray, azimuths: np.ndarray) -> np.ndarray:
        """Return (outgoing, incoming, azimuth) from (mode, outgoing, incoming). 0° is forward scattering."""
        order = np.arange(self.modes)
        waves = np.where(order, 2, 1)[:, None] * np.cos(np.outer(order, np.radians(azimuths)))
        return np.tensordot(modes, waves, axes=(0, 0))
