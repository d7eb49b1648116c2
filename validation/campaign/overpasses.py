"""Sorting a campaign's MISR files by orbit, and what their headers say."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from retrieval_hooks import Provenance, read_provenance
from satpy_misrcal import (
    NETCDF_EXTENSIONS,
    Address,
    FileIndex,
    InputError,
    Orbit,
    group_by_orbit,
    list_files,
    netcdf_left_out,
    nominal,
    open_netcdf,
    parse_name,
)

from ..locations import Location
from ..matchups.records import parsed
from ..readers.standard_product import standard_product_period, standard_product_record

ALL_BLOCKS = range(1, 181)
Period = tuple[pd.Timestamp, pd.Timestamp]


class Stored(NamedTuple):
    """A retrieval that was made earlier: one of ours, or a file of the standard product."""

    path: Location
    orbit: int
    record: Provenance
    is_standard: bool = False

    @property
    def is_firstlook(self) -> bool:
        """Whether it is the standard product's preliminary edition."""
        return self.is_standard and "FIRSTLOOK" in self.path.name.upper()


@dataclass
class MisrFiles:
    """Level 1 files by orbit, stored retrievals, and why any netCDF file could not be opened."""

    level1: dict[int, list[Location]] = field(default_factory=dict)
    stored: list[Stored] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)


def _retrieval_header(path: Location) -> dict[str, Any] | None:
    with open_netcdf(path) as file:
        if file.attrs.get("misrcal_product") != "retrieval":
            return None
        if "time" not in file.variables or file["time"].dtype.kind != "M" or file["time"].isnull().all():
            raise InputError(f"{path} has no times, so it cannot be matched. Keep the observations' coordinates.")
        times = pd.DatetimeIndex(file["time"].values.ravel())
        return {
            "orbit": int(file.attrs.get("orbit", 0)) or nominal.orbit_at(times.mean().floor("s").to_pydatetime()),
            "period": [str(times.min()), str(times.max())],
            "record": read_provenance(file.attrs, path).to_json(),
        }


def _level1_period(path: Location) -> list[str]:
    with warnings.catch_warnings(action="ignore"):  # The overpass's own task reports them.
        times = Orbit(path).subset(ALL_BLOCKS).times(resolution=17600)
    return [str(times[0]), str(times[-1])]


def level1_period(files: list[Location], index: FileIndex) -> Period:
    """Return when the nadir camera passed the first and last of all 180 blocks. One header is read, at most."""

    def preference(path: Location) -> tuple[bool, ...]:
        name = parse_name(path)
        assert name is not None
        return name.orbit is None, name.product == "RCCM", name.camera is None, name.camera != "An"

    start, end = index.look_up(_level1_period, min(files, key=preference))
    return pd.Timestamp(start), pd.Timestamp(end)


def stored_period(files: list[Stored], index: FileIndex) -> Period:
    """Return the first and last time in some stored retrievals."""
    periods = [
        index.look_up(standard_product_period, file.path)
        if file.is_standard
        else index.look_up(_retrieval_header, file.path)["period"]
        for file in files
    ]
    times = [pd.Timestamp(time) for period in periods for time in period]
    return min(times), max(times)


def _stored(path: Location, index: FileIndex) -> Stored | None:
    name = parse_name(path)
    if name and name.product.startswith("AS_AEROSOL") and name.orbit is not None:
        return Stored(path, name.orbit, standard_product_record(path), is_standard=True)
    if path.suffix.lower() not in NETCDF_EXTENSIONS or netcdf_left_out([path]):
        return None
    header = index.look_up(_retrieval_header, path)
    return header and Stored(path, header["orbit"], parsed(header["record"]))


def _absolute(file: Location) -> Location:
    return file if isinstance(file, Address) else file.absolute()


def find_misr_files(files: Iterable[Location], index: FileIndex, *, level1_too: bool = True) -> MisrFiles:
    """Return what files and folders hold. A named file of no known kind is refused."""
    files = list(files)
    named, in_folders = (list(map(_absolute, paths)) for paths in list_files(files, (".hdf", *NETCDF_EXTENSIONS)))
    result = MisrFiles()
    level1 = []
    is_named = set(named)
    in_netcdf: dict[int | None, list[Location]] = {}
    for path in dict.fromkeys(named + in_folders):
        if level1_too and (name := parse_name(path)) and netcdf_left_out([path]):
            in_netcdf.setdefault(name.orbit, []).append(path)
            continue
        try:
            stored = _stored(path, index)
        except InputError as error:
            result.unreadable.append(str(error))
            continue
        if stored:
            result.stored.append(stored)
        elif not level1_too and path in is_named:
            raise InputError(
                f"{path} is neither a retrieval from `misrcal retrieve` nor a Level 2 aerosol file. "
                "For another product, name its variable in a study."
            )
        elif level1_too and (path in is_named or ((name := parse_name(path)) and name.is_level1)):
            level1.append(path)
    for (_, orbit), paths in group_by_orbit(level1).items():
        if orbit is not None:
            result.level1.setdefault(orbit, []).extend(paths)
    lost = [orbit for orbit in in_netcdf if orbit is not None and orbit not in result.level1]
    result.unreadable += [str(netcdf_left_out(in_netcdf.pop(orbit))) for orbit in lost]
    if left_out := netcdf_left_out(path for paths in in_netcdf.values() for path in paths):
        warnings.warn(left_out, stacklevel=2)
    if files and not (result.level1 or result.stored):
        if result.unreadable:
            raise InputError(result.unreadable[0])
        group_by_orbit(filter(parse_name, in_folders))  # Refuses MISR products of other kinds by name.
        kinds = "MISR L1B2 file, retrieval" if level1_too else "retrieval"
        raise InputError(f"{', '.join(map(str, files[:3]))} holds no {kinds} or Level 2 aerosol file.")
    return result
