"""An invented piece of ocean, with broken cloud, an island and a smooth aerosol."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
import xarray as xr
from pyorbital.astronomy import get_alt_az
from scipy import ndimage

from retrieval_hooks.dark_water import simulate
from satpy_misrcal import CAMERAS, Grid

from .viewing import View

_AIR = {"wind_speed": 7.0, "ozone": 300.0, "water_vapour": 2.0}
MARITIME = {"humid_fine_small": 0.35, "sea_salt": 0.65}
_CLOUD_HEIGHT_PIXELS = 1.5
_LAND = np.array([0.09, 0.09, 0.08, 0.28])
CELL = 16  # Pixels in a 17.6 km cell.


def _smooth_noise(random: np.random.Generator, shape: tuple[int, int], pixels: float) -> np.ndarray:
    noise = np.fft.irfft2(
        ndimage.fourier_gaussian(np.fft.rfft2(random.standard_normal(shape)), pixels, n=shape[1]), shape
    )
    return (noise - noise.mean()) / noise.std()


def to_pixels(cells: np.ndarray) -> np.ndarray:
    """Return values at 17.6 km, in the last two axes, at 1.1 km."""
    for axis in (-2, -1):
        below, weight = np.divmod(
            np.clip((np.arange(cells.shape[axis] * CELL) + 0.5) / CELL - 0.5, 0, cells.shape[axis] - 1.001), 1
        )
        weight = weight[:, None] if axis == -2 else weight
        cells = cells.take(below.astype(int), axis) * (1 - weight) + cells.take(below.astype(int) + 1, axis) * weight
    return cells


def geometry(grid: Grid, node: datetime) -> xr.Dataset:
    """Return the directions to the Sun and to each camera at 17.6 km."""
    views = {camera: View(grid, camera, 17600) for camera in CAMERAS}
    zenith, azimuth = np.stack([view.angles() for view in views.values()], axis=1)
    times = np.datetime64(node) + (views["An"].seconds * 1e3).astype("timedelta64[ms]")
    elevation, sun_azimuth = np.degrees(get_alt_az(times, *grid.lonlats(17600)))
    each = ("camera", "y", "x")
    variables = {
        "solar_zenith": (each[1:], 90 - elevation),
        "solar_azimuth": (each[1:], sun_azimuth % 360),
        "view_zenith": (each, zenith),
        "view_azimuth": (each, azimuth),
        "relative_azimuth": (each, np.abs((azimuth - sun_azimuth) % 360 - 180)),
        "seen": (each, np.abs(np.array([view.place for view in views.values()]) - 0.5) < 0.52),
    }
    return xr.Dataset(variables, {"camera": list(CAMERAS), "time": times.ravel()[times.size // 2]})


def scene(
    grid: Grid, angles: xr.Dataset, cloud_fraction: float, mixture: Mapping[str, float], random: np.random.Generator
) -> xr.Dataset:
    """Return the true ``reflectance``, ``aod``, ``cloud`` and ``land`` at 1.1 km.

    The sea's light comes from the retrieval's own table. Clouds and land are Lambertian.
    """
    shape = grid.shape(1100)
    green = xr.DataArray(0.07 * np.exp(0.4 * _smooth_noise(random, grid.shape(17600), 5)), dims=("y", "x"))
    lit = angles.assign(_AIR).assign(solar_zenith=angles["solar_zenith"].clip(max=75))
    sea = simulate(lit, green, mixture)
    sun = to_pixels(np.cos(np.radians(lit["solar_zenith"].values)))

    texture = _smooth_noise(random, shape, 22) + 0.35 * _smooth_noise(random, shape, 5)
    thickness = np.clip(4 * (texture - np.quantile(texture, 1 - cloud_fraction)), 0, 1)
    rows, columns = np.indices(shape)
    land = np.hypot(rows - 0.6 * shape[0], columns - 0.4 * shape[1]) < 11
    surface = np.where(land, _LAND[:, None, None] * sun, to_pixels(sea["reflectance"].values))
    # In the ellipsoid projection a cloud appears shifted along the track, away from the camera.
    shifts = (
        _CLOUD_HEIGHT_PIXELS
        * np.tan(np.radians(angles["view_zenith"].mean(["y", "x"]).values))
        * np.sign(4 - np.arange(9))
    )
    cover = np.array([ndimage.shift(thickness, (shift, 0), order=1, mode="nearest") for shift in shifts])[:, None]
    reflectance = surface + cover * ((0.7 + 0.07 * _smooth_noise(random, shape, 3)) * sun - surface)
    longitude, latitude = grid.lonlats(1100)
    return xr.Dataset(
        {
            "reflectance": (("camera", "band", "y", "x"), reflectance.astype(np.float32)),
            "cloud": (("camera", "y", "x"), cover[:, 0] > 0),
            "land": (("y", "x"), land),
            "aod": (("band", "y", "x"), to_pixels(sea["aod"].values).astype(np.float32)),
        },
        {
            "camera": sea["camera"],
            "band": sea["band"],
            "longitude": (("y", "x"), longitude),
            "latitude": (("y", "x"), latitude),
        },
        {
            "comment": "SIMULATED: the scene without the instrument's faults",
            "time": str(angles["time"].values.astype("datetime64[s]")),
        },
    )
