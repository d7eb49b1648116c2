"""The drift of an error with time."""

import numpy as np
import pandas as pd

from .bootstrap import interval, resampled_statistics
from .error_table import NAMES, Sample

LEAST_YEARS = 1.0  # Provisional: over less, a trend is the season's.
DECADE = pd.Timedelta(days=3652.5)


def trend_per_decade(times: pd.Series, errors: np.ndarray, groups: pd.Series) -> tuple[float, float, float]:
    """Return the least-squares slope of errors against time, and its interval from resampling whole ``groups``."""
    decades = ((times - times.min()) / DECADE).to_numpy(float)
    if not decades.size or 10 * decades.max() < LEAST_YEARS:
        return np.nan, np.nan, np.nan
    no_envelope = np.full(len(errors), np.nan)
    resampled = resampled_statistics(Sample(errors, decades, no_envelope, no_envelope, no_envelope), groups)
    slopes = resampled[:, [NAMES.index("slope")]]
    low, high = interval(slopes)[:, 0]
    return float(slopes[0, 0]), float(low), float(high)
