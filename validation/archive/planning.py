"""Which MISR orbits and blocks can meet a set of photometer readings, or pass over a place."""

from collections.abc import Iterable
from datetime import timedelta

import numpy as np
import pandas as pd

from satpy_misrcal import Grid, nominal

from ..matchups.matching import DEPTHS, MAX_ELEVATION, MINUTES, RADIUS_KM, near_sea_level

FIRST_ORBIT = 995  # MISR's cover opened on 24 February 2000.
LAST_REPEATING_DAY = pd.Timestamp("2022-10-12")
"""Provisional: about when Terra was lowered out of its 16-day cycle. Its clock had begun to drift in 2021."""
DRIFT_MINUTES = 20
"""Provisional: how far Terra may be from the nominal orbit by that day. Until 2015 it is within two minutes."""
LAST_BLOCK = 180
COLUMNS = ["date", "orbit", "path", "first_block", "last_block", "sites"]
_MARGIN_BLOCKS = 1  # A detector line reaches into the next block, and the correction needs all of it.
_AT_ONCE = 20_000
_CYCLE = timedelta(days=16)


def with_margins(first: int, last: int) -> range:
    """Return some blocks with the neighbours that their correction needs."""
    return range(max(first - _MARGIN_BLOCKS, 1), min(last + _MARGIN_BLOCKS, LAST_BLOCK) + 1)


def nadir_times(orbits: Iterable[int], blocks: Iterable[float]) -> pd.DatetimeIndex:
    """Return about when each orbit passed a block. A whole number is the block's middle."""
    som_x, _ = Grid(1, range(1, LAST_BLOCK + 1)).som(17600)
    middles = som_x.reshape(LAST_BLOCK, -1).mean(axis=1)
    seconds, _ = nominal.swath("An", np.interp(list(blocks), np.arange(1, LAST_BLOCK + 1), middles))
    nodes = pd.DatetimeIndex([nominal.node_time(int(orbit)) for orbit in orbits])
    return nodes + pd.to_timedelta(np.median(seconds, axis=-1), unit="s")


def joined_runs(rows: pd.DataFrame, key: str = "orbit") -> pd.DataFrame:
    """Return one row for each run of blocks that touch, among rows with the same ``key``."""
    rows = rows.sort_values([key, "first_block"], ignore_index=True)
    reach = rows.groupby(key)["last_block"].cummax().shift()
    run = ((rows[key] != rows[key].shift()) | (rows["first_block"] > reach + 1)).cumsum()
    runs = rows.groupby(run).agg(
        **{name: (name, "first") for name in ("orbit", "path", "first_block")},
        last_block=("last_block", "max"),
        sites=("sites", lambda sites: " ".join(sorted(set(sites)))),
    )
    times = nadir_times(runs["orbit"], (runs["first_block"] + runs["last_block"]) / 2)
    return runs.assign(date=times.strftime("%Y-%m-%d"))[COLUMNS].reset_index(drop=True)


def _overpasses(readings: pd.DataFrame, radius_km: float, minutes: float) -> pd.DataFrame:
    """For each path, the places under it; then for each reading there, the orbit of that path nearest its time."""
    window = np.timedelta64(round(60 * (minutes + DRIFT_MINUTES)), "s")
    place = readings.groupby(["longitude", "latitude"]).ngroup().to_numpy()
    spots = readings.groupby(place)[["longitude", "latitude"]].first()
    batches = np.array_split(spots.to_numpy(), len(spots) // _AT_ONCE + 1)
    by_path = []
    for first_orbit in range(nominal.PATHS):
        path = nominal.path_of(first_orbit)
        parts = [nominal.coverage(path, some[:, 0], some[:, 1], radius_km) for some in batches]
        first, last, after_node = (np.concatenate(part)[place] for part in zip(*parts, strict=True))
        under = np.flatnonzero(last > 0)
        wanted_node = readings["time"].to_numpy()[under] - after_node[under].astype("timedelta64[s]")
        cycles = np.round((wanted_node - np.datetime64(nominal.node_time(first_orbit))) / np.timedelta64(_CYCLE))
        orbits, which = np.unique(first_orbit + nominal.PATHS * cycles.astype(int), return_inverse=True)
        nodes = np.array([nominal.node_time(int(orbit)) for orbit in orbits], "datetime64[s]")
        is_met = (np.abs(wanted_node - nodes[which]) <= window) & (orbits[which] >= FIRST_ORBIT)
        columns = {"orbit": orbits[which], "path": path, "first_block": first[under], "last_block": last[under]}
        by_path.append(pd.DataFrame(columns | {"sites": readings["site"].array.take(under)})[is_met].drop_duplicates())
    rows = pd.concat(by_path)
    rows["first_block"] = (rows["first_block"] - _MARGIN_BLOCKS).clip(lower=1)
    rows["last_block"] = (rows["last_block"] + _MARGIN_BLOCKS).clip(upper=LAST_BLOCK)
    return joined_runs(rows)


def plan(
    reference: pd.DataFrame,
    radius_km: float = RADIUS_KM,
    minutes: float = MINUTES,
    *,
    max_elevation: float = MAX_ELEVATION,
    land: bool = False,
) -> pd.DataFrame:
    """Return one row for each run of blocks of an orbit that passes near a site or ship while it measures.

    Each run has one more block at each end, which the correction needs.
    The orbit is the nominal one, so readings after ``LAST_REPEATING_DAY`` are left out; ``attrs["left_out"]`` says so.

    Parameters
    ----------
    reference
        Photometer readings, as ``read_photometers`` gives them.
    radius_km
        How far from a photometer a retrieval may be, in km.
    minutes
        How long before or after the overpass a reading may be.
    max_elevation
        Higher sites are left out. In metres.
    land
        True keeps sites at any height, for a retrieval over land.

    Returns
    -------
    pandas.DataFrame
        ``date``, ``orbit``, ``path``, ``first_block``, ``last_block`` and ``sites``.
    """
    readings, too_high = near_sea_level(reference, np.inf if land else max_elevation)
    readings = readings.dropna(subset=["longitude", "latitude"])
    readings = readings.dropna(subset=readings.columns.intersection(DEPTHS), how="all")
    late = readings["time"] > LAST_REPEATING_DAY
    result = _overpasses(readings[~late], radius_km, minutes)
    names = ", ".join(too_high[:10]) + (", …" if too_high[10:] else "")
    left_out = {
        f"Sites above {max_elevation:g} m are left out: {len(too_high)} ({names}). See max_elevation, and land for a "
        "retrieval over land.": too_high,
        f"Readings after {LAST_REPEATING_DAY:%Y-%m-%d}, when Terra left its repeating orbit, are left out: "
        f"{late.sum()}.": late.any(),
    }
    result.attrs["left_out"] = [message for message, applies in left_out.items() if applies]
    return result


def plan_for_point(latitude: float, longitude: float, days: pd.DatetimeIndex, radius_km: float) -> pd.DataFrame:
    """Return the plan of every overpass of a place on some days."""
    noons = days + pd.Timedelta(hours=12)
    place = {"site": f"{latitude:g},{longitude:g}", "latitude": latitude, "longitude": longitude}
    return _overpasses(pd.DataFrame(place | {"time": noons}), radius_km, minutes=12 * 60)
