"""The coincidences of one overpass, in every variant that its files give."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from retrieval_hooks import Method, Provenance, open_retrieval, read_provenance, retrieve_each
from satpy_misrcal import Orbit, nominal

from ..locations import Location
from ..matchups.matching import cells_of, match_cells
from ..matchups.records import joined_texts
from ..readers import modis
from ..readers.standard_product import read_standard_product
from .joining import join_regions
from .overpasses import ALL_BLOCKS, Stored

SCREENING_REACH_KM = 12
_FACTS = (
    "coefficient_set",
    "coefficient_digest",
    "provisional",
    "detector_lines",
    "look_up_table",
    "poor_orbit_quality",
    "withdrawn_version",
    "wind_speed_contradicted",
)


class Job(NamedTuple):
    """One variant of one overpass: its stored retrievals, or else the method that makes one."""

    variant: str
    readings: pd.DataFrame
    modis: tuple[Path, ...]
    stored: Sequence[Stored] = ()
    method: Method | None = None


class Outcome(NamedTuple):
    """A job's outcome, in plain values. The record is empty if no site was near enough for a retrieval to be made."""

    pairs: list[dict[str, Any]]
    record: str  # The provenance, as JSON.
    facts: dict[str, str]
    candidates: list[str]  # The sites that measured under the swath.
    repeated_regions: int
    lacks_cloud_mask: bool  # MOD35 has no pixel around some site.
    readings_near: int = 0  # Those near a retrieval, whether or not they share a band with it.
    too_high: Sequence[str] = ()  # The sites that are far above or below the ground of all retrievals near them.


def blocks_near(
    orbit: Orbit, readings: pd.DataFrame, radius_km: float, minutes: float
) -> tuple[list[range], pd.DataFrame]:
    """Return the runs of blocks around photometers that measured as the orbit passed, and those readings."""
    times = orbit.times()
    blocks = orbit.grid.blocks
    window = pd.Timedelta(minutes=minutes + 1)
    readings = readings[readings["time"].between(times[0] - window, times[-1] + window)].dropna(
        subset=["longitude", "latitude"]
    )
    first, last, _ = nominal.coverage(
        orbit.grid.path, readings["longitude"], readings["latitude"], radius_km + SCREENING_REACH_KM
    )
    first = np.maximum(first, blocks[0])
    last = np.minimum(last, blocks[-1])
    by_block = times.reshape(len(blocks), -1)
    start, end = (
        by_block[np.minimum(first - blocks[0], len(blocks) - 1), 0],
        by_block[np.maximum(last - blocks[0], 0), -1],
    )
    held = np.array(orbit.stored_blocks)
    near = (
        (np.searchsorted(held, first) < np.searchsorted(held, last, "right"))
        & (readings["time"] >= start - window).to_numpy()
        & (readings["time"] <= end + window).to_numpy()
    )
    wanted = [block for low, high in set(zip(first[near], last[near], strict=True)) for block in range(low, high + 1)]
    needed = np.intersect1d(wanted, held).astype(int)
    runs = np.split(needed, np.flatnonzero(np.diff(needed) > 1) + 1) if needed.size else []
    return [range(run[0], run[-1] + 1) for run in runs], readings[near]


def _warn_of_lacking_blocks(orbit: Orbit, readings: pd.DataFrame, task: "Task") -> None:
    """Name the sites that measured as the orbit passed, and some of whose blocks the files lack."""
    first, last, _ = nominal.coverage(orbit.grid.path, readings["longitude"], readings["latitude"], task.radius_km)
    times = orbit.subset(ALL_BLOCKS).times(resolution=17600).reshape(len(ALL_BLOCKS), -1)[:, 0]
    is_in_time = np.abs(readings["time"].to_numpy() - times[np.maximum(first, 1) - 1]) <= pd.Timedelta(
        minutes=task.minutes
    )
    low, high = task.blocks or (ALL_BLOCKS[0], ALL_BLOCKS[-1])
    lacking = set(ALL_BLOCKS).difference(orbit.stored_blocks)
    is_wanted = is_in_time & (first <= high) & (last >= low)
    places = set(zip(readings["site"][is_wanted], first[is_wanted], last[is_wanted], strict=True))
    needs = [(site, block) for site, start, end in places for block in lacking.intersection(range(start, end + 1))]
    if needs:
        sites, blocks = (", ".join(map(str, sorted(set(each)))) for each in zip(*needs, strict=True))
        warnings.warn(
            f"The {'chosen blocks' if task.blocks else 'files'} of orbit {orbit.number} lack blocks {blocks}, so the "
            f"mean within {task.radius_km:g} km is of a part, or is missing, for {sites}. Add those blocks.",
            stacklevel=2,
        )


class _Retrieved(NamedTuple):
    """One variant's regions, and the attributes of the retrievals that they are from."""

    cells: pd.DataFrame | None
    attrs: list[dict[str, Any]]
    records: list[Provenance]
    candidates: Sequence[str] = ()
    repeated_regions: int = 0


def _read(job: Job, with_land: bool) -> _Retrieved:
    results: dict[Location, xr.Dataset] = {
        file.path: read_standard_product(file.path, with_land) if file.is_standard else open_retrieval(file.path)
        for file in job.stored
    }
    cells, repeated = join_regions(job.variant, {path: cells_of(result) for path, result in results.items()})
    attrs = [result.attrs for result in results.values()]
    return _Retrieved(cells, attrs, [file.record for file in job.stored], repeated_regions=repeated)


def _blocks_around(pairs: pd.DataFrame, retrieved: _Retrieved, radius_km: float) -> list[str]:
    """Those blocks around each site that the retrievals have. With fewer, a variant's mean is of another area."""
    held = {block for record in retrieved.records for first, last in record.blocks for block in range(first, last + 1)}
    if not held or "path" not in retrieved.attrs[0]:
        return [""] * len(pairs)
    firsts, lasts, _ = nominal.coverage(
        int(retrieved.attrs[0]["path"]), pairs["longitude"], pairs["latitude"], radius_km
    )
    around = (held.intersection(range(first, last + 1)) for first, last in zip(firsts, lasts, strict=True))
    return [" and ".join(map(str, sorted(blocks))) for blocks in around]


def _facts(all_attrs: list[dict[str, Any]]) -> dict[str, str]:
    return joined_texts(
        {key: str(value) for key, value in attrs.items() if key in _FACTS or key.endswith(("_source", "_provisional"))}
        for attrs in all_attrs
    )


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one overpass."""

    orbit: int
    jobs: list[Job]
    level1: list[Location]
    blocks: tuple[int, int] | None
    radius_km: float
    minutes: float
    max_elevation: float
    with_land: bool  # Whether any of the study's variants retrieves over land.

    def _retrieve(self) -> dict[str, _Retrieved]:
        """The variants that have a method, from one reading of the blocks near the photometers."""
        methods = {job.variant: job.method for job in self.jobs if job.method}
        if not methods:
            return {}
        orbit = Orbit(self.level1, self.blocks)
        readings = next(job.readings for job in self.jobs if job.method)
        _warn_of_lacking_blocks(orbit, readings, self)
        runs, readings = blocks_near(orbit, readings, self.radius_km, self.minutes)
        cells: dict[str, list[pd.DataFrame]] = {name: [] for name in methods}
        attrs: dict[str, list[dict[str, Any]]] = {name: [] for name in methods}
        for run in runs:
            for name, result in zip(methods, retrieve_each(orbit.subset(run), list(methods.values())), strict=True):
                cells[name].append(cells_of(result))
                attrs[name].append(result.attrs)
        return {
            name: _Retrieved(
                pd.concat(cells[name]) if runs else None,
                attrs[name],
                [read_provenance(of_run) for of_run in attrs[name]],
                sorted(set(readings["site"])),
            )
            for name in methods
        }

    def _with_modis(self, pairs: dict[str, pd.DataFrame]) -> dict[str, bool]:
        """Put MOD35's fraction not clear into the pairs, and return whether each variant's has gaps."""
        granules = list(dict.fromkeys(path for job in self.jobs for path in job.modis))
        if not (granules and pairs):
            return {}
        together = pd.concat(pairs)
        cloudy = pd.Series(modis.fraction_not_clear(granules, together, self.radius_km), together.index)
        for name, of_variant in pairs.items():
            of_variant["fraction_not_clear"] = cloudy[name].fillna(of_variant["fraction_not_clear"])
        return {name: bool(cloudy[name].isna().any()) for name in pairs}

    def run(self) -> dict[str, Outcome]:
        """Retrieve where needed, match, and return each variant's outcome."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            retrieved = {job.variant: _read(job, self.with_land) for job in self.jobs if job.stored} | self._retrieve()
        messages = dict.fromkeys(str(warning.message) for warning in caught if warning.category is UserWarning)
        pairs = {
            job.variant: match_cells(cells, job.readings, self.radius_km, self.minutes, self.max_elevation)
            for job in self.jobs
            if (cells := retrieved[job.variant].cells) is not None
        }
        counts = {name: of_variant.attrs for name, of_variant in pairs.items()}
        pairs = {name: of_variant for name, of_variant in pairs.items() if len(of_variant)}
        for name, of_variant in pairs.items():
            of_variant["blocks"] = _blocks_around(of_variant, retrieved[name], self.radius_km)
        has_gaps = self._with_modis(pairs)
        outcomes = {}
        for name, variant in retrieved.items():
            gaps = ", or our screening where it has no pixel" if has_gaps.get(name) else ""
            extra = {"warnings": " ".join(messages), "fraction_not_clear": f"from MOD35{gaps}" * (name in has_gaps)}
            outcomes[name] = Outcome(
                pairs[name].astype({"time": str}).to_dict("records") if name in pairs else [],
                variant.records[0].joined(variant.records[1:]).to_json() if variant.records else "",
                _facts(variant.attrs) | {key: value for key, value in extra.items() if value},
                list(variant.candidates),
                variant.repeated_regions,
                has_gaps.get(name, False),
                **counts.get(name, {}),
            )
        return outcomes
