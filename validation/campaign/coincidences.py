"""The coincidences of one overpass, in every variant that its files give."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import AncillaryFiles, open_retrieval, retrieve_orbit
from retrieval_hooks.dark_water import DarkWater
from satpy_misrcal import Coefficients, Orbit, nominal

from ..matching import COLUMNS, cells_of, match_cells
from ..readers import modis
from ..readers.standard_product import read_standard_product
from ..report.tables import BASELINE, CORRECTED, STANDARD
from .overpasses import Overpass
from .study import Study

_SCREENING_REACH_KM = 12
_RECORDED = (
    "coefficient_set",
    "coefficient_digest",
    "provisional",
    "detector_lines",
    "look_up_table",
    "poor_orbit_quality",
)


class Outcome(NamedTuple):
    """An overpass's pairs, what made them, and how many sites under it had readings."""

    pairs: pd.DataFrame
    facts: dict[str, str]
    candidates: int


def blocks_near(
    orbit: Orbit, readings: pd.DataFrame, radius_km: float, minutes: float
) -> tuple[list[range], pd.DataFrame]:
    """Return the runs of blocks around photometers that measured as the orbit passed, and those readings."""
    times, blocks, window = orbit.times(), orbit.grid.blocks, pd.Timedelta(minutes=minutes + 1)
    readings = readings[readings["time"].between(times[0] - window, times[-1] + window)].dropna(
        subset=["longitude", "latitude"]
    )
    first, last, _ = nominal.coverage(
        orbit.grid.path, readings["longitude"], readings["latitude"], radius_km + _SCREENING_REACH_KM
    )
    first, last = np.maximum(first, blocks[0]), np.minimum(last, blocks[-1])
    by_block = times.reshape(len(blocks), -1)
    start, end = (
        by_block[np.minimum(first - blocks[0], len(blocks) - 1), 0],
        by_block[np.maximum(last - blocks[0], 0), -1],
    )
    near = (
        (first <= last)
        & (readings["time"] >= start - window).to_numpy()
        & (readings["time"] <= end + window).to_numpy()
    )
    needed = np.array(
        sorted({block for low, high in zip(first[near], last[near], strict=True) for block in range(low, high + 1)})
    )
    runs = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1) if needed.size else []
    return [range(run[0], run[-1] + 1) for run in runs], readings[near]


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one overpass."""

    overpass: Overpass
    readings: pd.DataFrame
    study: Study
    coefficients: Coefficients
    plugins: tuple[Any, ...]
    modis: tuple[Path, ...]

    def _retrievals(self, sites: set[str]) -> Iterator[tuple[str, xr.Dataset]]:
        overpass, study = self.overpass, self.study
        for path in overpass.standard:
            yield STANDARD, read_standard_product(path)
        for variant, paths in overpass.stored.items():
            yield from ((variant, open_retrieval(path)) for path in paths)
        lacking = [variant for variant in (BASELINE, CORRECTED) if variant not in overpass.stored]
        if not overpass.level1 or not lacking:
            return
        orbit = Orbit(overpass.level1, study.blocks)
        if not orbit.cameras and (overpass.standard or overpass.stored):
            return
        runs, readings = blocks_near(orbit, self.readings, study.radius_km, study.minutes)
        sites.update(readings["site"])
        plugins = [
            *([AncillaryFiles(list(study.ancillary))] if study.ancillary else []),
            *([DarkWater(study.table)] if study.table else []),
            *self.plugins,
        ]
        options: dict[str, Any] = {
            "wind_speed": study.wind_speed,
            "ozone": study.ozone,
            "coefficients": self.coefficients,
        }
        for run in runs:
            for variant in lacking:
                yield (
                    variant,
                    retrieve_orbit(orbit.subset(run), variant == CORRECTED, study.algorithm, plugins, **options),
                )

    def run(self) -> Outcome:
        """Retrieve where needed, and match."""
        cells: dict[str, list[pd.DataFrame]] = {}
        facts: dict[str, str] = {}
        sites: set[str] = set()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            for variant, result in self._retrievals(sites):
                cells.setdefault(variant, []).append(cells_of(result))
                recorded = (
                    key for key in result.attrs if key in _RECORDED or key.endswith(("_source", "_provisional"))
                )
                facts |= {key: str(result.attrs[key]) for key in recorded if result.attrs[key]}
                facts |= {"simulated": "yes"} if "SIMULATED" in str(result.attrs.get("comment")) else {}
        if messages := dict.fromkeys(str(warning.message) for warning in caught if warning.category is UserWarning):
            facts["warnings"] = " ".join(messages)
        found = [
            match_cells(pd.concat(parts), self.readings, self.study.radius_km, self.study.minutes).assign(
                variant=variant
            )
            for variant, parts in cells.items()
        ]
        found = [pairs for pairs in found if len(pairs)]
        pairs = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=[*COLUMNS, "variant"])
        if self.modis and found:
            cloudy = modis.fraction_not_clear(self.modis, pairs, self.study.radius_km)
            pairs["fraction_not_clear"] = np.where(np.isnan(cloudy), pairs["fraction_not_clear"], cloudy)
            facts["fraction_not_clear"] = "from MOD35" + (
                ", or our screening where it has no pixel" if np.isnan(cloudy).any() else ""
            )
        pairs["orbit"] = self.overpass.orbit
        return Outcome(pairs, facts | {"variants": ", ".join(cells)}, len(sites | set(pairs["site"])))
