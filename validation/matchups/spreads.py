"""How much of a difference from the photometer is sampling: the aerosol varies within the window."""

import numpy as np
import pandas as pd

SPREADS = ["spread_in_space", "spread_in_time"]
"""The standard deviations of the AOD among a coincidence's regions, and among its readings."""
COLUMNS = [*SPREADS, "nearest_minus_mean", "nearest_aod", "nearest_km"]


def sampling_error(pairs: pd.DataFrame) -> np.ndarray:
    """Return both spreads in quadrature. One that is unknown counts as 0."""
    return np.hypot(*pairs.reindex(columns=SPREADS).astype(float).fillna(0).to_numpy().T)


def within_spread(pairs: pd.DataFrame, limit: float | None) -> tuple[pd.DataFrame, list[str]]:
    """Return the coincidences in which no variant has a spread above a limit, and a line that counts the others."""
    if limit is None:
        return pairs, []
    is_above = (pairs.reindex(columns=SPREADS) > limit).any(axis=1)
    uneven = pairs.loc[is_above, "coincidence"].unique()
    line = f"Coincidences whose AOD has a spread above {limit:g}, in space or in time: {len(uneven)}"
    return pairs[~pairs["coincidence"].isin(uneven)], [line]
