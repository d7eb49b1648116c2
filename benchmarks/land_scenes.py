"""SIMULATED regions of land, of surfaces that the retrieval's prior was not made from.

Their angular shapes are Ross–Li kernels, coupled to the air by doubling and adding. The aerosols are as over the sea,
and up to twice as thick. Each region mixes two covers, and has a gradient of AOD. All the ranges are our own.
"""

import numpy as np
import xarray as xr

from retrieval_hooks.physics.transfer.gases import OZONE_DEPTH_PER_DOBSON
from satpy_misrcal import BANDS, CAMERAS
from tests.support.land import LandSolver, ross_li

from .scenes import AEROSOLS, VIEW_ZENITHS, log_uniform, random_aerosol

# The isotropic weight in each band, and the ranges of the volume and geometric weights over it.
_COVERS = {
    "forest": ((0.022, 0.055, 0.032, 0.34), (0.3, 0.9), (0.1, 0.26)),
    "fields": ((0.045, 0.095, 0.075, 0.38), (0.35, 0.8), (0.03, 0.15)),
    "steppe": ((0.085, 0.14, 0.19, 0.3), (0.2, 0.6), (0.08, 0.2)),
    "town": ((0.11, 0.145, 0.17, 0.24), (0.1, 0.4), (0.12, 0.25)),
    "rock": ((0.11, 0.18, 0.26, 0.32), (0.1, 0.4), (0.05, 0.16)),
    "sand": ((0.19, 0.33, 0.48, 0.57), (0.08, 0.3), (0.0, 0.05)),
}
_NEIGHBOURS = {"forest": "fields", "fields": "steppe", "steppe": "rock", "town": "fields", "rock": "sand"}
_PIXELS = np.indices((4, 4)) - 1.5
_STEP = 0.1  # Of the AOD, for its gradient.


def _cover(random: np.random.Generator, kind: str) -> list:
    """A function R(μ₀, μ, cos g) for each band. Brighter bands have the weaker shadows."""
    spectrum, volume, geometric = _COVERS[kind]
    spectrum = np.array(spectrum) * random.lognormal(0, 0.12) * random.lognormal(0, 0.07, len(BANDS))
    volumes = random.uniform(*volume) * random.normal(1, 0.08, len(BANDS))
    shadows = random.uniform(*geometric) * (1 - spectrum) * random.normal(1, 0.05, len(BANDS))
    shapes = map(ross_li, volumes, shadows)
    return [lambda *angles, a=a, shape=shape: a * shape(*angles) for a, shape in zip(spectrum, shapes, strict=True)]


def _region(random: np.random.Generator, cover: str, kind: str, aerosol: tuple) -> xr.Dataset:
    sun, fore = random.uniform(18, 65), random.uniform(100, 165)
    azimuth = np.where(np.arange(len(CAMERAS)) <= 4, fore, 180 - fore)
    pressure = 1013.25 * np.exp(-min(random.exponential(900), 4800) / 8400)
    low, high = AEROSOLS[kind][4]
    green, height = log_uniform(random, low, min(2 * high, 2.5)), random.uniform(1, 3.5)
    solver = LandSolver(sun, VIEW_ZENITHS, azimuth)
    covers = _cover(random, cover), _cover(random, _NEIGHBOURS.get(cover, cover))
    other_share = np.clip(random.uniform(0, 0.3) + log_uniform(random, 0.005, 0.15) * random.normal(size=(4, 4)), 0, 1)
    gradient = np.tensordot(random.normal(0, 0.015, 2), _PIXELS, 1)
    light = np.empty((len(CAMERAS), len(BANDS), 4, 4))
    factors = np.empty(light.shape[:2])
    for band, surfaces in enumerate(zip(*covers, strict=True)):
        depths = green * aerosol[1][:, band]
        first, second = solver.light(band, aerosol[0][band], depths, surfaces, pressure, height)[..., None, None]
        hazier = solver.light(band, aerosol[0][band], (1 + _STEP) * depths, surfaces[:1], pressure, height)[0]
        light[:, band] = first + other_share * (second - first) + gradient * (hazier[:, None, None] - first) / _STEP
        factors[:, band] = np.array([1 - other_share.mean(), other_share.mean()]) @ list(map(solver.factors, surfaces))
    air_mass = 1 / np.cos(np.radians(sun)) + 1 / np.cos(np.radians(VIEW_ZENITHS))
    gains = np.exp(-300 * air_mass[:, None] * OZONE_DEPTH_PER_DOBSON)
    for shape in (1, len(BANDS), gains.shape):
        gains *= random.normal(1, 0.008, shape)
    light = light * gains[..., None, None] + random.normal(0, 3e-4, light.shape) * np.sqrt(light)
    known = {"solar_zenith": sun, "pressure": random.normal(pressure, 2), "ozone": random.normal(300, 10)}
    return xr.Dataset(
        known
        | {
            "reflectance": (("camera", "band", "y", "x"), light),
            "relative_azimuth": ("camera", azimuth),
            "surface_reflectance": (("camera", "band"), factors),
            "cover": cover,
            "aerosol": kind,
            "true_aod": green,
            "loading": "AOD above 0.8" if green > 0.8 else "AOD up to 0.8",
        }
    )


def land_scenes(aerosols: int, seed: int = 0) -> xr.Dataset:
    """Return observations of two regions of each cover for each aerosol, with the truth."""
    random = np.random.default_rng(seed)
    regions = []
    for kind in np.resize(list(AEROSOLS), aerosols).tolist():
        aerosol = random_aerosol(random, kind)
        regions += [_region(random, cover, kind, aerosol) for cover in 2 * list(_COVERS)]
    cases = xr.concat(regions, "case").assign(view_zenith=("camera", VIEW_ZENITHS))
    return cases.assign_coords(camera=list(CAMERAS), band=list(BANDS))
