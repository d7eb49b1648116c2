"""A study's variants from other products, which join MISR's coincidences by site and time."""

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from ..matchups.matching import COLUMNS, DEPTHS
from ..study import Study
from .other_products import aod_at
from .variants import Source

_LABELS = ["orbit", "overpass", "coincidence"]
_OTHER_ORBITS = pd.Timedelta(hours=4)  # The afternoon satellites pass three hours after Terra.


def _around(readings: pd.DataFrame, misr: pd.DataFrame, minutes: float) -> pd.DataFrame:
    """The readings within some hours of MISR's coincidences. An hourly model has pairs at all other times too."""
    times = misr[["site", "time"]].astype({"site": str, "time": readings["time"].dtype}).sort_values("time")
    ordered = readings.astype({"site": str}).sort_values("time", kind="stable")
    reach = _OTHER_ORBITS + pd.Timedelta(minutes=2 * minutes)
    met = pd.merge_asof(
        ordered[["site", "time"]], times.assign(met=1), on="time", by="site", direction="nearest", tolerance=reach
    )
    return ordered[met["met"].notna().to_numpy()]


def other_pairs(source: Source, readings: pd.DataFrame, misr: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Return the pairs of all a product's files, around ``misr``'s pairs if there are any."""
    assert source.product is not None
    readings = _around(readings, misr, study.minutes) if len(misr) else readings
    pairs = source.product.pairs(source.other_files, readings, study.radius_km, study.minutes)
    if pairs.empty:
        raise InputError(
            f'The variant "{source.name}" has no value of {source.product} within {study.minutes:g} minutes and '
            f"{study.radius_km:g} km of a reading{' that MISR meets' * bool(len(misr))}."
        )
    return pairs.astype({"time": "datetime64[s]"})


def _own_coincidences(pairs: pd.DataFrame, minutes: float) -> pd.DataFrame:
    """Pairs as coincidences, where no variant is MISR's. Those within one window of each other are one overpass."""
    overpass = (pairs["time"] - pairs["time"].min()) // pd.Timedelta(minutes=2 * minutes)
    return pairs.assign(orbit=np.nan, overpass=overpass, coincidence=np.arange(len(pairs)))


def joined_by_site_and_time(misr: pd.DataFrame, others: dict[str, pd.DataFrame], minutes: float) -> pd.DataFrame:
    """Return MISR's pairs, and for each of its coincidences each other variant's nearest in time, within a window.

    Without MISR's, the coincidences are those of the variant that has the fewest.
    """
    parts = [misr] if len(misr) else []
    anchors = misr if len(misr) else _own_coincidences(min(others.values(), key=len), minutes)
    anchors = (
        anchors.drop_duplicates("coincidence")[["site", "time", *_LABELS]].astype({"site": str}).sort_values("time")
    )
    for name, pairs in others.items():
        theirs = pairs.assign(own_time=pairs["time"]).astype({"site": str})
        nearest = pd.merge_asof(anchors, theirs, on="time", by="site", direction="nearest")
        apart = (nearest["own_time"] - nearest["time"]).abs() / pd.Timedelta(minutes=1)
        if apart.min() > minutes:
            raise InputError(
                f'The variant "{name}" is {apart.min() / 60:.1f} hours or more from the others at each site, and '
                f"minutes is {minutes:g}. Raise that, or give the variant a study of its own."
            )
        nearest = nearest[apart <= minutes]
        parts.append(nearest.assign(time=nearest["own_time"]).drop(columns="own_time"))
    pairs = pd.concat([part.dropna(axis=1, how="all") for part in parts], ignore_index=True)
    pairs = pairs.reindex(columns=list(dict.fromkeys([*COLUMNS, *(name for part in parts for name in part)])))
    pairs = pairs.astype(dict.fromkeys(["n_retrievals", "n_readings"], int))
    # A product's own wavelength is reached from the bands of the others.
    for column in (name for name in pairs if name[4:].isdigit() and name.startswith("aod_") and name not in DEPTHS):
        for prefix in ("", "reference_") if f"reference_{column}" in pairs else ():
            interpolated = pd.Series(aod_at(pairs, float(column[4:]), prefix))
            pairs[prefix + column] = pairs[prefix + column].fillna(interpolated)
    return pairs
