"""What separates each camera from the model at a photometer's AOD, and what else than a gain could cause that."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from scipy.special import softmax

from retrieval_hooks import load_regions
from retrieval_hooks.dark_water import ancillary_errors, invert, simulate
from satpy_misrcal import CAMERAS, Orbit

from ...campaign.coincidences import blocks_near
from ...matchups.matching import AODS, chord, positions

BANDS = ["red", "nir"]
CHANNELS = [f"{camera}_{band}" for camera in CAMERAS for band in BANDS]
# All provisional. The errors of a photometer's AOD, and of its AOD in one band against another, which grows with it.
_AOD_ERROR = 0.01
_SPECTRAL_ERROR = 0.002
_RELATIVE_SPECTRAL_ERROR = 0.02
# Errors in the gains can pass for a little dust.
_LEAST_DUST = 0.4
_DUST_TOLERANCE = 0.25
_MIN_CHANNELS = 6
_MIN_CAMERAS = 3
_NEAREST_REGIONS = 16


class Misfit(NamedTuple):
    """One coincidence. Each array is over channels, in units of log reflectance, and is 0 where not ``used``."""

    site: str
    aod: float
    regions: xr.Dataset
    used: np.ndarray
    misfit: np.ndarray  # log(model / observation)
    mixture_covariance: np.ndarray  # Of the mixtures that the photometer cannot tell apart
    by_photometer: np.ndarray  # What one σ of its AOD does
    by_ancillary: np.ndarray  # (quantity, channel): what one σ does of the pressure and so on, and of the wind each way


def _has_the_shape(regions: xr.Dataset, dust_shares: np.ndarray) -> np.ndarray:
    """Which mixtures are about as dusty as the retrieval finds. A photometer's spectrum cannot tell dust from salt."""
    retrieved_share = float(invert(regions)["nonspherical_fraction"].mean())
    return abs(dust_shares - retrieved_share) < _DUST_TOLERANCE if retrieved_share > _LEAST_DUST else dust_shares == 0


def _with_each_raised(regions: xr.Dataset, green: float) -> xr.Dataset:
    """The model along a dimension ``step``: as it is, then with the AOD and each ancillary value one σ higher.

    In a last step the wind is one σ lower, since glint and foam are not linear in it.
    """
    errors = {"aod": _AOD_ERROR} | ancillary_errors(regions)
    steps = xr.DataArray(np.arange(len(errors) + 2), dims="step")
    rises = {name: error * (steps == number) for number, (name, error) in enumerate(errors.items(), 1)}
    aod = green + rises.pop("aod")
    rises["wind_speed"] = rises["wind_speed"] - errors["wind_speed"] * (steps == steps[-1])
    return simulate(regions.assign({name: (regions[name] + rise).clip(min=0) for name, rise in rises.items()}), aod)


def misfit_of(site: str, regions: xr.Dataset, spectrum: np.ndarray) -> Misfit | None:
    """Return the misfit of some regions at a photometer's four AODs, or None if too few channels have one."""
    green = float(spectrum[1])
    seen = regions["reflectance"].sel(band=BANDS)
    model = _with_each_raised(regions, green)
    ratios = model["reflectance"].sel(band=BANDS) / seen.where(seen > 0)
    ratios = ratios.where(ratios.notnull().all("step")).mean("region")
    logs = np.log(ratios.transpose("step", "mixture", "camera", "band").values)
    logs = logs.reshape(*logs.shape[:2], len(CHANNELS))
    used = np.isfinite(logs).all(axis=(0, 1))
    if used.sum() < _MIN_CHANNELS:
        return None
    spectra = model["aod"].isel(step=0).transpose("mixture", "band").values
    spectral_error = np.hypot(_SPECTRAL_ERROR, _RELATIVE_SPECTRAL_ERROR * green)
    spectral_misfit = np.nansum(((spectra - spectrum) / spectral_error) ** 2, axis=1)
    is_possible = _has_the_shape(regions, model["nonspherical_fraction"].values)
    weights = softmax(np.where(is_possible, -spectral_misfit / 2, -np.inf))
    misfits, *raised = np.where(used, logs, 0)
    mean = weights @ misfits
    spread = (misfits - mean).T * weights @ (misfits - mean)
    by_photometer, *by_ancillary = (weights @ (shifted - misfits) for shifted in raised)
    return Misfit(site, green, regions, used, mean, spread, by_photometer, np.array(by_ancillary))


def misfits_of(
    orbit: Orbit, readings: pd.DataFrame, radius_km: float, minutes: float, **options: Any
) -> Iterator[Misfit]:
    """Yield the misfit at each site that an orbit saw. The ``options`` go to ``load_regions``."""
    runs, readings = blocks_near(orbit, readings.dropna(subset="aod_green"), radius_km, minutes)
    parts = [
        part.stack(region=("y", "x"), create_index=False)
        for run in runs
        for part in load_regions(orbit.subset(run), **options)
    ]
    if not parts:
        return
    regions = xr.concat(parts, "region", data_vars="all", coords="minimal", compat="override")
    regions = regions.isel(region=(regions["reflectance"].sel(band="nir").count("camera") >= _MIN_CAMERAS).values)
    places = pd.DataFrame({name: regions[name].values for name in ("longitude", "latitude", "time")})
    tree = KDTree(positions(places))
    for site, of_site in readings.groupby("site"):
        distance, nearest = tree.query(
            positions(of_site).mean(axis=0), _NEAREST_REGIONS, distance_upper_bound=chord(radius_km)
        )
        nearest = nearest[np.isfinite(distance)]
        if not nearest.size:
            continue
        of_site = of_site[abs(of_site["time"] - places["time"].iloc[nearest[0]]) <= pd.Timedelta(minutes=minutes)]
        if of_site.empty:
            continue
        # A ship's errors change from day to day, so a photometer is known by its name and its place.
        name = f"{site} at {of_site['latitude'].mean():.1f}, {of_site['longitude'].mean():.1f}"
        if misfit := misfit_of(name, regions.isel(region=nearest), of_site[AODS].mean().to_numpy()):
            yield misfit
