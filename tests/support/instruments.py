"""SIMULATED instruments with random stray light, their scenes, and how well a coefficient set corrects those."""

import numpy as np
import xarray as xr
from scipy import ndimage

from retrieval_hooks import load_observations, retrieve
from satpy_misrcal import BANDS, CAMERAS, Orbit, load_coefficients
from validation.simulation import simulate_overpass

TERMS = ("primary_mirror", "secondary_mirror", "blur")
WILD_WEATHER = {"wind_speed": 6, "pressure": 987.5, "ozone": 300, "water_vapour": 0}
SKIES = ("cumulus", "ice", "cirrus")


def random_instrument(seed):
    """One seed in ten gives the defaults, and one gives no stray light."""
    if seed % 10 == 0:
        return load_coefficients()
    if seed % 10 == 5:
        return load_coefficients().updated({"ghost": {term: {"amplitude": 0.0} for term in TERMS}})
    random = np.random.default_rng([seed, 2])
    knots = 1 + random.uniform(0, 0.35) * np.convolve(random.standard_normal(11), [0.6, 0.6, 0.6], "valid").clip(-2, 2)
    ghost = {
        "background": (knots / knots.max()).tolist(),
        "primary_mirror": {"radius": int(random.integers(8, 40)), "power": random.uniform(0.1, 1)},
        "blur": {"amplitude": random.uniform(0.025, 0.05)},
        "spread": max(random.uniform(-1, 4), 0.0),
        "veiling_light": {"window": int(random.integers(10, 80))},
    }
    mirrors = random.uniform([0.001, 0.002], [0.02, 0.014])
    veil = max(random.uniform(-0.001, 0.005), 0.0)
    by_camera, by_band = 1 + 0.1 * random.standard_normal((2, len(CAMERAS)))
    channels = {}
    for camera, camera_factor in zip(CAMERAS, by_camera, strict=True):
        for band, band_factor in zip(BANDS, by_band, strict=False):
            factors = camera_factor * band_factor * (1 + 0.05 * random.standard_normal(3))
            amplitudes = zip((*TERMS[:2], "veiling_light"), (factors * [*mirrors, veil]).tolist(), strict=True)
            channels[f"{camera}_{band}"] = {"ghost": {term: {"amplitude": value} for term, value in amplitudes}}
    return load_coefficients().updated({"ghost": ghost, "channels": channels})


def write_scenes(folder, seed, instrument, count=2):
    """Write overpasses of three blocks under different skies, some with glint, and return their folders."""
    random = np.random.default_rng([seed, 3])
    folders = [folder / str(number) for number in range(count)]
    for number, target in enumerate(folders):
        first = int(random.integers(45, 118))
        options = {"sky": SKIES[(seed + number) % 3], "cloud_fraction": random.uniform(0.2, 0.45), "sites": 1}
        if not target.exists():
            scene_seed = 10 * seed + number
            simulate_overpass(
                target, 30300 + number, (first, first + 2), coefficients=instrument, seed=scene_seed, **options
            )
    return folders


def errors_over_the_sea(folders, sets, bands=BANDS):
    """Return the RMS error of each of some coefficient sets, and its RMS change from the first, as (set, camera, band).

    None stands for no correction.
    """
    squares = np.zeros((2, len(sets), len(CAMERAS), len(bands)))
    counts = np.zeros(squares.shape)
    for folder in folders:
        truth = xr.load_dataset(folder / "truth.nc")
        orbit = Orbit(folder)
        for index, camera in enumerate(CAMERAS):
            bright = truth["cloud"].sel(camera=camera) | truth.get("land", False) | truth.get("ice", False)
            is_sea = ~ndimage.binary_dilation(bright, np.ones((3, 3)), 2)
            is_sea[:32] = is_sea[-32:] = False
            clean = truth["nir"].expand_dims(band=["nir"]) if "nir" in truth else truth["reflectance"]
            images = [
                [orbit.corrected(camera, band, chosen, resolution=1100, baseline=chosen is None) for band in bands]
                for chosen in sets
            ]
            values = xr.combine_nested(images, ["set", "band"], combine_attrs="drop").transpose("set", ...).values
            errors = (values - clean.sel(camera=camera, band=list(bands)).values)[..., is_sea]
            squares[:, :, index] += np.nansum([errors**2, (errors - errors[0]) ** 2], axis=-1)
            counts[:, :, index] += np.isfinite(errors).sum(axis=-1)
    return np.sqrt(squares / counts)


def _in_clear_regions(result, folder):
    """The error of the green AOD, and its stated uncertainty."""
    truth = xr.load_dataset(folder / "truth.nc")
    is_hidden = (truth["cloud"].any("camera") | truth["ice"] | (truth["cirrus"] >= 0.003)).coarsen(y=4, x=4).any()
    errors = result["aod"].sel(band="green").values - truth["aod"].sel(band="green").coarsen(y=4, x=4).mean().values
    is_clear = ~is_hidden.values & np.isfinite(errors)
    return np.array([errors[is_clear], result["aod_uncertainty"].values[is_clear]])


def aod_errors(folders, fitted, true, wanted=None):
    """Return the errors of the AOD in the outside instrument's clear regions, and their uncertainties, by case."""
    by_case = {}
    for folder in folders:
        cases = {"uncorrected": load_observations(folder, False, **WILD_WEATHER)}
        for name, chosen in {"defaults": None, "fitted": fitted, "true": true}.items():
            cases[name] = load_observations(folder, coefficients=chosen, **WILD_WEATHER)
        stray_light = cases["uncorrected"]["reflectance"] - cases["fitted"]["reflectance"]
        cases["twice"] = cases["defaults"].assign(reflectance=cases["defaults"]["reflectance"] + stray_light)
        cases["without its error"] = cases["fitted"].drop_vars("stray_light_uncertainty")
        for name, observations in ((name, cases[name]) for name in wanted or cases):
            by_case.setdefault(name, []).append(_in_clear_regions(retrieve(observations), folder))
    return [{name: np.hstack(parts)[row] for name, parts in by_case.items()} for row in (0, 1)]
