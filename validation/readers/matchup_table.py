"""A CSV file of matchups, ours or anyone's, as typed columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

from ..matchups.compared_quantities import quantities_among, quantity_of
from ..matchups.comparison import INPUT_COLUMNS, RECORD_COLUMNS
from .csv_cells import read_cells
from .numbers import read_numbers

RULES = ("one_sigma", "two_sigma", "resample", "simulated", "format_version")
"""The columns that hold for the whole table."""
_WORDS = (
    "variant",
    "site",
    "network",
    "time",
    "date",
    "baseline",
    "provenance",
    *RECORD_COLUMNS.values(),
    *INPUT_COLUMNS.values(),
)
_FILLS = (-99, -99.9, -999, -999.9, -9999, -99999, -32767, -32768)
_LIMITS: dict[str, tuple[float, float]] = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "fraction_not_clear": (0, 1),
    "aod_uncertainty": (0, 10),
    "spread_in_space": (0, 10),
    "spread_in_time": (0, 10),
    "nearest_aod": (-0.5, 10),
    "nearest_minus_mean": (-10, 10),
    "nearest_km": (0, np.inf),
    "orbit": (0, np.inf),
    "n_retrievals": (0, np.inf),
    "n_readings": (0, np.inf),
}


class MatchupTable(NamedTuple):
    """The columns that a file has, the quantities among them, its title lines, and notes on what was left out."""

    rows: pd.DataFrame
    quantities: tuple[str, ...]
    titles: str
    notes: list[str]


def _checked_numbers(path: Path, cells: pd.DataFrame, limits: dict[str, tuple[float, float]]) -> pd.DataFrame:
    numbers = pd.DataFrame(read_numbers(str(path), cells[list(limits)]), columns=list(limits))
    is_fill = numbers.isin(_FILLS)
    if "longitude" in numbers:
        is_fill["longitude"] &= numbers["longitude"] < -180
    numbers = numbers.mask(is_fill)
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


def read_matchup_table(path: Path, by: tuple[str, ...] = ()) -> MatchupTable:
    """Return the columns of a CSV file that a report can use. A missing number is NaN, and a missing text empty.

    Those ``by`` which it is grouped are kept as text, and so are a retrieval's further outputs in a table of ours.
    """
    lacking = 'no columns "aod_green" and "reference_aod_green", nor such a pair for another band'
    file = read_cells(
        path, "reference", lambda names: any(quantity_of(one).is_aod for one in quantities_among(names)), lacking
    )
    names = file.names
    quantities = quantities_among(names)
    limits = {name: limits for name, limits in _LIMITS.items() if name in names}
    for quantity in map(quantity_of, quantities):
        limits |= dict.fromkeys([quantity.column, f"reference_{quantity.column}"], quantity.limits)
    used = {*limits, *_WORDS, *RULES, *("_".join(key.lower().replace("-", " ").split()) for key in by)}
    is_ours = "provenance" in names
    cells = file.columns(used | {name for name in names if is_ours and name and name != "coefficient_set"})
    if not file.rows:
        raise InputError(f"{path} has names of columns, but no matchups.")
    table = cells.replace(r"^'(?=[=+\-@])", "", regex=True).assign(**_checked_numbers(path, cells, limits))
    if "date" in table and not table.get("time", pd.Series([""])).str.contains(r"\d{4}").any():
        table["time"] = (table.pop("date") + " " + table.get("time", "")).str.strip()
    for name in table.columns.difference([*limits, *_WORDS]):
        is_fill = pd.to_numeric(table[name].str.replace(",", "."), errors="coerce").isin(_FILLS)
        table[name] = table[name].mask(is_fill, "")
    for name in {"site", "variant"} & set(table):
        table[name] = _one_spelling(table[name])
    notes = [f"Lines that are remarks or totals, and are left out: {file.remarks}."] if file.remarks else []
    if unused := [name for name in names if name and name not in (*cells, "coefficient_set")]:
        notes.append(f"Columns that are not used: {', '.join(unused)}.")
    return MatchupTable(table, quantities, file.titles, notes)
