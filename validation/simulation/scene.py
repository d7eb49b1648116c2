"""An invented piece of ocean, with broken cloud, an island or a coast, and a smooth aerosol."""

from collections.abc import Mapping
from datetime import datetime

import numpy as np
import xarray as xr
from pyorbital.astronomy import get_alt_az
from scipy import ndimage

from retrieval_hooks.dark_water import simulate
from satpy_misrcal import CAMERAS, Grid

from . import coast, weather
from .noise import smooth_noise, to_pixels
from .viewing import View
from .weather import Sky

_AIR = {"wind_speed": 7.0, "ozone": 300.0, "water_vapour": 2.0}
MARITIME = {"humid_fine_small": 0.35, "sea_salt": 0.65}
_CLOUD_HEIGHT_PIXELS = 1.5
_LAND = np.array([0.09, 0.09, 0.08, 0.28])
_HAZIER = 1.3
_FAINTEST_CLOUD = 0.002  # As a share of a pixel.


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


def signed_zeniths(angles: xr.Dataset) -> np.ndarray:
    """Return each camera's mean zenith angle, which is negative aft."""
    return angles["view_zenith"].mean(["y", "x"]).values * np.sign(4 - np.arange(9))


def _island(shape: tuple[int, int]) -> np.ndarray:
    rows, columns = np.indices(shape)
    return np.hypot(rows - 0.6 * shape[0], columns - 0.4 * shape[1]) < 11


def _under_smooth_cloud(
    surface: np.ndarray, sun: np.ndarray, zeniths: np.ndarray, cloud_fraction: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    shape = sun.shape
    texture = smooth_noise(random, shape, 22) + 0.35 * smooth_noise(random, shape, 5)
    thickness = np.clip(4 * (texture - np.quantile(texture, 1 - cloud_fraction)), 0, 1)
    # In the ellipsoid projection a cloud appears shifted along the track, away from the camera.
    shifts = _CLOUD_HEIGHT_PIXELS * np.tan(np.radians(zeniths))
    cover = np.array([ndimage.shift(thickness, (shift, 0), order=1, mode="nearest") for shift in shifts])[:, None]
    return surface + cover * ((0.7 + 0.07 * smooth_noise(random, shape, 3)) * sun - surface), cover[:, 0] > 0


def _under_rough_sky(
    surface: np.ndarray, sun: np.ndarray, zeniths: np.ndarray, fraction: float, sky: Sky, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The reflectance, and where there is cloud or ice. Cirrus that is too thin to be screened counts as neither."""
    ice = weather.sea_ice(random, sun.shape, fraction if sky == "ice" else 0)
    layers = weather.cloud_layers(random, sun.shape, fraction / 5 if sky == "ice" else fraction)
    layers += [weather.cirrus_layer(random, sun.shape)] if sky == "cirrus" else []
    views = [
        weather.under_layers(below + ice * sun, layers, sun, zenith)
        for below, zenith in zip(surface, zeniths, strict=True)
    ]
    reflectance, hidden = map(np.array, zip(*views, strict=True))
    return reflectance, (hidden > _FAINTEST_CLOUD) | (ice[0] > 0)


def scene(
    grid: Grid,
    angles: xr.Dataset,
    cloud_fraction: float,
    mixture: Mapping[str, float],
    random: np.random.Generator,
    sky: Sky = "smooth",
    has_coast: bool = False,
) -> xr.Dataset:
    """Return the true ``reflectance``, ``aod``, ``cloud`` and ``land`` at 1.1 km.

    The light of the sea and of a coast comes from the retrievals' own table. Clouds and the island are Lambertian.
    A coast also has a ``surface_altitude``.
    """
    shape = grid.shape(1100)
    green = xr.DataArray(0.07 * np.exp(0.4 * smooth_noise(random, grid.shape(17600), 5)), dims=("y", "x"))
    green = green + coast.plume(grid.shape(17600)) if has_coast else green
    lit = angles.assign(_AIR).assign(solar_zenith=angles["solar_zenith"].clip(max=75))
    sea = simulate(lit, green, mixture)
    sun = to_pixels(np.cos(np.radians(lit["solar_zenith"].values)))
    light = to_pixels(sea["reflectance"].values)
    aod = to_pixels(sea["aod"].values)
    haze = np.zeros(shape)
    if sky != "smooth":
        # Patches of haze and of wind, in which the light is taken to be linear.
        hazier = simulate(lit, _HAZIER * green, mixture)
        windier = simulate(lit.assign(wind_speed=_AIR["wind_speed"] + 0.5), green, mixture)
        haze, wind = (np.clip(weather.fractal(random, shape, 3.3), -2.5, 2.5) for _ in range(2))
        light += haze * to_pixels((hazier - sea)["reflectance"].values)
        light += wind * to_pixels((windier - sea)["reflectance"].values)
        aod += haze * to_pixels((hazier - sea)["aod"].values)
    land, height = coast.ground(shape) if has_coast else (_island(shape), np.zeros(shape))
    of_land = _LAND[:, None, None] * sun
    if has_coast:
        share = coast.share_of_fields(random, shape)
        of_land, hazier_land = (coast.light_over_land(lit, k * green, mixture, height, share) for k in (1, _HAZIER))
        of_land += haze * (hazier_land - of_land)
    surface = np.where(land, of_land, light)
    zeniths = signed_zeniths(angles)
    if sky == "smooth":
        reflectance, cloud = _under_smooth_cloud(surface, sun, zeniths, cloud_fraction, random)
    else:
        reflectance, cloud = _under_rough_sky(surface, sun, zeniths, cloud_fraction, sky, random)
    longitude, latitude = grid.lonlats(1100)
    return xr.Dataset(
        {
            "reflectance": (("camera", "band", "y", "x"), reflectance.astype(np.float32)),
            "cloud": (("camera", "y", "x"), cloud),
            "land": (("y", "x"), land),
            "aod": (("band", "y", "x"), aod.astype(np.float32)),
            **({"surface_altitude": (("y", "x"), height.astype(np.float32))} if has_coast else {}),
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
