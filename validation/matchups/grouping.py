"""Coincidences in groups: by time, by region, or by any column."""

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from .pairing import times_of

_SEASONS = ("DJF", "MAM", "JJA", "SON")
_MOST_GROUPS = 5000
_NUMBER_BINS = 5
_MOST_PLAIN_NUMBERS = 25
NO_GROUP = "unknown"


def regions_of(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Return each place's ocean sector, land included. The boxes are provisional, and ``docs/report.md`` lists them."""
    east = (longitude + 180) % 360 - 180
    americas = np.interp(latitude, [-5, 9, 18], [-68, -80, -100])  # The divide between the Pacific and the Atlantic.
    is_pacific = (east < americas) | (east > np.where(latitude > 0, 100, 135))
    ocean = np.where(is_pacific, "Pacific", np.where(east > np.where(latitude > 30, 45, 20), "Indian", "Atlantic"))
    zone = np.select([latitude > 23.5, latitude < -23.5], ["North ", "South "], "Tropical ")
    is_mediterranean = (latitude > 30) & (latitude < 47) & (east > np.where(latitude > 42, 2, -5.5)) & (east < 42)
    special = [np.isnan(east + latitude), latitude > 66.5, latitude < -50, is_mediterranean]
    return np.select(special, [NO_GROUP, "Arctic", "Southern Ocean", "Mediterranean"], np.char.add(zone, ocean))


def _by_time(pairs: pd.DataFrame, key: str) -> pd.Series:
    times = times_of(pairs)
    if times is None:
        raise InputError(f'The matchups cannot be grouped by {key}: they need a "time" in every row, as yyyy-mm-dd.')
    if key == "season":
        return pd.Series(pd.Categorical.from_codes(times.dt.month % 12 // 3, _SEASONS, ordered=True), pairs.index)
    return getattr(times.dt, key)


def _by_column(values: pd.Series) -> pd.Series:
    """A column with many different numbers is cut into equally full ranges."""
    is_given = values.notna() & (values.astype(str) != "")
    numbers = pd.to_numeric(values.where(is_given).astype(str).str.replace(",", "."), errors="coerce")
    if values.dtype.kind != "M" and numbers.notna().equals(is_given) and is_given.any():
        is_whole = (numbers.dropna() % 1 == 0).all()
        if not is_whole and numbers.nunique() > _MOST_PLAIN_NUMBERS:
            ranges = pd.qcut(numbers, _NUMBER_BINS, duplicates="drop")
            groups = ranges.cat.rename_categories(lambda span: f"{span.left:g} to {span.right:g}")
        else:
            groups = numbers.astype("category").cat.rename_categories(lambda number: f"{number:.10g}")
        return groups.cat.add_categories(NO_GROUP).fillna(NO_GROUP)
    return values.astype(str).where(is_given, NO_GROUP)


def groups_of(pairs: pd.DataFrame, key: str) -> pd.Series:
    """Return each coincidence's group. It is that of its first variant with one, so that all variants share it."""
    columns = {str(name).lower(): name for name in pairs.columns}
    column = columns.get("_".join(key.lower().replace("-", " ").split()))
    first = pairs.replace({column: {"": None}}) if column else pairs
    first = first.groupby("coincidence").first()
    if column and column != "coincidence":
        groups = _by_column(first[column])
    elif key in ("season", "year", "month"):
        groups = _by_time(first, key)
    elif key == "region" and {"longitude", "latitude"} <= set(pairs):
        groups = pd.Series(regions_of(*first[["longitude", "latitude"]].to_numpy(float).T), first.index)
    else:
        raise InputError(f'The matchups have no column "{key}" to group by. They have {", ".join(columns.values())}.')
    if groups.nunique() > _MOST_GROUPS:
        raise InputError(f'"{key}" makes {groups.nunique()} groups, which is past the limit of {_MOST_GROUPS}.')
    return groups
