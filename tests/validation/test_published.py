"""The paper's rows in a report."""

import re

import pandas as pd
import pytest

from validation.report.published import published_statistics

pytestmark = pytest.mark.usefixtures("without_figures")

QUANTITIES = {"Blue": "blue", "Green": "green", "Red": "red", "NIR": "nir", "ANG": "angstrom"}
COLUMNS = ["within_1_sigma", "within_2_sigma", "p68", "rmse", "mae", "bias", "n"]


def test_the_rows_are_those_of_the_paper(shared):
    (paper,) = shared.parent.glob("papers/000_*.txt")
    blocks = re.findall(r"^Adjustment \((\w+)\).*\n((?:[SR]A.*\n){6})", paper.read_text("utf-8"), re.MULTILINE)
    printed = {
        (subset, QUANTITIES[quantity], variant): [float(number.replace("−", "-")) for number in numbers]
        for subset, (quantity, rows) in zip(["low_aod"] * 5 + ["all"] * 5, blocks, strict=True)
        for variant, *numbers in (row.split("\t") for row in rows.splitlines())
    }
    ours = published_statistics().set_index(["subset", "quantity", "variant"])[COLUMNS]
    assert ours.T.to_dict("list") == printed


def test_they_are_marked_wherever_they_show_and_stay_out_of_the_statistics(tmp_path, run):
    rows = "".join(f"site {number},0.0{number + 1},0.0{number}\n" for number in range(1, 9))
    (tmp_path / "pairs.csv").write_text("site,aod_green,reference_aod_green\n" + rows)
    assert "Published" not in run("tables", tmp_path / "pairs.csv", "-o", tmp_path / "plain")
    printed = run("tables", tmp_path / "pairs.csv", "--published", "-o", tmp_path / "beside")
    pages = [(tmp_path / "beside" / name).read_text("utf-8") for name in ("report.html", "tables.md", "tables.tex")]
    for text in (printed, *pages):
        with_the_papers_count = [line for line in text.splitlines() if re.search(r"[ >](593|1118)[ <]", line)]
        assert len(with_the_papers_count) == 30
        assert all("Published: " in line for line in with_the_papers_count)
        assert "other coincidences" in " ".join(text.split())
    assert (tmp_path / "beside/statistics.csv").read_bytes() == (tmp_path / "plain/statistics.csv").read_bytes()
    assert pd.read_csv(tmp_path / "beside/published.csv")["source"].str.contains("Limbacher and Kahn").all()
    run("tables", tmp_path / "pairs.csv", "-o", tmp_path / "beside")
    assert not (tmp_path / "beside/published.csv").exists()
