"""The weights of the correction's means, read off the correction itself as its response to one bright bin or line."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from satpy_misrcal import BINS

from ..scenes import TERMS, default_ghost

MAX_WINDOW = 129
MAX_SPREAD = 15


@lru_cache(maxsize=128)
def weights_across(term: str, radius: int, power: float) -> np.ndarray:
    """Return the weight of each bin in a term's mean, as (bin of the mean, bin)."""
    changed = getattr(default_ghost(), term).model_copy(update={"radius": radius, "power": power})
    return default_ghost().model_copy(update={term: changed}).means(np.eye(BINS))[TERMS.index(term)].copy()


def _along_track(term: int, **changes: object) -> np.ndarray:
    lines = np.zeros((BINS, 2 * MAX_WINDOW + 1))
    lines[:, MAX_WINDOW] = 1
    return np.trim_zeros(default_ghost().model_copy(update=changes).means(lines)[term, 0]).copy()


@lru_cache(maxsize=128)
def mirror_weights(spread: float) -> np.ndarray:
    """Return the weights of the neighbouring lines in a mirror's mean."""
    return _along_track(0, spread=spread)


@lru_cache(maxsize=MAX_WINDOW)
def _veil_weights(window: int) -> np.ndarray:
    """Return the weights of the neighbouring lines in the veiling light's mean."""
    veil = default_ghost().veiling_light.model_copy(update={"amplitude": 0.1, "window": window})
    return _along_track(len(TERMS), veiling_light=veil)


def field_mean(sums: np.ndarray, counts: np.ndarray, window: int) -> np.ndarray:
    """Return the veiling light's mean on each line, from each line's sum and its number of bins."""
    total, count = (ndimage.correlate1d(part, _veil_weights(window), mode="constant") for part in (sums, counts))
    return total / np.maximum(count, 1e-6)
