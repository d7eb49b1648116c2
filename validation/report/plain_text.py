"""The tables for a terminal, and as Markdown."""

import re
import textwrap

from .findings import SIMULATED, Findings
from .table_layout import Table, most_coincidences, statistics_tables
from .words import finding, method_note

_WIDTH = 110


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
    """Return the finding and Tables 1 and 2 for a terminal."""
    lines = [SIMULATED, ""] if findings.simulated else []
    for paragraph in finding(findings):
        lines += [textwrap.fill(paragraph, _WIDTH, break_on_hyphens=False), ""]
    tables = statistics_tables(findings)
    for table in tables[:2] + [table for table in tables if table.name.startswith(("type", "by_group"))]:
        is_shown = findings.shows_published or most_coincidences(table.rows) <= 1  # Else it is about intervals.
        lines += [table.title, *_aligned(table), *textwrap.wrap(table.note if is_shown else "", _WIDTH), ""]
    counts = f"Coincidences: {findings.coincidences}."
    if findings.study:
        resumed = f", {findings.resumed} of them from an earlier run" if findings.resumed else ""
        sets = ", ".join(findings.facts.get("coefficient_set", ["none"]))
        counts += f" Overpasses: {findings.overpasses}{resumed}. Coefficient set: {sets}."
    return "\n".join([*lines, counts, *(f"  {line}" for line in findings.left_out + findings.notes)])


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))


def markdown(findings: Findings, tables: list[Table]) -> str:
    """Return tables as Markdown."""

    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(_escaped, cells)) + " |"

    lines = [f"**{SIMULATED}**", ""] if findings.simulated else []
    for paragraph in finding(findings):
        lines += [_escaped(paragraph), ""]
    for table in tables:
        rule = "|" + "|".join(["---"] * table.labels + ["--:"] * (len(table.headings) - table.labels)) + "|"
        body = [
            line([f"{cell.text} ({cell.interval})" if cell.interval else cell.text for cell in row])
            for row in table.rows
        ]
        lines += [
            f"## {_escaped(table.title)}",
            "",
            line(table.headings),
            rule,
            *body,
            "",
            *([_escaped(table.note), ""] if table.note else []),
        ]
    notes = [f"- {_escaped(note)}" for note in findings.left_out + findings.notes]
    return "\n".join([*lines, method_note(findings.comparison), "", *notes, ""])


class PrintableFindings(Findings):
    """Findings that print as their tables."""

    def __str__(self) -> str:
        return plain_text(self)
