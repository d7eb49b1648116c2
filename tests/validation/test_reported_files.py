"""Files in the layouts of public reports, with the results that their README states."""

import numpy as np
import pandas as pd
import pytest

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
