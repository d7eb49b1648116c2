"""Readings that are present more than once."""

import warnings

import numpy as np
import pandas as pd

from ...matchups.compared_quantities import TYPES
from .parts import AODS, Part

_SAME_AOD = 0.001  # A copy may be rounded to three decimals.


def _is_copy(site: np.ndarray, columns: Part, rows: np.ndarray) -> np.ndarray:
    """Whether each row repeats a reading of another table, but has lost its site's name or its seconds."""
    is_unnamed = ~columns["names_site"][rows]
    lacks_seconds = columns["lacks_seconds"][rows]
    if not (is_unnamed | lacks_seconds).any():
        return np.zeros(len(rows), bool)
    table = pd.DataFrame({key: columns[key][rows].round(3) for key in ("latitude", "longitude", *AODS)})
    table["minute"] = columns["time"][rows].astype("datetime64[m]")
    same = list(table.columns)
    table = table.assign(loss=2 * is_unnamed + lacks_seconds, site=site[rows]).sort_values(["loss", "site"])
    best = table.groupby(same, dropna=False, sort=False)[["loss", "site"]].transform("first").sort_index()
    table = table.sort_index()
    return ((table["loss"] > best["loss"]) | (is_unnamed & (table["site"] != best["site"]))).to_numpy()


def _is_another_reading(columns: Part, rows: np.ndarray, is_first: np.ndarray) -> np.ndarray:
    """Whether each row has the site, time and level of an earlier one, but an AOD that none of those has."""
    later = np.flatnonzero(~is_first)
    first = np.flatnonzero(is_first)[is_first.cumsum()[later] - 1]
    aods, first_aods = (np.array([columns[key][rows[places]] for key in AODS]).T for places in (later, first))
    levels = np.nan_to_num(columns["level"][rows[[later, first]]])
    differs = (levels[0] == levels[1]) & (np.abs(aods - first_aods) > _SAME_AOD).any(axis=1)
    is_new = ~pd.DataFrame(aods[differs].round(3)).assign(first=first[differs]).duplicated().to_numpy()
    return np.isin(np.arange(len(rows)), later[differs][is_new]) if differs.any() else np.zeros(len(rows), bool)


def _fill_from_copies(columns: Part, rows: np.ndarray, is_first: np.ndarray) -> None:
    """Give a reading the place, or the AODs, that it lacks and a copy at its level has; or the type, at any level."""
    later = np.flatnonzero(~is_first)
    copies, originals = rows[later], rows[np.flatnonzero(is_first)[is_first.cumsum()[later] - 1]]
    is_alike = np.nan_to_num(columns["level"][copies]) == np.nan_to_num(columns["level"][originals])
    for key in filter(
        columns.__contains__, ("latitude", "longitude", "elevation", *AODS, "aod_550", "angstrom_exponent", *TYPES)
    ):
        is_taken = np.isnan(columns[key][originals]) & ~np.isnan(columns[key][copies]) & (is_alike | (key in TYPES))
        columns[key][originals[is_taken]] = columns[key][copies[is_taken]]
        columns["level"][originals[is_taken]] = columns["level"][copies[is_taken]]


def _restore_seconds(site: np.ndarray, columns: Part) -> None:
    """Give each retrieval of type that has lost its seconds the time of another of that site and minute."""
    keys = [site, columns["time"].astype("datetime64[m]")]
    whole = pd.Series(columns["time"]).where(~columns["lacks_seconds"]).groupby(keys).transform("first")
    is_known = columns["lacks_seconds"] & whole.notna().to_numpy()
    columns["time"][is_known] = whole[is_known]
    columns["lacks_seconds"][is_known] = False


def once_each(site: np.ndarray, names: np.ndarray, columns: Part, min_level: float) -> np.ndarray:
    """Return the rows to keep, in order of site and time. ``site`` counts in ``names``."""
    if TYPES[0] in columns and columns["lacks_seconds"].any():
        _restore_seconds(site, columns)
    time, level, series = columns["time"], columns["level"], columns["is_series"]
    order = np.lexsort((-np.nan_to_num(level), time.view(np.int64), site))
    order = order[~(level < min_level)[order]]
    # A cruise's series are means of its single readings, and so count only where those are not at hand.
    order = order[~(series[order] & np.isin(site[order], site[order][~series[order]]))]
    is_first = np.r_[True, (np.diff(site[order]) != 0) | (np.diff(time[order].view(np.int64)) != 0)][: len(order)]
    if not is_first.all():
        is_another = _is_another_reading(columns, order, is_first)
        _fill_from_copies(columns, order[~is_another], is_first[~is_another])
        if is_another.any():
            row = order[is_another][0]
            warnings.warn(
                f"Readings with the site, time and level of another, but a different AOD: {is_another.sum()}, such as "
                f"{names[site[row]]} at {time[row].astype('datetime64[s]')}. Both count: remove any that is wrong.",
                stacklevel=3,
            )
        order = order[is_first | is_another]
    return order[~_is_copy(site, columns, order)]
