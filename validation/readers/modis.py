"""Terra MODIS granules, through Satpy's own readers."""

import gc
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from satpy_misrcal import HelperProcess, InputError

from ..matchups.matching import EARTH_RADIUS_KM, chord, positions

_NAME = re.compile(r"(?P<product>MOD(?:021KM|03|35_L2))\.A(?P<start>\d{7}\.\d{4})\..*hdf$")
GRANULE = pd.Timedelta(minutes=5)
SLACK = pd.Timedelta(minutes=1)
"""How far from a coincidence's time a granule may still hold pixels around it."""
_CLOUDY = (0, 1)  # "Cloudy" and "uncertain"; 2 and 3 are probably and confidently clear.
_LEAST_DETERMINED = 0.1  # Provisional.
_MASK = "cloud_mask"
_helper = HelperProcess(time_limit=120)


def product_of(path: Path) -> str | None:
    """Return MOD021KM, MOD03 or MOD35_L2, if a file is named as one of them."""
    parts = _NAME.match(path.name)
    return parts["product"] if parts else None


def start_of(name: str) -> datetime | None:
    """Return when a granule begins, if its name says so."""
    parts = _NAME.match(name)
    with suppress(ValueError):  # No such date.
        return datetime.strptime(parts["start"], "%Y%j.%H%M") if parts else None
    return None


class Granules:
    """The granules of one product in order of time, each with its geolocation file if that is at hand."""

    def __init__(self, files: Iterable[Path], product: str) -> None:
        by_start: dict[datetime, dict[str, Path]] = {}
        for path in files:
            if start := start_of(path.name):
                by_start.setdefault(start, {})[str(product_of(path))] = path
        self._starts = sorted(start for start, products in by_start.items() if product in products)
        self._files = [
            [by_start[start][name] for name in (product, "MOD03") if name in by_start[start]] for start in self._starts
        ]

    def during(self, start: pd.Timestamp, end: pd.Timestamp) -> list[list[Path]]:
        """Return the files of each granule that overlaps a period."""
        return self._files[bisect_left(self._starts, start - GRANULE) : bisect_right(self._starts, end)]


def _is_determined(path: str) -> np.ndarray:
    """The first bit of MOD35's mask, which Satpy leaves out. Without it, a missing pixel reads as cloudy."""
    from pyhdf.SD import SD

    file = SD(path)
    try:
        return file.select("Cloud_Mask")[0] & 1 == 1
    finally:
        file.end()


def _arrays(files: list[str], reader: str, names: list[str]) -> list[np.ndarray]:
    from satpy import Scene

    scene = Scene(filenames=files, reader=reader)
    scene.load(names, resolution=1000)
    area = scene[names[0]].attrs["area"]
    datasets = [scene[name].where(_is_determined(files[0])) if name == _MASK else scene[name] for name in names]
    return [array.compute(scheduler="synchronous").values for array in (area.lons, area.lats, *datasets)]


def _arrays_or_error(files: list[str], reader: str, names: list[str]) -> list[np.ndarray] | str:
    try:
        return _arrays(files, reader, names)
    except Exception as error:  # Satpy's readers and pyhdf raise many kinds.
        return f"{error!r:.100}"
    finally:
        # Satpy closes the file only when its reader is collected. Until then, the HDF4 library would take a new file
        # of the same name for the old one.
        gc.collect()


def read_granule(
    files: Sequence[Path], reader: str, names: list[str]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return a granule's longitudes, latitudes and datasets at 1 km. A cloud mask is NaN where it is not determined."""
    try:
        answer = _helper.call(_arrays_or_error, [str(file.absolute()) for file in files], reader, names)
    except ChildProcessError:
        answer = "the HDF4 library crashed or hung"
    if isinstance(answer, str):
        named = " with ".join(map(str, files))
        raise InputError(f"{named} cannot be read by Satpy's {reader} reader ({answer}). Download it again.")
    longitude, latitude, *values = answer
    return longitude, latitude, values


def fraction_not_clear(files: Iterable[Path], pairs: pd.DataFrame, radius_km: float) -> np.ndarray:
    """Return the share of MOD35's determined pixels around each coincidence that are cloudy.

    It is NaN where there are none, or too few to speak for the rest.
    """
    cloudy, determined, total = np.zeros((3, len(pairs)))
    reach = np.degrees(radius_km / EARTH_RADIUS_KM)
    for granule in Granules(files, "MOD35_L2").during(pairs["time"].min() - SLACK, pairs["time"].max() + SLACK):
        longitude, latitude, (mask,) = read_granule(granule, "modis_l2", [_MASK])
        in_reach = (latitude >= pairs["latitude"].min() - reach) & (latitude <= pairs["latitude"].max() + reach)
        pixels = pd.DataFrame(
            {"longitude": longitude[in_reach], "latitude": latitude[in_reach], "mask": mask[in_reach]}
        ).dropna(subset=["longitude", "latitude"])
        is_determined = pixels["mask"].notna().to_numpy()
        is_cloudy = pixels["mask"].isin(_CLOUDY).to_numpy()
        tree = KDTree(positions(pixels), balanced_tree=False)
        for index, near in enumerate(tree.query_ball_point(positions(pairs), chord(radius_km))):
            cloudy[index] += is_cloudy[near].sum()
            determined[index] += is_determined[near].sum()
            total[index] += len(near)
    return cloudy / np.where(determined > _LEAST_DETERMINED * total, determined, np.nan)
