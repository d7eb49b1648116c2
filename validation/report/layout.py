"""The tables as rows of text, which every format shares."""

import math
from typing import NamedTuple

import pandas as pd

from ..statistics import NAMES
from .findings import Findings
from .tables import CONFIDENCE, LOW_AOD, MIN_GROUPS, RESAMPLES

LABELS = {"blue": "Blue", "green": "Green", "red": "Red", "nir": "NIR", "angstrom": "Ångström"}
HEADINGS = ["Quantity", "Variant", "n", "1σ (%)", "2σ (%)", "68%", "RMSE", "MAE", "Bias"]
_SUBSETS = {"low_aod": f"photometer AOD below {LOW_AOD:.2f} at 558 nm", "all": "all AOD"}
NONE = "–"


class Cell(NamedTuple):
    """A value, and its interval if it has one."""

    text: str
    interval: str = ""


class Table(NamedTuple):
    """A table ready to print. Its first ``labels`` columns are words."""

    name: str
    title: str
    headings: list[str]
    rows: list[list[Cell]]
    note: str = ""
    labels: int = 2


def _number(statistic: str, value: float, signed: bool = False) -> str:
    digits = 0 if statistic.startswith("within") else 4
    return NONE if math.isnan(value) else f"{value:{'+' if signed or statistic == 'bias' else ''}z.{digits}f}"


def _rows(findings: Findings, long: pd.DataFrame, subset: str, signed: bool) -> list[list[Cell]]:
    counts = findings.tables.statistics.set_index(["subset", "quantity", "variant"])["n"]
    rows = []
    for (quantity, variant), own in long[long["subset"] == subset].groupby(["quantity", "variant"], sort=False):
        cells = [Cell(LABELS[str(quantity)]), Cell(str(variant)), Cell(str(counts[subset, quantity, variant]))]
        for name, (value, low, high) in own.set_index("statistic").loc[NAMES[1:], ["value", "low", "high"]].iterrows():
            interval = "" if math.isnan(low) else f"{_number(name, low, signed)} to {_number(name, high, signed)}"
            cells.append(Cell(_number(name, value, signed), interval))
        rows.append(cells)
    return rows


def _note(rows: list[list[Cell]], findings: Findings) -> str:
    most, groups = max(int(row[2].text) for row in rows), "sites" if findings.study.resample == "site" else "overpasses"
    if most == 0:
        return "There is no coincidence in this subset."
    if most == 1:
        return "There is only one coincidence: its error is shown, and no interval can be given."
    if any(not row[-1].interval for row in rows):
        return f"A row with fewer than {MIN_GROUPS} {groups} has no interval."
    return ""


def method_note(findings: Findings) -> str:
    """Return what the columns and the intervals mean."""
    study = findings.study
    text = (
        "The error is MISR minus the photometer. 68% is the 68th percentile of its size, MAE the median of its size, "
        f"and Bias its median. For AOD, 1σ is {study.one_sigma} and 2σ is {study.outer_envelope}; for the Ångström "
        "exponent, 1σ is ±(0.15 + exp(−25·AOD)) and 2σ twice that. The default envelopes are provisional. "
        f"Intervals are {CONFIDENCE}% percentile intervals from {RESAMPLES} resamples of whole "
        f"{'sites' if study.resample == 'site' else 'overpasses'}."
    )
    if findings.matchups["orbit"].nunique() < MIN_GROUPS:
        text += " With so few overpasses, they leave out the error that the sites of one overpass share."
    return text


def statistics_tables(findings: Findings) -> list[Table]:
    """Return Tables 1 and 2 and, if there are both retrievals, the change that the correction makes in each."""
    tables = []
    for number, (subset, words) in enumerate(_SUBSETS.items(), 1):
        rows = _rows(findings, findings.tables.intervals, subset, False)
        tables.append(Table(subset, f"Table {number}. Errors for {words}", HEADINGS, rows, _note(rows, findings)))
    for number, (subset, words) in enumerate(_SUBSETS.items(), 3):
        if rows := _rows(findings, findings.tables.changes, subset, True):
            title = f"Table {number}. Corrected minus uncorrected on the same coincidences, for {words}"
            tables.append(Table(f"change_{subset}", title, HEADINGS, rows, _note(rows, findings)))
    return tables


def sites_table(findings: Findings) -> Table:
    """Return each site's coincidences, and the median green error of the most corrected variant."""
    matchups = findings.matchups
    variant = [name for name in matchups["variant"].unique() if "FNC" not in name][-1]
    own = matchups[matchups["variant"] == variant]
    rows = []
    for site, pairs in own.groupby("site"):
        place = [f"{pairs[name].iloc[0]:.2f}" for name in ("latitude", "longitude")]
        error = _number("bias", (pairs["aod_green"] - pairs["reference_aod_green"]).median())
        rows.append([Cell(text) for text in (str(site), pairs["network"].iloc[0], str(len(pairs)), *place, error)])
    return Table(
        "sites",
        f"Sites, with the green bias of {variant}",
        ["Site", "Network", "n", "Latitude", "Longitude", "Bias"],
        rows,
    )
