"""SIMULATED scenes of every kind, from our own solver but without the table, its components or its linear mixing.

The aerosol's sizes, indices, shapes and height are random, and so are the water and the errors of the instrument and
of the ancillary values. The water is that of our own model, made uneven in band and in angle.
"""

import numpy as np
import xarray as xr

from retrieval_hooks.physics.aerosol.components import Component
from retrieval_hooks.physics.aerosol.particles import scatterer
from retrieval_hooks.physics.surfaces.water import water_reflectance
from retrieval_hooks.physics.transfer.gases import OZONE_DEPTH_PER_DOBSON
from satpy_misrcal import BANDS, CAMERAS
from tests.support.ocean import anisotropy, mixed, solved

# The fine mode's ranges: its share of the AOD, median radius in µm, index and absorption; then the range of the AOD.
AEROSOLS = {
    "maritime": ((0.1, 0.6), (0.06, 0.13), (1.36, 1.45), (0.0, 0.003), (0.02, 0.3)),
    "pollution": ((0.6, 0.95), (0.07, 0.15), (1.38, 1.48), (0.002, 0.012), (0.08, 1.0)),
    "smoke": ((0.75, 0.97), (0.07, 0.13), (1.46, 1.55), (0.008, 0.03), (0.1, 1.5)),
    "dust": ((0.03, 0.3), (0.06, 0.13), (1.38, 1.5), (0.002, 0.012), (0.1, 1.5)),
}
_WATERS = ("open", "open", "open", "green", "turbid", "shallow")  # Each atmosphere is seen over each.
VIEW_ZENITHS = np.array([70.4, 60.1, 45.7, 26.3, 4.0, 26.3, 45.7, 60.1, 70.4])
_AXIS_RATIOS = (1.5, 1.85, 2.3, 2.8)
_STREAMS = 12


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _components(random: np.random.Generator, kind: str) -> list[tuple[Component, float]]:
    """A fine mode, a salt and perhaps a dust, each with its share of the green AOD."""
    fine_share, radius, index, absorption = (random.uniform(*span) for span in AEROSOLS[kind][:4])
    fine = {"median_radius": radius, "width": random.uniform(1.45, 1.75), "index": index, "absorption": absorption}
    salt = {"median_radius": random.uniform(0.35, 0.9), "width": random.uniform(1.8, 2.1)}
    dust_share = (1 - fine_share) * random.uniform(0.6, 1) if kind == "dust" else 0.0
    components = [
        (Component(mode="fine", sphere=fine | {"radii": (0.01, 2.0)}), fine_share),
        (
            Component(mode="coarse", sphere=salt | {"radii": (0.05, 12.0), "index": random.uniform(1.35, 1.41)}),
            1 - fine_share - dust_share,
        ),
    ]
    if dust_share:
        dust = {
            "radii": (0.05, 15.0),
            "median_radius": random.uniform(0.35, 0.9),
            "width": random.uniform(1.6, 2.0),
            "index": 1.53,
            "absorption": tuple(random.uniform(0.001, 0.003) * np.array([1, 0, 0, 0]) + random.uniform(0.0008, 0.003)),
            "axis_ratios": tuple(random.choice(_AXIS_RATIOS, 5).tolist()),
        }
        components.append((Component(mode="coarse", spheroid=dust), dust_share))
    return components


def random_aerosol(random: np.random.Generator, kind: str) -> tuple[list, np.ndarray, tuple[float, ...]]:
    """Return the particles by band, their (component, band) depths for a green AOD of 1, and their shares of that."""
    components, shares = zip(*_components(random, kind), strict=True)
    optics = [[scatterer(one, band) for band in range(len(BANDS))] for one in components]
    extinction = np.array([[particles.extinction for particles in row] for row in optics])
    return list(zip(*optics, strict=True)), np.array(shares)[:, None] * extinction / extinction[:, [1]], shares


def _water(random: np.random.Generator, kind: str, sun: float, azimuth: np.ndarray) -> np.ndarray:
    """(camera, band)"""
    options = {
        "open": {"chlorophyll": log_uniform(random, 0.03, 0.4)},
        "green": {"chlorophyll": log_uniform(random, 0.7, 8)},
        "turbid": {"chlorophyll": log_uniform(random, 0.3, 4), "sediment": log_uniform(random, 1, 50)},
        "shallow": {"chlorophyll": 0.3, "depth": log_uniform(random, 1.5, 15), "bottom": random.uniform(0.4, 1.3)},
    }[kind]
    spectrum = water_reflectance(**options, dissolved=random.uniform(0, 2)) * random.normal(1, 0.1, len(BANDS))
    along = np.linspace(-1, 1, len(CAMERAS))[:, None]
    shape = 1 if kind == "shallow" else anisotropy(spectrum, sun, VIEW_ZENITHS, azimuth)
    return spectrum * shape * (1 + random.normal(0, 0.06) * along + random.normal(0, 0.06) * along**2)


def _atmosphere(random: np.random.Generator, kind: str) -> xr.Dataset:
    """One aerosol, under a Sun of its own over each water."""
    count = len(_WATERS)
    sun = random.uniform(20, 68, count)
    fore = random.uniform(100, 170, (count, 1))
    azimuth = np.where(np.arange(len(CAMERAS)) <= 4, fore, 180 - fore)
    wind, pressure, height = random.uniform(1, 17), random.normal(1013, 8), random.uniform(1, 3.5)
    views = xr.Dataset(
        {
            "solar_zenith": ("view", np.repeat(sun, len(CAMERAS))),
            "view_zenith": ("view", np.tile(VIEW_ZENITHS, count)),
            "relative_azimuth": ("view", azimuth.ravel()),
            "wind_speed": wind,
        }
    )
    water = np.concatenate([_water(random, *case) for case in zip(_WATERS, sun, azimuth, strict=True)])
    green = log_uniform(random, *AEROSOLS[kind][4])
    by_band, unit_depths, shares = random_aerosol(random, kind)
    depths = green * unit_depths
    light = [
        solved(views, band, of_band, depths[:, band], pressure / 1013.25, water[:, band], height, _STREAMS)
        for band, of_band in enumerate(by_band)
    ]
    mass = 1 / np.cos(np.radians(sun))[:, None] + 1 / np.cos(np.radians(VIEW_ZENITHS))
    light = np.transpose(light).reshape(count, len(CAMERAS), -1) * np.exp(
        -300 * mass[..., None] * OZONE_DEPTH_PER_DOBSON
    )
    for shape in ((count, 1, 1), (count, 1, len(BANDS)), light.shape):
        light *= random.normal(1, 0.008, shape)
    each = {
        "aerosol": kind,
        "true_aod": green,
        "single_scattering_albedo": mixed(by_band[1], depths[:, 1]).albedo,
        "nonspherical_fraction": sum(shares[2:]),
        "water": _WATERS,
        "solar_zenith": sun,
        "wind_speed": np.abs(random.normal(wind, 1.2, count)),
        "pressure": random.normal(pressure, 2, count),
        "ozone": random.normal(300, 10, count),
    }
    return xr.Dataset(
        {name: ("case", np.broadcast_to(values, count)) for name, values in each.items()}
        | {"reflectance": (("case", "camera", "band"), light), "relative_azimuth": (("case", "camera"), azimuth)}
    )


def hard_scenes(atmospheres: int, seed: int = 0) -> xr.Dataset:
    """Return observations of six cases for each atmosphere, with the truth."""
    random = np.random.default_rng(seed)
    cases = xr.concat([_atmosphere(random, str(kind)) for kind in np.resize(list(AEROSOLS), atmospheres)], "case")
    return cases.assign(view_zenith=("camera", VIEW_ZENITHS)).assign_coords(camera=list(CAMERAS), band=list(BANDS))
