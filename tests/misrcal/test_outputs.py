"""What commands write, and what they leave alone."""

import os
import shutil

import numpy as np
import pytest
import rasterio
import satpy
import xarray as xr
from matplotlib.figure import Figure

from misrcal.cli import main
from retrieval_hooks import save_retrieval
from retrieval_hooks.ancillary.gridded import opening
from satpy_misrcal import Orbit, load_coefficients
from tests.support.ancillary import write_wind
from validation.crosscal.fits import Fit
from validation.pictures import aerosol_maps, quicklook


@pytest.mark.parametrize(
    "command",
    [
        "plan sites.lev20 -o sites.lev20",
        "plan . -o sites.lev20",
        "correct MISR --coefficients own.toml -o own.toml",
        "retrieve MISR --ancillary wind.nc -o wind.nc",
        "retrieve MISR --table aod.nc -o aod.nc",
        "export MISR --ancillary . -o wind.nc",
        "fit MISR --coefficients own.toml -o own.toml",
        "fit MISR --photometers . -o sites.lev20",
        "fit MISR --reference wind.nc -o wind.nc",
        "footprints MISR --ssf wind.nc -o wind.nc",
        "table own.toml -o own.toml",
        "validate --misr aod.nc --photometers matchups.csv -o .",
        "validate tables.md -o .",
        "impact --before aod.nc --after monthly_2005-08.nc -o .",
    ],
)
def test_no_command_writes_over_an_input(overpass, retrieval, tmp_path, monkeypatch, refused, command):
    monkeypatch.chdir(tmp_path)
    for name in ("sites.lev20", "matchups.csv"):
        shutil.copy(overpass / "sites.lev20", name)
    for name in ("aod.nc", "monthly_2005-08.nc"):
        save_retrieval(retrieval, name)
    (tmp_path / "own.toml").write_text("gain = 1.01")
    (tmp_path / "tables.md").write_text('misr = "aod.nc"\nphotometers = "sites.lev20"')
    write_wind(tmp_path / "wind.nc", 5)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "is one of the inputs" in refused(*(overpass if word == "MISR" else word for word in command.split()))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_configured_coefficients_are_an_input_too(overpass, tmp_path, refused):
    (tmp_path / "own.toml").write_text("gain = 1.01")
    with satpy.config.set({"misrcal.coefficients": str(tmp_path / "own.toml")}):
        assert "is one of the inputs" in refused("fit", overpass, "-o", tmp_path / "own.toml")


def test_a_fits_figures_replace_its_own_and_no_others(tmp_path):
    fit = Fit(load_coefficients(), "mirrors", "", [], True, {}, [], lambda: iter([("a", Figure())]))
    assert [fit.save(tmp_path / "one.toml")[1].name for _ in range(2)] == ["one_figures"] * 2
    (tmp_path / "one_figures/a.png").write_text("The user's own.")
    assert fit.save(tmp_path / "one.toml")[1].name == "one_figures_2"
    assert (tmp_path / "one_figures/a.png").read_text() == "The user's own."


def test_many_orbits_go_into_a_folder_and_resume(campaign, tmp_path, run, monkeypatch):
    (tmp_path / "winds").mkdir()
    for day in range(25, 30):
        write_wind(tmp_path / f"winds/{day}.nc", 4, f"2005-08-{day}")
    command = ("retrieve", campaign, "--ancillary", tmp_path / "winds", "-o", tmp_path / "out")
    opened, open_netcdf = [], opening.open_netcdf
    monkeypatch.setattr(
        opening, "open_netcdf", lambda path, **how: opened.append(path.name) or open_netcdf(path, **how)
    )
    assert "3 orbits (" in run(*command)
    assert opened == [f"{day}.nc" for day in (25, 26, 27, 28, 29, 29, 29, 29)]
    run("retrieve", campaign / "1", "--ancillary", tmp_path / "winds", "-o", tmp_path / "one.nc")
    written = sorted((tmp_path / "out").iterdir())
    assert written[0].name == "aod_P104_O030300.nc" and len(written) == 3
    xr.testing.assert_equal(xr.load_dataset(written[1]), xr.load_dataset(tmp_path / "one.nc"))

    written[2].unlink()
    write_wind(tmp_path / "winds/31.nc", 4, "2005-08-31")
    assert "3 orbits, 2 of them from an earlier run" in run(*command)
    write_wind(tmp_path / "winds/29.nc", 5)
    assert "earlier run" not in run(*command)


def test_an_orbit_that_fails_is_named_and_the_others_go_on(campaign, tmp_path, capsys, refused):
    assert "of 3 orbits" in refused("retrieve", campaign, "-o", tmp_path / "aod.nc")
    shutil.copytree(campaign, tmp_path / "in")
    os.truncate(next(tmp_path.glob("in/1/*_BF_*")), 100_000)
    (tmp_path / "aod_P104_O030300.nc").write_text("The user's own.")
    assert main(["retrieve", str(tmp_path / "in"), "-o", str(tmp_path)]) == 1
    error = capsys.readouterr().err
    assert "O030300.nc is in the way" in error and "O030301_BF_F03_0024.hdf is cut off" in error
    assert (tmp_path / "aod_P104_O030300.nc").read_text() == "The user's own."
    assert xr.load_dataset(next(tmp_path.glob("aod*O030302.nc"))).orbit == 30302


def test_quicklooks_show_the_date_and_coordinates(overpass, retrieval, tmp_path, run, monkeypatch):
    figures = []
    for module in (quicklook, aerosol_maps):
        monkeypatch.setattr(module, "save_figure", lambda figure, path: figures.append(figure))
    save_retrieval(retrieval, tmp_path / "aod.nc")
    for source in (overpass, tmp_path / "aod.nc"):
        run("quicklook", source, "--blocks", 118, "-o", tmp_path / "look.png")
    assert all(
        "2005-08-29 01:33 UTC" in figure.get_suptitle() and "118-118" in figure.get_suptitle() for figure in figures
    )
    assert {"34°S", "128°E"} <= {text.get_text() for text in figures[0].axes[0].texts}
    assert "128°E" in {text.get_text() for text in figures[1].axes[0].get_xticklabels()}


def test_a_quicklook_obeys_or_refuses_each_option(overpass, retrieval, tmp_path, run, refused):
    def values(*arguments):
        run("quicklook", *arguments, "-o", tmp_path / "look.tif")
        with rasterio.open(tmp_path / "look.tif") as file:
            return set(file.read(1, masked=True).compressed().tolist())

    def among(array):
        return set(np.float32(array).ravel().tolist())

    save_retrieval(retrieval, stored := tmp_path / "aod.nc")
    assert set() < values(stored, "--blocks", 119, "--band", "red") <= among(retrieval["aod"].sel(band="red")[64:])
    blue = Orbit(overpass, (118, 118)).corrected("Ca", "blue", resolution=1100)
    assert set() < values(overpass, "--blocks", 118, "--camera", "Ca", "--band", "blue") <= among(blue)
    output = ("-o", tmp_path / "look.png")
    assert "is not by camera" in refused("quicklook", stored, "--camera", "Df", *output)
    assert "none in 5-6" in refused("quicklook", stored, "--blocks", "5-6", *output)


def test_an_impact_study_does_not_average_retrievals_made_in_two_ways(retrieval, tmp_path, refused):
    save_retrieval(retrieval, first := tmp_path / "a.nc")
    save_retrieval(retrieval.assign_attrs(wind_speed_method="9 m/s (given)"), second := tmp_path / "b.nc")
    assert "differ in wind_speed" in refused("impact", "--before", first, "--after", first, second, "-o", tmp_path)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *((["correct"], name) for name in ("x.hdf", "x.tif", "x.xyz", "folder/")),
        *((["correct", "--format", kind], "x.nc") for kind in ("hdf", "zarr")),
        (["correct", "--format", "netcdf"], "x.zarr"),
        *((["retrieve"], name) for name in ("x.zarr", "x.csv", "x.hdf")),
        (["export"], "x.nc"),
        (["export", "--segments"], "x.sdat"),
        (["fit"], "x.json"),
        (["plan"], "x.xlsx"),
        (["table"], "x.zarr"),
        (["footprints"], "x.csv"),
        (["quicklook"], "x.nc"),
        (["check"], "x.html"),
        (["download"], "x.zip"),
        (["tables"], "x.tex"),
        (["validate"], "x.pdf"),
    ],
    ids=str,
)
def test_an_extension_that_cannot_be_obeyed_is_refused(forward, tmp_path, refused, command, name):
    assert name.rstrip("/") in refused(*command, forward[-1], "-o", f"{tmp_path}/{name}")
