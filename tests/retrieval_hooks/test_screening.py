import numpy as np
import pytest
import xarray as xr

from retrieval_hooks import hookimpl, load_observations, retrieve
from retrieval_hooks.results import Flag
from retrieval_hooks.screening.land import is_near_land
from retrieval_hooks.screening.masks import classify
from tests.support.files import GRID
from tests.support.ocean import GEOMETRY, observed
from validation.simulation.hdf import Layer, write_file

ONE = {"blocks": (118, 118)}
ROWS, COLUMNS = np.indices((96, 48))


def image(aod, mixture=None):
    """Observations of an image of AODs, in one geometry."""
    found = observed(xr.DataArray(np.broadcast_to(aod, ROWS.shape), dims=("y", "x")), mixture=mixture)
    pixels = xr.DataArray(np.zeros(ROWS.shape), dims=("y", "x"))
    return found.assign({name: GEOMETRY[name] + pixels for name in ("solar_zenith", "view_zenith", "relative_azimuth")})


def test_a_cloud_in_one_camera_is_found_by_its_neighbours(observations):
    clear = observations.isel(y=slice(0, 40), x=slice(200, 240))
    flat = clear.assign(reflectance=0 * clear["reflectance"] + 0.01)
    flat["reflectance"].loc[{"camera": "Bf"}] *= 3
    assert classify(flat)["cloud"].all(["y", "x"]).values.tolist() == [False, False, True] + [False] * 6
    flat["reflectance"].loc[{"camera": "Bf"}] /= 3
    flat["reflectance"].loc[{"camera": ["Af", "An"]}] *= 3
    assert not classify(flat.isel(camera=[0, 3, 1, 4, 2, 5, 6, 7, 8]))["cloud"].any()


@pytest.mark.parametrize("centre", [0, 48, 110])
def test_a_plume_is_kept_up_to_the_edge_and_small_clouds_in_it_are_not(centre):
    plume = image(0.05 + 1.4 * np.exp(-0.5 * ((ROWS - centre) / 18) ** 2), {"dust": 1})
    assert not classify(plume)["cloud"].any()
    cumulus = (ROWS % 11 < 2) & (COLUMNS % 13 > 10)
    plume["reflectance"] += 0.04 * xr.DataArray(cumulus, dims=("y", "x"))
    np.testing.assert_array_equal(classify(plume)["cloud"][0], cumulus)


def test_thin_cloud_that_the_edge_cuts_off_is_found():
    sea = image(0.1)
    cover = np.clip((ROWS - 91) / 4, 0, 1)
    sea["reflectance"] += 0.05 * xr.DataArray(cover, dims=("y", "x"))
    cloud = classify(sea)["cloud"][0].values
    assert cloud[cover >= 0.5].all()
    assert not cloud[cover == 0].any()


def test_the_space_beside_a_block_is_no_shore():
    beside = image(0.1).assign(surface_type=(("y", "x"), np.where(COLUMNS < 16, 6, 255)))
    np.testing.assert_array_equal(classify(beside)["shore"], COLUMNS >= 16)


def test_an_rccm_file_decides_where_it_has_a_verdict(overpass, tmp_path):
    verdicts = np.repeat(np.uint8([1, 4, 0, 255]), 32)[:, None] * np.ones((3, 1, 512), np.uint8)
    write_file(
        tmp_path / "MISR_AM1_GRP_RCCM_GM_P104_O030300_DF_F04_0025.hdf",
        GRID,
        [Layer("RCCM", "Cloud", verdicts, 255)],
        {},
    )
    given, own = (
        classify(load_observations(files, **ONE))["cloud"][0, :, 150:350] for files in ([overpass, tmp_path], overpass)
    )
    assert given[:32].all() and not given[32:64].any()
    np.testing.assert_array_equal(given[64:], own[64:])


@pytest.mark.parametrize("block", [117, 118])
def test_a_region_is_the_same_whichever_blocks_are_read(overpass, retrieval, block):
    alone = retrieve(load_observations(overpass, blocks=(block, block)))
    together = retrieval.sel(y=alone["y"], x=alone["x"])
    np.testing.assert_array_equal(alone["flag"], together["flag"])
    for name in ("aod", "aod_uncertainty", "fraction_not_clear"):
        np.testing.assert_allclose(alone[name], together[name], atol=1e-5)


def test_shallow_water_is_for_the_default_retrieval_alone_and_land_for_none():
    # Deep ocean, shallow ocean, one column of coastline, and land.
    kind = np.select([COLUMNS < 16, COLUMNS < 31, COLUMNS < 32], [6, 0, 2], 1)
    coast = image(0.1).assign(surface_type=(("y", "x"), kind))

    class Mine:
        @hookimpl
        def misrcal_algorithms(self):
            return {"mine": lambda seen: seen["reflectance"][0].where(seen["usable"][0]).to_dataset(name="aod")}

    for algorithm, regions in {"dark_water": 7, "dark_water_2015": 4, "mine": 4}.items():
        flag = retrieve(coast, algorithm, [Mine()])["flag"].values
        assert (flag[:, :regions] == Flag.RETRIEVED).all() and (flag[:, regions:] == Flag.LAND_OR_SHALLOW_WATER).all()


def test_the_global_mask_knows_land_from_sea_all_round_the_earth():
    places = {
        (10.0, 23.0): True,  # The Sahara
        (-155.58, 19.54): True,  # Mauna Loa
        (204.42, 19.54): True,
        (-14.37, -7.95): True,  # Ascension Island
        (180.0, 67.0): True,  # Chukotka
        (0.0, -90.0): True,
        (-14.55, -7.95): False,  # 14 km off Ascension Island
        (180.0, 0.0): False,
        (0.0, 90.0): False,
        (np.nan, np.nan): False,
    }
    assert is_near_land(*np.transpose(list(places))).tolist() == list(places.values())


def test_without_an_agp_the_global_mask_keeps_land_out():
    # From the sea to the Namib, whose shore is at 14.5° east.
    place = {"longitude": (("y", "x"), 14.25 + COLUMNS / 100), "latitude": (("y", "x"), -23.8 - ROWS / 1000)}
    result = retrieve(image(0.1).assign_coords(place))
    assert (result["flag"].values[:, :4] == Flag.RETRIEVED).all()
    assert (result["flag"].values[:, 7:] == Flag.LAND_OR_SHALLOW_WATER).all()
    assert result.land_mask.startswith("GSHHG")
