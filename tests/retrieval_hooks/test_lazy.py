"""Lazy observations, and retrievals from them, equal those in memory."""

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from retrieval_hooks import hookimpl, load_observations, retrieve, retrieve_orbit
from retrieval_hooks.pipeline.runs import RUN_BLOCKS
from satpy_misrcal import InputError, Orbit, write_corrected
from tests.support.files import files_with_cameras

pytestmark = pytest.mark.filterwarnings("ignore:.*no L1B2 file")


@pytest.fixture(autouse=True)
def runs_of_two_blocks(monkeypatch):
    """Blocks 117 to 119 are then two runs."""
    monkeypatch.setitem(RUN_BLOCKS, 1100, 2)


@pytest.fixture
def nadir(overpass):
    return files_with_cameras(overpass, ["An"])


def smooth_red(observations):
    """A quick algorithm that looks across blocks, and at the wind."""
    usable = observations["reflectance"].sel(camera="An").where(observations["usable"].sel(camera="An"))
    around = ndimage.uniform_filter1d(usable.fillna(0), 21, axis=1, mode="constant")
    return (usable + around + observations["wind_speed"] / 100).to_dataset(name="aod")


def assert_same(found, expected):
    assert found["aod"].count() > 500
    xr.testing.assert_allclose(found.drop_vars("time"), expected.drop_vars("time"), atol=1e-4)
    assert abs(found["time"] - expected["time"]).max() < np.timedelta64(1, "ms")
    assert found.attrs == expected.attrs


class SouthernWind:
    """A field in the last two blocks, and nothing in the first."""

    @hookimpl
    def misrcal_ancillary(self, observations):
        is_south = observations["y"] < -(7_460_750 + 117 * 140_800)
        if not is_south.any():
            return None
        return (abs(observations["latitude"]) / 3).where(is_south).reset_coords(drop=True).to_dataset(name="wind_speed")


def test_lazy_observations_are_those_in_memory(overpass, observations):
    lazy = load_observations(overpass, lazy=True)
    assert all(dask.is_dask_collection(lazy[name].data) for name in ("reflectance", "glint_angle", "latitude"))
    assert lazy["reflectance"].chunksizes["y"] == (256, 128)
    found = lazy.compute()
    xr.testing.assert_allclose(found, observations, rtol=1e-6)
    assert {name: own.dtype for name, own in found.items()} == {name: own.dtype for name, own in observations.items()}
    shares = {key for key in observations.attrs if key.endswith(("_share", "cameras_without_data"))}
    assert found.attrs == {key: observations.attrs[key] for key in observations.attrs.keys() - shares} | {"lazy": "yes"}


def test_opening_reads_one_block_and_a_retrieval_each_run_once(nadir):
    asked = []

    class Counting:
        @hookimpl(wrapper=True)
        def misrcal_observations(self, blocks):
            asked.append(blocks)
            found = yield
            found["reflectance"].values[:] *= 0.5  # A plugin may write to what it is given.
            return found

    lazy = load_observations(nadir, plugins=[Counting()], lazy=True)
    assert asked == [(117, 117)]
    result = retrieve(lazy, smooth_red)
    assert asked[1:] == [(117, 119), (118, 119)]
    expected = retrieve(load_observations(nadir, plugins=[Counting()]), smooth_red)
    np.testing.assert_allclose(result["aod"], expected["aod"], atol=1e-6)


def test_the_retrieval_is_that_in_memory(overpass, retrieval):
    assert_same(retrieve(load_observations(overpass, lazy=True)), retrieval)


@pytest.mark.parametrize("algorithm", ["dark_water_2015", smooth_red])
def test_a_crop_whose_regions_straddle_the_blocks_and_a_change_are_obeyed(overpass, observations, algorithm):
    def changed(own):
        part = own.isel(y=slice(61, 203), x=slice(150, 391))
        return part.assign(reflectance=1.02 * part["reflectance"], wind_speed=5.0)

    found = retrieve(changed(load_observations(overpass, lazy=True)), algorithm)
    assert_same(found, retrieve(changed(observations), algorithm))


def test_each_runs_ancillary_values_and_their_sources_reach_the_result(nadir):
    lazy = load_observations(nadir, plugins=[SouthernWind()], ozone=280, lazy=True)
    assert "run_record" in lazy.wind_speed_source and lazy.ozone_source == "given: 280"
    found = retrieve(lazy, smooth_red)
    expected = retrieve_orbit(nadir, algorithm=smooth_red, plugins=[SouthernWind()], ozone=280)
    np.testing.assert_allclose(found["aod"], expected["aod"], atol=1e-6)
    assert (
        found.wind_speed_source == expected.wind_speed_source == "plugin SouthernWind; then default of 7, provisional"
    )
    assert found.wind_speed_default_share == pytest.approx(expected.wind_speed_default_share)
    assert (found.pressure_method, found.pressure_default_share) == ("1013.25 hPa (default, provisional)", 1)
    assert lazy["run_record"].dims == ("run",) and lazy["run"].values.tolist() == [117, 119]
    assert retrieve(lazy.isel(y=slice(-64, None)), smooth_red).wind_speed_source == "plugin SouthernWind"
    with pytest.warns(UserWarning, match="default ancillary values count as measured"):
        retrieve(lazy.isel(y=slice(-64, None)).drop_dims("run"), smooth_red)
    assert "run_record" not in found and "lazy" not in found.attrs
    assert retrieve(lazy.assign(wind_speed=3.0), smooth_red).wind_speed_method == "3 m/s (set in the observations)"


def test_at_275_m_too(overpass):
    options = {"blocks": (117, 118), "resolution": 275}
    files = files_with_cameras(overpass, ["An"])

    def red(observations):
        return observations["reflectance"][4].where(observations["usable"][4]).to_dataset(name="aod")

    with pytest.warns(UserWarning, match="no L1B2 file"):
        lazy, in_memory = (load_observations(files, lazy=lazy, **options) for lazy in (True, False))
    found, expected = (retrieve(whole.isel(x=slice(800, 1200)), red) for whole in (lazy, in_memory))
    assert_same(found, expected)


@pytest.mark.parametrize("name", ["corrected.nc", "corrected.zarr"])
def test_a_corrected_file_opens_lazily(nadir, tmp_path, name):
    observations = load_observations(nadir)
    write_corrected(Orbit(nadir), tmp_path / name, resolution=1100)
    lazy = load_observations(tmp_path / name, lazy=True)
    computed = lazy.compute()
    for variable in ("reflectance", "view_zenith", "surface_type", "latitude"):
        np.testing.assert_allclose(computed[variable], observations[variable], rtol=1e-6)
    assert lazy.attrs["blocks"] == "117-119"


def test_what_a_plugin_changes_from_run_to_run_is_refused(nadir):
    class Numbering:
        @hookimpl(wrapper=True)
        def misrcal_observations(self, blocks):
            return (yield).assign(first_block=blocks[0])

    lazy = load_observations(nadir, plugins=[Numbering()], lazy=True)
    with pytest.raises(InputError, match='"first_block" is otherwise in blocks 119-119'):
        retrieve(lazy, smooth_red)


class Wind:
    def __init__(self, speed):
        self.speed = speed
        self.calls = 0

    @hookimpl
    def misrcal_ancillary(self, observations):
        self.calls += 1
        return xr.Dataset({"wind_speed": self.speed})


def test_a_plugin_may_change_itself_but_not_be_changed_after_loading(nadir):
    wind = Wind(4.0)
    lazy = load_observations(nadir, blocks=(117, 118), plugins=[wind], lazy=True)
    assert float(lazy["wind_speed"].max()) == 4
    wind.speed = 12.0
    with pytest.raises(InputError, match="has changed since"):
        lazy["wind_speed"].compute()


@pytest.mark.parametrize("name", ["corrected.nc", "corrected.zarr"])
def test_a_file_that_is_replaced_after_loading_is_refused(overpass, tmp_path, name):
    orbit = Orbit([*overpass.glob("*_DF_*"), *overpass.glob("*GMP*")], (118, 118))
    write_corrected(orbit, tmp_path / name, resolution=1100)
    lazy = load_observations(tmp_path / name, lazy=True)
    write_corrected(orbit, tmp_path / name, resolution=1100)
    with pytest.raises(InputError, match="has changed since"):
        lazy["reflectance"].compute()


def test_an_algorithms_totals_are_not_passed_off_as_those_of_all_blocks(nadir):
    def counting(observations):
        return smooth_red(observations).assign(rows=observations.sizes["y"]).assign_attrs(rows=observations.sizes["y"])

    with pytest.warns(UserWarning, match="do not add them up"):
        result = retrieve(load_observations(nadir, lazy=True), counting)
    assert result["rows"].values.tolist() == [384, 256]
    assert result.attrs["rows"] == "384 | 256"
