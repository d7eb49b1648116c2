"""Writing the report's folder."""

import base64
import io
from pathlib import Path

import jinja2
import pandas as pd

from satpy_misrcal import software_versions, whole_output

from .figures import figures
from .findings import SIMULATED, Findings
from .latex import latex
from .layout import method_note, sites_table, statistics_tables
from .spreadsheet import write_csv
from .text import markdown

FORMAT_VERSION = 1
_MOST_VALUES = 20


def _settings(findings: Findings) -> dict[str, str]:
    def shown(value: object) -> str:
        if isinstance(value, tuple | list):
            return "; ".join(map(shown, value[:_MOST_VALUES])) + ("; …" if value[_MOST_VALUES:] else "")
        return value.name if isinstance(value, Path) else str(value)

    study = dict(findings.study) | {"two_sigma": findings.study.outer_envelope, "output": None}
    defaults = [
        key
        for key in ("radius_km", "minutes", "max_elevation", "one_sigma")
        if key not in findings.study.model_fields_set
    ]
    extra = {"matching_provisional": " ".join(defaults), "software": software_versions()}
    return {key: shown(value) for key, value in (study | findings.facts | extra).items() if value not in (None, (), "")}


def write_report(findings: Findings) -> None:
    """Write the page, the tables and the figures into the study's output folder, all of them or none."""
    tables, sites = statistics_tables(findings), sites_table(findings)
    stamp = {
        "coefficient_set": " ".join(findings.facts.get("coefficient_set", [])),
        "simulated": findings.simulated,
        "format_version": FORMAT_VERSION,
    }
    frames: dict[str, pd.DataFrame] = {"matchups": findings.matchups, **findings.tables._asdict()}
    with whole_output(findings.study.output, folder=True) as folder:
        for name, frame in frames.items():
            write_csv(frame.assign(**stamp), folder / f"{name}.csv")
        (folder / "tables.md").write_text(markdown(findings, [*tables, sites]), encoding="utf-8")
        (folder / "tables.tex").write_text(latex(findings, [*tables, sites]), encoding="ascii")
        pictures = []
        for name, caption, figure in figures(findings):
            figure.savefig(picture := io.BytesIO(), format="png")
            figure.set_layout_engine("none")  # It has just been laid out.
            figure.savefig(folder / f"{name}.pdf")
            pictures.append((name, caption, base64.b64encode(picture.getvalue()).decode()))
        pages = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
        )
        page = pages.get_template("report.html.j2").render(
            findings=findings,
            banner=SIMULATED,
            method=method_note(findings),
            tables=tables,
            sites=sites,
            pictures=pictures,
            settings=_settings(findings),
        )
        (folder / "report.html").write_text(page, encoding="utf-8")
