"""Calibration drift: of a stable site's series (Wald et al.), and of MISR's An red against MODIS (Sun et al.)."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from satpy_misrcal import InputError

_YEAR = 365.25
_MAX_VIEW_DIFFERENCE, _MAX_SOLAR_ZENITH = 0.5, 85.0  # Degrees, as Sun et al. have them.
_MIN_FOOTPRINTS = 10  # Provisional.


def fit_drift(times: ArrayLike, values: ArrayLike) -> pd.Series:
    """Fit value = level × (1 + rate·days + a·sin 2πt + b·cos 2πt), with days from 1 January 2000 and t in years.

    Return ``level``, ``rate`` per day, its ``rate_uncertainty``, and the relative ``seasonal_amplitude``.
    """
    days = np.asarray((pd.DatetimeIndex(np.asarray(times)) - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1))
    series = np.asarray(values, float)
    valid = np.isfinite(days + series)
    days, series, phase = days[valid], series[valid], 2 * np.pi * days[valid] / _YEAR
    design = np.column_stack([np.ones_like(days), days / _YEAR, np.sin(phase), np.cos(phase)])
    if len(days) < 6 or np.ptp(days) < _YEAR or np.linalg.cond(design) > 1e5:
        raise InputError("A drift needs six values or more, in several seasons and over at least a year.")
    (level, slope, sine, cosine), (squares,), *_ = np.linalg.lstsq(design, series)
    gradient = np.array([-slope / level, 1, 0, 0]) / level / _YEAR
    variance = squares / (len(days) - 4) * gradient @ np.linalg.inv(design.T @ design) @ gradient
    rate = {"rate": slope / level / _YEAR, "rate_uncertainty": np.sqrt(variance)}
    return pd.Series({"level": level, **rate, "seasonal_amplitude": np.hypot(sine, cosine) / level})


def red_drift(footprints: xr.Dataset) -> pd.DataFrame:
    """Return, by day, the regression of An's red radiance on MODIS's, and how far it has drifted.

    Every day's regression is applied to the same mean MODIS radiance; ``drift`` is the relative change from the first
    day. A day with fewer than ten footprints that both instruments saw alike has NaN.
    """
    for name in {"imager_red_radiance", "imager_view_zenith", "view_zenith", "solar_zenith"} - set(footprints):
        raise InputError(f'The footprints have no "{name}". They need the imager variables of the SSF, and a GMP file.')
    nadir = footprints.sel(camera="An", band="red")
    alike = (abs(nadir["view_zenith"] - nadir["imager_view_zenith"]) < _MAX_VIEW_DIFFERENCE) & (
        nadir["solar_zenith"] < _MAX_SOLAR_ZENITH
    )
    pairs = pd.DataFrame(
        {
            "day": nadir["time"].dt.floor("D"),
            "modis": nadir["imager_red_radiance"],
            "misr": nadir["radiance"].where(alike),
        }
    ).dropna()
    rows = {
        day: [
            len(own),
            *(np.polyfit(own["modis"], own["misr"], 1) if own["modis"].nunique() >= _MIN_FOOTPRINTS else [np.nan] * 2),
        ]
        for day, own in pairs.groupby("day")
    }
    days = pd.DataFrame.from_dict(rows, "index", columns=["n", "slope", "intercept"]).rename_axis("day")
    typical = (days["intercept"] + days["slope"] * pairs["modis"].mean()).dropna()
    if typical.empty:
        raise InputError(
            f"No day has {_MIN_FOOTPRINTS} footprints that An and MODIS saw within {_MAX_VIEW_DIFFERENCE}° alike."
        )
    return days.assign(drift=typical / typical.iloc[0] - 1)
