"""AERONET and MAN files to one table of readings."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from satpy_misrcal import BANDS, InputError, list_files

from ..spectra import angstrom_of, to_misr_bands
from .archives import members
from .cells import read_cells
from .dates import Dates, read_times
from .layout import Layout, OtherProductError
from .sections import sections

_AODS = [f"aod_{band}" for band in BANDS]
COLUMNS = ["site", "network", "level", "time", "latitude", "longitude", "elevation", *_AODS, "angstrom_exponent"]


def _level(text: str) -> float:
    found = re.search(r"([12])[.,]?([05])?", text)
    return int(found[1]) + int(found[2] or 0) / 10 if found else np.nan


def _table(name: str, layout: Layout, text: bytes, dates: Dates) -> pd.DataFrame:
    cells = read_cells(name, text, layout)
    own = {key: cells[column] for key, column in layout.columns.items()}
    count = len(own["date"])
    for key in ("site", "level"):
        own.setdefault(key, pd.Categorical.from_codes(np.zeros(count, int), [layout.constants.get(key, "")]))
    for key in ("latitude", "longitude", "elevation"):
        own.setdefault(key, np.full(count, float(layout.constants.get(key, "nan"))))
    for key, limit in (("latitude", 90), ("longitude", 360)):
        if (wrong := np.abs(own[key]) > limit).any():
            raise InputError(
                f"{name} has the {key} {own[key][wrong][0]:g}. Was its decimal mark lost? Download it again."
            )

    wavelengths = np.tile(np.array(list(layout.depths), float), (count, 1))
    for position, nominal in enumerate(layout.depths):
        if nominal in layout.exact_wavelengths:
            exact = 1000 * cells[layout.exact_wavelengths[nominal]]
            wavelengths[:, position] = np.where(np.abs(exact - nominal) < 0.05 * nominal, exact, nominal)
    depths = to_misr_bands(np.column_stack([cells[column] for column in layout.depths.values()]), wavelengths)
    time = dates.read(own["date"], own.get("day_of_year")) + read_times(name, own["time"])
    return pd.DataFrame(
        {
            "site": pd.Series(own["site"].categories, dtype=str).str.strip().array.take(own["site"].codes),
            "network": layout.network,
            "level": np.array([_level(level) for level in own["level"].categories])[own["level"].codes],
            "time": time.astype("datetime64[ns]"),
            "latitude": own["latitude"],
            "longitude": np.where(own["longitude"] > 180, own["longitude"] - 360, own["longitude"]),
            "elevation": own["elevation"],
            **dict(zip(_AODS, depths.T, strict=True)),
            "angstrom_exponent": angstrom_of(depths),
            "is_series": layout.is_series,
        }
    )


def _read_member(name: str, stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    current = None
    for layout, text in sections(name, stream):
        if layout is not current:
            current, dates = layout, Dates(name, layout.native_date)
        yield _table(name, layout, text, dates).assign(simulated=layout.simulated)


def _read_file(path: Path) -> list[pd.DataFrame]:
    tables: list[pd.DataFrame] = []
    refusals, accepted = [], False
    for name, stream in members(path):
        try:
            tables += _read_member(name, stream)
            accepted = True
        except OtherProductError as error:
            refusals.append(error)
    if not accepted:
        raise min(refusals, key=lambda error: "is not an" in str(error), default=OtherProductError(f"{path} is empty."))
    return tables


def _once_each(readings: pd.DataFrame) -> np.ndarray:
    """The rows to keep, in order of site and time."""
    site, series = pd.factorize(readings["site"], sort=True)[0], readings["is_series"].to_numpy()
    time, level = readings["time"].to_numpy(), readings["level"].fillna(0).to_numpy()
    order = np.lexsort((-level, time, site))
    # A cruise's series are means of its single readings, and so count only where those are not at hand.
    order = order[~(series & np.isin(site, np.unique(site[~series])))[order]]
    return order[np.r_[True, (np.diff(site[order]) != 0) | (np.diff(time[order]) != np.timedelta64(0, "s"))]]


def read_photometers(paths: Any, *, min_level: float = 1.5) -> pd.DataFrame:
    """Return the readings in AERONET and MAN files, archives or folders, with AOD at MISR's four wavelengths.

    A reading that is present twice counts once, at its highest level. ``min_level=1.0`` admits unscreened data.
    Times are UTC. ``attrs["simulated"]`` tells whether any file calls itself simulated.
    """
    named, found = list_files(paths)
    tables = [table for path in named for table in _read_file(path)]
    for path in found:
        with suppress(OtherProductError):
            tables += _read_file(path)
    where = ", ".join(map(str, named[:3])) if named else str(paths[0] if isinstance(paths, list) and paths else paths)
    if not any(len(table) for table in tables):
        raise InputError(f"{where} holds no AERONET or MAN readings. Download a period in which the site measured.")
    readings = pd.concat([table[~(table["level"] < min_level)] for table in tables], ignore_index=True)
    del tables
    if readings.empty:
        raise InputError(
            f"{where} holds only readings below Level {min_level}. Level 1.0 is not screened for cloud: "
            "download a higher level, or ask for it with min_level = 1.0 (--min-level 1.0)."
        )
    rows = _once_each(readings)
    result = pd.DataFrame({column: readings.pop(column).array.take(rows) for column in COLUMNS}, copy=False)
    result.attrs["simulated"] = bool(readings["simulated"].any())
    return result
