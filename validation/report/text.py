"""The tables for a terminal, and as Markdown."""

import re

from .findings import SIMULATED, Findings
from .layout import Table, method_note, statistics_tables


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
