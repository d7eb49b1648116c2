"""The calibration drift in a stable site's series (Wald et al.)."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from satpy_misrcal import InputError

_YEAR = 365.25
# All provisional.
_MIN_VALUES = 6
_VALUES_FOR_A_HARMONIC = 12
_MAX_HARMONICS = 4
_MAX_CONDITION = 1e5
_YEARS_FOR_A_JACKKNIFE = 4
_MAX_CORRELATION = 0.95
_SEASONS = 6
_MAX_INFLATION = 25  # Of the variance of the year's mean level, by seasons that are not sampled.


def _design(years: np.ndarray, harmonics: int) -> np.ndarray:
    """The level, the rate, and then a sine and a cosine for each harmonic."""
    waves = [wave(2 * np.pi * order * years) for order in range(1, harmonics + 1) for wave in (np.sin, np.cos)]
    return np.column_stack([np.ones_like(years), years, *waves])


def _level_inflation(design: np.ndarray) -> float:
    without_rate = np.delete(design, 1, axis=1)
    return float(len(design) * np.linalg.inv(without_rate.T @ without_rate)[0, 0])


def _jackknife_variance(design: np.ndarray, series: np.ndarray, groups: np.ndarray) -> float:
    """Of the slope, from leaving out each group in turn."""
    slopes = [np.linalg.lstsq(design[groups != group], series[groups != group])[0][1] for group in np.unique(groups)]
    # Few groups tell their own scatter poorly. Student's t widens it, so that 2σ holds what it should.
    widening = stats.t.ppf(stats.norm.cdf(2), max(len(slopes) - 1, 1)) / 2
    return float(widening**2 * (len(slopes) - 1) * np.var(slopes))


def persistence_factor(residuals: np.ndarray) -> float:
    """Return (1 + φ)/(1 − φ), by which noise of first order with the correlation φ raises a trend's variance.

    References
    ----------
    Weatherhead et al. (1998), J. Geophys. Res. 103, 17149.
    """
    squares = residuals @ residuals
    correlation = np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MAX_CORRELATION) if squares else 0
    return float((1 + correlation) / (1 - correlation))


def _rate_uncertainty(design: np.ndarray, series: np.ndarray, years: np.ndarray, terms: np.ndarray) -> float:
    """The larger of two that allow for residuals that persist: from one value to the next, or for months."""
    level, slope = terms[:2]
    residuals = series - design @ terms
    squares = residuals @ residuals
    gradient = np.r_[-slope / level, 1, np.zeros(len(terms) - 2)]
    variance = squares / (len(series) - len(terms)) * gradient @ np.linalg.inv(design.T @ design) @ gradient
    variance *= persistence_factor(residuals)
    groups = (years - years[0]).astype(int)
    if len(np.unique(groups)) < _YEARS_FOR_A_JACKKNIFE:
        groups = (_SEASONS * (years % 1)).astype(int)  # Each season's change from year to year is an estimate.
    variance = max(variance, _jackknife_variance(design, series, groups))
    return float(np.sqrt(variance) / level / _YEAR)


def _series(times: ArrayLike, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The years since 2000 and the values, in order, without those that are missing or masked."""
    utc = pd.to_datetime(np.asarray(times), utc=True).tz_localize(None)
    years = np.asarray((utc - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=_YEAR))
    series: np.ndarray = np.ma.asarray(values, float).filled(np.nan)
    if (wrong := series <= 0).any():
        raise InputError(f"A drift is relative, so values must be positive, not {series[wrong][0]:g}. Make fill NaN.")
    valid = np.flatnonzero(np.isfinite(years + series))
    valid = valid[np.argsort(years[valid])]
    return years[valid], series[valid]


def fit_drift(times: ArrayLike, values: ArrayLike) -> pd.Series:
    """Fit value = level × (1 + rate·days + seasons), with days from 1 January 2000.

    The seasons are up to four harmonics of the year, so that a change in the months that are sampled is no drift.

    Parameters
    ----------
    times
        Of the values, in UTC unless they have a zone.
    values
        A positive quantity, such as reflectance. NaN and masked values are left out.

    Returns
    -------
    pandas.Series
        ``level``, ``rate`` per day, its ``rate_uncertainty``, and the relative ``seasonal_amplitude`` of the first
        harmonic.

    References
    ----------
    Wald et al., Impact of MODIS SWIR band calibration improvements on Level-3 atmospheric products.
    """
    years, series = _series(times, values)
    most = int(np.clip(len(years) // _VALUES_FOR_A_HARMONIC, 1, _MAX_HARMONICS))
    designs = [_design(years, harmonics) for harmonics in range(most, 0, -1)]
    is_long_enough = len(years) >= _MIN_VALUES and np.ptp(years) >= 1
    design = next(
        (candidate for candidate in designs if is_long_enough and np.linalg.cond(candidate) <= _MAX_CONDITION), None
    )
    if design is None:
        raise InputError("A drift needs six values or more, in several seasons and over at least a year.")
    has_whole_year = _level_inflation(design) <= _MAX_INFLATION
    if not has_whole_year:
        warnings.warn("Much of the year is never sampled, so the level is that of the seasons that are.", stacklevel=2)
        design[:, 2:] -= design[:, 2:].mean(axis=0)
    terms = np.linalg.lstsq(design, series)[0]
    level, slope, sine, cosine, *_ = terms
    return pd.Series(
        {
            "level": level,
            "rate": slope / level / _YEAR,
            "rate_uncertainty": _rate_uncertainty(design, series, years, terms),
            "seasonal_amplitude": np.hypot(sine, cosine) / level if has_whole_year else np.nan,
        }
    )
