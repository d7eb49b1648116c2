import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Polygon

from retrieval_hooks import save_retrieval
from validation import Study, tabulate, validate
from validation.pictures.coastlines import shores
from validation.report.words import label_of

HOSTILE = "=<script>alert(1)</script>_50%&\\input{x}|é中"
STATISTICS = ["n", "within_1_sigma", "within_2_sigma", "p68", "rmse", "mae", "bias"]


def report_of(folder, retrieval, readings):
    save_retrieval(retrieval, folder / "after.nc")
    save_retrieval(
        retrieval.assign(aod=retrieval["aod"] + 0.01).assign_attrs(corrections="out_of_band"), folder / "before.nc"
    )
    (folder / "sites.lev20").write_text(readings, encoding="utf-8")
    validate(Study(misr=folder, photometers=folder / "sites.lev20", output=folder / "report"))
    return folder / "report"


@pytest.fixture(scope="module")
def report(overpass, retrieval, tmp_path_factory):
    return report_of(
        tmp_path_factory.mktemp("report"),
        retrieval,
        (overpass / "sites.lev20").read_text().replace("Simulated_01", HOSTILE),
    )


def program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")


def html_rows(page, name):
    body = re.search(rf'<table id="{name}">.*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
    return [[html.unescape(cell) for cell in re.findall(r"<td[^>]*>([^<]*)", row)] for row in body.split("</tr>")[:-1]]


def test_statistics_follow_from_the_matchups_with_plain_pandas(report):
    matchups, statistics = (pd.read_csv(report / f"{name}.csv") for name in ("matchups", "statistics"))
    assert len(statistics) == 2 * 6 * 4
    for row in statistics.itertuples():
        own = matchups[
            (matchups["variant"] == row.variant) & ((matchups["reference_aod_green"] < 0.1) | (row.subset == "all"))
        ]
        column = "angstrom_exponent" if row.quantity == "angstrom" else f"aod_{row.quantity}"
        e = own[column] - own[f"reference_{column}"]
        sigma = (
            0.15 + np.exp(-25 * own["reference_aod_green"])
            if row.quantity == "angstrom"
            else 0.013 + 0.1 * own[f"reference_{column}"]
        )
        shares = [100 * (e.abs() <= k * sigma).mean() for k in (1, 2)]
        expected = [len(e), *shares, e.abs().quantile(0.68), (e**2).mean() ** 0.5, e.abs().median(), e.median()]
        assert [getattr(row, name) for name in STATISTICS] == pytest.approx(expected)


def test_html_latex_markdown_and_csv_agree(report):
    statistics, page = pd.read_csv(report / "statistics.csv"), (report / "report.html").read_text(encoding="utf-8")
    shown = html_rows(page, "low_aod") + html_rows(page, "all")
    assert [row[:2] for row in shown] == [[label_of(row.quantity), row.variant] for row in statistics.itertuples()]
    numbers = np.array([row[2:] for row in shown], float)
    assert (np.abs(numbers - statistics[STATISTICS]) <= [0, 0.5, 0.5, *[5.001e-5] * 4]).all(axis=None)
    latex = [
        line.rstrip("\\* ").replace("$", "").split(" & ")[2:]
        for line in (report / "tables.tex").read_text().splitlines()
        if " & RA" in line and not line.startswith("Setting")
    ]
    markdown = [
        re.findall(r"\| ([-+.\d]+)(?= [|(])", line)
        for line in (report / "tables.md").read_text(encoding="utf-8").splitlines()
        if "| RA" in line
    ]
    assert latex[:48] == markdown[:48] == [row[2:] for row in shown]


def test_the_change_is_paired_so_a_constant_shift_has_no_spread(report):
    changes, intervals = (
        pd.read_csv(report / f"{name}.csv").query("statistic == 'bias' and quantity == 'green'")
        for name in ("changes", "intervals")
    )
    np.testing.assert_allclose(changes[["value", "low", "high"]], -0.01, atol=1e-6)
    assert (
        (intervals["low"] <= intervals["value"])
        & (intervals["value"] <= intervals["high"])
        & (intervals["low"] < intervals["high"])
    ).all()


def test_whole_sites_are_resampled_so_copies_do_not_narrow_an_interval(report, tmp_path):
    matchups = pd.read_csv(report / "matchups.csv")
    pd.concat([matchups.assign(orbit=orbit) for orbit in range(8)]).to_csv(copies := tmp_path / "copies.csv")
    once = pd.read_csv(report / "intervals.csv").query("statistic == 'rmse'")
    often = tabulate(copies, None).tables.intervals.query("statistic == 'rmse'")
    np.testing.assert_allclose(once[["low", "high"]], often[["low", "high"]])
    by_overpass = tabulate(copies, None, resample="overpass").tables.intervals.query("statistic == 'rmse'")
    np.testing.assert_allclose(by_overpass["low"], by_overpass["high"])


def test_site_names_stay_text(report):
    page = (report / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and html_rows(page, "sites")[0][0] == HOSTILE
    assert f"'{HOSTILE}" in set(pd.read_csv(report / "matchups.csv")["site"])
    assert "\\input" not in (report / "tables.tex").read_text()


def test_the_latex_compiles(report, tmp_path):
    subprocess.run(
        [program("pdflatex"), "-halt-on-error", "-no-shell-escape", report / "tables.tex"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    assert "Overfull" not in (tmp_path / "tables.log").read_text(errors="replace")


@pytest.mark.parametrize("preamble", ["", r"\usepackage{graphicx}"])
def test_a_paper_can_input_the_latex_and_go_on(report, tmp_path, preamble):
    shutil.copy(report / "tables.tex", tmp_path)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}{preamble}\begin{{document}}\input{{tables}}\typeout{{Went on}}\end{{document}}"
    )
    subprocess.run([program("pdflatex"), "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert "Went on" in log and "Overfull" not in log


def test_no_figure_has_a_type_3_font(report):
    figures = {path.stem: path.read_bytes() for path in report.glob("*.pdf")}
    assert figures.keys() == {"errors", "errors_screened", "scatter", "map", "uncertainty", "type", "trend"}
    assert all(b"/CIDFontType2" in pdf and b"/Type3" not in pdf for pdf in figures.values())


def test_the_report_opens_with_the_change_and_its_interval(report):
    opening = re.search(r'id="finding"><p>(.*?)</p>', (report / "report.html").read_text(encoding="utf-8"))[1]
    assert "changes by -0.0100 (95% interval -0.0100 to -0.0100)" in opening


def test_the_coasts_enclose_land_and_not_sea():
    places = {(134, -25): True, (128, -35): False, (-100, 40): True, (179, 68): True, (-170, 0): False, (90, -80): True}
    for resolution in "cli":
        polygons = [Polygon(vertices) for vertices in shores(resolution)]
        assert {place: any(polygon.contains_point(place) for polygon in polygons) for place in places} == places


def test_a_browser_shows_the_tables_and_figures_with_no_request(report, tmp_path):
    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
    ]
    flags = [
        "--headless",
        *quiet,
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path}",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    # The report has no script, so a page around it asks the browser what it made of it.
    (tmp_path / "probe.html").write_text(
        f"""<iframe src="{(report / "report.html").as_uri()}" onload="const d = this.contentDocument;
        document.body.textContent = JSON.stringify({{banner: d.body.firstElementChild.textContent,
        rows: [...d.querySelectorAll('table')].map(t => t.tBodies[0].rows.length),
        widths: [...d.images].map(i => i.naturalWidth),
        outside: [...d.querySelectorAll('[src], [href]')].map(e => e.src || e.href).filter(u => !u.startsWith('data:')),
        requests: this.contentWindow.performance.getEntriesByType('resource').map(e => e.name)}})"></iframe>"""
    )
    command = [
        program("chromium", "chromium-browser", "google-chrome"),
        *flags,
        "--dump-dom",
        (tmp_path / "probe.html").as_uri(),
    ]
    found = json.loads(
        re.search(
            r"<body>(.*)</body>",
            subprocess.run(command, check=True, capture_output=True, text=True, timeout=120).stdout,
            re.DOTALL,
        )[1]
    )
    assert found["banner"].startswith("SIMULATED") and found["rows"][1:5] == [24, 24, 12, 12]
    assert len(found["widths"]) == 5 and min(found["widths"]) > 500
    assert found["requests"] == found["outside"] == []


def test_one_coincidence_and_an_empty_subset_are_said_and_have_no_interval(overpass, retrieval, report, tmp_path):
    site = pd.read_csv(report / "matchups.csv").query("reference_aod_green > 0.1")["site"].iloc[-1]
    lines = [
        line
        for line in (overpass / "sites.lev20").read_text().splitlines(True)
        if not line.startswith("Simulated_") or site in line
    ]
    page = (report_of(tmp_path, retrieval, "".join(lines)) / "report.html").read_text(encoding="utf-8")
    assert "no coincidence in this subset" in page and "only one coincidence" in page
    assert "<small>" not in page and ">nan" not in page
