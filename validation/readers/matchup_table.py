"""A CSV file of matchups, ours or anyone's, as typed columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from ..matchups.comparison import ANGSTROM, INPUT_COLUMNS, QUANTITIES, RECORD_COLUMNS, column_of
from .csv_cells import read_cells
from .numbers import read_numbers

RULES = ("one_sigma", "two_sigma", "resample", "simulated", "format_version")
"""The columns that hold for the whole table."""
_WORDS = (
    "variant",
    "site",
    "network",
    "time",
    "baseline",
    "provenance",
    *RECORD_COLUMNS.values(),
    *INPUT_COLUMNS.values(),
)
_FILLS = (-99, -99.9, -999, -999.9, -9999, -99999, -32767, -32768)
_AOD_LIMITS = (-0.5, 10)  # Provisional: generous for any retrieval or photometer.
_LIMITS: dict[str, tuple[float, float]] = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "fraction_not_clear": (0, 1),
    "aod_uncertainty": (0, 10),
    "orbit": (0, np.inf),
    "n_retrievals": (0, np.inf),
    "n_readings": (0, np.inf),
}
_ANGSTROM_LIMITS = (-20, 20)


class MatchupTable(NamedTuple):
    """The columns that a file has, the quantities among them, its title lines, and notes on what was left out."""

    rows: pd.DataFrame
    quantities: tuple[str, ...]
    titles: str
    notes: list[str]


def _quantities(names: list[str]) -> tuple[str, ...]:
    """Those with both a retrieved and a reference column, ours first."""
    others = [name.removeprefix("aod_") for name in names if name.startswith("aod_") and name != "aod_uncertainty"]
    candidates = dict.fromkeys([*QUANTITIES, *others])
    return tuple(one for one in candidates if {column_of(one), f"reference_{column_of(one)}"} <= set(names))


def _checked_numbers(path: Path, cells: pd.DataFrame, limits: dict[str, tuple[float, float]]) -> pd.DataFrame:
    numbers = pd.DataFrame(read_numbers(str(path), cells[list(limits)]), columns=list(limits))
    numbers = numbers.mask(numbers.isin(_FILLS))
    for name, (low, high) in limits.items():
        if (wrong := (numbers[name] < low) | (numbers[name] > high)).any():
            raise InputError(
                f'{path} has {numbers[name][wrong].iloc[0]:g} under "{name}", which should be from {low} to {high}. '
                "Check its unit and its decimal mark, and leave missing values empty."
            )
    return numbers


def _one_spelling(names: pd.Series) -> pd.Series:
    """Names that differ only in case, each as it is most often spelt."""
    commonest = {name.casefold(): name for name in names.value_counts().index[::-1]}
    return names.str.casefold().map(commonest)


def read_matchup_table(path: Path) -> MatchupTable:
    """Return the columns of a CSV file that a report can use. A missing number is NaN, and a missing text empty."""
    lacking = 'no columns "aod_green" and "reference_aod_green", nor such a pair for another band'
    file = read_cells(path, "reference", lambda names: set(_quantities(names)) - {ANGSTROM}, lacking)
    names = file.names
    quantities = _quantities(names)
    limits = {name: limits for name, limits in _LIMITS.items() if name in names}
    for quantity in quantities:
        pair = column_of(quantity), f"reference_{column_of(quantity)}"
        limits |= dict.fromkeys(pair, _ANGSTROM_LIMITS if quantity == ANGSTROM else _AOD_LIMITS)
    cells = file.columns([*limits, *_WORDS, *RULES])
    if not file.rows:
        raise InputError(f"{path} has names of columns, but no matchups.")
    table = cells.replace(r"^'(?=[=+\-@])", "", regex=True).assign(**_checked_numbers(path, cells, limits))
    for name in {"site", "variant"} & set(table):
        table[name] = _one_spelling(table[name])
    notes = [f"Lines that are remarks or totals, and are left out: {file.remarks}."] if file.remarks else []
    if unused := [name for name in names if name and name not in (*cells, "coefficient_set")]:
        notes.append(f"Columns that are not used: {', '.join(unused)}.")
    return MatchupTable(table, quantities, file.titles, notes)
