"""Camera gains in red and NIR from photometer coincidences (Figure 8 of Limbacher and Kahn 2015).

The photometer fixes the amount of aerosol and narrows down its kind. What then separates each camera from the model,
in all overpasses alike, is its gain.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks.dark_water import invert
from satpy_misrcal import CAMERAS, CoefficientsLike, InputError, load_coefficients

from ...matchups.matching import MAX_ELEVATION, MINUTES, RADIUS_KM, near_sea_level
from ..fits import ChannelFit, Fit, Value
from ..scenes import Progress, label, open_orbits
from .gain_figure import gain_figures
from .misfits import BANDS, CHANNELS, Misfit, misfits_of
from .solution import MODEL_ERROR, precision_of, solve_gains, without_each_fold

# All provisional. The paper's gains are mostly within 1.5% of 1, so one that is less certain tells nothing.
_MAX_GAIN_ERROR = 0.015
_MIN_OVERPASSES = 3  # With fewer, an error of one overpass cannot be seen for what it is.
_MIN_COINCIDENCES = 6
_FOLDS = 5
_COST = (
    "RMS of the log(model / observation) that neither aerosol nor weather explains, in overpasses left out of the fit"
)


class Gains(NamedTuple):
    """Log gains by channel, and for each coincidence those from the other overpasses. They are 0 if not determined."""

    values: np.ndarray
    uncertainties: np.ndarray
    is_determined: np.ndarray
    left_out: np.ndarray


def gains_of(misfits: list[Misfit], overpasses: np.ndarray) -> Gains:
    """Return the gains that some misfits determine. ``overpasses`` numbers each misfit's, from 0 without gaps."""
    values, errors = solve_gains(misfits, overpasses)
    folds = overpasses % _FOLDS
    without = np.zeros((folds.max() + 1, len(CHANNELS)))
    if overpasses.max() + 1 >= _MIN_OVERPASSES:
        without = without_each_fold(misfits, overpasses, folds)
        errors = np.maximum(errors, np.sqrt((len(without) - 1) * without.var(axis=0)))  # The jackknife's, if larger.
    seen_in = np.array([len(set(overpasses[is_used])) for is_used in np.transpose([one.used for one in misfits])])
    is_determined = (errors <= _MAX_GAIN_ERROR) & (seen_in >= _MIN_OVERPASSES)
    return Gains(values * is_determined, errors, is_determined, without[folds] * is_determined)


def _scores(misfits: list[Misfit], log_gains: np.ndarray) -> tuple[np.ndarray, float]:
    """Each channel's RMS misfit, and the RMS error of the green AOD, with each coincidence's own gains."""
    residuals = []
    errors = []
    for one, gains in zip(misfits, log_gains, strict=True):
        residuals.append(np.where(one.used, MODEL_ERROR**2 * precision_of(one) @ (one.misfit - gains), np.nan))
        factors = xr.DataArray(np.exp(gains).reshape(-1, 2), coords={"camera": list(CAMERAS), "band": BANDS})
        regions = one.regions.sel(band=BANDS)
        adjusted = regions.assign(reflectance=regions["reflectance"] * factors)
        retrieved = invert(adjusted, water="prescribed")["aod"].sel(band="green")
        errors.append(float(retrieved.mean()) - one.aod)
    return np.sqrt((pd.DataFrame(residuals) ** 2).mean().to_numpy()), float(np.sqrt((pd.Series(errors) ** 2).mean()))


def _why_none(gains: Gains, overpasses: int) -> str:
    if overpasses < _MIN_OVERPASSES:
        return (
            f"No gain is determined by fewer than {_MIN_OVERPASSES} overpasses: what all sites of one share, such as "
            "an error of its pressure or wind, cannot be told from a gain. The gains stay as they were."
        )
    return (
        f"No gain is determined to {_MAX_GAIN_ERROR:.1%}: the best is ±{gains.uncertainties.min():.1%}. The gains stay "
        "as they were. Give more overpasses, with other Sun angles and aerosols, and files of their weather."
    )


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

    A gain that the overpasses do not determine stays as it was.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    reference
        Photometer readings, as ``read_photometers`` gives them.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    radius_km
        How far from a photometer a retrieval may be, in km.
    minutes
        How long before or after the overpass a reading may be.
    max_elevation
        Higher sites are left out. In metres.
    progress
        A function like ``tqdm``, which shows the progress.
    **options
        Those of ``load_regions``, such as ``wind_speed`` or ``plugins``.

    Returns
    -------
    Fit
        Its ``coefficients`` are the start with the determined values put in, and ``save`` writes them. It prints as a
        summary.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Figure 8.
    """
    start = load_coefficients(coefficients)
    orbits = open_orbits(files, blocks)
    readings, _ = near_sea_level(reference, max_elevation)
    each = (
        (label(orbit), list(misfits_of(orbit, readings, radius_km, minutes, coefficients=start, **options)))
        for orbit in progress(orbits, desc="Overpasses")
    )
    by_scene = {name: of_scene for name, of_scene in each if of_scene}
    misfits = [one for of_scene in by_scene.values() for one in of_scene]
    if len(misfits) < _MIN_COINCIDENCES:
        raise InputError(
            f"{orbits[0].files[0]} has {len(misfits)} clear coincidences, and gains need {_MIN_COINCIDENCES}. "
            "Give more overpasses."
        )
    gains = gains_of(misfits, np.repeat(np.arange(len(by_scene)), [len(of_scene) for of_scene in by_scene.values()]))
    before, aod_before = _scores(misfits, 0 * gains.left_out)
    after, aod_after = _scores(misfits, gains.left_out)
    channels = {}
    for index, name in enumerate(CHANNELS):
        gain = start.channel(*name.split("_")).gain * float(np.exp(gains.values[index]))
        value = Value("gain", gain, gain * float(gains.uncertainties[index]), bool(gains.is_determined[index]))
        channels[name] = ChannelFit([value], float(before[index]), float(after[index]))
    rms_before, rms_after = (np.sqrt(np.nanmean(residuals**2)) for residuals in (before, after))
    if not gains.is_determined.any():
        note = _why_none(gains, len(by_scene))
        warnings.warn(note, stacklevel=2)
    elif rms_after >= rms_before:
        raise InputError(
            f"Gains from the {len(misfits)} coincidences of {orbits[0].files[0]} do not help those left out of the fit "
            f"({rms_before:.2%} before, {rms_after:.2%} after). Keep the present gains, or give more overpasses."
        )
    else:
        note = (
            f"In overpasses left out of the fit ({len(misfits)} coincidences), the misfit of the cameras goes from "
            f"{rms_before:.2%} to {rms_after:.2%}, and the RMS error of green AOD from {aod_before:.4f} to "
            f"{aod_after:.4f}."
        )
    if (plugins := misfits[0].regions.attrs["plugins"]) != "none":
        note += f" Plugins took part: {plugins}."
    scenes = [f"{name} ({len(of_scene)} coincidences)" for name, of_scene in by_scene.items()]
    fit = Fit(start, "to_photometers", _COST, scenes, any(orbit.simulated for orbit in orbits), channels, [note])
    return replace(fit, figures=partial(gain_figures, fit))
