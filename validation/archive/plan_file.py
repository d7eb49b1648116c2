"""A plan that ``misrcal plan`` wrote, perhaps edited and saved again."""

import re
from pathlib import Path

import pandas as pd

from satpy_misrcal import InputError, decode_text, nominal

from ..readers.csv_cells import read_cells
from .planning import FIRST_ORBIT, LAST_BLOCK, LAST_REPEATING_DAY

_HEAD_BYTES = 2**15
_NEEDED = {"orbit", "first_block", "last_block"}
_THOUSANDS = re.compile(r"\d{1,3}[.,' ]\d{3}")
_WHOLE_NUMBER = re.compile(r"(\d{1,9})([.,]0*)?")


def is_plan_file(path: Path) -> bool:
    """Return whether a file begins as a plan does."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return bool(re.search(r"(first|last)[_ -]block", decode_text(stream.read(_HEAD_BYTES)), re.IGNORECASE))


def _whole_numbers(path: Path, cells: pd.Series, lowest: int, highest: int) -> list[int]:
    numbers = []
    for cell in cells:
        has_thousands = cells.name == "orbit" and _THOUSANDS.fullmatch(cell)
        digits = _WHOLE_NUMBER.fullmatch(re.sub(r"\D", "", cell) if has_thousands else cell)
        if not (digits and lowest <= int(digits[1]) <= highest):
            raise InputError(
                f'{path} has "{cell:.40}" under "{cells.name}", which should be a whole number from {lowest} to '
                f"{highest}."
            )
        numbers.append(int(digits[1]))
    return numbers


def read_plan(path: Path) -> pd.DataFrame:
    """Return a plan's rows. Its blocks have their margins already. ``attrs["simulated"]`` is as in the file."""
    needed = 'no columns "orbit", "first_block" and "last_block". Make it with `misrcal plan`'
    table = read_cells(path, "orbit", _NEEDED.issubset, needed)
    cells = table.columns([*_NEEDED, "path", "sites", "simulated", "format_version"])
    if cells.empty:
        raise InputError(f"{path} has names of columns, but no orbits.")
    if "format_version" in cells and max(_whole_numbers(path, cells["format_version"], 1, 999)) > 1:
        raise InputError(f"{path} has a format version that this release does not read. Upgrade satpy-misrcal.")
    last_orbit = nominal.orbit_at(LAST_REPEATING_DAY.to_pydatetime())
    rows = pd.DataFrame({"orbit": _whole_numbers(path, cells["orbit"], FIRST_ORBIT, last_orbit)})
    rows["path"] = rows["orbit"].map(nominal.path_of)
    for name in ("first_block", "last_block"):
        rows[name] = _whole_numbers(path, cells[name], 1, LAST_BLOCK)
    rows["sites"] = cells.get("sites", "")
    stated_paths = _whole_numbers(path, cells["path"], 1, nominal.PATHS) if "path" in cells else rows["path"]
    for row, stated in zip(rows.itertuples(), stated_paths, strict=True):
        if row.path != stated:
            raise InputError(f"{path} puts orbit {row.orbit} on path {stated}, but it is on path {row.path}.")
        if row.first_block > row.last_block:
            raise InputError(f"{path} has a first block after the last, for orbit {row.orbit}.")
    rows.attrs["simulated"] = "simulated" in cells and bool(cells["simulated"].str.lower().eq("true").any())
    return rows
