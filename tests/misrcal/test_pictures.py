"""What the pictures show, and the prompts that a user gets."""

import numpy as np
import pytest
from satpy import Scene

from retrieval_hooks import load_regions, open_retrieval, save_retrieval
from satpy_misrcal import Orbit
from validation.pictures import aerosol_maps, fit, quicklook


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    for module in (aerosol_maps, fit, quicklook):
        monkeypatch.setattr(module, "save_figure", lambda figure, path: drawn.append(figure))
    return drawn


def test_a_map_takes_any_variable_marks_what_is_clipped_and_tells_land_from_cloud(retrieval, tmp_path, run, figures):
    save_retrieval(retrieval, tmp_path / "aod.nc")
    run("quicklook", tmp_path / "aod.nc", "--variable", "fine_fraction", "--range", -1, 0.2, "-o", tmp_path / "a.png")
    (figure,) = figures
    mesh = figure.axes[0].collections[1]
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), retrieval["fine_fraction"])
    assert (mesh.get_clim(), mesh.colorbar.extend) == ((-1, 0.2), "max")
    assert {"land", "cloud"} <= {text.get_text() for text in figure.legends[0].get_texts()}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--variable haze", "There are: aod"),
        ("--variable aod_550 --band red", "not by band"),
        ("--range 1 0", "a lower and then a higher"),
        ("--wind-speed 5", "--wind-speed"),
        ("--at -34 128", "retrieve --details"),
    ],
)
def test_a_map_refuses_what_it_cannot_obey(retrieval, tmp_path, refused, options, words):
    save_retrieval(retrieval, tmp_path / "aod.nc")
    assert words in refused("quicklook", tmp_path / "aod.nc", *options.split(), "-o", tmp_path / "a.png")


def test_land_and_dust_are_within_the_stretch(shared, tmp_path, run, figures):
    run("quicklook", shared / "coast", "--blocks", 76, "-o", tmp_path / "a.png")
    (image,) = figures[0].axes[3].images
    assert np.mean(image.norm(image.get_array()).compressed() > 1) < 0.03


def test_a_regions_fit_is_drawn_from_granules_and_from_a_file(forward, tmp_path, run, refused, figures):
    run("retrieve", *forward, "--blocks", 118, "--details", "-o", tmp_path / "aod.nc")
    result = open_retrieval(tmp_path / "aod.nc")
    np.testing.assert_allclose(
        result["component_aod"].sum("component").where(result["flag"] == 0), result["aod"][1], 1e-5
    )
    misfit = abs(result["modelled_reflectance"] / result["measured_reflectance"] - 1).where(result["camera_used"] == 1)
    assert 0 < misfit.median() < 0.02
    row, column = np.argwhere(result["flag"].values == 0)[100]
    region = result.isel(y=row, x=column)
    place = [float(region[axis]) for axis in ("latitude", "longitude")]
    for files in (forward, [tmp_path / "aod.nc"]):
        run("quicklook", *files, "--at", *place, "-o", tmp_path / "a.png")
        blue_model = figures[-1].axes[0].lines[0].get_ydata()
        np.testing.assert_allclose(blue_model, region["modelled_reflectance"].sel(band="blue"), 1e-4)
    assert "km from" in refused("quicklook", tmp_path / "aod.nc", "--at", 0, 0, "-o", tmp_path / "a.png")
    assert "outside" in refused("quicklook", *forward, "--at", 0, 0, "-o", tmp_path / "a.png")


def test_an_orbit_has_a_short_repr_and_regions_come_by_block(overpass, forward):
    assert repr(Orbit(overpass)) == "<Orbit 30300, path 104, blocks 117-119: 9 cameras, GMP, AGP; simulated>"
    assert sum(regions.sizes["y"] for regions in load_regions(forward, blocks=(118, 118))) == 32


@pytest.mark.parametrize(
    ("typed", "meant"), [("AN_red", "An_red"), ("aod550", "aod_550"), ("Df_nir_corected", "Df_nir_corrected")]
)
def test_a_mistyped_dataset_gets_a_suggestion(overpass, typed, meant):
    scene = Scene(reader="misr_l1b2", filenames=list(overpass.glob("*.hdf")))
    with pytest.warns(UserWarning, match=f'Did you mean "{meant}"'), pytest.raises(KeyError):
        scene.load([typed])
