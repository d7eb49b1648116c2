"""The files of a report. Each is always written, so that none of an earlier report stays among them."""

PUBLISHED = "published.csv"
"""The paper's figures, which are the same in every report, and are written only on request."""
_DATA = (
    "matchups",
    "statistics",
    "intervals",
    "changes",
    "by_site",
    "by_aod",
    "uncertainty",
    "variants",
    "by_group",
    "trend",
)
_FIGURES = ("errors", "errors_screened", "scatter", "map", "uncertainty", "type", "trend")


def report_files(published: bool) -> list[str]:
    """Return the names of a report's files."""
    tables = [f"{name}.csv" for name in _DATA] + ([PUBLISHED] if published else [])
    return [*tables, *(f"{name}.pdf" for name in _FIGURES), "tables.md", "tables.tex", "report.html"]
