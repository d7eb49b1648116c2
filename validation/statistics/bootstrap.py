"""Intervals from resampling whole sites or overpasses, whose coincidences are not independent."""

import warnings
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from .error_table import Sample, statistics_by, statistics_of
from .selections import Resamples

RESAMPLES = 1000
CONFIDENCE = 95
MIN_GROUPS = 5  # Provisional: with fewer sites or overpasses, a bootstrap mostly repeats the sample.
_COUNTS_AT_ONCE = 2**23


@lru_cache(maxsize=4)
def _draws(groups: int) -> np.ndarray:
    """How often each group is in each resample. The seed is fixed: paired samples share their draws."""
    random = np.random.default_rng(0)
    chances = np.full(groups, 1 / groups)
    return np.column_stack([random.multinomial(groups, chances).astype(np.uint8) for _ in range(RESAMPLES)])


def resamples_of(groups: pd.Series) -> Iterator[Resamples]:
    """Yield all the resamples of whole groups, some at a time, if there are groups enough."""
    group, names = pd.factorize(groups, sort=True)
    if len(names) >= MIN_GROUPS:
        draws = _draws(len(names))
        for counts in np.array_split(draws, min(draws.size // _COUNTS_AT_ONCE + 1, RESAMPLES), axis=1):
            yield Resamples(group, counts.astype(np.float32))


def resampled_statistics(sample: Sample, groups: pd.Series) -> np.ndarray:
    """Return the statistics of a sample, and below them those of each resample."""
    whole = list(statistics_of(sample).values())
    return np.vstack([whole, *(statistics_by(sample, resamples) for resamples in resamples_of(groups))])


def interval(resampled: np.ndarray) -> np.ndarray:
    """Return the lower and upper bounds of each statistic from ``resampled_statistics``; NaN without resamples."""
    if len(resampled) == 1:
        return np.full((2, resampled.shape[1]), np.nan)
    tail = (100 - CONFIDENCE) / 2
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A statistic that is never defined.
        return np.nanpercentile(resampled[1:], [tail, 100 - tail], axis=0)
