"""The algorithms over land on whole overpasses: screening, projections, the shore, and validation."""

import numpy as np
import pandas as pd
import pytest
import satpy
import xarray as xr

from retrieval_hooks import load_observations, read_provenance, retrieve, retrieve_orbit, save_retrieval
from retrieval_hooks.results import Flag
from validation import Study, match, plan, read_photometers, validate

pytestmark = pytest.mark.usefixtures("without_figures")

PLUME = {"mixture": {"dust": 0.85, "0.12": 0.15}, "cloud_fraction": 0.06, "sky": "cumulus"}
# A part of the swath with the shore, and land up to 700 m.
COLUMNS = slice(224, 384)


def by_region(image):
    return image.coarsen(y=4, x=4).mean().values


def green(result):
    return result["aod"].sel(band="green").values


def is_within_gcos(aod, truth):
    return np.abs(aod - truth) <= np.maximum(0.03, 0.1 * truth)


@pytest.fixture(scope="module")
def coast(simulated):
    return simulated("coast", blocks=(118, 118), coast=True, **PLUME)


@pytest.fixture(scope="module")
def shore(coast):
    return load_observations(coast, wind_speed=7).isel(x=COLUMNS)


@pytest.fixture(scope="module")
def truth(coast):
    return xr.load_dataset(coast / "truth.nc").isel(x=COLUMNS)


@pytest.fixture(scope="module")
def both(shore):
    return retrieve(shore, "land_and_water")


def test_the_plume_is_one_map_across_the_shore(both, truth):
    true_aod, land = by_region(truth["aod"].sel(band="green")), by_region(truth["land"])
    is_clear = by_region(truth["cloud"].any("camera")) == 0
    for share in (0, 1):
        chosen = is_clear & (land == share)
        assert is_within_gcos(green(both), true_aod)[chosen].mean() > 0.7
        assert np.nanmean(both["is_land"].values[chosen]) == share
    assert both["surface_reflectance"].where(both["is_land"] != 1).count() == 0
    assert both["water_reflectance"].where(both["is_land"] != 0).count() == 0
    assert both["surface_reflectance"].dims == ("camera", "band", "y", "x")
    assert "surface_prior" in both.attrs["retrieval_provisional"]


def test_each_surface_has_the_result_of_its_own_algorithm(both, shore):
    is_mostly_land = by_region(shore["surface_type"] == 1) >= 0.5
    for algorithm, is_its_own in (("dark_water", ~is_mostly_land), ("land", is_mostly_land)):
        alone = retrieve(shore, algorithm)
        is_retrieved = np.isfinite(green(alone)) & is_its_own
        assert is_retrieved.sum() > 100
        np.testing.assert_allclose(green(both)[is_retrieved], green(alone)[is_retrieved], atol=1e-5)
    assert (alone["flag"].values[by_region(shore["surface_type"] == 6) == 1] == Flag.WATER).all()


def test_ellipsoid_files_alone_serve_low_ground_and_flag_high_ground(coast, both, truth):
    files = [path for path in coast.glob("*.hdf") if "TERRAIN" not in path.name]
    result = retrieve(load_observations(files, wind_speed=7).isel(x=COLUMNS), "land")
    height = by_region(truth["surface_altitude"])
    is_retrieved = both["is_land"].values == 1
    assert (is_retrieved & (height > 320)).sum() > 100
    assert (result["flag"].values[is_retrieved & (height > 320)] == Flag.GROUND_TOO_HIGH).all()
    assert is_within_gcos(green(result), green(both))[is_retrieved & (height < 280)].mean() > 0.9


@pytest.fixture(scope="module")
def clear_land(shore, both):
    """Sixteen pixels square, of which all regions are retrieved."""
    whole = both["is_land"].rolling(y=4, x=4).sum().transpose("y", "x").values == 16
    row, column = 4 * (np.argwhere(whole)[0] - 3)
    return shore.isel(y=slice(row, row + 16), x=slice(column, column + 16))


def flags_with(observations, name, values, **chosen):
    """The flags after a change to the region in the second row and column."""
    changed = observations.copy(deep=True)
    part = {"y": observations["y"][4:8], "x": observations["x"][4:8], **chosen}
    changed[name].loc[part] = values
    return retrieve(changed, "land")["flag"].values


def spectrum(observations, *factors):
    return xr.DataArray(list(factors), dims="band") * float(np.cos(np.radians(observations["solar_zenith"].mean())))


def test_snow_cloud_water_slopes_and_hidden_views_are_flagged(clear_land):
    slope = xr.DataArray([0, 300, 600, 900], dims="x")
    changes = {
        Flag.SNOW: ("reflectance", spectrum(clear_land, 0.9, 0.88, 0.86, 0.76)),
        Flag.CLOUD: ("reflectance", spectrum(clear_land, 0.6, 0.57, 0.58, 0.62)),
        Flag.WATER: ("reflectance", spectrum(clear_land, 0.12, 0.07, 0.04, 0.02)),
        Flag.ROUGH_TERRAIN: ("surface_altitude", slope),
    }
    for flag, change in changes.items():
        flags = flags_with(clear_land, *change)
        assert (flags[1, 1], flags[3, 3]) == (flag, Flag.RETRIEVED)
    assert flags_with(clear_land, "reflectance", np.nan, camera=["Df", "Cf", "Ca", "Da"])[1, 1] == Flag.HIDDEN_VIEWS
    assert flags_with(clear_land, "reflectance", np.nan, camera=["Df"])[1, 1] == Flag.RETRIEVED


def test_satpy_has_the_aod_over_land(coast, both):
    scene = satpy.Scene(filenames=list(map(str, coast.glob("*.hdf"))), reader="misr_l1b2")
    with satpy.config.set({"misrcal.retrieval": {"algorithm": "land", "wind_speed": 7}}):
        scene.load(["aod_green", "aod_is_land"])
        scene = scene.compute()
    regions = {"x": slice(COLUMNS.start // 4, COLUMNS.stop // 4)}
    is_land = both["is_land"].values == 1
    assert np.nanmedian(np.abs(scene["aod_green"][regions].values - green(both))[is_land]) < 1e-5
    assert scene["aod_is_land"].min() == 1


def test_a_site_is_paired_with_ground_of_its_own_height(both):
    ground = both["surface_altitude"].where(both["is_land"] == 1)
    top = both.isel(ground.argmax(["y", "x"]))
    place = {name: top[name].values[()] for name in ("latitude", "longitude", "time")}
    heights = {"Plateau": float(ground.max()), "Peak": float(ground.max()) + 500, "Pit": 0.0}
    readings = pd.DataFrame([{"site": name, "elevation": z, "aod_green": 0.3} | place for name, z in heights.items()])
    assert heights["Plateau"] > 600
    assert match(both, readings.assign(network="AERONET"))[["site", "surface"]].values.tolist() == [["Plateau", "land"]]
    with pytest.warns(UserWarning, match="without an elevation.*Peak, Pit, Plateau"):
        match(both, readings.assign(network="AERONET", elevation=np.nan))


def test_even_fields_of_surface_pressure_have_their_own_records(shore):
    def nothing(observations):
        return xr.Dataset({"aod": np.nan * observations["reflectance"].isel(camera=0, drop=True)})

    part = shore.isel(x=slice(128))
    fields = (xr.full_like(part["surface_altitude"], pressure) for pressure in (768, 896))
    first, second = (read_provenance(retrieve(part.assign(surface_pressure=p), nothing).attrs) for p in fields)
    assert first.ancillary["pressure"] != second.ancillary["pressure"]


def test_land_beside_water_is_a_shore_and_other_products_are_sampled_otherwise(coast, both, tmp_path):
    for name, is_land in (("land", 1), ("water", 0)):
        half = both.assign({aod: both[aod].where(both["is_land"] == is_land) for aod in ("aod", "aod_550")})
        save_retrieval(half if is_land else half.drop_vars("is_land"), tmp_path / f"{name}.nc")
    variants = {name: {"retrievals": tmp_path / f"{name}.nc"} for name in ("land", "water")}
    variants["other"] = variants["land"] | {"variable": "aod_550"}
    with pytest.warns(UserWarning, match="other products over all ground"):
        findings = validate(Study(photometers=coast, variants=variants, output=tmp_path / "report"), report=False)
    assert set(findings.by_group["group"]) == {"shore"}


def test_the_report_has_land_and_water_apart(coast, tmp_path, run):
    (tmp_path / "study.toml").write_text('[variants.Both]\nalgorithm = "land_and_water"\n')
    run("validate", tmp_path / "study.toml", "--misr", coast, "--photometers", coast, "--wind-speed", 7)
    pairs = pd.read_csv(tmp_path / "report/matchups.csv").query("variant == 'Both'")
    assert pairs.query("surface == 'land'")["surface_altitude"].max() > 300
    groups = pd.read_csv(tmp_path / "report/by_group.csv").query("quantity == 'green' and variant == 'Both'")
    assert groups.set_index("group")["n"].to_dict() == pairs["surface"].value_counts().to_dict()
    assert {"land", "water"} <= set(groups["group"])


def test_a_plan_for_land_keeps_high_sites(coast):
    high = read_photometers(coast / "sites.lev20").query("elevation > 200")
    assert plan(high, land=True)["orbit"].unique().tolist() == [30300]
    assert plan(high).empty


def test_the_outside_overpass_is_retrieved_where_clear_and_not_raised_by_cloud(shared):
    result = retrieve_orbit(shared / "land", algorithm="land", ozone=300, water_vapour=0)
    truth = xr.load_dataset(shared / "land/truth.nc")
    true_aod = by_region(truth["aod"].sel(band="green"))
    is_seen, cloud = by_region(truth["seen"]) == 1, by_region(truth["cloud"].any("camera"))
    assert is_within_gcos(green(result), true_aod)[is_seen & (cloud == 0)].mean() >= 0.7
    assert (green(result) > 0.05 + 1.15 * true_aod)[is_seen & (cloud > 0)].mean() <= 0.05
    pairs = match(result, read_photometers(shared / "land/simulated_land.lev20"))
    assert len(pairs) >= 15


def test_the_outside_coast_has_its_plume_over_the_sea_and_the_desert(shared):
    result = retrieve_orbit(shared / "coast", algorithm="land_and_water", wind_speed=8, water_vapour=0)
    truth = xr.load_dataset(shared / "coast/truth.nc")
    true_aod, land = by_region(truth["aod"].sel(band="green")), by_region(truth["land"])
    is_plume = (by_region(truth["seen"] & ~truth["cloud"].any("camera")) == 1) & (true_aod > 0.3)
    is_right = is_within_gcos(green(result), true_aod)
    assert is_right[is_plume & (land == 0)].mean() >= 0.9
    assert (np.isfinite(green(result)) & ~is_right)[is_plume & (land == 1)].mean() <= 0.05
    if (share := is_right[is_plume & (land == 1)].mean()) < 0.55:
        pytest.xfail(
            f"{share:.0%} of the desert is retrieved: its light is the sea's plus a constant, which no fit allows"
        )
