"""What only a whole table shows: that it holds daily means, or several ships under one name."""

from dataclasses import replace

import numpy as np
import pandas as pd

from satpy_misrcal import InputError, unit_vectors

from ...matchups.matching import EARTH_RADIUS_KM
from .layout import Layout, daily_means
from .parts import Part

# Provisional: faster than any ship, and further than a position's error.
_MAX_SPEED_KM_H = 80.0
_SLACK_KM = 30.0
_LEAST_MOVE_KM = 0.1


def _jumps(track: pd.DataFrame, at_once: bool = False) -> bool:
    """Whether no single ship can have been at all of a track's places in time, or at those that it has ``at_once``."""
    track = track.dropna(subset=["longitude", "latitude"]).sort_values("time")
    steps = np.diff(unit_vectors(track["longitude"].to_numpy(), track["latitude"].to_numpy()), axis=0)
    hours = np.diff(track["time"].to_numpy()) / np.timedelta64(1, "h")
    is_jump = EARTH_RADIUS_KM * np.linalg.norm(steps, axis=1) > _SLACK_KM + _MAX_SPEED_KM_H * hours
    return bool((is_jump & (hours == 0) if at_once else is_jump).any())


def _is_under_way(table: pd.DataFrame) -> bool:
    """Whether the rows go on from place to nearby place, as a ship does. Fixed sites lie apart, or take turns."""
    track = table.dropna(subset=["longitude", "latitude"])
    steps = np.diff(unit_vectors(track["longitude"].to_numpy(), track["latitude"].to_numpy()), axis=0)
    kilometres = EARTH_RADIUS_KM * np.linalg.norm(steps, axis=1)
    hours = np.abs(np.diff(track["time"].to_numpy()) / np.timedelta64(1, "h"))
    moves = np.count_nonzero(kilometres > _LEAST_MOVE_KM)
    is_sailed = (kilometres > _LEAST_MOVE_KM) & (kilometres < _MAX_SPEED_KM_H * hours) & (hours < 24)
    returns = moves + 1 - len(track[["longitude", "latitude"]].drop_duplicates())
    return bool(moves > 0 and is_sailed.sum() >= min(2, len(steps)) and returns < moves / 3)


def _ship_names(name: str, layout: Layout, table: pd.DataFrame) -> np.ndarray:
    """Each reading's ship. Where the table does not name them, the photometers' numbers tell them apart."""
    sites = table["site"].copy()
    for site, track in table.groupby("site"):
        is_split = track["instrument"].nunique() > 1 and (not layout.names_site or _jumps(track))
        if is_split:
            sites[track.index] = [f"{site} {number:.0f}".removesuffix(" nan") for number in track["instrument"]]
    # A named cruise may have a wrong position or two, but is not in two places at once.
    if any(_jumps(track, at_once=layout.names_site) for _, track in table.groupby(sites)):
        raise InputError(f'{name} mixes cruises: no ship can have been at all its places. Add a column "cruise".')
    return sites.to_numpy(object)


def _site_names(table: pd.DataFrame) -> np.ndarray:
    """Each reading's site, in a table that names none: the file's name, and the place if there are several."""
    places = table["latitude"].map("{:.2f}".format) + " " + table["longitude"].map("{:.2f}".format)
    return (table["site"] + " " + places if places.nunique() > 1 else table["site"]).to_numpy(object)


def _is_daily(layout: Layout, table: pd.DataFrame) -> bool:
    """MAN's daily means have the columns of its series, and AERONET's are all at noon."""
    table = table.drop_duplicates(["site", "time"])
    days = table["time"].dt.normalize()
    if table.assign(day=days).duplicated(["site", "day"]).any():
        return False
    return layout.is_ship or (len(table) > 1 and (table["time"] - days == pd.Timedelta(hours=12)).all())


def checked_table(name: str, layout: Layout, parts: list[Part]) -> list[Part]:
    """Return the parts of one table, with each ship and site under a name of its own. Daily means are refused."""
    instruments = [part.pop("instrument", np.full(len(part["time"]), np.nan)) for part in parts]
    if not layout.is_ship and layout.names_readings and layout.names_site:
        return parts
    keys = ("site", "time", "longitude", "latitude")
    table = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in keys})
    if not (layout.is_ship or layout.names_site) and _is_under_way(table):
        layout = replace(layout, is_ship=True)
        for part in parts:
            part["is_ship"][:] = True
            part["elevation"] = np.nan_to_num(part["elevation"])
    if layout.is_ship or not layout.names_site:
        table["instrument"] = np.concatenate(instruments)
        table["site"] = sites = _ship_names(name, layout, table) if layout.is_ship else _site_names(table)
        ends = np.cumsum([len(part["time"]) for part in parts])
        parts = [part | {"site": of_part} for part, of_part in zip(parts, np.split(sites, ends[:-1]), strict=True)]
    if not layout.names_readings and len(table) and _is_daily(layout, table):
        raise daily_means(name)
    return parts
