"""What the author of another retrieval does."""

import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from satpy import Scene

from retrieval_hooks import hookimpl, load_observations, open_retrieval, retrieve, retrieve_orbit, save_retrieval
from retrieval_hooks.pipeline.runs import RUN_BLOCKS
from satpy_misrcal import InputError, Orbit
from validation import Study, validate

pytestmark = pytest.mark.usefixtures("without_figures")

ONE = {"blocks": (118, 118)}


@pytest.fixture(scope="module")
def block(overpass):
    return load_observations(overpass, **ONE)


def where_usable(observations):
    """An AOD of 0.1 in each pixel that some camera can use."""
    is_usable = observations["usable"].any("camera")
    return xr.where(is_usable, 0.1, np.nan).expand_dims(band=["green"]).to_dataset(name="aod")


def test_a_scene_gives_its_files_and_what_its_user_has_changed(overpass, block):
    scene = Scene(filenames=list(overpass.glob("*.hdf")), reader="misr_l1b2", reader_kwargs=ONE)
    xr.testing.assert_identical(load_observations(scene), block)
    scene.load(["Df_nir_corrected", "An_red_corrected", "Ca_nir"])
    scene["Df_nir_corrected"].data = 2 * scene["Df_nir_corrected"].data
    expected = block["reflectance"].copy()
    expected.loc[{"camera": "Df", "band": "nir"}] *= 2
    np.testing.assert_allclose(load_observations(scene)["reflectance"], expected, atol=2e-5, rtol=1e-3)
    with pytest.raises(InputError, match="before any crop"):
        load_observations(scene.copy(["Ca_nir"])[:10, :10])


def test_a_corrected_file_gives_the_same_observations_and_retrieval(overpass, block, tmp_path, run):
    run("correct", overpass, "--resolution", 1100, "--blocks", "117-118", "-o", path := tmp_path / "corrected.nc")
    found = load_observations(path, **ONE)
    assert set(found.variables) == set(block.variables)
    for name in ("reflectance", "view_zenith", "relative_azimuth", "solar_zenith", "surface_type", "latitude", "x"):
        np.testing.assert_allclose(found[name], block[name], rtol=1e-6)
    np.testing.assert_allclose(found["reflectance_uncertainty"], block["reflectance_uncertainty"], rtol=2e-3)
    assert abs(found["time"] - block["time"]).max() < np.timedelta64(1, "ms")
    ours, theirs = retrieve(found), retrieve(block)
    np.testing.assert_allclose(ours["aod"], theirs["aod"], atol=1e-4)
    assert {key: str(value) for key, value in ours.attrs.items()} == {
        key: str(value) for key, value in theirs.attrs.items()
    }

    with pytest.raises(InputError, match="corrected already"):
        load_observations(path, corrected=False)
    run("correct", next(overpass.glob("*_DF_*")), "--resolution", 1100, "--blocks", 118, "-o", path)
    with pytest.raises(InputError, match="has no angles"):
        load_observations(path)


@pytest.mark.xfail(
    reason="with the defaults the dataset keeps its released formula: up to 94% apart",
    raises=AssertionError,
    strict=True,
)
def test_observations_have_the_uncertainty_of_the_dataset(overpass, block):
    scene = Scene(
        filenames=list(map(str, overpass.glob("*.hdf"))), reader="misr_l1b2", reader_kwargs={"blocks": (118, 118)}
    )
    scene.load(["Df_nir_uncertainty"])
    np.testing.assert_allclose(100 * block["reflectance_uncertainty"][0, 3], scene["Df_nir_uncertainty"], rtol=1e-5)


def test_observations_have_the_angles_and_the_uncertainty(overpass, block):
    sun, view, azimuth = (np.radians(block[name]) for name in ("solar_zenith", "view_zenith", "relative_azimuth"))
    # Sunlight travels along x and down. Its mirror image travels along x and up.
    along, up = np.sin(view) * np.cos(azimuth) * np.sin(sun), np.cos(view) * np.cos(sun)
    for name, cosine in (("scattering_angle", along - up), ("glint_angle", along + up)):
        np.testing.assert_allclose(np.cos(np.radians(block[name])), cosine, atol=1e-5)
    scene = Scene(filenames=list(overpass.glob("*_DF_*")), reader="misr_l1b2", reader_kwargs=ONE)
    scene.load(["Df_nir_corrected", "Df_nir_stray_light_uncertainty"])
    light, stray_light = (scene[f"Df_nir_{name}"].values for name in ("corrected", "stray_light_uncertainty"))
    np.testing.assert_allclose(100 * block["stray_light_uncertainty"][0, 3], stray_light, rtol=1e-5)
    total = np.sqrt((0.04 * light) ** 2 + 0.14**2 + stray_light**2)
    np.testing.assert_allclose(100 * block["reflectance_uncertainty"][0, 3], total, rtol=0.01)


def test_observations_at_275_m_are_sharp_where_the_files_are_and_retrieve_alike(overpass, block):
    fine = load_observations(overpass, resolution=275, **ONE)
    np.testing.assert_array_equal(fine["reflectance"][4, 0], Orbit(overpass, **ONE).corrected("An", "blue"))
    np.testing.assert_array_equal(fine["reflectance"][0, 3, 1::4, 2::4], block["reflectance"][0, 3])
    assert fine["native_resolution"].values[[0, 4]].tolist() == [[1100, 1100, 275, 1100], [275] * 4]
    fine, block = fine.isel(x=slice(800, 1200)), block.isel(x=slice(200, 300))
    for algorithm in ("dark_water", where_usable):
        ours, theirs = retrieve(fine, algorithm), retrieve(block, algorithm)
        assert (abs(ours["aod"] - theirs["aod"].values) < 1e-3).sum() > 0.99 * theirs["aod"].count() > 100
        np.testing.assert_allclose(ours["longitude"], theirs["longitude"], atol=1e-4)


def test_a_function_is_an_algorithm_for_files_and_folders_and_is_recorded(overpass, block):
    result = retrieve(block, where_usable)
    assert result.algorithm.endswith(":where_usable") and "where_usable" in result.plugins
    for files in (overpass, list(overpass.glob("*.hdf"))):
        np.testing.assert_array_equal(retrieve_orbit(files, algorithm=where_usable, **ONE)["aod"], result["aod"])
    first, second = (
        retrieve(block, lambda seen: +where_usable(seen)),
        retrieve(block, lambda seen: abs(where_usable(seen))),
    )
    assert first.plugins != second.plugins


MODULE = """
def constant(observations):
    return ({} + 0 * observations["reflectance"].max("camera")).to_dataset(name="aod")
"""


def test_a_module_and_its_function_serve_the_commands_and_a_study(campaign, tmp_path, run, refused, monkeypatch):
    overpass = campaign / "0"
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here.py").write_text(MODULE.format(0.25))
    run("retrieve", overpass, "--blocks", 118, "--algorithm", "here:constant", "-o", "aod.nc")
    assert open_retrieval("aod.nc")["aod"].max() == 0.25
    run("validate", "--misr", overpass, "--photometers", overpass, "--algorithm", "here:constant", "-o", "report")
    assert set(pd.read_csv("report/matchups.csv")["aod_green"]) == {0.25}
    assert "no attribute 'other'" in refused("retrieve", overpass, "--algorithm", "here:other", "-o", "other.nc")

    (folder := tmp_path / "study").mkdir()
    (folder / "beside.py").write_text(MODULE.format(0.5))
    (folder / "study.toml").write_text(
        f'misr = "{overpass}"\nphotometers = "{overpass}"\nalgorithm = "beside:constant"'
    )
    assert set(validate(Study.read(folder / "study.toml"), workers=1).matchups["aod_green"]) == {0.5}


def test_an_algorithm_or_its_user_chooses_the_masks(observations, truth):
    seen = {}

    def peek(observations):
        seen.update(observations.data_vars)
        return where_usable(observations)

    def takes(name):
        return not (seen["usable"] & seen[name]).any()

    retrieve(observations, peek)
    np.testing.assert_array_equal(seen["land"] & (observations["surface_type"] != 255), truth["land"])
    assert [takes(name) for name in ("land", "cloud", "glint")] == [True, True, True]
    peek.screening = ["cloud", "glint"]
    with pytest.warns(UserWarning, match="only an RCCM file tells cloud"):
        retrieve(observations.assign(relative_azimuth=0 * observations["relative_azimuth"]), peek, screening="cloud")
    result = retrieve(observations, peek)
    assert [takes(name) for name in ("land", "cloud", "glint")] == [False, True, True]
    assert (result["flag"] != 2).all() and result.screening == "cloud glint"
    assert retrieve(observations, peek, screening=False).screening == "none"
    assert not any(takes(name) for name in ("land", "cloud", "glint"))
    with pytest.raises(InputError, match="clouds"):
        retrieve(observations, peek, screening=["clouds"])


def test_retrievals_with_other_masks_are_not_one_variant(overpass, block, tmp_path):
    save_retrieval(retrieve(block, where_usable), tmp_path / "a.nc")
    save_retrieval(retrieve(block, where_usable, screening=False), tmp_path / "b.nc")
    with pytest.raises(InputError, match="screening: none"):
        validate(Study(misr=tmp_path, photometers=overpass, output=tmp_path / "report"))


def test_every_output_is_kept(forward, tmp_path, monkeypatch):
    def talkative(observations):
        result = where_usable(observations)
        is_retrieved = result["aod"].notnull().any("band")
        ones = xr.ones_like(is_retrieved, int)
        return result.assign(
            flag=xr.where(is_retrieved, 0, 300).assign_attrs(flag_values=[0, 300], flag_meanings="good bad"),
            cameras=9 * ones,
            bits=2**40 * ones,
            pixels=ones.assign_attrs(cell_methods="area: sum"),
            converged=is_retrieved,
            model=xr.where(is_retrieved, "dust", "none"),
            first_row=observations["y"][0].item(),
        ).assign_coords(iterations=3 * ones)

    monkeypatch.setitem(RUN_BLOCKS, 1100, 2)
    save_retrieval(retrieve_orbit(forward, algorithm=talkative), tmp_path / "aod.nc")
    result = open_retrieval(tmp_path / "aod.nc")
    is_retrieved = result["aod"].sel(band="green").notnull().values
    expected = {
        "flag": 0,
        "cameras": 9,
        "bits": 2**40,
        "pixels": 16,
        "converged": True,
        "model": "dust",
        "iterations": 3,
    }
    assert {name: set(result[name].values[is_retrieved].tolist()) for name in expected} == {
        name: {value} for name, value in expected.items()
    }
    assert result["flag"].max() == 300 and result["flag"].flag_meanings == "good bad"
    assert result["first_row"].dims == ("run",)


def test_answers_go_by_their_labels_and_their_fill_is_no_aod(block):
    class NoSteepViews:
        @hookimpl
        def misrcal_screen(self, observations):
            return (observations["view_zenith"] < 65).sortby(["camera", "y"])

    def untidy(observations):
        assert not observations["usable"].sel(camera="Df").any()
        result = where_usable(observations).sortby("y")
        highest = xr.DataArray(np.arange(result.sizes["x"]) % 4, dims="x", attrs={"cell_methods": "area: maximum"})
        return result.assign(aod=result["aod"].fillna(-999).assign_attrs(_FillValue=-999.0), highest=highest)

    found, tidy = (retrieve(block, algorithm, [NoSteepViews]) for algorithm in (untidy, where_usable))
    np.testing.assert_array_equal(found["aod"], tidy["aod"])
    assert (found["highest"] == 3).all()


def test_an_algorithm_that_ignores_the_mask_is_warned_of(block):
    with pytest.warns(UserWarning, match="no pixel is usable"):
        retrieve(block, lambda seen: where_usable(seen).fillna(0.1))


class Wind:
    @hookimpl
    def misrcal_ancillary(self):
        return xr.Dataset({"wind_speed": 11.0})


class Half:
    @hookimpl
    def misrcal_screen(self, observations):
        return observations["x"] > observations["x"].mean()


class Supplier:
    @hookimpl
    def misrcal_observations(self):
        return None


def test_no_hook_is_ignored_in_silence(overpass, block):
    early, late = retrieve(load_observations(overpass, plugins=[Wind], **ONE)), retrieve(block, plugins=[Wind])
    xr.testing.assert_identical(early, late)
    assert late.wind_speed_method == "plugin Wind"
    with pytest.warns(UserWarning, match="wind_speed is not used"):
        retrieve(block.assign(wind_speed=5), where_usable, [Wind])
    with pytest.warns(UserWarning, match='"Supplier" was not asked'):
        retrieve(block, where_usable, [Supplier])
    with pytest.warns(UserWarning, match='"Half" has not screened'):
        retrieve(load_observations(overpass, plugins=[Half], **ONE), where_usable)
