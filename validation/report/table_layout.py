"""The tables as rows of text, which every format shares."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ..matchups.compared_quantities import TYPES
from ..matchups.comparison import INPUT_COLUMNS, LOW_AOD, OF_THE_OVERPASS, SCREENED, Comparison
from ..matchups.records import SETTINGS
from ..statistics.bootstrap import MIN_GROUPS
from ..statistics.error_table import FURTHER_NAMES, PAPERS_NAMES
from ..statistics.uncertainty import GAUSSIAN_SHARES, PHOTOMETER_UNCERTAINTY
from .findings import Findings
from .published import MARK, NOTE, published_statistics
from .tables import SUBSETS
from .words import GROUPS, NONE, aod_in_words, label_of, number, what_differs

_HEADINGS = {
    "n": "n",
    "within_1_sigma": "1σ (%)",
    "within_2_sigma": "2σ (%)",
    "p68": "68%",
    "rmse": "RMSE",
    "mae": "MAE (median)",
    "bias": "Bias (median)",
    "r": "r",
    "slope": "Slope",
    "intercept": "Intercept",
    "mean_bias": "Mean bias",
    "mean_absolute_error": "Mean abs. error",
    "within_gcos": "GCOS (%)",
    "latitude": "Latitude",
    "longitude": "Longitude",
    "within_uncertainty": "Within σ (%)",
    "expected_error": "Expected",
    "observed_p68": "Observed",
    "within_expected": "1× (%)",
    "within_2_expected": "2× (%)",
    "normalised_mean": "Mean",
    "normalised_sd": "SD",
    "per_decade": "Trend",
    "low": "From",
    "high": "To",
}
_BRIEF = ["n", "within_gcos", "rmse", "mae", "bias"]
_MOST_FILES = 3
DIFFERS = "differs"
_COUNT = 2  # The column of n, after the two labels.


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


def _subset_in_words(comparison: Comparison, subset: str) -> str:
    return "all AOD" if subset == "all" else f"photometer {aod_in_words(comparison.lead)} below {LOW_AOD:.2f}"


def most_coincidences(rows: list[list[Cell]]) -> int:
    """Return the largest n in a table of statistics."""
    return max((int(row[_COUNT].text) for row in rows), default=0)


def _interval_note(rows: list[list[Cell]], comparison: Comparison) -> str:
    most = most_coincidences(rows)
    if most == 0:
        return "There is no coincidence in this subset."
    if most == 1:
        return "There is only one coincidence: its error is shown, and no interval can be given."
    if any(row[_COUNT].text != "0" and not any(cell.interval for cell in row) for row in rows):
        return f"A row with fewer than {MIN_GROUPS} {GROUPS[comparison.resample]} has no interval."
    return ""


def _parent(variant: str, comparison: Comparison) -> str | None:
    """The variant of which one is the screened part."""
    return None if variant in comparison.names else variant.removesuffix(SCREENED)


def _without_repeats(frame: pd.DataFrame, comparison: Comparison, keys: list[str]) -> pd.DataFrame:
    """A table without those screened rows that have all their parent's coincidences, and so only repeat it."""
    parents = frame["variant"].map(lambda name: _parent(name, comparison) or name)
    return frame[~frame.assign(variant=parents).duplicated([*keys, "variant", "n"])]


def _with_intervals(findings: Findings, name: str, title: str, long: pd.DataFrame, statistics: list[str]) -> Table:
    """One subset of the intervals, or of the changes."""
    counts = findings.tables.statistics.set_index(["subset", "quantity", "variant"])["n"].to_dict()
    signed = "baseline" in long
    rows = []
    for (subset, quantity, variant), of_variant in long.groupby(["subset", "quantity", "variant"], sort=False):
        if counts[subset, quantity, variant] == counts.get((subset, quantity, _parent(variant, findings.comparison))):
            continue
        if not counts["all", quantity, variant] and variant in findings.comparison.names:
            continue
        cells = [Cell(label_of(quantity)), Cell(variant), Cell(str(counts[subset, quantity, variant]))]
        for row in of_variant[of_variant["statistic"].isin(statistics)].itertuples():
            value, low, high = (number(row.statistic, one, signed) for one in (row.value, row.low, row.high))
            cells.append(Cell(value, "" if math.isnan(row.low) else f"{low} to {high}"))
        rows.append(cells)
    headings = ["Quantity", "Variant", "n", *(_HEADINGS[statistic] for statistic in statistics)]
    return Table(name, title, headings, rows, _interval_note(rows, findings.comparison))


def _with_published_rows(table: Table) -> Table:
    """Table 1 or 2, with the paper's rows below each quantity's own. They keep the paper's three decimals."""
    published = published_statistics()
    rows = list(table.rows)
    for row in published[published["subset"] == table.name].to_dict("records"):
        texts = [label_of(row["quantity"]), MARK + row["variant"], str(row["n"])]
        texts += [number(name, row[name], decimals=3) for name in PAPERS_NAMES]
        rows.append(list(map(Cell, texts)))
    quantities = list(dict.fromkeys(row[0].text for row in rows))
    rows.sort(key=lambda row: quantities.index(row[0].text))
    return table._replace(rows=rows, note=f"{NOTE} {table.note}".strip())


def _plain(
    name: str, title: str, frame: pd.DataFrame, labels: dict[str, str], numbers: list[str], note: str = ""
) -> Table:
    rows = [
        [*(Cell(row[column]) for column in labels), *(Cell(number(column, row[column])) for column in numbers)]
        for row in frame.to_dict("records")
    ]
    return Table(name, title, [*labels.values(), *(_HEADINGS[column] for column in numbers)], rows, note, len(labels))


def _change_tables(findings: Findings) -> Iterator[Table]:
    comparison = findings.comparison
    changes = findings.tables.changes
    if not comparison.changes:
        return
    first, *others = comparison.changes
    what = f"{'Each variant' if others else first.variant} minus {first.baseline}"
    if all(change.is_the_correction for change in comparison.changes):
        what = "Corrected minus uncorrected"
    causes = " ".join(what_differs(comparison, change) for change in comparison.changes)
    for subset in SUBSETS:
        title = f"{what} on the same coincidences, for {_subset_in_words(comparison, subset)}"
        table = _with_intervals(
            findings,
            f"change_{subset}",
            title,
            changes[(changes["subset"] == subset) & ~(changes["quantity"].isin(TYPES) & (subset != "all"))],
            PAPERS_NAMES,
        )
        yield table._replace(note=f"{causes} {table.note}".strip())


def _uncertainty_table(findings: Findings) -> Table:
    one, two = GAUSSIAN_SHARES
    note = (
        "After Sayer et al. (2020). σ is the stated uncertainty. The expected error adds the photometer's, a "
        f"provisional {PHOTOMETER_UNCERTAINTY}, and the AOD's spread in space and time, in quadrature; its median is "
        "shown. The observed error is the 68th "
        f"percentile of the error's size. If σ is true the two agree, {one:.0f}% and {two:.0f}% of errors lie within "
        "1× and 2× the expected, and the errors divided by it have a mean of 0 and an SD of 1."
    )
    numbers = ["n", "within_uncertainty", "expected_error", "observed_p68", "within_expected", "within_2_expected"]
    return _plain(
        "own_uncertainty",
        f"The retrieval's stated uncertainty, for the {aod_in_words(findings.comparison.lead)}",
        _without_repeats(findings.uncertainty[findings.uncertainty["bin"] == "all"], findings.comparison, []),
        {"variant": "Variant"},
        [*numbers, "normalised_mean", "normalised_sd"],
        note,
    )


def _tables(findings: Findings) -> Iterator[Table]:
    comparison = findings.comparison
    intervals = findings.tables.intervals
    is_type = intervals["quantity"].isin(TYPES)
    subsets = {subset: intervals[(intervals["subset"] == subset) & ~is_type] for subset in SUBSETS}
    for subset, of_subset in subsets.items():
        title = f"Errors for {_subset_in_words(comparison, subset)}"
        table = _with_intervals(findings, subset, title, of_subset, PAPERS_NAMES)
        yield _with_published_rows(table) if findings.shows_published else table
    yield from _change_tables(findings)
    yield _with_intervals(findings, "further", "Regression, means and GCOS, for all AOD", subsets["all"], FURTHER_NAMES)
    lead = findings.by_aod[findings.by_aod["quantity"] == comparison.lead]
    title = f"Errors of the {aod_in_words(comparison.lead)}, by the photometer's AOD"
    yield _plain(
        "by_aod",
        title,
        _without_repeats(lead, comparison, ["aod_range"]),
        {"aod_range": "AOD", "variant": "Variant"},
        _BRIEF,
    )
    if len(findings.uncertainty):
        yield _uncertainty_table(findings)
    if is_type.any():
        of_type = intervals[is_type & (intervals["subset"] == "all")]
        yield _with_intervals(findings, "type", "Errors of the aerosol's type", of_type, [*PAPERS_NAMES, "r"])
    for place, key in enumerate(comparison.by, 1):
        groups = findings.by_group[
            (findings.by_group["by"] == key) & (findings.by_group["quantity"] == comparison.lead)
        ]
        groups = _without_repeats(groups, comparison, ["group"]).astype({"group": str})
        title = f"Errors of the {aod_in_words(comparison.lead)}, by {key}"
        yield _plain(f"by_group_{place}", title, groups, {"group": key.capitalize(), "variant": "Variant"}, _BRIEF)
    if len(findings.trend):
        trends = findings.trend.assign(quantity=findings.trend["quantity"].map(label_of))
        labels = {"quantity": "Quantity", "variant": "Variant"}
        title = "Trend of the error per decade, with its interval"
        yield _plain("trends", title, trends, labels, ["n", "per_decade", "low", "high"])


def summary_table(findings: Findings) -> Table:
    """Return the small table that a report opens with: the lead AOD, for all coincidences."""
    intervals = findings.tables.intervals
    lead = findings.comparison.lead
    rows = intervals[(intervals["subset"] == "all") & (intervals["quantity"] == lead)]
    table = _with_intervals(
        findings, "summary", f"Errors of the {aod_in_words(lead)}", rows, ["p68", "rmse", "bias", "within_gcos"]
    )
    return table._replace(headings=table.headings[1:], rows=[row[1:] for row in table.rows], labels=1)


def statistics_tables(findings: Findings) -> list[Table]:
    """Return the numbered tables. The first two are the paper's."""
    return [table._replace(title=f"Table {n}. {table.title}") for n, table in enumerate(_tables(findings), 1)]


def sites_table(findings: Findings) -> Table:
    """Return each site's errors in the lead AOD, for the variants without their screening."""
    comparison = findings.comparison
    frame = findings.by_site
    frame = frame[(frame["quantity"] == comparison.lead) & frame["variant"].isin(comparison.names)]
    labels = {"site": "Site", "network": "Network", "variant": "Variant"}
    if "network" not in comparison.pairs:
        del labels["network"]
    place = ["latitude", "longitude"] if frame["latitude"].notna().any() else []
    return _plain("sites", f"Errors of the {aod_in_words(comparison.lead)}, by site", frame, labels, place + _BRIEF)


def _files_in_words(texts: pd.Series) -> str:
    names = sorted({name for text in texts.dropna().unique() for name in text.split(" | ") if name})
    more = f"; and {len(names) - _MOST_FILES} more, in matchups.csv" if names[_MOST_FILES:] else ""
    return "; ".join(names[:_MOST_FILES]) + more


def variants_table(comparison: Comparison) -> Table:
    """Return the variants' records side by side. The second column marks the settings that differ."""
    differing = comparison.differing(comparison.names)
    files = comparison.pairs.reindex(columns=["variant", *INPUT_COLUMNS.values()])
    rows = []
    for setting in (*SETTINGS, *OF_THE_OVERPASS):
        texts = []
        for name, record in comparison.records.items():
            file_texts = (
                files.loc[files["variant"] == name, INPUT_COLUMNS[setting]] if setting in INPUT_COLUMNS else None
            )
            texts.append(
                ": ".join(
                    filter(None, [record.get(setting), "" if file_texts is None else _files_in_words(file_texts)])
                )
            )
        if any(texts) and (setting != "blocks" or setting in differing):
            mark = DIFFERS if setting in differing else "same"
            rows.append([Cell(setting), Cell(mark), *(Cell(text or NONE) for text in texts)])
    headings = ["Setting", "", *comparison.names]
    if not comparison.names[1:]:
        rows = [[setting, Cell(""), cell] for setting, _, cell in rows]
    note = "" if rows else "The matchups do not record how their numbers were made."
    return Table("variants", "What made each variant", headings, rows, note, len(headings))


def one_variant_to_a_row(table: Table) -> Table:
    """Return the table of variants in three columns, for a narrow page."""
    rows = []
    for setting, _, *cells in table.rows:
        if len(set(cells)) == 1:
            rows.append([setting, Cell("all"), cells[0]])
        else:
            rows += [[setting, Cell(name), cell] for name, cell in zip(table.headings[2:], cells, strict=True)]
    return table._replace(headings=["Setting", "Variant", "Value"], rows=rows, labels=3)
