"""Telling which rows of a table of matchups are one coincidence in different variants."""

from pathlib import Path

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

_ONE_OVERPASS = pd.Timedelta(minutes=30)  # Orbits are 99 minutes apart, and the variants' times a minute at most.
_SPREADSHEET_EPOCH = "1899-12-30"
_YEAR_LAST = r"^(\d\d?)[-/.:](\d\d?)[-/.:](\d{4})"
_AERONETS_DATE = r"\d\d?[.:]"  # With these marks the day always comes first.


def _times(texts: pd.Series) -> pd.Series | None:
    """Times, if all can be read in one way. They only group rows, so it matters little if day and month are swapped."""
    if texts.str.fullmatch(r"\d{5}([.,]\d+)?").all():
        return pd.to_datetime(texts.str.replace(",", ".").astype(float), unit="D", origin=_SPREADSHEET_EPOCH)
    texts = texts.str.replace(r"^(\d\d):(\d\d):(\d{4})", r"\3-\2-\1", regex=True)
    for options in ({"format": "ISO8601"}, {"format": "mixed", "dayfirst": True}):
        times = pd.to_datetime(texts, errors="coerce", utc=True, **options)
        if times.notna().all():
            return times
    return None


def times_of(rows: pd.DataFrame) -> pd.Series | None:
    """Return the rows' times in UTC, if all have a date in which day and month cannot be swapped."""
    if "time" not in rows or rows["time"].dtype.kind == "M":
        return rows.get("time")
    texts = rows["time"].astype(str)
    numbers = texts.str.extract(_YEAR_LAST)
    if numbers[0].notna().any():
        first, second = (pd.to_numeric(numbers[place]).max() for place in (0, 1))
        if (first > 12) == (second > 12) and not texts.str.match(_AERONETS_DATE).all():
            return None
        texts = texts.str.replace(_YEAR_LAST, r"\3-\1-\2" if second > 12 else r"\3-\2-\1", regex=True)
        times = pd.to_datetime(texts, errors="coerce", utc=True, format="mixed")
    else:
        times = _times(texts) if texts.str.contains(r"\d{4}").all() else None
    return None if times is None or times.isna().any() else times.dt.tz_localize(None)


def _clusters(texts: pd.Series, sites: pd.Series) -> pd.Series:
    """The same number for each site's times that follow each other closely. They rise with time."""
    times = _times(texts)
    if times is None:
        return pd.Series(pd.factorize(texts, sort=True)[0], texts.index)
    rising = times.sort_values()
    starts = rising.where(~(rising.groupby(sites).diff() <= _ONE_OVERPASS)).groupby(sites).ffill()
    return starts.rank(method="dense").astype(int)


def numbered(path: Path, rows: pd.DataFrame, references: list[str]) -> tuple[pd.DataFrame, int]:
    """Return rows with the numbers of their ``coincidence`` and ``overpass``, and how many were there twice.

    A coincidence is a site and an orbit, or else a site and a time. Where those do not tell a variant's rows apart,
    the photometer's values, in the columns ``references``, do.
    """
    has_orbit = "orbit" in rows and rows["orbit"].notna().all()
    has_time = "time" in rows and (rows["time"] != "").any()
    has_site = (rows["site"] != "").any()
    count = len(rows)
    if has_orbit or has_time:
        rows = rows.drop_duplicates()
    keys = pd.DataFrame({"when": 0, "site": rows["site"]})
    if has_orbit:
        keys["when"] = rows["orbit"]
    elif has_time:
        keys["when"] = _clusters(rows["time"], rows["site"])

    is_repeated = keys.assign(variant=rows["variant"]).duplicated()
    if has_orbit and has_site and is_repeated.any():
        variant, site, orbit = rows.loc[is_repeated, ["variant", "site", "orbit"]].iloc[0]
        raise InputError(
            f'{path} has {site} in orbit {orbit:.0f} twice as "{variant}", with different values. '
            'Give each way of retrieving its own name under "variant".'
        )
    is_unclear = is_repeated.groupby([keys["when"], keys["site"]]).transform("any") | (not (has_orbit or has_time))
    keys = keys.join(rows[references].round(6).where(is_unclear, axis=0).fillna(np.inf))
    keys["repeat"] = keys.assign(variant=rows["variant"]).groupby([*keys, "variant"]).cumcount()
    coincidence = keys.groupby(list(keys)).ngroup()
    overpass = keys["when"] if has_orbit else coincidence
    if has_time and not has_orbit:
        overpass = _clusters(rows["time"], pd.Series("", rows.index)).groupby(coincidence).transform("min")
    return rows.assign(coincidence=coincidence, overpass=overpass), count - len(rows)
