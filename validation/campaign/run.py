"""A whole validation: files in, report out."""

import shutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import pandas as pd

from satpy_misrcal import InputError, Orbit, list_files, load_coefficients, nominal, open_netcdf

from ..matching import near_sea_level
from ..readers import modis
from ..readers.photometers.readings import read_photometers
from ..report.findings import Findings
from ..report.tables import common_coincidences, make_tables
from .coincidences import Outcome, Task
from .execution import run_on_cluster, run_serially
from .overpasses import Overpass, find_overpasses
from .resuming import Store, key_of
from .study import Study

# How far the true time of an overpass may be from the nominal orbit's, in the years after Terra left that orbit too.
_SLACK = pd.Timedelta(days=30)


def _period(overpass: Overpass) -> tuple[pd.Timestamp, pd.Timestamp]:
    """When an overpass can have been, so that its task carries those readings alone."""
    if overpass.level1:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # The task itself reports both.
            orbit = Orbit(overpass.level1)
            times = orbit.subset(range(1, 181)).times(resolution=17600)
            return pd.Timestamp(times[0]), pd.Timestamp(times[-1])
    if overpass.standard:
        node = pd.Timestamp(nominal.node_time(overpass.orbit))
        return node - _SLACK, node + _SLACK
    with suppress(InputError, KeyError):
        times = pd.Series([time for path in overpass.files for time in _stored_times(path)])
        return times.min(), times.max()
    return pd.Timestamp(0), pd.Timestamp(0)


def _stored_times(path: Any) -> Any:
    with open_netcdf(path) as file:
        return file["time"].values.ravel()


def _tasks(
    study: Study, overpasses: list[Overpass], readings: pd.DataFrame, plugins: tuple[Any, ...]
) -> Iterator[Task]:
    coefficients, window = load_coefficients(study.coefficients), pd.Timedelta(minutes=study.minutes + 1)
    named, found = list_files(study.modis)
    for path in named:
        if modis.product_of(path) not in ("MOD35_L2", "MOD03"):
            raise InputError(f"{path.name} is not a Terra MODIS cloud mask. Download MOD35_L2, and keep its name.")
    if study.modis and not any(modis.product_of(path) == "MOD35_L2" for path in named + found):
        raise InputError(f"{study.modis[0]} holds no MOD35_L2 file.")
    masks = [path.absolute() for path in named + found]
    readings = readings.sort_values("time", kind="stable")
    # Workers may run in another folder.
    study = study.model_copy(
        update={
            "ancillary": tuple(p.absolute() for p in study.ancillary),
            "table": study.table and study.table.absolute(),
        }
    )
    for overpass in overpasses:
        start, end = _period(overpass)
        own = readings.iloc[
            readings["time"].searchsorted(start - window) : readings["time"].searchsorted(end + window, "right")
        ]
        granules = tuple(path for granule in modis.granules(masks, "MOD35_L2", start, end) for path in granule)
        yield Task(overpass, own, study, coefficients, plugins, granules)


def _no_coincidences(
    study: Study, failures: list[str], outcomes: list[Outcome], too_high: list[str], lacking: int
) -> InputError:
    if failures and not any(outcome.candidates for outcome in outcomes):
        return InputError(failures[0] + (f" {len(failures) - 1} more overpasses failed." if failures[1:] else ""))
    candidates = sum(outcome.candidates for outcome in outcomes)
    if lacking:
        cause = f"each of {lacking} is lacking in one of the variants"
    elif candidates:
        cause = (
            f"{candidates} sites measured under the swath, but no retrieval lies within {study.radius_km:g} km of them"
        )
    else:
        cause = f"no reading is within {study.minutes:g} minutes and {study.radius_km:g} km of a retrieval"
    high = f" {len(too_high)} sites above {study.max_elevation:g} m were left out." if too_high else ""
    return InputError(f"No coincidences between {study.misr[0]} and {study.photometers[0]}: {cause}.{high}")


def validate(
    study: Study,
    plugins: Iterable[Any] = (),
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> Findings:
    """Run a study, write its report into ``study.output``, and return what was found.

    ``workers`` starts a local dask cluster and ``scheduler`` joins a running one. ``progress`` is like tqdm. Finished
    overpasses are kept in the output folder, and are not computed again unless their inputs or settings change.
    """
    from ..report.files import write_report  # Matplotlib is slow to import, and workers do not need it.

    if study.output.is_file():
        raise InputError(f"{study.output} is a file. Name a folder for the output.")
    overpasses, failures = find_overpasses(study.misr)
    reference = read_photometers(list(study.photometers), min_level=study.min_level)
    readings, too_high = near_sea_level(reference, study.max_elevation)
    store, outcomes = Store(study.output / "overpasses"), {}
    new_folder = next((path for path in [*study.output.parents[::-1], study.output] if not path.exists()), None)

    pending = []
    for task in _tasks(study, overpasses, readings, tuple(plugins)):
        if kept := store.load(key := key_of(task)):
            outcomes[task.overpass.orbit] = kept
        else:
            pending.append((key, task))
    resumed = len(outcomes)
    finished = (
        run_on_cluster(pending, workers, scheduler) if pending and (workers or scheduler) else run_serially(pending)
    )
    for key, task, outcome in progress(finished, total=len(pending), desc="Overpasses"):
        if isinstance(outcome, str):
            failures.append(f"Orbit {task.overpass.orbit}: {outcome}")
        else:
            store.save(key, outcome)
            outcomes[task.overpass.orbit] = store.load(key) or outcome

    ordered = [outcomes[orbit] for orbit in sorted(outcomes)]
    offered = {name for one in ordered for name in one.facts["variants"].split(", ")}
    matchups, lacking = common_coincidences([one.pairs for one in ordered], offered)
    if matchups.empty:
        if new_folder:
            shutil.rmtree(new_folder, ignore_errors=True)
        raise _no_coincidences(study, sorted(failures), ordered, too_high, lacking)
    facts = {
        key: sorted({one.facts[key] for one in ordered if key in one.facts})
        for key in {k: None for one in ordered for k in one.facts if k != "variants"}
    }
    findings = Findings(
        study,
        matchups,
        make_tables(matchups, study),
        simulated=bool(facts.pop("simulated", False) or reference.attrs["simulated"]),
        facts=facts,
        files=[path.name for overpass in overpasses for path in overpass.files],
        failures=sorted(failures),
        too_high=too_high,
        lacking=lacking,
        without_retrieval=sum(one.candidates - one.pairs["site"].nunique() for one in ordered),
        overpasses=len(overpasses),
        resumed=resumed,
    )
    write_report(findings)
    return findings
