"""Invented cloud, sea ice, cirrus and patches of haze, with structure at all scales. Every value here is provisional.

Each is something that a fit could take for stray light. None of it is radiative transfer: a layer is a reflectance
that covers a share of each pixel.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

Sky = Literal["smooth", "cumulus", "ice", "cirrus"]
_KM_PER_PIXEL = 1.1
_CLOUD_REFLECTANCE = 0.75  # Under the Sun at the zenith.
# The light that a cloud sends into the air around it: its share of the cloud's reflectance, by band, and its reach.
_ADJACENCY = np.array([0.06, 0.035, 0.025, 0.02])
_ADJACENCY_PIXELS = (2.5, 9)
_ICE_COLOUR = np.array([1.0, 0.99, 0.95, 0.8])


class Layer(NamedTuple):
    """The share of each pixel that a layer covers as seen from above, and its height in km."""

    cover: np.ndarray
    height: float


def fractal(random: np.random.Generator, shape: tuple[int, ...], slope: float, stretch: float = 1) -> np.ndarray:
    """Return noise of unit variance whose power falls as the wavenumber to the ``slope``, in streaks if stretched."""
    along, across = np.meshgrid(np.fft.fftfreq(shape[0]), np.fft.rfftfreq(shape[1]), indexing="ij")
    angle = random.uniform(0, np.pi)
    lengthwise = along * np.cos(angle) + across * np.sin(angle)
    crosswise = across * np.cos(angle) - along * np.sin(angle)
    wavenumber = np.sqrt((stretch * lengthwise) ** 2 + crosswise**2 + 400.0**-2)
    noise = np.fft.irfft2(np.fft.rfft2(random.standard_normal(shape)) * wavenumber ** (-slope / 2), shape)
    return (noise - noise.mean()) / noise.std()


def _highest(field: np.ndarray, share: float) -> np.ndarray:
    """How far a field lies above the level that a share of it exceeds."""
    return np.maximum(field - np.quantile(field, 1 - share), 0)


def cloud_layers(random: np.random.Generator, shape: tuple[int, ...], fraction: float) -> list[Layer]:
    """Return a low deck, a higher one, and a field of small cumulus."""
    texture = np.exp(0.5 * fractal(random, shape, 1.8))
    depths = [25 * texture * _highest(fractal(random, shape, 3.1), share * fraction) for share in (0.65, 0.35)]
    in_field = _highest(fractal(random, shape, 4), 0.5 * fraction) > 0
    depths.append(8 * in_field * _highest(fractal(random, shape, 0.7), 0.1))
    heights = random.uniform([0.8, 2.5, 0.6], [1.8, 5, 1.5])
    return [Layer(depth / (depth + 4), height) for depth, height in zip(depths, heights, strict=True)]


def cirrus_layer(random: np.random.Generator, shape: tuple[int, ...]) -> Layer:
    """Return thin streaks over half of the scene."""
    return Layer(0.02 * _highest(fractal(random, shape, 2.6, stretch=5), 0.5), 10.0)


def sea_ice(random: np.random.Generator, shape: tuple[int, ...], fraction: float) -> np.ndarray:
    """Return the (band, y, x) albedo of pack ice with thin grey ice around it, and 0 for open water."""
    field = fractal(random, shape, 3.0)
    pack = np.minimum(12 * _highest(field, fraction), 1) * (0.65 + 0.08 * fractal(random, shape, 1.5))
    grey = (_highest(field, 1.3 * fraction) > 0) * 0.05 * np.exp(0.3 * fractal(random, shape, 2.5))
    return np.maximum(pack, grey) * _ICE_COLOUR[:, None, None]


def under_layers(
    surface: np.ndarray, layers: list[Layer], sun: np.ndarray, view_zenith: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return one camera's (band, y, x) reflectance, and the share of each pixel that the layers hide.

    ``sun`` is the cosine of the solar zenith. ``view_zenith`` is in degrees, and negative for a camera that looks aft.
    """
    slant = 1 / np.cos(np.radians(view_zenith))
    cloud = _CLOUD_REFLECTANCE * sun
    lit = cloud * (1 - np.prod([1 - layer.cover for layer in layers], axis=0))
    glow = np.mean([ndimage.gaussian_filter(lit, reach) for reach in _ADJACENCY_PIXELS], axis=0)
    reflectance = surface + _ADJACENCY[:, None, None] * np.sqrt(slant) * glow
    clear = np.ones(sun.shape)
    for layer in sorted(layers, key=lambda layer: layer.height):
        # In the ellipsoid projection a cloud appears shifted along the track, away from the camera.
        shift = layer.height * np.tan(np.radians(view_zenith)) / _KM_PER_PIXEL
        cover = 1 - (1 - ndimage.shift(layer.cover, (shift, 0), order=1, mode="nearest")) ** np.sqrt(slant)
        reflectance = reflectance + cover * (cloud - reflectance)
        clear *= 1 - cover
    return reflectance, 1 - clear
