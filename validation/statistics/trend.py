"""The drift of an error with time."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from .bootstrap import interval, resamples_of
from .error_table import least_squares
from .selections import Groups, Selections

LEAST_YEARS = 1.0  # Provisional: over less, a trend is the season's.
DECADE = pd.Timedelta(days=3652.5)


def trend_per_decade(times: pd.Series, errors: np.ndarray, groups: pd.Series) -> tuple[float, float, float]:
    """Return the least-squares slope of errors against time, and its interval from resampling whole ``groups``."""
    decades = ((times - times.min()) / DECADE).to_numpy(float)
    if not decades.size or 10 * decades.max() < LEAST_YEARS:
        return np.nan, np.nan, np.nan
    selections: Iterator[Selections] = chain([Groups(np.zeros(len(errors), int))], resamples_of(groups))
    slopes = np.concatenate([least_squares(decades, errors, some)["slope"] for some in selections])[:, None]
    low, high = interval(slopes)[:, 0]
    return float(slopes[0, 0]), float(low), float(high)
