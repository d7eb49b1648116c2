"""Camera gains in red and NIR from photometer coincidences (Figure 8 of Limbacher and Kahn 2015).

The photometer fixes the amount of aerosol and narrows down its kind. What then separates each camera from the model,
in all coincidences alike, is its gain. The mixtures that the photometer cannot tell apart differ with angle much as
gains do, so their spread counts as an error of the model, and one that all sites of an overpass share.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree
from scipy.special import softmax

from retrieval_hooks import load_regions
from retrieval_hooks.dark_water import invert, simulate
from satpy_misrcal import CAMERAS, CoefficientsLike, InputError, Orbit, load_coefficients

from ...campaign.coincidences import blocks_near
from ...matching import AODS, MAX_ELEVATION, MINUTES, RADIUS_KM, chord, near_sea_level, positions
from ..fit_figures import gain_figures
from ..results import ChannelFit, Fit, Value
from ..scenes import Progress, label, open_orbits

_BANDS = ["red", "nir"]
_CHANNELS = [f"{camera}_{band}" for camera in CAMERAS for band in _BANDS]
# Provisional errors: of the model in one channel, of a photometer's AOD, and of its AOD in one band against another.
_MODEL_ERROR, _AOD_ERROR, _SPECTRAL_ERROR = 0.005, 0.01, 0.002
_LEAST_DUST, _DUST_TOLERANCE = 0.4, 0.25  # Provisional. Errors in the gains can pass for a little dust.
_GAIN_SPREAD, _MAX_GAIN_ERROR = 0.05, 0.015
_MIN_COINCIDENCES, _MIN_CHANNELS, _NEAREST_REGIONS, _FOLDS = 6, 6, 16, 5
_COST = "RMS of the log(model / observation) that no aerosol explains, in coincidences left out of the fit"


class _Coincidence(NamedTuple):
    site: str
    aod: float
    regions: xr.Dataset
    used: np.ndarray  # (channel)
    misfit: np.ndarray  # (channel): log(model / observation), 0 where not used
    model_covariance: np.ndarray
    photometer_covariance: np.ndarray

    def precision(self, sharing: int) -> np.ndarray:
        """The inverse covariance, when so many coincidences share the model's error."""
        both, precision = np.ix_(self.used, self.used), np.zeros((len(self.used),) * 2)
        precision[both] = np.linalg.inv((sharing * self.model_covariance + self.photometer_covariance)[both])
        return precision


def _has_the_shape(regions: xr.Dataset, dust_shares: np.ndarray) -> np.ndarray:
    """Which mixtures are about as dusty as the retrieval finds. A photometer's spectrum cannot tell dust from salt."""
    found = float(invert(regions)["nonspherical_fraction"].mean())
    return abs(dust_shares - found) < _DUST_TOLERANCE if found > _LEAST_DUST else dust_shares == 0


def _coincidence(site: str, regions: xr.Dataset, spectrum: np.ndarray) -> _Coincidence | None:
    seen, green = regions["reflectance"].sel(band=_BANDS), float(spectrum[1])
    model = simulate(regions, xr.DataArray([green, green + _AOD_ERROR], dims="step"))
    ratios = (model["reflectance"].sel(band=_BANDS) / seen.where(seen > 0)).mean("region")
    logs = np.log(ratios.transpose("step", "mixture", "camera", "band").values).reshape(2, -1, len(_CHANNELS))
    if (used := np.isfinite(logs).all(axis=(0, 1))).sum() < _MIN_CHANNELS:
        return None
    spectra = model["aod"].isel(step=0).transpose("mixture", "band").values
    spectral_misfit = np.nansum(((spectra - spectrum) / np.hypot(_SPECTRAL_ERROR, 0.02 * green)) ** 2, axis=1)
    is_possible = _has_the_shape(regions, model["nonspherical_fraction"].values)
    weights = softmax(np.where(is_possible, -spectral_misfit / 2, -np.inf))
    misfits, raised = np.where(used, logs, 0)
    mean, together = weights @ misfits, weights @ (raised - misfits)
    spread = (misfits - mean).T * weights @ (misfits - mean) + _MODEL_ERROR**2 * np.eye(len(used))
    return _Coincidence(site, green, regions, used, mean, spread, np.outer(together, together))


def _coincidences(
    orbit: Orbit, readings: pd.DataFrame, radius_km: float, minutes: float, **options: Any
) -> Iterator[_Coincidence]:
    runs, readings = blocks_near(orbit, readings.dropna(subset="aod_green"), radius_km, minutes)
    parts = [
        part.stack(region=("y", "x"), create_index=False)
        for run in runs
        for part in load_regions(orbit.subset(run), **options)
    ]
    if not parts:
        return
    regions = xr.concat(parts, "region", data_vars="all", coords="minimal", compat="override")
    regions = regions.isel(region=(regions["reflectance"].sel(band="nir").count("camera") >= 3).values)
    places = pd.DataFrame({name: regions[name].values for name in ("longitude", "latitude", "time")})
    tree = KDTree(positions(places))
    for site, own in readings.groupby("site"):
        distance, nearest = tree.query(
            positions(own).mean(axis=0), _NEAREST_REGIONS, distance_upper_bound=chord(radius_km)
        )
        if (nearest := nearest[np.isfinite(distance)]).size:
            own = own[abs(own["time"] - places["time"].iloc[nearest[0]]) <= pd.Timedelta(minutes=minutes)]
            if len(own) and (
                found := _coincidence(str(site), regions.isel(region=nearest), own[AODS].mean().to_numpy())
            ):
                yield found


def _solve(found: list[_Coincidence], overpass: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Log gains and their variances from the chosen coincidences, by generalised least squares."""
    normal, pull = np.eye(len(_CHANNELS)) / _GAIN_SPREAD**2, np.zeros(len(_CHANNELS))
    sharing = np.bincount(overpass[chosen])
    for index in np.flatnonzero(chosen):
        precision = found[index].precision(sharing[overpass[index]])
        normal, pull = normal + precision, pull + precision @ found[index].misfit
    return np.linalg.solve(normal, pull), np.diag(np.linalg.inv(normal))


def _left_out(found: list[_Coincidence], log_gains: np.ndarray) -> tuple[np.ndarray, float]:
    """Each channel's RMS misfit, and the RMS error of the green AOD, with each coincidence's own gains."""
    residuals, errors = [], []
    for one, gains in zip(found, log_gains, strict=True):
        # What neither the kind of aerosol nor its amount can explain.
        residuals.append(np.where(one.used, _MODEL_ERROR**2 * one.precision(1) @ (one.misfit - gains), np.nan))
        factors = xr.DataArray(np.exp(gains).reshape(-1, 2), coords={"camera": list(CAMERAS), "band": _BANDS})
        regions = one.regions.sel(band=_BANDS)
        adjusted = regions.assign(reflectance=regions["reflectance"] * factors)
        retrieved = invert(adjusted, water="prescribed")["aod"].sel(band="green")
        errors.append(float(retrieved.mean()) - one.aod)
    return np.sqrt((pd.DataFrame(residuals) ** 2).mean().to_numpy()), float(np.sqrt((pd.Series(errors) ** 2).mean()))


def fit_gains(
    files: Any,
    reference: pd.DataFrame,
    *,
    coefficients: CoefficientsLike = None,
    blocks: tuple[int, int] | None = None,
    radius_km: float = RADIUS_KM,
    minutes: float = MINUTES,
    max_elevation: float = MAX_ELEVATION,
    progress: Progress = lambda items, **_: items,
    **options: Any,
) -> Fit:
    """Fit the red and NIR gains that make the cameras agree with the model at the photometers' AOD.

    ``reference`` is from ``read_photometers``; ``options`` (such as wind_speed or plugins) go to ``load_regions``.
    """
    start, orbits, (readings, _) = (
        load_coefficients(coefficients),
        open_orbits(files, blocks),
        near_sea_level(reference, max_elevation),
    )
    by_scene = {
        label(orbit): list(_coincidences(orbit, readings, radius_km, minutes, coefficients=start, **options))
        for orbit in progress(orbits, desc="Overpasses")
    }
    found = [one for own in by_scene.values() for one in own]
    if len(found) < _MIN_COINCIDENCES:
        raise InputError(
            f"{orbits[0].files[0]} has {len(found)} clear coincidences, and gains need {_MIN_COINCIDENCES}. "
            "Give more overpasses."
        )
    overpass = np.repeat(np.arange(len(by_scene)), [len(own) for own in by_scene.values()])
    groups = np.unique(overpass, return_inverse=True)[1]
    unit = "overpass" if groups.max() + 1 >= _FOLDS else "coincidence"
    folds = (groups if unit == "overpass" else np.arange(len(found))) % _FOLDS
    gains, variances = _solve(found, overpass, folds >= 0)
    without = np.array([_solve(found, overpass, folds != fold)[0] for fold in range(_FOLDS)])
    errors = np.sqrt(np.maximum((_FOLDS - 1) * without.var(axis=0), variances))  # The jackknife's, or the formal.
    if not (constrained := errors <= _MAX_GAIN_ERROR).any():
        raise InputError(
            f"The {len(found)} coincidences of {orbits[0].files[0]} constrain no gain to {_MAX_GAIN_ERROR:.1%}: the "
            f"best is ±{errors.min():.1%}. Give more overpasses, with other Sun angles and aerosols."
        )
    (before, aod_before), (after, aod_after) = (_left_out(found, used * without[folds]) for used in (0, constrained))
    channels = {}
    for i, name in enumerate(_CHANNELS):
        gain = start.channel(*name.split("_")).gain * float(np.exp(gains[i] * constrained[i]))
        channels[name] = ChannelFit(
            [Value("gain", gain, float(errors[i]), bool(constrained[i]))], float(before[i]), float(after[i])
        )
    misfits = [np.sqrt(np.nanmean(rms**2)) for rms in (before, after)]
    if misfits[1] >= misfits[0]:
        raise InputError(
            f"Gains from the {len(found)} coincidences of {orbits[0].files[0]} do not help those left out of the fit "
            f"({misfits[0]:.2%} before, {misfits[1]:.2%} after). Keep the present gains, or give more overpasses."
        )
    note = (
        f"On coincidences left out of the fit ({len(found)}, in {_FOLDS} folds by {unit}), the misfit of the cameras "
        f"goes from {misfits[0]:.2%} to {misfits[1]:.2%}, and the RMS error of green AOD from {aod_before:.4f} to "
        f"{aod_after:.4f}."
    )
    if unit != "overpass":
        note += " Those share their overpasses with the fit, so the improvement is overstated: give five or more."
    if (plugins := found[0].regions.attrs["plugins"]) != "none":
        note += f" Plugins took part: {plugins}."
    scenes = [f"{name} ({len(own)} coincidences)" for name, own in by_scene.items() if own]
    fit = Fit(start, "to_photometers", _COST, scenes, any(orbit.simulated for orbit in orbits), channels, [note])
    return replace(fit, figures=partial(gain_figures, fit))
