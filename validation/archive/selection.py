"""Which of the archive's files a plan needs, and which of those the archive lacks."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import pandas as pd

from satpy_misrcal import CAMERAS, Address, parse_name, product_version

from ..readers import modis
from .aeronet import OF_TYPE
from .cmr import Catalogue, Entry
from .planning import DRIFT_MINUTES, LAST_BLOCK, joined_runs, nadir_times

_LIT_BLOCKS = 142  # Provisional: about how many blocks a granule has. It serves only to estimate the volume.
_DRIFT_BEGINS = pd.Timestamp("2021-01-01")
_STEADY_MINUTES = 2


class Product(NamedTuple):
    """A MISR product: its collection, how its files' names begin, and the format that we read."""

    label: str
    short_name: str
    prefix: str
    cameras: tuple[str | None, ...] = (None,)
    suffix: str = ".hdf"
    is_by_path: bool = False


L1B2 = Product("L1B2", "MI1B2E", "MISR_AM1_GRP_ELLIPSOID_GM", CAMERAS)
GMP = Product("GMP", "MIB2GEOP", "MISR_AM1_GP_GMP")
AGP = Product("AGP", "MIANCAGP", "MISR_AM1_AGP", is_by_path=True)
ON_REQUEST = {
    "level2": Product("Level 2", "MIL2ASAE", "MISR_AM1_AS_AEROSOL", suffix=".nc"),
    "rccm": Product("RCCM", "MIRCCM", "MISR_AM1_GRP_RCCM_GM", CAMERAS),
    "terrain": Product("terrain", "MI1B2T", "MISR_AM1_GRP_TERRAIN_GM", CAMERAS),
}
EXTRAS = (*ON_REQUEST, "mod35", *OF_TYPE)


class Wanted(NamedTuple):
    """Runs of blocks of a file, or the whole of it if there are none, and about how many bytes each takes."""

    address: Address
    product: str
    runs: tuple[range | None, ...]
    sizes: tuple[int, ...]


def _newest(entries: Iterable[Entry]) -> Entry:
    """The archive has some collections twice, and its copy in the cloud is the one that stays."""
    return max(entries, key=lambda entry: (product_version(entry.name) or 0, entry.name, entry.is_in_cloud))


def _wanted(product: Product, entry: Entry, runs: tuple[range, ...]) -> Wanted:
    if product.suffix != ".hdf":
        return Wanted(entry.address, product.label, (None,), (entry.size,))
    held = len(entry.blocks or range(LAST_BLOCK if product.is_by_path else _LIT_BLOCKS))
    counts = [len(set(run).intersection(entry.blocks or run)) for run in runs]
    return Wanted(entry.address, product.label, runs, tuple(entry.size * min(count, held) // held for count in counts))


def _lack(product: Product, where: str, cameras: list[str | None], has_other_format: bool) -> str:
    which = f" of {', '.join(map(str, cameras))}" if len(cameras) < len(product.cameras) else ""
    if has_other_format:
        other = "netCDF, which is not supported" if product.suffix == ".hdf" else "HDF, from before version 23"
        return f"{where}: the archive has the {product.label}{which} only as {other}."
    return f"{where}: the archive has no {product.label}{which}."


def _of_product(catalogue: Catalogue, product: Product, plan: pd.DataFrame) -> tuple[list[Wanted], list[str]]:
    runs: dict[tuple[int, int | None], tuple[range, ...]] = {}
    for row in (joined_runs(plan, "path") if product.is_by_path else plan).itertuples():
        key = row.path, None if product.is_by_path else row.orbit
        runs[key] = (*runs.get(key, ()), range(row.first_block, row.last_block + 1))
    beginnings = [f"{product.prefix}_P{path:03d}_" + (f"O{orbit:06d}_" if orbit else "") for path, orbit in runs]
    editions: dict[tuple[int, int | None, str | None], list[Entry]] = {}
    for entry in catalogue.named(product.short_name, beginnings):
        if (name := parse_name(entry.name)) and entry.name.startswith(f"{product.prefix}_P"):
            editions.setdefault((name.path, name.orbit, name.camera), []).append(entry)
    wanted = []
    lacking = []
    for (path, orbit), blocks in runs.items():
        missing: dict[bool, list[str | None]] = {}
        for camera in product.cameras:
            entries = editions.get((path, orbit, camera), [])
            if usable := [entry for entry in entries if entry.address.suffix.lower() == product.suffix]:
                wanted.append(_wanted(product, _newest(usable), blocks))
            else:
                missing.setdefault(bool(entries), []).append(camera)
        where = f"Orbit {orbit}" if orbit else f"Path {path}"
        lacking += [_lack(product, where, cameras, has_other) for has_other, cameras in missing.items()]
    return wanted, lacking


def _cloud_masks(catalogue: Catalogue, plan: pd.DataFrame) -> tuple[list[Wanted], list[str]]:
    """MODIS is on Terra too, so its granules are found by the time of the overpass."""
    starts = nadir_times(plan["orbit"], plan["first_block"])
    ends = nadir_times(plan["orbit"], plan["last_block"])
    slack = pd.to_timedelta([_STEADY_MINUTES if time < _DRIFT_BEGINS else DRIFT_MINUTES for time in starts], "min")
    periods = list(zip((starts - slack).floor("s"), (ends + slack).ceil("s"), strict=True))
    entries = catalogue.during("MOD35_L2", "LAADS", periods)
    # The collection and the date of processing follow the time in a name, so the newest comes last.
    newest = {modis.start_of(entry.name): entry for entry in sorted(entries, key=lambda entry: entry.name)}
    granules = {start: entry for start, entry in newest.items() if start}
    lacking = [
        f"Orbit {orbit}: the archive has no MOD35."
        for orbit, (start, end) in zip(plan["orbit"], periods, strict=True)
        if not any(start - modis.GRANULE <= time <= end for time in granules)
    ]
    return [Wanted(entry.address, "MOD35", (None,), (entry.size,)) for entry in granules.values()], lacking


def select(catalogue: Catalogue, plan: pd.DataFrame, extras: Collection[str]) -> tuple[list[Wanted], list[str]]:
    """Return the files of a plan, orbit by orbit, and words on what the archive lacks.

    Nothing is taken for an orbit without radiance.
    """
    wanted, lacking = _of_product(catalogue, L1B2, plan)
    plan = plan[plan["orbit"].isin({orbit_of(file) for file in wanted})]
    if plan.empty:
        return wanted, lacking
    products = [GMP, AGP, *(product for name, product in ON_REQUEST.items() if name in extras)]
    others = [_of_product(catalogue, product, plan) for product in products]
    for more_wanted, more_lacking in others + ([_cloud_masks(catalogue, plan)] if "mod35" in extras else []):
        wanted += more_wanted
        lacking += more_lacking
    return sorted(wanted, key=lambda file: orbit_of(file) or 0), list(dict.fromkeys(lacking))


def orbit_of(file: Wanted) -> int | None:
    """Return the orbit in a file's name, if it has one."""
    name = parse_name(file.address)
    return name.orbit if name else None
