"""Stray light that reaches from one detector line to its neighbours. Arrays are (bin, line), with lines 1.1 km apart.

The equations of Limbacher and Kahn (2015) have neither term. MISR's standard aerosol product removes veiling light from
version 23 on. We have not seen its formula, so the one here is provisional.
"""

import math

import numpy as np
from pydantic import Field, StrictFloat, StrictInt
from scipy import ndimage, special

from ..storage.settings import Settings

MAX_REACH = 64
MAX_SPREAD = 15
_LEAST_WEIGHT = 1e-6


class VeilingLight(Settings):
    """Light that is spread over the whole field: its amplitude V, and the lines in its window along the track."""

    amplitude: StrictFloat = Field(default=0.0, ge=-0.5, le=0.5)
    window: StrictInt = Field(default=31, ge=1, le=2 * MAX_REACH + 1)


def spread_weights(spread: float) -> np.ndarray:
    """Return the discrete Gaussian exp(−σ²)·Iₙ(σ²), whose variance is σ² however small that is. σ is in lines."""
    reach = math.ceil(4 * spread) + 1 if spread else 0
    return special.ive(np.arange(-reach, reach + 1), spread**2)


def window_weights(window: float) -> np.ndarray:
    """Return the share of each line that lies in a window around the middle one."""
    reach = math.ceil((window - 1) / 2)
    return np.clip((window + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 0, 1)


def _ratio_along_track(sums: np.ndarray, counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    total = ndimage.correlate1d(sums, weights, mode="constant")
    weight = ndimage.correlate1d(counts.astype(sums.dtype), weights, mode="constant")
    return total / np.where(weight > _LEAST_WEIGHT, weight, np.nan)


def spread_along_track(means: np.ndarray, spread: float) -> np.ndarray:
    """Return a mirror's means, averaged over the neighbouring lines that have one."""
    if not spread:
        return means
    return _ratio_along_track(np.nan_to_num(means), np.isfinite(means), spread_weights(spread))


def field_mean(reflectance: np.ndarray, window: float) -> np.ndarray:
    """Return, for each line, the mean of all valid bins in a window of lines."""
    sums = np.nansum(reflectance, axis=0)
    return _ratio_along_track(sums, np.isfinite(reflectance).sum(axis=0), window_weights(window))
