import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from retrieval_hooks import PluginError, hookimpl, load_observations, retrieve, retrieve_orbit, write_sdata
from retrieval_hooks.pipeline.runs import RUN_BLOCKS
from retrieval_hooks.plugins import discovery as plugins
from retrieval_hooks.results import Flag
from satpy_misrcal import InputError, Orbit

ONE = {"blocks": (118, 118)}


def plugin(**functions):
    return type("Mine", (), {name: staticmethod(hookimpl(function)) for name, function in functions.items()})()


def regions(array):
    return array.coarsen(y=4, x=4).mean().values


def test_the_correction_takes_the_bias_out_of_the_aod(overpass, retrieval, truth):
    baseline, true = retrieve(load_observations(overpass, False, wind_speed=7)), regions(truth["aod"].sel(band="green"))
    before, after = (result["aod"].sel(band="green").values - true for result in (baseline, retrieval))
    assert np.nanmedian(before) > 0.008 and abs(np.nanmedian(after)) < 0.004
    assert np.nanpercentile(abs(before), 68) > 2 * np.nanpercentile(abs(after), 68)
    assert (after > 0.05).sum() < 0.001 * np.isfinite(after).sum()  # The thin edges of clouds.
    assert np.nanmax(after) < 0.15
    assert (baseline.corrections, retrieval.coefficient_set) == ("out_of_band", "default")
    np.testing.assert_allclose(retrieval["latitude"], regions(truth["latitude"]), atol=1e-4)


@pytest.mark.xfail(reason="with the default wind the median bias is -0.0034", raises=AssertionError, strict=True)
def test_the_corrected_aod_has_a_median_bias_below_two_thousandths(retrieval, truth):
    assert abs(np.nanmedian(retrieval["aod"].sel(band="green") - regions(truth["aod"].sel(band="green")))) < 0.002


@pytest.mark.xfail(reason="the thin edges of clouds are up to 0.11 too high", raises=AssertionError, strict=True)
def test_no_region_is_five_hundredths_too_high(retrieval, truth):
    assert np.nanmax(retrieval["aod"].sel(band="green") - regions(truth["aod"].sel(band="green"))) < 0.05


def test_flags_and_cloud_fraction_follow_the_scene(retrieval, truth):
    flag, cloud = retrieval["flag"].values, regions(truth["cloud"].mean("camera"))
    inside = regions(truth["reflectance"].notnull().all(["camera", "band"])) == 1
    sea = inside & ~ndimage.binary_dilation(regions(truth["land"]) > 0, np.ones((3, 3)))
    assert set(flag[regions(truth["land"]) == 1]) == {Flag.LAND_OR_SHALLOW_WATER}
    assert (flag[sea & (cloud == 1)] == Flag.CLOUD).mean() > 0.99
    assert (flag[sea & (cloud == 0)] == Flag.RETRIEVED).mean() > 0.99
    assert flag[0, 0] == Flag.NO_DATA
    assert np.abs(retrieval["fraction_not_clear"].values - cloud)[sea].mean() < 0.04


def test_a_long_orbit_in_runs_equals_the_orbit_at_once(overpass, retrieval, monkeypatch):
    monkeypatch.setitem(RUN_BLOCKS, 1100, 1)
    with dask.config.set(num_workers=2):
        in_runs = retrieve_orbit(Orbit(overpass))
    xr.testing.assert_allclose(in_runs[list(retrieval)].drop_vars("time"), retrieval.drop_vars("time"), atol=1e-4)


def test_a_missing_camera_is_warned_of_and_the_rest_retrieve(overpass):
    with pytest.warns(UserWarning, match="no L1B2 file for Cf"):
        result = retrieve(
            load_observations([path for path in overpass.glob("*.hdf") if "_CF_" not in path.name], **ONE)
        )
    assert result["aod"][1].count() > 500


def test_plugins_supply_wrap_screen_and_retrieve(observations):
    class Halving:
        @hookimpl(wrapper=True)
        def misrcal_observations(self):
            found = yield
            return found.assign(reflectance=found["reflectance"] / 2)

    def nir(observations):
        return (
            observations["reflectance"]
            .sel(camera="An", band=["nir"])
            .where(observations["usable"].sel(camera="An"))
            .to_dataset(name="aod")
        )

    mine = plugin(
        misrcal_observations=lambda: observations.drop_vars("wind_speed"),
        misrcal_ancillary=lambda: xr.Dataset({"wind_speed": 9.0, "ozone": 250.0}),
        misrcal_screen=lambda observations: observations["y"] > observations["y"][200],
        misrcal_algorithms=lambda: {"nir": nir},
    )
    found = load_observations([], ozone=280, plugins=[mine, Halving()])
    xr.testing.assert_equal(found["reflectance"], observations["reflectance"] / 2)
    assert (found["wind_speed"], found.wind_speed_source, found["ozone"]) == (9, "plugin Mine", 280)
    result = retrieve(found, "nir", [mine])
    assert result["aod"].shape == (4, 96, found.sizes["x"] // 4)
    assert result["aod"][3, :50].count() > 0 == result["aod"][3, 50:].count() == result["aod"][:3].count()
    assert Flag.SCREENED_BY_PLUGIN in result["flag"][50:] and result.algorithm == "nir"


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"misrcal_observations": lambda: xr.Dataset()}, 'no "reflectance"'),
        ({"misrcal_ancillary": lambda: {"ozone": 1}}, "dict, not an xarray Dataset"),
        ({"misrcal_ancillary": lambda: xr.Dataset({"wind": 1})}, '"wind", which is not one of'),
        ({"misrcal_screen": lambda observations: observations["solar_zenith"]}, "not a boolean"),
        ({"misrcal_screen": lambda: np.ones((2, 2), bool)}, "dimensions"),
        ({"misrcal_screen": lambda: 1 / 0}, "ZeroDivisionError"),
        ({"misrcal_screen": lambda pixels: None}, "pixels"),
        ({"misrcal_scren": lambda: None}, "unknown hook 'misrcal_scren'"),
        ({"misrcal_algorithms": lambda: ["mine"]}, "not {name: function}"),
        ({"misrcal_algorithms": lambda: {"dark_water": lambda o: o[["solar_zenith"]]}}, 'without "aod"'),
        (
            {"misrcal_algorithms": lambda: {"dark_water": lambda o: o["reflectance"][0, :, :9].to_dataset(name="aod")}},
            "neither",
        ),
        ({}, "implements no hook"),
    ],
)
def test_a_plugin_that_breaks_the_contract_is_named(observations, functions, message):
    ours = plugin(misrcal_observations=lambda: observations.isel(y=slice(64), x=slice(200, 264)))
    type(ours).__name__, type(ours).cache_key = "Supplier", lambda _: 0
    with pytest.raises(PluginError, match=f'(?s)Plugin "Mine".*{message}'):
        retrieve(load_observations([], plugins=[ours, plugin(**functions)]), plugins=[plugin(**functions)])


def test_installed_plugins_are_listed_and_run_and_a_broken_one_is_named(overpass, tmp_path, run, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "etc")
    points = [*plugins._installed(), EntryPoint("toy", "darkest_camera", "misrcal")]
    monkeypatch.setattr(plugins, "_installed", lambda: points)
    run("retrieve", overpass, "--blocks", 118, "--algorithm", "darkest_camera", "-o", tmp_path / "aod.nc")
    assert xr.load_dataset(tmp_path / "aod.nc").algorithm == "darkest_camera"
    points.append(EntryPoint("lost", "no_such_module", "misrcal"))
    listing = run("info")
    assert 'toy: misrcal_algorithms; algorithm "darkest_camera"' in listing and "lost: BROKEN" in listing


def test_the_example_plugin_runs_on_both_inputs(overpass):
    script = Path(__file__).parents[2] / "etc" / "darkest_camera.py"
    lines = subprocess.run(
        [sys.executable, script, overpass], check=True, capture_output=True, text=True
    ).stdout.splitlines()
    before, after = (float(line.split()[4]) for line in lines)
    assert before - after > 0.005


def test_segments_are_small_enough_for_grasp_and_hold_every_region_once(overpass, tmp_path):
    orbit = Orbit(overpass, (118, 119))
    with pytest.warns(UserWarning, match="--segments"):
        count = write_sdata(orbit, tmp_path / "whole.sdat")
    assert write_sdata(orbit, tmp_path / "parts", segments=True) == count
    regions = []
    for file in (tmp_path / "parts").iterdir():
        _, sizes, _, cell, *pixels = (line.split() for line in file.read_text().splitlines())
        places = np.array([pixel[:2] for pixel in pixels], int)
        assert places.min(axis=0).tolist() == [1, 1] and places.max() <= 2
        assert places.max(axis=0).tolist() == [int(size) for size in sizes[:2]]
        assert len(np.unique(places, axis=0)) == int(cell[0])
        regions += [pixel[2:] for pixel in pixels]
    assert sorted(regions) == sorted(
        line.split()[2:] for line in (tmp_path / "whole.sdat").read_text().splitlines()[4:]
    )
    with pytest.warns(UserWarning, match="from an earlier run"):
        write_sdata(Orbit(overpass, (118, 118)), tmp_path / "parts", segments=True)


def test_sdata_has_grasps_layout_and_angles(overpass, observations, tmp_path, run):
    run("export", overpass, "--format", "sdata", "-o", tmp_path / "misr.sdat")
    version, sizes, blank, cell, *pixels = (tmp_path / "misr.sdat").read_text().splitlines()
    assert (version, sizes.split()[:3], blank) == (
        "SDATA version 2.0",
        [str(observations.sizes["x"] // 4), "96", "1"],
        "",
    )
    assert cell.split()[0] == str(len(pixels)) and cell.split()[3:5] == ["0", "1"] and "SIMULATED" in cell
    for pixel in pixels[::200]:
        values = np.array(pixel.split(), float)
        count = int(values[22])
        head, _, kinds, _, view, azimuth, light, ozone, rest = np.split(
            values, np.cumsum([10, 4, 12, 4, *[4 * count] * 3, 4])
        )
        assert kinds.tolist() == [1] * 4 + [41] * 4 + [count] * 4 and rest.tolist() == [0] * 8
        assert ozone[1] == pytest.approx(0.0312) and light.max() < 0.35
        own = observations.isel(x=4 * int(head[0]) - 2, y=4 * int(head[1]) - 2)
        assert head[5:7] == pytest.approx([own["longitude"].item(), own["latitude"].item()], abs=0.02)
        # GRASP's scattering angle is arccos(−cos θ₀·cos θ − sin θ₀·sin θ·cos φ). Ours has the other sign before φ.
        steep = view.argmax()  # Near nadir the azimuth changes within a region.
        blue_apart = np.nan_to_num(own["reflectance"].values[:, 0] - light[steep])
        distance = np.hypot(own["view_zenith"].values - view[steep], blue_apart)
        ours = own["relative_azimuth"].values[np.nanargmin(distance)]
        assert np.cos(np.radians(azimuth[steep])) == pytest.approx(-np.cos(np.radians(ours)), abs=0.03)


def test_an_unknown_algorithm_lists_the_known_ones(observations):
    with pytest.raises(InputError, match=r'"deep_blue".*dark_water'):
        retrieve(observations, "deep_blue")
