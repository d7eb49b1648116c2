"""Terra MODIS granules, through Satpy's own readers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from satpy_misrcal import InputError

from ..matching import chord, positions

_NAME = re.compile(r"(?P<product>MOD(?:021KM|03|35_L2))\.A(?P<start>\d{7}\.\d{4})\..*hdf$")
_GRANULE = pd.Timedelta(minutes=5)
_CLOUDY = (0, 1)  # "Cloudy" and "uncertain"; 2 and 3 are probably and confidently clear.


def product_of(path: Path) -> str | None:
    """Return MOD021KM, MOD03 or MOD35_L2, if a file is named as one of them."""
    found = _NAME.match(path.name)
    return found["product"] if found else None


def granules(files: Iterable[Path], product: str, start: pd.Timestamp, end: pd.Timestamp) -> list[list[Path]]:
    """Return each granule of a product that overlaps a period, with its geolocation file if that is at hand."""
    by_start: dict[pd.Timestamp, dict[str, Path]] = {}
    for path in files:
        if found := _NAME.match(path.name):
            by_start.setdefault(pd.to_datetime(found["start"], format="%Y%j.%H%M", errors="coerce"), {})[
                found["product"]
            ] = path
    during = [own for time, own in by_start.items() if product in own and start - _GRANULE <= time <= end]
    return [[own[name] for name in (product, "MOD03") if name in own] for own in during]


def read_granule(
    files: Sequence[Path], reader: str, names: list[str]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Return a granule's longitudes, latitudes and datasets at 1 km."""
    from satpy import Scene

    try:
        scene = Scene(filenames=[str(file) for file in files], reader=reader)
        scene.load(names, resolution=1000)
        area = scene[names[0]].attrs["area"]
        longitude, latitude, *values = (
            a.compute(scheduler="synchronous").values for a in (area.lons, area.lats, *(scene[n] for n in names))
        )
    except Exception as error:  # Satpy's readers and pyhdf raise many kinds.
        raise InputError(
            f"{files[0]} cannot be read by Satpy's {reader} reader ({error!r:.100}). Download it again."
        ) from None
    return longitude, latitude, values


def fraction_not_clear(files: Iterable[Path], pairs: pd.DataFrame, radius_km: float) -> np.ndarray:
    """Return the share of MOD35's pixels around each coincidence that are cloudy; NaN where it has none."""
    cloudy, total = np.zeros((2, len(pairs)))
    for granule in granules(files, "MOD35_L2", pairs["time"].min() - _GRANULE / 5, pairs["time"].max() + _GRANULE / 5):
        longitude, latitude, (mask,) = read_granule(granule, "modis_l2", ["cloud_mask"])
        pixels = pd.DataFrame(
            {"longitude": longitude.ravel(), "latitude": latitude.ravel(), "mask": mask.ravel()}
        ).dropna()
        is_cloudy = pixels["mask"].isin(_CLOUDY).to_numpy()
        for index, near in enumerate(KDTree(positions(pixels)).query_ball_point(positions(pairs), chord(radius_km))):
            cloudy[index] += is_cloudy[near].sum()
            total[index] += len(near)
    return cloudy / np.where(total > 0, total, np.nan)
