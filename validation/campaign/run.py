"""A whole validation: files in, report out."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from satpy_misrcal import InputError, protect_inputs, software_versions

from ..matchups.compared_quantities import TYPES
from ..matchups.matching import DEPTHS, near_sea_level
from ..readers.photometers.readings import read_photometers, read_with_types
from ..report.findings import Findings
from ..report.plain_text import PrintableFindings
from ..study import Study, VariantSettings
from .coincidences import Outcome, Task
from .execution import run_on_cluster, run_serially
from .ledger import Ledger
from .resuming import Store, key_of
from .tasks import Tasks
from .variants import Design, design_of

_MATCHING_SETTINGS = ("photometers", "modis", "radius_km", "minutes", "max_elevation", "min_level", "max_spread")
_PROVISIONAL_SETTINGS = ("radius_km", "minutes", "max_elevation", "one_sigma")
_SHOWN_ELSEWHERE = ("coefficient_set", "coefficient_digest", "look_up_table", "warnings")


class _Campaign:
    """Takes each overpass from the store or has it computed, and enters it in the ledger."""

    def __init__(self, tasks: Tasks, store: Store, ledger: Ledger, steps: Iterable[Any]) -> None:
        self._tasks = tasks
        self._store = store
        self._ledger = ledger
        self._steps = iter(steps)
        self._under_way: dict[int, tuple[dict[str, str | None], dict[str, Outcome]]] = {}
        self.failures: list[str] = []
        self.resumed = 0
        next(self._steps, None)

    def pending(self, orbits: list[int]) -> Iterator[Task]:
        """Yield, for each overpass, the work that no earlier run has done."""
        for orbit in orbits:
            try:
                task = self._tasks.of(orbit)
                keys = {job.variant: key_of(task, job) for job in task.jobs}
            except InputError as error:
                self.finish(orbit, str(error))
                continue
            kept = {name: outcome for name, key in keys.items() if key and (outcome := self._store.load(key))}
            self._under_way[orbit] = keys, kept
            if missing := [job for job in task.jobs if job.variant not in kept]:
                yield replace(task, jobs=missing)
            else:
                self.resumed += 1
                self.finish(orbit, {})

    def finish(self, orbit: int, computed: dict[str, Outcome] | str) -> None:
        """Take in what was computed of an overpass, or the reason why nothing was."""
        keys, kept = self._under_way.pop(orbit, ({}, {}))
        next(self._steps, None)
        if isinstance(computed, str):
            self.failures.append(f"Orbit {orbit}: {computed}")
            return
        for name, outcome in computed.items():
            if key := keys[name]:
                self._store.save(key, outcome)
        if self._ledger.add(orbit, kept | computed):
            self._store.start()


def _listed(names: list[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (", …" if names[most:] else "")


def _usable(reference: pd.DataFrame, study: Study, has_land: bool) -> tuple[pd.DataFrame, list[str], dict[str, int]]:
    """The readings that can be matched, the sites that are too high, and how many readings each step drops."""
    low, too_high = (reference, []) if has_land else near_sea_level(reference, study.max_elevation)
    placed = low.dropna(subset=["longitude", "latitude"])
    readings = placed.dropna(subset=placed.columns.intersection([*DEPTHS, *TYPES]), how="all")
    if unknown := sorted(readings.loc[readings["elevation"].isna(), "site"].unique()):
        where = "as high as the ground around them" if has_land else "at sea level"
        warnings.warn(f"Sites without an elevation, which are taken to be {where}: {_listed(unknown)}.", stacklevel=3)
    dropped = {
        f"above {study.max_elevation:g} m": len(reference) - len(low),
        "without a position": len(low) - len(placed),
        "without an AOD at MISR's wavelengths": len(placed) - len(readings),
    }
    return readings, too_high, dropped


def _in_words(total: int, dropped: dict[str, int]) -> str:
    steps = [f"{count} {step}" for step, count in dropped.items() if count > 0]
    return f"Readings: {total}" + (f", less {', '.join(steps)}" if steps else "")


def _no_coincidences(
    study: Study, failures: list[str], ledger: Ledger, lacking: dict[str, int], steps: str
) -> InputError:
    if failures and not ledger.candidates:
        return InputError(failures[0] + (f" {len(failures) - 1} more overpasses failed." if failures[1:] else ""))
    if lacking:
        cause = ", and ".join(f'the variant "{name}" lacks {count}' for name, count in lacking.items())
        cause += " of those that the others have"
    elif ledger.readings_near:
        cause = "the readings near a retrieval have no AOD in a band that it has"
    elif ledger.candidates:
        cause = (
            f"{ledger.candidates} sites measured under the swath, but no retrieval lies within {study.radius_km:g} km"
        )
    else:
        cause = f"no usable reading is within {study.minutes:g} minutes and {study.radius_km:g} km of a retrieval"
    failed = f" {failures[0]}" if failures else ""
    misr, photometers = (_listed(list(map(str, files)), 3) for files in (study.misr, study.photometers))
    return InputError(
        f"No coincidences between {misr or 'the retrievals'} and {photometers}: {cause}. {steps}.{failed}"
    )


def _check_output(study: Study) -> None:
    if study.output.is_file():
        raise InputError(f"{study.output} is a file. Name a folder for the output.")
    tables: list[Study | VariantSettings] = [study, *(study.variants or {}).values()]
    named = [path for table in tables for path in (table.coefficients, table.table) if path]
    protect_inputs(study.report_files, [*named, *study.photometers], _is_photometer_file)


def _is_photometer_file(path: Path) -> bool:
    try:
        read_photometers(path, min_level=1)
    except InputError:
        return False
    return True


def _settings(study: Study, design: Design, facts: dict[str, list[str]]) -> dict[str, Any]:
    """The settings that were used. Those of the retrievals are in each variant's record."""
    used = {key: getattr(study, key) for key in _MATCHING_SETTINGS} | {
        "blocks": study.blocks if design.level1 else None
    }
    defaults = [key for key in _PROVISIONAL_SETTINGS if key not in study.model_fields_set]
    others = {key: values for key, values in facts.items() if key not in _SHOWN_ELSEWHERE}
    return used | others | {"matching_provisional": " ".join(defaults), "software": software_versions()}


def _file_names(design: Design) -> list[str]:
    stored = (file.path for source in design.sources for files in source.stored.values() for file in files)
    others = (path for source in design.sources for _, path in source.other_files)
    return [path.name for path in dict.fromkeys(chain(*design.level1.values(), stored, others))]


def validate(
    study: Study,
    plugins: Iterable[Any] = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
    report: bool = True,
) -> Findings:
    """Run a study, write its report into ``study.output``, and return the findings.

    Finished overpasses are kept in the output folder, and are not computed again unless something that made them has
    changed.

    Parameters
    ----------
    study
        What to validate against what.
    plugins
        They take part in every variant that is retrieved.
    workers, scheduler
        The size of a local dask cluster to start, or the address of one to join.
    progress
        Like tqdm.
    report
        False writes no report. Finished overpasses are still kept.

    Returns
    -------
    Findings
        It has ``matchups``, ``tables``, ``by_site``, ``by_aod``, ``by_group``, ``trend``, ``uncertainty`` and
        ``variants``, and prints as the tables.
    """
    _check_output(study)
    store = Store(study.output / "overpasses")
    design = design_of(study, tuple(plugins), store.index)
    reference = read_with_types(list(study.photometers), study.min_level)
    readings, too_high, dropped = _usable(reference, study, design.has_land)
    if design.has_land and any(source.product for source in design.sources):
        design.warnings.append(
            f"MISR is averaged over ground within {study.max_elevation:g} m of each site's height, and other products "
            "over all ground. Among hills that alone sets them apart. A large max_elevation samples them alike."
        )
    for message in design.warnings:
        warnings.warn(message, stacklevel=2)

    orbits = design.orbits
    ledger = Ledger(study, design.sources)
    tasks = Tasks(study, design, readings, store.index)
    campaign = _Campaign(tasks, store, ledger, progress(orbits, desc="Overpasses"))
    pending = campaign.pending(orbits)
    finished = run_on_cluster(pending, workers, scheduler) if workers or scheduler else run_serially(pending)
    try:
        for orbit, computed in finished:
            campaign.finish(orbit, computed)
    finally:
        store.save_index()

    failures = sorted(design.unreadable + campaign.failures)
    too_high = sorted({*too_high, *ledger.too_high})
    of_height = (
        f"more than {study.max_elevation:g} m above or below the retrievals' ground"
        if design.has_land
        else f"above {study.max_elevation:g} m"
    )
    comparison, lacking, lost, uneven = ledger.comparison(readings)
    steps = _in_words(
        len(reference),
        dropped
        | {
            f"not within {study.minutes:g} minutes of an orbit": len(readings) - tasks.readings_in_time,
            f"not within {study.radius_km:g} km of a retrieval at that time": tasks.readings_in_time
            - ledger.readings_near,
            "without the retrieval's bands": ledger.readings_near - ledger.readings_paired,
        },
    )
    if comparison.pairs.empty and (ledger.readings_paired or not orbits) and uneven and not lacking:
        raise InputError(f"No coincidence is left. {uneven[0]}.")
    if comparison.pairs.empty:
        high = f". {len(too_high)} sites {of_height} were left out" if too_high else ""
        raise _no_coincidences(study, failures, ledger, lacking, steps + high)
    facts = ledger.facts
    times = comparison.pairs["time"].drop_duplicates()
    if study.modis and (ledger.lacks_cloud_mask or not all(map(tasks.has_cloud_mask, times))):
        design.warnings.append(
            "MOD35 does not cover every coincidence. There the fraction not clear is the retrieval's."
        )
        warnings.warn(design.warnings[-1], stacklevel=2)
    simulated = bool(ledger.simulated or reference.attrs["simulated"])
    simulated |= any(source.product.simulated for source in design.sources if source.product)
    left_out = [
        f"Sites {of_height}{'' if design.has_land else ', too high to speak for the sea'}: {len(too_high)}"
        + (f" ({_listed(too_high)})" if too_high else ""),
        f"Sites near the swath with no retrieval within {study.radius_km:g} km: {ledger.without_retrieval}",
        f"Coincidences that some variant lacks: {lost}"
        + (f" ({_listed([f'{name} lacks {count}' for name, count in lacking.items()])})" if lacking else ""),
        f"Overpasses that could not be read: {len(failures)}",
        *([steps] if orbits else []),
        *uneven,
    ]
    repeated = [f"Regions that are in more than one stored file, and count once: {ledger.repeated_regions}."]
    findings = PrintableFindings(
        comparison,
        simulated,
        left_out=left_out,
        notes=design.notes + (repeated if ledger.repeated_regions else []) + design.warnings,
        settings=_settings(study, design, facts),
        files=_file_names(design),
        study=study,
        facts=facts,
        failures=failures,
        too_high=too_high,
        lacking=lost,
        without_retrieval=ledger.without_retrieval,
        overpasses=len(orbits),
        resumed=campaign.resumed,
        shows_published=study.published,
    )
    if report:
        from ..report.files import write_report  # Matplotlib is slow to import, and workers do not need it.

        write_report(findings, study.output)
    return findings
