"""What a photometer file holds and we do not use is named, and so is each step that drops a reading."""

import zipfile
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import save_retrieval
from satpy_misrcal import InputError
from tests.support.photometers import download
from validation import match, read_photometers
from validation.readers.numbers import read_numbers

pytestmark = pytest.mark.usefixtures("without_figures")


def saved(folder, text, name="Isle.lev20"):
    (folder / name).write_text(text)
    return folder / name


def with_column(name, values):
    lines = download().splitlines()
    return "\n".join(
        [*lines[:6], *(f"{line},{cell}" for line, cell in zip(lines[6:], [name, *values], strict=True)), ""]
    )


@pytest.mark.parametrize("name", ["altitude", "ALT (m)", "Elev", "station_height[m]"])
def test_a_height_is_known_by_any_of_its_names(tmp_path, name):
    readings = read_photometers(saved(tmp_path, download(elevation=900).replace("Site_Elevation(m)", name)))
    assert set(readings["elevation"]) == {900}


@pytest.mark.parametrize(
    ("old", "new", "kind"), [("Site_Elevation(m)", "Altitude(km)", "elevation"), ("AOD_500nm", "tau_0.5um", "AOD")]
)
def test_a_column_that_may_matter_is_named(tmp_path, old, new, kind):
    with pytest.warns(UserWarning, match=f"is not used. If it holds the {kind}"):
        read_photometers(saved(tmp_path, download().replace(old, new)))


def test_a_table_in_a_folder_is_not_dropped_in_silence(tmp_path):
    saved(tmp_path, download())
    saved(tmp_path, "Some notes.\n", "README.txt")
    saved(tmp_path, "when,t1,t2,t3\n2006,0.1,0.2,0.3\n", "Reef.csv")
    with pytest.warns(UserWarning, match=r"passed over: 1 .*Reef.csv"):
        assert len(read_photometers(tmp_path)) == 3


def test_two_readings_of_one_time_both_count(tmp_path):
    other = download().splitlines()[-1].replace("0.200000", "0.300000")
    with pytest.warns(UserWarning, match="a different AOD: 1, such as Isle at 2006-02-15T13:12:30"):
        readings = read_photometers(saved(tmp_path, f"{download()}{other}\n{other}\n"))
    assert readings["time"].value_counts().tolist() == [2, 1, 1]


def test_a_copy_without_a_place_does_not_replace_the_reading(tmp_path):
    paths = saved(tmp_path, download().replace("-20.500000", "-999."), "a.lev20"), saved(tmp_path, download())
    assert read_photometers(paths)["latitude"].tolist() == [-20.5] * 3
    with pytest.warns(UserWarning, match="cannot be matched: 3, of Isle"):
        read_photometers(paths[0])


def test_a_repeated_column_must_agree(tmp_path):
    assert len(read_photometers(saved(tmp_path, with_column("AOD_500nm", [0.2] * 3)))) == 3
    for name, values in (("AOT_500", [0.2, 0.2, 0.4]), ("latitude", [1, 1, 1]), ("Site_Name", "abc")):
        with pytest.raises(InputError, match=f'more than one column.*"{name}"'):
            read_photometers(saved(tmp_path, with_column(name, values)))


def test_a_gap_in_a_number_is_a_fault_unless_it_groups_thousands():
    cells = pd.DataFrame([["1 234.5", " -0.25 ", "'0.5", "12'000"]])
    assert read_numbers("a.csv", cells).tolist() == [[1234.5, -0.25, 0.5, 12000]]
    for text in ("0.1 9", "0.1 900", "1 2"):
        with pytest.raises(InputError, match="where a number belongs"):
            read_numbers("a.csv", pd.DataFrame([[text]]))


@pytest.mark.parametrize(
    ("names", "cells"), [("time (UTC+6)", ""), ("datetime_LST", ""), ("time,timezone", ",Asia/Dhaka")]
)
def test_a_stated_local_time_is_refused(tmp_path, names, cells):
    text = "lat,lon,AOD_500nm,AOD_870nm,{}\n1,2,0.2,0.1,2006-02-14 13:00:00{}\n"
    with pytest.raises(InputError, match="not in UTC"):
        read_photometers(saved(tmp_path, text.format(names, cells)))
    assert len(read_photometers(saved(tmp_path, text.format("time,timezone", ",UTC")))) == 1


def test_a_flag_and_a_spike_are_named(tmp_path):
    with pytest.warns(UserWarning, match='"cloud_flag" is not used'):
        read_photometers(saved(tmp_path, with_column("cloud_flag", [0, 1, 0])))
    with pytest.warns(UserWarning, match="far above that beside it: 3"):
        read_photometers(saved(tmp_path, download().replace("0.200000", "5.000000")))


def test_netcdf_keeps_its_level_its_height_and_its_valid_range(tmp_path):
    depths = {
        "aod_500": ("time", [0.2, 9.9], {"valid_range": [0, 5]}),
        "aod_440": ("time", [0.2] * 2),
        "aod_675": ("time", [0.2] * 2),
    }
    place = {"time": pd.date_range("2006-02-14 13:00", periods=2, freq="10min"), "lat": 1.0, "lon": 2.0}
    xr.Dataset(depths, place, {"site_elevation": 2400, "data_level": "1.0"}).to_netcdf(tmp_path / "peak.nc")
    readings = read_photometers(tmp_path / "peak.nc", min_level=1)
    np.testing.assert_allclose(readings[["aod_green", "elevation", "level"]], [[0.2, 2400, 1]] * 2)


def test_one_wavelength_needs_its_exponent(tmp_path):
    with pytest.raises(InputError, match="one wavelength is not enough"):
        read_photometers(saved(tmp_path, "Date,Time,lat,lon,AOD_500nm\n14:02:2006,13:00:00,1,2,0.2\n"))


def test_nearby_sites_that_take_turns_are_no_ship(tmp_path):
    rows = [f"14:02:2006,13:{10 * i}:00,{10 + 0.05 * (i % 2)},20,0.2,0.1" for i in range(1, 6)]
    readings = read_photometers(saved(tmp_path, "\n".join(["Date,Time,lat,lon,AOD_500nm,AOD_870nm", *rows, ""])))
    assert (readings["site"].nunique(), set(readings["network"])) == (2, {"AERONET"})


def test_a_zip_of_too_many_files_is_refused_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr("validation.readers.photometers.archives.MAX_MEMBERS", 3)
    with zipfile.ZipFile(tmp_path / "many.zip", "w") as archive:
        for number in range(4):
            archive.writestr(f"{number}.lev20", download().replace("13:10:30", "no time"))
    with pytest.raises(InputError, match="more than the limit of 3 files"):
        read_photometers(tmp_path / "many.zip")


def test_info_shows_how_a_file_is_read(tmp_path, run):
    printed = run("info", saved(tmp_path, with_column("month", [2, 2, 2])))
    assert 'elevation from "Site_Elevation(m)"' in printed and "Passed over: AOD_Empty, month" in printed


@pytest.fixture
def nir_alone(retrieval, tmp_path):
    result = retrieval[["aod", "fraction_not_clear"]].where(lambda result: result["band"] == "nir")
    save_retrieval(result.assign(fraction_not_clear=retrieval["fraction_not_clear"]), tmp_path / "nir.nc")
    return result[["aod"]]


def test_a_retrieval_of_the_nir_alone_is_validated_there(nir_alone, retrieval, overpass, tmp_path, run):
    readings = read_photometers(overpass)
    columns = ["site", "aod_nir", "reference_aod_nir"]
    pd.testing.assert_frame_equal(match(nir_alone, readings)[columns], match(retrieval, readings)[columns])
    run("validate", "--misr", tmp_path / "nir.nc", "--photometers", overpass, "-o", tmp_path / "report")
    assert set(pd.read_csv(tmp_path / "report/statistics.csv")["quantity"]) == {"nir"}


def test_no_coincidences_counts_what_each_step_dropped(nir_alone, overpass, tmp_path, refused):
    table = pd.read_csv(overpass / "sites.lev20", skiprows=5).drop(columns=["AOD_1020nm", "AOD_870nm"])
    table = table[table["AERONET_Site"].isin(match(nir_alone, read_photometers(overpass))["site"][:5])]
    site = pd.factorize(table["AERONET_Site"])[0]
    table.loc[site == 0, "Site_Elevation(m)"] = 900
    table.loc[site == 1, "Site_Latitude(Degrees)"] = np.nan
    table.loc[site == 2, "Date(dd:mm:yyyy)"] = "20:01:2001"
    table.loc[site == 3, "Site_Latitude(Degrees)"] = 50
    table.to_csv(tmp_path / "sites.csv", index=False)
    line = refused(
        "validate", "--misr", tmp_path / "nir.nc", "--photometers", tmp_path / "sites.csv", "-o", tmp_path / "r"
    )
    assert "have no AOD in a band that it has" in line
    assert (
        "Readings: 25, less 5 above 200 m, 5 without a position, 5 not within 60 minutes of an orbit, "
        "5 not within 25 km of a retrieval at that time, 5 without the retrieval's bands"
    ) in line


@pytest.mark.parametrize("column", ["AOD_870nm", "AOD_675nm", "AOD_440nm"])
def test_a_fill_of_nines_is_missing_at_any_wavelength(tmp_path, column):
    table = pd.read_csv(saved(tmp_path, download()), skiprows=6)
    results = []
    for fill in (-999, 9.999):
        table.assign(**{column: fill}).to_csv(tmp_path / "Isle.csv", index=False)
        with pytest.warns(UserWarning, match="9.999, which is taken for a missing") if fill > 0 else nullcontext():
            results.append(read_photometers(tmp_path / "Isle.csv"))
    pd.testing.assert_frame_equal(*results)


def with_units(column, unit):
    lines = download().splitlines()
    row = ",".join(unit if name == column else "" for name in lines[6].split(","))
    return "\n".join([*lines[:7], row, *lines[7:], ""])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (with_units("Site_Elevation(m)", "km"), 'the unit "km"'),
        (with_units("Time(hh:mm:ss)", "local"), 'the unit "local"'),
        ("Time zone: UTC+05:00\n" + download(), "Save its times in UTC"),
        ("All times are local\n" + download(), "Save its times in UTC"),
        (with_column("half", ["PM"] * 3), "AM and PM"),
    ],
    ids=["km", "local", "offset", "title", "pm"],
)
def test_units_and_zones_outside_the_header_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_photometers(saved(tmp_path, text))


def test_a_row_of_our_own_units_makes_no_difference_and_a_fill_is_no_height(tmp_path):
    clean = read_photometers(saved(tmp_path, download()))
    pd.testing.assert_frame_equal(read_photometers(saved(tmp_path, with_units("Site_Elevation(m)", "m"))), clean)
    assert read_photometers(saved(tmp_path, download(elevation=-9999)))["elevation"].isna().all()
