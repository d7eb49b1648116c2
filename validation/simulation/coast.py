"""An invented coast: desert and fields that rise inland, under a plume that crosses the shore."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import ndimage

from retrieval_hooks.land import simulate

from .noise import CELL, smooth_noise, to_pixels

# Each cover's brightness from blue to NIR, and its angular shape.
_DESERT = (0.13, 0.24, 0.35, 0.42), (-0.08, 0.25, 0.4)
_FIELDS = (0.035, 0.085, 0.055, 0.36), (-0.15, 0.35, 0.7)
_SHORE = 0.52  # Of the grid's width.
_METRES_PER_PIXEL = 1100
_RISE = 7.0  # Metres for each pixel inland.


def plume(shape: tuple[int, int]) -> np.ndarray:
    """Return a green AOD over some cells, which is thickest over the land."""
    along, across = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij")
    return (0.3 + 0.8 * across) * np.exp(-(((along - 0.6 + 0.3 * across) / 0.2) ** 2))


def ground(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return where the land is, and its height in metres."""
    rows, columns = np.indices(shape)
    inland = columns - _SHORE * shape[1] - 12 * np.sin(rows / 22)
    return inland > 0, _RISE * np.maximum(inland - 15, 0)


def share_of_fields(random: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    """Return the share of each pixel that is not desert."""
    texture = smooth_noise(random, shape, 25) + 0.25 * smooth_noise(random, shape, 1)
    return 1 / (1 + np.exp(-2 * texture))


def light_over_land(
    air: xr.Dataset, green: xr.DataArray, mixture: Mapping[str, float], height: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Return (camera, band, y, x) at 1.1 km, from the air and the AOD at 17.6 km and the ``share`` of fields."""
    cells = xr.DataArray(height, dims=("y", "x")).coarsen(y=CELL, x=CELL).mean()
    desert, fields = (
        to_pixels(simulate(air.assign(surface_altitude=cells), green, mixture, *cover)["reflectance"].values)
        for cover in (_DESERT, _FIELDS)
    )
    return desert + share * (fields - desert)


def on_the_ellipsoid(image: np.ndarray, height: np.ndarray, view_zenith: float) -> np.ndarray:
    """Return (band, y, x) with high ground shifted along the track, away from a camera. Aft zeniths are negative."""
    rows, columns = np.indices(height.shape)
    shifted = rows - height * np.tan(np.radians(view_zenith)) / _METRES_PER_PIXEL
    return np.array([ndimage.map_coordinates(band, [shifted, columns], order=1, mode="nearest") for band in image])
