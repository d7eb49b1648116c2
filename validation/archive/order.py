"""What a download is asked for, checked before anything is fetched."""

import re
import warnings
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from satpy_misrcal import Address, InputError

from .aeronet import OF_TYPE
from .plan_file import is_plan_file
from .planning import LAST_BLOCK, LAST_REPEATING_DAY
from .selection import EXTRAS

_FIRST_DAY = pd.Timestamp("2000-02-24")
_LEVELS = (1.0, 1.5, 2.0)
_LIMITS = {"radius_km": 500, "minutes": 720}


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Return one value or many as a tuple."""
    is_one = isinstance(values, str | Path | Address) or hasattr(values, "fs")
    return (values,) if is_one else tuple(values)


def day_of(value: str | date | None, name: str) -> pd.Timestamp | None:
    """Return a day. In text the year comes first, as 01/02/2005 is another day in another country."""
    if value is None:
        return None
    if isinstance(value, date):
        return pd.Timestamp(value.year, value.month, value.day)
    parts = re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", str(value).strip())
    try:
        return pd.Timestamp(date(*(int(part) for part in (parts.groups() if parts else ()) if part)))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}, and should be a day such as 2005-12-31.") from None


@dataclass(frozen=True)
class Order:
    """The arguments of ``download``. ``matching`` has only those settings that were given."""

    aeronet: tuple[str, ...]
    photometers: tuple[Any, ...]
    point: tuple[float, float] | None
    urls: tuple[Any, ...]
    start: pd.Timestamp | None
    end: pd.Timestamp | None
    blocks: tuple[int, int] | None
    extras: tuple[str, ...]
    matching: dict[str, float]
    land: bool

    def __post_init__(self) -> None:
        if not (self.needs_plan or self.urls):
            raise InputError("Say what to download: AERONET sites, photometer files, a plan, a point, or addresses.")
        self._check_period()
        self._check_values()
        self._check_all_is_used()

    @property
    def needs_plan(self) -> bool:
        """Whether granules are to be found in the catalogue."""
        return bool(self.aeronet or self.photometers or self.point)

    @property
    def plans(self) -> list[Path]:
        """Those of the photometer files that are plans."""
        return [Path(file) for file in self.photometers if not Address.of(file) and is_plan_file(Path(file))]

    @property
    def photometer_files(self) -> list[Any]:
        """The others."""
        return [file for file in self.photometers if Path(file) not in self.plans]

    @property
    def period(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The first and the last day, within those for which overpasses can be planned."""
        return max(self.start or _FIRST_DAY, _FIRST_DAY), min(self.end or LAST_REPEATING_DAY, LAST_REPEATING_DAY)

    def _check_period(self) -> None:
        if (self.aeronet or self.point) and not (self.start and self.end):
            raise InputError("AERONET sites and a point need a period. Give both start and end.")
        if self.start and self.end and self.start > self.end:
            raise InputError(f"The start, {self.start:%Y-%m-%d}, is after the end, {self.end:%Y-%m-%d}.")
        first, last = self.period
        possible = f"Overpasses can be planned from {_FIRST_DAY:%Y-%m-%d} to {LAST_REPEATING_DAY:%Y-%m-%d}"
        if first > last:
            raise InputError(f"{possible}, and the period is outside that.")
        if (self.start or first, self.end or last) != (first, last):
            warnings.warn(f"{possible}, so the period is {first:%Y-%m-%d} to {last:%Y-%m-%d}.", stacklevel=5)

    def _check_values(self) -> None:
        if self.point and not (len(self.point) == 2 and abs(self.point[0]) <= 90 and -180 <= self.point[1] <= 360):
            raise InputError(f"The point is {self.point}, and should be a latitude and then a longitude, in degrees.")
        if self.blocks and not (len(self.blocks) == 2 and 1 <= self.blocks[0] <= self.blocks[1] <= LAST_BLOCK):
            raise InputError(f"Blocks {'-'.join(map(str, self.blocks))} are not a range within 1-{LAST_BLOCK}.")
        if unknown := [name for name in self.extras if name not in EXTRAS]:
            raise InputError(f'"{unknown[0]}" is not among the further products: {", ".join(EXTRAS)}.')
        if self.matching.get("min_level", _LEVELS[0]) not in _LEVELS:
            raise InputError(f"min_level is {self.matching['min_level']}, and should be 1.0, 1.5 or 2.0.")
        for name, highest in _LIMITS.items():
            if not 0 < self.matching.get(name, highest) <= highest:
                raise InputError(f"{name} is {self.matching[name]}, and should be above 0 and at most {highest}.")

    def _check_all_is_used(self) -> None:
        if self.blocks and not self.urls:
            raise InputError("blocks is for files that are named by address. A plan has its own blocks.")
        if (of_type := [name for name in self.extras if name in OF_TYPE]) and not self.aeronet:
            raise InputError(f'"{of_type[0]}" is fetched for AERONET sites, and none are named.')
        has_readings = bool(self.aeronet or self.photometer_files)
        unused = [name for name in self.matching if not (has_readings or (self.point and name == "radius_km"))]
        if unused:
            raise InputError(
                f"{', '.join(unused)} can serve only to plan from photometer readings, and none are given."
            )
        if not self.needs_plan and (self.start or self.end or self.extras):
            raise InputError("A period and further products are for planned overpasses, and only addresses are given.")
