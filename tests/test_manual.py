"""The manual's ``python`` and ``sh`` examples run, on what the demo writes."""

import contextlib
import ctypes.util
import importlib
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from misrcal.arguments import parser
from misrcal.cli import main
from retrieval_hooks import open_retrieval
from tests.support.ancillary import write_wind
from tests.support.ceres import write_ssf
from tests.support.files import CLEAR, GRID, write_mod021km, write_mod35
from tests.support.standard_product import standard_product
from validation import Study

ROOT = Path(__file__).parents[1]
ISLANDS = ("Midway_Island", "Lanai")
ON_ONE_BLOCK = ("check", "correct", "fit", "retrieve", "validate")  # The demo has run them on all three.
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["demo", "-o", str(folder / "demo")]) == 0
    (folder / "printed.txt").write_text(printed.getvalue(), encoding="utf-8")
    truth = folder / "demo/simulated/truth.nc"  # A fit to it takes seconds for each channel, so one is left.
    xr.load_dataset(truth).sel(camera=["An"], band=["nir"]).to_netcdf(truth)
    shutil.copytree(ROOT / "etc", folder / "etc")
    write_ssf(folder / "CERES_SSF_Terra.nc", np.linspace(0.2, 0.8, 9))
    write_mod021km(folder, {"2": np.full(GRID.shape(1100), 0.25)})
    (folder / "era5").mkdir()
    write_wind(folder / "era5/wind.nc", 5)
    return folder


@pytest.fixture(scope="module")
def further_products(folder, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("archive")
    return [standard_product(elsewhere, open_retrieval(folder / "demo/aod.nc")), write_mod35(elsewhere, [CLEAR])]


@pytest.fixture
def services(archive, folder, further_products):
    """The archive has the demo's overpass, and AERONET has its sites under the names that the manual uses."""
    archive.add([*folder.glob("demo/simulated/*.hdf"), *further_products])
    readings = (folder / "demo/simulated/sites.lev20").read_text()
    archive.add_sites(re.sub(r"Simulated_(01|02)", lambda site: ISLANDS[int(site[1]) - 1], readings))
    return archive


def test_the_demo_says_that_it_is_simulated_and_shows_the_correction(folder):
    printed = (folder / "printed.txt").read_text(encoding="utf-8")
    assert printed.startswith("This demo runs on a SIMULATED") and "Fitted + 0.5 FNC" in printed
    verdicts = [json.loads((folder / f"demo/check_{name}/check.json").read_text()) for name in ("defaults", "fitted")]
    assert [verdict["stray_light"] for verdict in verdicts] == ["under-corrected", "corrected"]
    assert all(
        (folder / "demo" / name).stat().st_size > 10_000 for name in ("before_and_after.png", "aod.png", "corrected.nc")
    )
    statistics = pd.read_csv(folder / "demo/report/statistics.csv")
    errors = statistics.query("subset == 'all' and quantity == 'green'").set_index("variant")["p68"]
    assert errors["Fitted"] < errors["Uncorrected"] / 2
    assert errors["Fitted"] < errors["Defaults"] < errors["Uncorrected"]


def test_the_example_study_runs_in_the_demos_folder(folder, run, without_figures):
    assert "Coincidences: 30" in run("validate", shutil.copy(ROOT / "etc/study.toml", folder / "demo"))
    assert "±max(0.03" in (folder / "demo/my_report/tables.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, folder, services, monkeypatch, without_figures):
    monkeypatch.chdir(folder)
    names = {}
    for language, text in examples(page):
        code = text.replace("https://example.org", f"{services.url}/archive")
        if language == "python":
            exec(code, names)
            continue
        for program, *words in map(shlex.split, code.splitlines()):
            arguments = [str(found) for word in words for found in (Path().glob(word) if "*" in word else [word])]
            if arguments[0] in ON_ONE_BLOCK and "demo/simulated" in " ".join(words[:3]) and "--blocks" not in words:
                arguments += ["--blocks", "118"]
            if program == "make" and not ctypes.util.find_library("hdfeos"):
                pytest.skip("the HDF-EOS2 library is not installed (Debian's libhdfeos-dev)")
            executable = sys.executable if program == "python" else program
            assert (main(arguments) if program == "misrcal" else subprocess.call([executable, *arguments])) == 0
    if page.name == "own_program.md":
        errors = pd.read_csv("compared/statistics.csv").query("subset == 'all' and quantity == 'green'")
        assert errors.set_index("variant")["rmse"].pipe(lambda rmse: rmse["RA + Ghost"] < 0.7 * rmse["RA"])
        assert "differ in the correction alone" in Path("compared/report.html").read_text(encoding="utf-8")


def test_every_other_block_installs_the_package_or_is_a_valid_file():
    blocks = [
        block for page in PAGES for block in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]
    assert {language for language, _ in blocks} == {"python", "sh", "console", "toml"}
    for language, text in blocks:
        if language == "console":
            assert re.fullmatch(r"((make|python -m venv|source|pip install|misrcal) .*\n)+", text)
            for words in re.findall(r"(?m)^misrcal (.*)", text):
                assert parser().parse_args(shlex.split(words, comments=True)).command
        elif language == "toml" and "project" not in (values := tomllib.loads(text)):
            assert Study.check(values | {"output": "report"}, "The manual").variants


def test_the_api_pages_have_every_public_name():
    text = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/api/*.md"))
    listed = re.findall(r"::: (\S+)\n(?: .*\n)*? +members: \[(.*)]", text)
    assert len(listed) == 7
    for package, names in listed:
        assert set(names.split(", ")) == set(importlib.import_module(package).__all__) - {"nominal", "radiometry"}


def test_the_reference_lists_exactly_the_public_names():
    sections = re.findall(
        r"^## `(.*?)`\n(.*?)(?=^## )",
        (ROOT / "docs/reference.md").read_text(encoding="utf-8"),
        re.DOTALL | re.MULTILINE,
    )
    assert len(sections) == 8
    for name, text in sections:
        package, first_cells = importlib.import_module(name), re.sub(r"(?m)^(\|.*?\|).*", r"\1", text)
        assert set(re.findall(r"`(\w+)`", first_cells)) == set(package.__all__)
        assert all(hasattr(package, public) for public in package.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
