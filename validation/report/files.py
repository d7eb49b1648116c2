"""Writing the report's folder."""

import base64
import io
from collections.abc import Collection
from pathlib import Path

import jinja2
import matplotlib
import pandas as pd

from satpy_misrcal import whole_output

from ..matchups.comparison import CORRECTED, SCREENED, STANDARD, UNCORRECTED
from ..matchups.records import parsed
from ..pictures.drawing import FOR_PAPERS
from ..report_files import PUBLISHED
from .figures import figures, styles_of
from .findings import SIMULATED, Findings
from .latex import latex
from .plain_text import markdown
from .published import MARK, SOURCE, published_statistics
from .series import HEIGHT, WIDTH, site_series
from .spreadsheet import write_csv
from .table_layout import (
    DIFFERS,
    Table,
    one_variant_to_a_row,
    sites_table,
    statistics_tables,
    summary_table,
    variants_table,
)
from .words import finding, method_note

FORMAT_VERSION = 1
_MOST_VALUES = 20
_MOST_ROWS_IN_A_PAPER = 200
_PAPERS_TERMS = {
    STANDARD: "MISR's standard product",
    UNCORRECTED: "the retrieval without the stray-light correction",
    CORRECTED: "the retrieval with the stray-light correction",
}
_PUBLISHED_MARK = SOURCE.encode()  # In every row of our own file, and so not in a user's.


def _shown(value: object) -> str:
    if isinstance(value, tuple | list):
        return "; ".join(map(_shown, value[:_MOST_VALUES])) + ("; …" if value[_MOST_VALUES:] else "")
    return value.name if isinstance(value, Path) else str(value)


def _frames(findings: Findings) -> dict[str, pd.DataFrame]:
    """Each CSV file's table. The matchups carry all that is needed to make the report again."""
    comparison = findings.comparison
    rules = {
        "one_sigma": comparison.one_sigma.formula(),
        "two_sigma": comparison.two_sigma.formula(),
        "resample": comparison.resample,
    }
    frames = {"matchups": findings.matchups.assign(**rules), **findings.tables._asdict()}
    frames |= {
        name: getattr(findings, name) for name in ("by_site", "by_aod", "by_group", "trend", "uncertainty", "variants")
    }
    texts = comparison.pairs.reindex(columns=["variant", "provenance"], fill_value="").groupby("variant").first()
    sets = {
        name + suffix: getattr(parsed(text).coefficients, "name", "")
        for name, text in texts["provenance"].items()
        for suffix in comparison.suffixes
    }
    stamp = {"simulated": findings.simulated, "format_version": FORMAT_VERSION}
    return {name: frame.assign(coefficient_set=frame["variant"].map(sets), **stamp) for name, frame in frames.items()}


def _write_figures(findings: Findings, folder: Path) -> list[tuple[str, str, str]]:
    """Write each figure as PDF, and return the name, caption and base-64 PNG of those that show anything."""
    pictures = []
    with matplotlib.rc_context(FOR_PAPERS | {"text.parse_math": False}):  # Variants' names are users' text.
        for name, caption, figure in figures(findings):
            if caption:
                figure.savefig(picture := io.BytesIO(), format="png")
                figure.set_layout_engine("none")  # It has just been laid out.
                pictures.append((name, caption, base64.b64encode(picture.getvalue()).decode()))
            figure.savefig(folder / f"{name}.pdf")
    return pictures


def _terms(findings: Findings) -> list[str]:
    """What the names in this report's tables mean."""
    has_papers_names = findings.study and not findings.study.variants
    terms = [f"{name} is {_PAPERS_TERMS[name]}." for name in findings.comparison.names if has_papers_names]
    is_clear = findings.comparison.pairs.get("is_clear")
    if is_clear is not None and not is_clear.all():
        terms.append(f"“{SCREENED.strip()}” keeps the coincidences whose fraction not clear is below 0.5.")
    return terms


def _page(findings: Findings, tables: list[Table], sites: list[Table], pictures: list[tuple[str, str, str]]) -> str:
    comparison = findings.comparison
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    return pages.get_template("report.html.j2").render(
        findings=findings,
        banner=SIMULATED,
        finding=finding(findings),
        terms=_terms(findings),
        summary=summary_table(findings),
        series=list(site_series(comparison)),
        series_size=(WIDTH, HEIGHT),
        colours={name: style["color"] for name, style in styles_of(comparison).items()},
        method=method_note(comparison),
        variants=variants_table(comparison),
        differs=DIFFERS,
        published=MARK,
        tables=tables,
        sites=sites,
        pictures=pictures,
        settings={key: _shown(value) for key, value in findings.settings.items() if value not in (None, (), "")},
    )


def write_report(findings: Findings, output: Path, leave_alone: Collection[str] = ()) -> None:
    """Write the page, the tables and the figures into a folder, all of them or none, apart from ``leave_alone``."""
    tables = statistics_tables(findings)
    sites = [sites_table(findings)] if findings.comparison.has_sites else []
    variants = variants_table(findings.comparison)
    with whole_output(output, folder=True) as folder:
        for name, frame in _frames(findings).items():
            if f"{name}.csv" not in leave_alone:
                write_csv(frame, folder / f"{name}.csv")
        if findings.shows_published:
            write_csv(published_statistics().assign(source=SOURCE, format_version=FORMAT_VERSION), folder / PUBLISHED)
        (folder / "tables.md").write_text(markdown(findings, [*tables, variants, *sites]), encoding="utf-8")
        narrow = [
            *(table for table in tables if len(table.rows) <= _MOST_ROWS_IN_A_PAPER),
            one_variant_to_a_row(variants),
        ]
        (folder / "tables.tex").write_text(latex(findings, narrow), encoding="ascii")
        page = _page(findings, tables, sites, _write_figures(findings, folder))
        (folder / "report.html").write_text(page, encoding="utf-8")
    earlier = output / PUBLISHED
    if not findings.shows_published and earlier.is_file() and earlier.read_bytes().count(_PUBLISHED_MARK) > 1:
        earlier.unlink()
