"""The tables as rows of text, which every format shares, and those formats."""

import math
import re
import unicodedata
from typing import NamedTuple

import pandas as pd

from ..findings import SIMULATED, Findings
from ..statistics import NAMES
from ..tables import CONFIDENCE, LOW_AOD, MIN_GROUPS, RESAMPLES

LABELS = {"blue": "Blue", "green": "Green", "red": "Red", "nir": "NIR", "angstrom": "Ångström"}
HEADINGS = ["Quantity", "Variant", "n", "1σ (%)", "2σ (%)", "68%", "RMSE", "MAE", "Bias"]
_SUBSETS = {"low_aod": f"photometer AOD below {LOW_AOD:.2f} at 558 nm", "all": "all AOD"}
_NONE = "–"
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "σ": r"$\sigma$", "–": "--"},
    **{"±": r"$\pm$", "·": r"$\cdot$", "−": "$-$"},
}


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
    return _NONE if math.isnan(value) else f"{value:{'+' if signed or statistic == 'bias' else ''}z.{digits}f}"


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


def _aligned(table: Table) -> list[str]:
    rows = [table.headings, *([cell.text for cell in row] for row in table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            text.ljust(width) if i < table.labels else text.rjust(width)
            for i, (text, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    ]


def plain_text(findings: Findings) -> str:
    """Return Tables 1 and 2 for a terminal."""
    lines = [SIMULATED, ""] if findings.simulated else []
    for table in statistics_tables(findings)[:2]:
        lines += [
            table.title,
            *_aligned(table),
            *([table.note] if "interval." not in table.note and table.note else []),
            "",
        ]
    resumed = f", {findings.resumed} of them from an earlier run" if findings.resumed else ""
    sets = ", ".join(findings.facts.get("coefficient_set", ["none"]))
    lines.append(
        f"Coincidences: {findings.coincidences}. Overpasses: {findings.overpasses}{resumed}. Coefficient set: {sets}."
    )
    return "\n".join(lines + [f"  {line}" for line in findings.dropped()])


def markdown(findings: Findings, tables: list[Table]) -> str:
    """Return tables as Markdown."""

    def line(cells: list[str]) -> str:
        return (
            "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(cell.split())) for cell in cells) + " |"
        )

    lines = [f"**{SIMULATED}**", ""] if findings.simulated else []
    for table in tables:
        rule = "|" + "|".join(["---"] * table.labels + ["--:"] * (len(table.headings) - table.labels)) + "|"
        body = [
            line([f"{cell.text} ({cell.interval})" if cell.interval else cell.text for cell in row])
            for row in table.rows
        ]
        lines += [
            f"## {table.title}",
            "",
            line(table.headings),
            rule,
            *body,
            "",
            *([table.note, ""] if table.note else []),
        ]
    return "\n".join([*lines, method_note(findings), ""])


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    base, *accents = list(unicodedata.normalize("NFD", character))
    # Without further packages, LaTeX has ASCII letters with these accents; anything else becomes its code point.
    commands = {
        "\u0300": "`",
        "\u0301": "'",
        "\u0302": "^",
        "\u0303": "~",
        "\u0308": '"',
        "\u030a": "r",
        "\u0327": "c",
        "\u030c": "v",
    }
    if base.isascii() and len(accents) == 1 and accents[0] in commands:
        return f"\\{commands[accents[0]]}{{{base}}}"
    letters = {"ø": r"\o{}", "Ø": r"\O{}", "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "ł": r"\l{}", "Ł": r"\L{}"}
    return character if " " <= character <= "~" else letters.get(character, f"{{[}}U+{ord(character):04X}{{]}}")


def latex(findings: Findings, tables: list[Table]) -> str:
    """Return tables as a LaTeX document that needs only the base packages."""

    def text(words: str) -> str:
        return "".join(map(_latex_character, " ".join(words.split())))

    def line(cells: list[str], labels: int, size: str = "") -> str:
        numbers = [size + text(cell).replace("-", "$-$") if cell != _NONE else "--" for cell in cells[labels:]]
        return " & ".join([*map(text, cells[:labels]), *numbers]) + r" \\"

    lines = [
        "% Run LaTeX twice, so that the columns of long tables line up.",
        r"\documentclass{article}",
        r"\usepackage[margin=12mm]{geometry}",
        r"\usepackage{longtable}",
        r"\begin{document}",
        r"\footnotesize",
        r"\setlength{\tabcolsep}{3pt}",
    ]
    for table in tables:
        title = text(table.title + (" (simulated data)" if findings.simulated else ""))
        columns = "l" * table.labels + "r" * (len(table.headings) - table.labels)
        lines += [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\multicolumn{{{len(columns)}}}{{l}}{{\rlap{{\textbf{{{title}}}}}}} \\ \hline",
        ]
        lines.append(line(table.headings, table.labels) + r" \hline \endhead")
        for row in table.rows:
            lines.append(line([cell.text for cell in row], table.labels))
            if any(cell.interval for cell in row):
                lines[-1] += "*"
                lines.append(line([cell.interval for cell in row], table.labels, r"\tiny "))
        lines += [r"\hline", r"\end{longtable}", text(table.note), ""]
    return "\n".join([*lines, r"\noindent " + text(method_note(findings)), r"\end{document}", ""])
