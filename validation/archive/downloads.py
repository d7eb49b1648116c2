"""A whole download: from sites, a place or addresses to a folder that ``validate`` reads."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from satpy_misrcal import Address, GranuleFolder, InputError, list_files, netcdf_left_out, parse_name

from ..matchups.matching import RADIUS_KM
from ..readers.photometers.readings import read_photometers
from .aeronet import DIRECT_SUN, OF_TYPE, Aeronet, site_years
from .cmr import Catalogue
from .order import Order, as_tuple, day_of
from .plan_file import read_plan
from .planning import joined_runs, plan, plan_for_point, with_margins
from .receipt import FILE_COLUMNS, Receipt
from .selection import Wanted, select
from .transfers import FAILURES_IN_A_ROW, transfer

_DEFAULT_LEVEL = 1.5
_AERONET_FAILURES_IN_A_ROW = 3


def _aeronet_files(order: Order, output: Path, target: Path, receipt: Receipt, progress: Callable) -> list[Path]:
    """Fetch into ``target`` what ``output`` lacks, and return the files of direct-Sun readings in both."""
    service = Aeronet()
    sites = list(dict.fromkeys(map(service.site_name, order.aeronet)))
    files = []
    failures_in_a_row = 0
    level = order.matching.get("min_level", _DEFAULT_LEVEL)
    products = [DIRECT_SUN, *(product for name, product in OF_TYPE.items() if name in order.extras)]
    for wanted in progress(list(site_years(sites, *order.period, level, products)), desc="AERONET"):
        if (output / wanted.name).is_file():
            receipt.resumed.append(output / wanted.name)
            files += [output / wanted.name] if wanted.product == DIRECT_SUN else []
            continue
        try:
            path = service.fetch(wanted, target)
        except InputError as error:
            receipt.failures.append(f"{wanted.site} in {wanted.start.year}: {error}")
            failures_in_a_row += 1
            if failures_in_a_row == _AERONET_FAILURES_IN_A_ROW:
                raise InputError(receipt.failures[-1]) from None
            continue
        failures_in_a_row = 0
        if path is None:
            period = f"from {wanted.start:%Y-%m-%d} to {wanted.end:%Y-%m-%d}"
            what = f"Level {wanted.level:.1f} {wanted.product.words}"
            receipt.lacking.append(f"{wanted.site}: AERONET has no {what} {period}.")
        else:
            files += [path] if wanted.product == DIRECT_SUN else []
            receipt.written += [] if receipt.dry_run else [path]
    return files


def _plan_for_readings(files: list[Any], order: Order) -> pd.DataFrame:
    settings = dict(order.matching)
    readings = read_photometers(files, min_level=settings.pop("min_level", _DEFAULT_LEVEL))
    rows = plan(readings, land=order.land, **settings)
    rows.attrs["simulated"] = readings.attrs["simulated"]
    return rows


def _plan(order: Order, aeronet_files: list[Path], receipt: Receipt) -> pd.DataFrame:
    """The overpasses of all that is ordered, in its period."""
    parts = [read_plan(path) for path in order.plans]
    if files := order.photometer_files + aeronet_files:
        parts.append(_plan_for_readings(files, order))
    if order.point:
        radius_km = order.matching.get("radius_km", RADIUS_KM)
        parts.append(plan_for_point(*order.point, pd.date_range(*order.period), radius_km))
    left_out = [message for part in parts for message in part.attrs.get("left_out", ())]
    receipt.simulated = any(part.attrs.get("simulated") for part in parts)
    rows = joined_runs(pd.concat(parts)) if parts else receipt.plan
    rows = rows[pd.to_datetime(rows["date"]).between(*order.period)].reset_index(drop=True)
    if rows.empty:
        what = "passes the point" if order.point and not parts[1:] else "meets the readings"
        reasons = " ".join(receipt.failures + receipt.lacking + left_out)
        period = " from {:%Y-%m-%d} to {:%Y-%m-%d}".format(*order.period) if order.start or order.end else ""
        raise InputError(f"No MISR overpass {what}{period}. {reasons}")
    for message in left_out:
        warnings.warn(message, stacklevel=3)
    return rows


def _named_files(order: Order, receipt: Receipt) -> list[Wanted]:
    """The files that are ordered by address. Their sizes are not known yet."""
    named, in_folders = list_files(order.urls)
    wanted = []
    for file in named + [file for file in in_folders if parse_name(file)]:
        if not isinstance(file, Address):
            raise InputError(f"{file} is a local file. Give addresses, such as https://… or s3://….")
        if file.suffix.lower() not in (".hdf", ".nc"):
            raise InputError(f"{file} is not the address of an HDF or a netCDF file.")
        if left_out := netcdf_left_out([file]):
            receipt.lacking.append(left_out)
            continue
        name = parse_name(file)
        has_blocks = name is not None and not name.is_netcdf
        if order.blocks and not has_blocks:
            warnings.warn(f"{file.name} is not one of MISR's HDF products, and is fetched whole.", stacklevel=3)
        run = with_margins(*order.blocks) if order.blocks and has_blocks else None
        wanted.append(Wanted(file, name.product if name else "other", (run,), (0,)))
    return wanted


def _not_yet_there(files: list[Wanted], folder: GranuleFolder, receipt: Receipt) -> list[Wanted]:
    remaining = []
    for wanted in files:
        present = [folder.find(wanted.address.name, run) for run in wanted.runs]
        receipt.resumed += [path for path in present if path]
        lacking = [part for *part, path in zip(wanted.runs, wanted.sizes, present, strict=True) if not path]
        if lacking:
            runs, sizes = zip(*lacking, strict=True)
            remaining.append(wanted._replace(runs=runs, sizes=sizes))
    receipt.resumed = list(dict.fromkeys(receipt.resumed))
    return remaining


def _with_sizes(files: list[Wanted], folder: GranuleFolder, receipt: Receipt) -> list[Wanted]:
    """A file that the catalogue has not described is asked for its size, in a dry run."""
    sized = []
    for wanted in files:
        try:
            sized.append(wanted._replace(sizes=tuple(folder.estimate(wanted.address, run) for run in wanted.runs)))
        except InputError as error:
            receipt.failures.append(str(error))
    return sized


def _warn_of_other_versions(files: list[Wanted], folder: GranuleFolder) -> None:
    for name in (wanted.address.name for wanted in files):
        for path in folder.other_versions(name):
            warnings.warn(f"{path} is another version of {name}. Remove one of them.", stacklevel=3)


def _span(run: range | None) -> str:
    return f"{run[0]}-{run[-1]}" if run else ""


def _fetch(files: list[Wanted], folder: GranuleFolder, receipt: Receipt, progress: Callable) -> None:
    untried = 0
    for wanted, outcome in zip(files, list(transfer(files, folder, progress)), strict=True):
        receipt.written += outcome.written
        receipt.lacking += [f"{wanted.address.name} has none of blocks {_span(run)}." for run in outcome.without_data]
        receipt.failures += [outcome.failure] if outcome.failure else []
        untried += not outcome.was_tried
    if untried:
        receipt.failures.append(
            f"After {FAILURES_IN_A_ROW} failures in a row, the other {untried} files were not tried."
        )


def _with_margins_alone(subsets: list[Path], order: Order) -> list[str]:
    """A granule can end in the block beside those that are asked for."""
    if not order.blocks:
        return []
    first, last = order.blocks
    beside = (f".b{block:03d}-{block:03d}." for block in (first - 1, last + 1))
    return [
        f"{path.name} has none of blocks {first}-{last}." for mark in beside for path in subsets if mark in path.name
    ]


def download(
    output: str | os.PathLike[str],
    *,
    aeronet: str | Iterable[str] = (),
    photometers: Any = (),
    point: tuple[float, float] | None = None,
    urls: Any = (),
    start: str | date | None = None,
    end: str | date | None = None,
    blocks: tuple[int, int] | None = None,
    extras: str | Iterable[str] = (),
    radius_km: float | None = None,
    minutes: float | None = None,
    max_elevation: float | None = None,
    min_level: float | None = None,
    land: bool = False,
    dry_run: bool = False,
    progress: Callable[..., Any] | None = None,
) -> Receipt:
    """Fetch AERONET's readings, and the blocks of MISR's L1B2, GMP and AGP files that are needed, into a folder.

    A file that is there already is not fetched again. One that fails is listed, with a warning, and the rest go on.

    Parameters
    ----------
    output
        The folder.
    aeronet
        The names of sites, whose readings are fetched and planned for.
    photometers
        AERONET or MAN files, archives or folders to plan for, or the CSV file from ``misrcal plan``.
    point
        A latitude and a longitude in degrees, of which every overpass is fetched.
    urls
        The addresses of granules.
    start, end
        The first and the last day, in UTC, such as "2005-12-31". Sites and a point need both.
    blocks
        The first and the last block of ``urls``. A margin block is added at each end. By default, the whole files.
    extras
        Further products: any of "level2", "rccm", "terrain" and "mod35", and for AERONET's sites "sda" and
        "inversions".
    radius_km, minutes, max_elevation, min_level
        As in a study, and with the same defaults.
    land
        True is for a retrieval over land: it keeps sites at any height, and adds the "terrain" files.
    dry_run
        Whether only to find what would be fetched. Nothing is written.
    progress
        A class like ``tqdm``, which shows the progress.

    Returns
    -------
    Receipt
        It has the ``plan``; the ``files`` that were to be fetched, with their estimated bytes; the paths that were
        ``written`` and ``resumed``; and words on what the archive is ``lacking`` and on the ``failures``.
    """
    matching = {"radius_km": radius_km, "minutes": minutes, "max_elevation": max_elevation, "min_level": min_level}
    order = Order(
        as_tuple(aeronet),
        as_tuple(photometers),
        None if point is None else tuple(point),  # type: ignore[arg-type]
        as_tuple(urls),
        day_of(start, "start"),
        day_of(end, "end"),
        blocks,
        (*as_tuple(extras), *(["terrain"] if land else [])),
        {name: value for name, value in matching.items() if value is not None},
        land,
    )
    progress = progress or partial(tqdm, disable=True)
    folder = GranuleFolder(output)
    receipt = Receipt(dry_run)
    named = _named_files(order, receipt)
    planned: list[Wanted] = []
    if order.needs_plan:
        with tempfile.TemporaryDirectory() as temporary:
            target = Path(temporary if dry_run else output)
            readings = _aeronet_files(order, Path(output), target, receipt, progress) if order.aeronet else []
            receipt.plan = _plan(order, readings, receipt)
        planned, lacking = select(Catalogue(), receipt.plan, order.extras)
        receipt.lacking += lacking
    if not (planned or named):
        raise InputError(f"There is nothing to fetch. {' '.join(receipt.lacking[:20])}")

    _warn_of_other_versions(planned + named, folder)
    named = _not_yet_there(named, folder, receipt)
    files = _not_yet_there(planned, folder, receipt) + (_with_sizes(named, folder, receipt) if dry_run else named)
    rows = [
        (wanted.address.name, wanted.product, _span(run), size)
        for wanted in files
        for run, size in zip(wanted.runs, wanted.sizes, strict=True)
    ]
    receipt.files = pd.DataFrame(rows, columns=FILE_COLUMNS)
    if not dry_run:
        folder.remove_unfinished()
        _fetch(files, folder, receipt, progress)
    receipt.lacking += _with_margins_alone(receipt.written + receipt.resumed, order)
    if receipt.failures:
        warnings.warn(f"Downloads that failed: {len(receipt.failures)}. {receipt.failures[0]}", stacklevel=2)
    return receipt
