"""Inputs that would give a wrong AOD with flag 0: other units, lakes, thin cloud and a wrong wind."""

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks import Method, dark_water, hookimpl, load_observations, retrieve
from satpy_misrcal import InputError, Orbit, write_corrected
from tests.support.files import GRID
from tests.support.instruments import WILD_WEATHER
from validation.simulation.hdf import Layer, write_file

ALGORITHMS = ["dark_water", "dark_water_2015"]


@pytest.fixture(scope="module")
def patch(observations):
    """16 × 16 regions in the middle of the swath, all of them water."""
    part = observations.isel(y=slice(128, 192), x=slice(232, 296))
    return part.assign(surface_type=xr.full_like(part["surface_type"], 6))


def simulated(patch, **truth):
    light = dark_water.simulate(patch.assign(truth), 0.05, {"smoke": 0.5, "dust": 0.5})
    return patch.assign(reflectance=light["reflectance"].transpose(*patch["reflectance"].dims))


@pytest.mark.parametrize(
    ("name", "value", "unit"), [("pressure", 101325, "hPa"), ("ozone", 0.0064, "DU"), ("water_vapour", 25, "cm")]
)
def test_a_value_in_another_unit_is_refused_by_every_way_in(patch, name, value, unit):
    class Plugin:
        @hookimpl
        def misrcal_ancillary(self):
            return xr.Dataset({name: value})

    for way_in in (
        lambda: Method(**{name: value}),
        lambda: retrieve(patch.assign({name: value})),
        lambda: retrieve(patch, plugins=[Plugin()]),
    ):
        with pytest.raises(ValueError, match=f"impossible in {unit}"):
            way_in()


@pytest.mark.parametrize("function", [retrieve, dark_water.invert])
def test_percent_and_radians_are_refused(patch, function):
    with pytest.raises(InputError, match="not in percent"):
        function(patch.assign(reflectance=100 * patch["reflectance"]))
    with pytest.raises(InputError, match="not radians"):
        function(patch.assign({name: np.radians(patch[name]) for name in ("solar_zenith", "view_zenith")}))


def test_a_wind_beyond_the_table_is_an_error_of_the_command(forward, tmp_path, refused):
    assert "25 m/s" in refused("retrieve", *forward, "--blocks", 118, "--wind-speed", 40, "-o", tmp_path / "a.nc")


def as_a_lake(patch, height):
    lake = patch.assign(surface_type=xr.full_like(patch["surface_type"], 5))
    return lake.assign(surface_altitude=xr.full_like(patch["solar_zenith"], height))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_lake_has_the_pressure_of_its_height(patch, algorithm):
    at_sea = float(retrieve(simulated(patch), algorithm)["aod_550"].median())
    lake = retrieve(as_a_lake(simulated(patch, pressure=924.5), 770), algorithm)  # The standard atmosphere has 924.1.
    assert float(lake["aod_550"].median()) == pytest.approx(at_sea, abs=0.001)


def test_lakes_that_cannot_be_trusted_have_a_sign(patch):
    clear = simulated(patch)
    assert (retrieve(as_a_lake(clear, 1500))["flag"] == 12).all()
    with pytest.warns(UserWarning, match="lakes, but no heights"):
        retrieve(as_a_lake(clear, 0).drop_vars("surface_altitude"))
    with pytest.warns(UserWarning, match="Is it their own"):
        retrieve(as_a_lake(clear, 400).assign(pressure=966))


def test_steep_cameras_keep_away_from_a_high_lakes_shore(patch):
    lake = as_a_lake(simulated(patch), 900)
    lake["surface_type"][:8] = 1
    masks = []

    def keep_the_mask(observations):
        masks.append(observations["usable"].isel(x=30))
        return xr.Dataset({"aod": observations["reflectance"].where(observations["usable"]).min("camera")})

    for projection in ("ellipsoid", "terrain"):
        retrieve(lake.assign_attrs(projection=projection), keep_the_mask, screening=["land"])
    assert [[int(mask.sel(camera=camera).argmax("y")) for camera in ("Df", "An")] for mask in masks] == [
        [11, 9],
        [9, 9],
    ]


def test_the_heights_come_from_the_agp(forward, tmp_path):
    kinds = np.resize(np.uint8([6, 5, 1, 5]), (3, 128, 512))
    heights = np.resize(np.int16([-40, 770, 2000, -9999]), kinds.shape)
    layers = [Layer("Standard", "SurfaceFeatureID", kinds, 255), Layer("Standard", "AveSceneElev", heights, -9999)]
    write_file(tmp_path / "MISR_AM1_AGP_P104_F01_24.hdf", GRID, layers, {})
    files = [*(path for path in forward if "GMP" in path.name or "_DF_" in path.name), *tmp_path.iterdir()]
    write_corrected(Orbit(files, (118, 118)), tmp_path / "corrected.nc", resolution=1100)
    for source in (files, tmp_path / "corrected.nc"):
        altitude = load_observations(source, blocks=(118, 118))["surface_altitude"]
        np.testing.assert_array_equal(altitude[5, :4], [0, 770, 2000, np.nan])


def test_cirrus_is_flagged_and_clear_regions_are_kept(shared):
    truth = xr.load_dataset(shared / "wild/cirrus/truth.nc")
    observations = load_observations(shared / "wild/cirrus", **WILD_WEATHER)
    is_under = (truth["cirrus"] >= 0.003).coarsen(y=4, x=4).any().values
    is_clear = (truth["seen"] & ~truth["cloud"].any("camera")).coarsen(y=4, x=4).all().values & ~is_under
    for algorithm in ALGORITHMS:
        result = retrieve(observations, algorithm)
        error = result["aod"].sel(band="green").values - truth["aod"].sel(band="green").coarsen(y=4, x=4).mean().values
        is_wrong = np.abs(error) > np.maximum(0.03, 2 * result["aod_uncertainty"].values)
        is_retrieved = result["flag"].values == 0
        assert is_wrong[is_under & is_retrieved].mean() < 0.03 and is_retrieved[is_clear].mean() > 0.9


@pytest.fixture(scope="module")
def block(shared):
    return load_observations(shared / "overpass", blocks=(121, 121), **(WILD_WEATHER | {"wind_speed": 7}))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_no_region_survives_an_even_veil(block, algorithm):
    result = retrieve(block.assign(reflectance=block["reflectance"] + 0.02), algorithm)
    assert (result["flag"] == 11).any() and not (result["flag"] == 0).any() and result["aod_550"].isnull().all()


@pytest.mark.filterwarnings("error:In orbit")
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_wind_that_the_fits_contradict_is_warned_of(block, algorithm):
    assert "wind_speed_contradicted" not in retrieve(block, algorithm).attrs
    with pytest.warns(UserWarning, match="far better with a higher wind"):
        assert "higher" in retrieve(block.assign(wind_speed=1), algorithm).attrs["wind_speed_contradicted"]
