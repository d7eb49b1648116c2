"""Sorting a campaign's MISR files into overpasses."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from satpy_misrcal import InputError, group_by_orbit, list_files, open_netcdf, parse_name

from ..report.tables import BASELINE, CORRECTED


@dataclass
class Overpass:
    """What one orbit has: Level 1 files, stored retrievals by variant, and standard Level 2 files."""

    orbit: int
    level1: list[Path] = field(default_factory=list)
    stored: dict[str, list[Path]] = field(default_factory=dict)
    standard: list[Path] = field(default_factory=list)

    @property
    def files(self) -> list[Path]:
        """All its files."""
        return [*self.level1, *(path for paths in self.stored.values() for path in paths), *self.standard]


def _stored_retrieval(path: Path) -> tuple[int, str] | None:
    with open_netcdf(path) as file:
        if file.attrs.get("misrcal_product") != "retrieval":
            return None
        return int(file.attrs.get("orbit", 0)), CORRECTED if "stray_light" in file.attrs.get(
            "corrections", ""
        ) else BASELINE


def find_overpasses(files: Iterable[Path]) -> tuple[list[Overpass], list[str]]:
    """Return the overpasses in files and folders, and why any netCDF file among them could not be opened."""
    files = list(files)
    named, found = list_files(files, (".hdf", ".nc"))
    overpasses: dict[int, Overpass] = {}
    level1, unreadable = [], []

    def of(orbit: int) -> Overpass:
        return overpasses.setdefault(orbit, Overpass(orbit))

    for path in dict.fromkeys(path.absolute() for path in named + found):
        name = parse_name(path)
        if name and name.product.startswith("AS_AEROSOL") and name.orbit is not None:
            of(name.orbit).standard.append(path)
            continue
        if path.suffix.lower() == ".nc" and not (name and name.product in ("ELLIPSOID", "TERRAIN")):
            try:
                if stored := _stored_retrieval(path):
                    of(stored[0]).stored.setdefault(stored[1], []).append(path)
                    continue
            except InputError as error:
                unreadable.append(str(error))
                continue
        if (name and name.is_level1) or any(path == one.absolute() for one in named):
            level1.append(path)  # A named file of no known kind is refused by name in the grouping.
    for (_, orbit), paths in group_by_orbit(level1).items():
        if orbit is not None:
            of(orbit).level1 += paths
    if not overpasses:
        group_by_orbit(filter(parse_name, found))  # Refuses MISR products of other kinds by name.
        where = ", ".join(map(str, files[:3]))
        raise InputError(
            unreadable[0] if unreadable else f"{where} holds no MISR L1B2 file, retrieval or Level 2 aerosol file."
        )
    return [overpasses[orbit] for orbit in sorted(overpasses)], unreadable
