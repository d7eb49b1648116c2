"""Files in the layouts of public reports, with the results that their README states."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import AncillaryFiles, load_observations
from satpy_misrcal import InputError
from validation import read_photometers

pytestmark = pytest.mark.usefixtures("without_figures")


@pytest.fixture(scope="module")
def block(shared):
    return load_observations(shared / "overpass", blocks=(121, 121))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("era5_by_hour", {"wind_speed": 10.01, "pressure": 1002.99}),
        ("era5_hpa_du.nc", {"pressure": 995, "ozone": 340}),
        ("era5_expver.nc", {"wind_speed": 10, "pressure": 995, "ozone": 340}),
        ("era5_download.nc", {"wind_speed": 10, "pressure": 995, "ozone": 340}),
        ("era5_by_variable", {"wind_speed": 10, "pressure": 995}),
        ("era5_by_region", {"wind_speed": 10, "pressure": 995}),
        ("*_P1M.nc", {"chlorophyll": 0.35}),
    ],
)
def test_ancillary_files(shared, block, name, expected):
    found = AncillaryFiles(list(shared.glob(f"reported/{name}"))).misrcal_ancillary(block)
    assert {key: float(found[key].median()) for key in expected} == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("MAN_DATASET_AOD_POINT20.csv", {"Sim_A_05": [0.08] * 2, "Sim_B_05": [0.2] * 2}),
        ("two_cruises.csv", {"two_cruises 701": [0.08] * 2, "two_cruises 702": [0.2] * 2}),
        ("Sim_A_05_all_points.lev20", {"Sim_A_05": [0.08] * 2}),
        ("aeronet_pandas.csv", {"Sim_Island": [0.12] * 3}),
        ("aeronet_r.csv", {"Sim_Island": [0.12] * 3}),
    ],
)
def test_photometer_files(shared, name, expected):
    readings = read_photometers(shared / "reported" / name)
    assert readings["aod_green"].round(3).groupby(readings["site"]).agg(list).to_dict() == expected
    assert str(readings["time"][0]) == ("2005-10-04 04:05:10" if "aeronet" in name else "2005-10-04 04:10:00")


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "expected"),
    [("merra2_obpg", {"wind_speed": 10.01, "pressure": 1001.99, "ozone": 342}), ("cams_eac4.nc", {"ozone": 380})],
)
def test_more_ancillary_files(shared, block, name, expected):
    fields = AncillaryFiles(shared / "reported_more" / name).misrcal_ancillary(block)
    assert {key: float(fields[key].median()) for key in expected} == pytest.approx(expected, abs=0.05)


def test_a_wind_at_one_pressure_level(shared, block):
    with pytest.raises(InputError, match="levels above the surface"):
        AncillaryFiles(shared / "reported_more/ncep_one_level.nc").misrcal_ancillary(block)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("name", "network", "elevation", "expected"),
    [
        ("man_few_columns.csv", "MAN", 0, {"man_few_columns": [0.05] * 6}),
        ("man_from_netcdf.csv", "MAN", 0, {"man_from_netcdf": [0.05] * 6}),
        ("peak_altitude.csv", "AERONET", 2400, {"Sim_Peak": [0.012] * 3}),
        ("with_month", "AERONET", 5, {"Sim_Reef": [0.05] * 3, "Sim_Rock": [0.085] * 3}),
        ("one_wavelength.csv", "AERONET", 5, {"Sim_Reef": [0.05] * 3}),
        ("web_answers/*", "AERONET", 5, {"Sim_Rock": [0.085] * 3}),
        ("*.LWN_lev20", "AERONET", 20, {"Sim_Tower": [0.06] * 3}),
    ],
)
def test_more_photometer_files(shared, name, network, elevation, expected):
    readings = read_photometers(list(shared.glob(f"reported_more/{name}")))
    assert readings["aod_green"].round(3).groupby(readings["site"]).agg(list).to_dict() == expected
    assert set(zip(readings["network"], readings["elevation"], strict=True)) == {(network, elevation)}


def test_an_answer_without_readings(shared):
    with pytest.raises(InputError, match="holds no readings"):
        read_photometers(shared / "reported_more/web_answers/Sim_Idle.txt")


def test_a_subsetted_level_2_file(shared, tmp_path, run):
    more = shared / "reported_more"
    run("validate", "--misr", more / "level2", "--photometers", more / "with_month/Sim_Rock.lev20", "-o", tmp_path)
    (pair,) = pd.read_csv(tmp_path / "matchups.csv").query("variant == 'SA'").itertuples()
    assert (pair.aod_550, pair.aod_green - pair.reference_aod_green) == pytest.approx((0.09, 0.0043), abs=5e-5)


def test_the_real_cruise_as_netcdf_and_cut_down(shared, tmp_path):
    path = shared / "real/microtops_arc_msm114_2.nc"
    table = xr.load_dataset(path).to_dataframe()
    table.filter(regex=r"^(lat|lon|aot_\d+)$").to_csv(tmp_path / "cut.csv")
    for readings in map(read_photometers, (path, tmp_path / "cut.csv")):
        assert (len(readings), readings["site"].nunique(), set(readings["network"])) == (378, 1, {"MAN"})
        assert str(readings["time"][0]) == "2023-01-25 11:15:45"
        assert readings["aod_green"][0] == pytest.approx(0.222253, abs=1e-6)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_real_merra_2_file(shared):
    path = shared / "real/N201814112_MERRA2_1h.nc"
    node = xr.load_dataset(path).sel(lat=-38, lon=82.5)
    place = {"longitude": (("y", "x"), [[82.5]]), "latitude": (("y", "x"), [[-38.0]])}
    fields = AncillaryFiles(path).misrcal_ancillary(
        xr.Dataset(coords=place | {"time": pd.Timestamp("2018-05-21 12:30")})
    )
    expected = [np.hypot(node["U10M"], node["V10M"]), node["SLP"] / 100, node["TO3"], node["TQV"] / 10]
    values = [fields[name].item() for name in ("wind_speed", "pressure", "ozone", "water_vapour")]
    assert values == pytest.approx(list(map(float, expected)), rel=1e-5)


def test_daily_means(shared):
    with pytest.raises(InputError, match="daily"):
        read_photometers(shared / "reported/Sim_A_05_daily (1).lev20")


def test_missing_scans_of_mod35(shared, tmp_path, run):
    inputs = (
        "--photometers",
        shared / "reported/Sim_A_05_all_points.lev20",
        "--modis",
        *shared.glob("reported/MOD35*"),
    )
    run("validate", "--misr", shared / "overpass", "--blocks", 121, *inputs, "-o", tmp_path)
    assert pd.read_csv(tmp_path / "matchups.csv")["fraction_not_clear"].tolist() == [0] * 4


def test_grasps_segments(shared, tmp_path, run):
    printed = run("export", shared / "overpass", "--segments", "-o", tmp_path, "--blocks", 121)
    # The README's counts are with the first release's cloud screening.
    assert int(printed.split()[2]) == pytest.approx(1377, rel=0.02)
    assert len(list(tmp_path.iterdir())) == pytest.approx(402, rel=0.02)
    ours, theirs = (
        path.read_text().splitlines()
        for path in (tmp_path / "O030826_B121_R29_C011.sdat", shared / "reported/grasp_segment.sdat")
    )
    assert ours[:3] == theirs[:3] and ours[3].split()[:5] == theirs[3].split()[:5]
    np.testing.assert_allclose(*(np.array(" ".join(lines[4:]).split(), float) for lines in (ours, theirs)), rtol=0.002)
