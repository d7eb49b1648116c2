"""Other sensors and models as variants."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from satpy_misrcal import InputError
from tests.support.swaths import NOON, stored, swath, write_readings
from validation import Study, match, read_photometers, validate

pytestmark = pytest.mark.usefixtures("without_figures")

EAST, NORTH = np.meshgrid(np.linspace(178.5, 181.5, 31), np.linspace(-1, 1, 21))
WRAPPED = (EAST + 180) % 360 - 180
GREEN = 0.2
AT_550 = GREEN * 558 / 550


@pytest.fixture
def sun(tmp_path):
    """Three sites about the date line, with a reading each half hour of one day."""
    times = pd.date_range(NOON.floor("D"), periods=48, freq="30min")
    rows = [(site, time, 0.0, east) for site, east in zip("ABC", (179, 180, -179), strict=True) for time in times]
    return write_readings(
        tmp_path / "sun.csv", pd.DataFrame(rows, columns=["site", "time", "latitude", "longitude"]), GREEN
    )


def modis(time=NOON):
    """The layout of MOD04_L2 as its OPeNDAP service gives it. One row is of low quality, and one invalid."""
    dims = ("Cell_Along_Swath", "Cell_Across_Swath")
    counts = np.full(EAST.shape, 250, np.int16)
    counts[9], counts[11], counts[10, ::2] = 900, 6000, -9999
    quality = np.where(counts == 900, 1, 3).astype(np.int16)
    packed = {"scale_factor": 0.001, "add_offset": 0.0, "_FillValue": np.int16(-9999), "units": "None"}
    about = {"valid_range": np.int16([-100, 5000]), "long_name": "AOT at 0.55 micron for both ocean and land"}
    seconds = np.full(EAST.shape, (time - pd.Timestamp("1993-01-01")).total_seconds())
    variables = {
        "Optical_Depth_Land_And_Ocean": (dims, counts, packed | about),
        "Land_Ocean_Quality_Flag": (dims, quality),
        "Scan_Start_Time": (dims, seconds, {"units": "Seconds since 1993-1-1 00:00:00.0 0", "_FillValue": -999.0}),
        "Longitude": (dims, np.float32(WRAPPED), {"units": "Degrees_east"}),
        "Latitude": (dims, np.float32(NORTH), {"units": "Degrees_north"}),
    }
    return xr.Dataset(variables)


MODIS = {"variable": "Optical_Depth_Land_And_Ocean", "quality": "Land_Ocean_Quality_Flag >= 2"}


def model(degrees=1.0):
    """Hourly fields from 0° to 360°, whose AOD is a hundredth of the hour."""
    times = pd.date_range(NOON.floor("D"), periods=24, freq="h")
    coords = {"time": times, "lat": np.arange(6, -7, -degrees) + 0.4, "lon": np.arange(0, 360, degrees) + 0.4}
    aod = np.arange(24.0)[:, None, None] / 100 + np.zeros([len(axis) for axis in coords.values()])
    return xr.Dataset({"aod550": (tuple(coords), aod)}, coords)


def saved(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def study_of(folder, sun, modis_time=NOON, **settings):
    variants = {
        "MISR": {"retrievals": stored(swath(0.21, WRAPPED, NORTH), folder / "misr.nc")},
        "MODIS": {"retrievals": saved(modis(modis_time), folder / "modis.nc"), **MODIS},
        "Model": {"retrievals": saved(model(), folder / "model.nc"), "variable": "aod550"},
    }
    return Study(photometers=sun, output=folder / "report", variants=variants, **settings)


def test_misr_a_swath_and_a_model_stand_in_one_report(tmp_path, sun):
    findings = validate(study_of(tmp_path, sun))
    rows = findings.tables.statistics.query("subset == 'all' and quantity == '550'").set_index("variant")
    expected = {"MISR": 0.01 * 558 / 550, "MODIS": 0.25 - AT_550, "Model": 0.12 - AT_550}
    assert rows.loc[list(expected), "bias"].to_dict() == pytest.approx(expected, abs=1e-5)
    assert set(rows.loc[list(expected), "n"]) == {3}
    assert "Land_Ocean_Quality_Flag &gt;= 2" in (tmp_path / "report/report.html").read_text(encoding="utf-8")


def test_a_sensor_that_passes_hours_later_needs_a_wider_window_and_is_told_so(tmp_path, sun):
    later = NOON + pd.Timedelta(hours=3)
    with pytest.raises(InputError, match=r"MODIS.*3\.0 hours.*minutes"):
        validate(study_of(tmp_path, sun, later), report=False)
    assert validate(study_of(tmp_path, sun, later, minutes=200), report=False).coincidences == 3


@pytest.mark.parametrize("degrees", [0.2, 2])
def test_a_model_is_matched_at_each_hour_in_cells_of_any_size(sun, degrees):
    pairs = match(model(degrees), read_photometers(sun), minutes=10, variable="aod550")
    assert len(pairs) == 72 and pairs["aod_green"].isna().all()
    np.testing.assert_allclose(pairs["aod_550"], pd.to_datetime(pairs["time"]).dt.hour / 100, atol=1e-9)


def test_groups_a_wavelength_axis_and_acdd_times_are_understood(tmp_path, sun):
    dims = ("lines", "pixels")
    times = {"time_coverage_start": "2005-06-01T11:57:00.000Z", "time_coverage_end": "2005-06-01T12:03:00.000Z"}
    path = saved(xr.Dataset(attrs=times), tmp_path / "a.nc")
    saved(xr.Dataset({"longitude": (dims, WRAPPED), "latitude": (dims, NORTH)}), path, group="geolocation", mode="a")
    aod = np.broadcast_to([0.3, 0.25, 0.15], (*EAST.shape, 3))
    spectrum = xr.Dataset({"AOD": ((*dims, "Wavelength"), aod)}, {"Wavelength": [0.48, 0.55, 0.86]})
    saved(spectrum, path, group="geophysical", mode="a")
    pairs = match(path, read_photometers(sun), variable="aod", wavelength=860)
    assert set(pairs["time"]) == {NOON}
    np.testing.assert_allclose(pairs[["aod_860", "reference_aod_860"]], [[0.15, GREEN * 558 / 860]] * 3, rtol=1e-4)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda data: data, {"variable": "aod"}, 'no variable "aod". It has: aod550'),
        (lambda data: data, {"wavelength": 865}, "as at 550 nm"),
        (lambda data: data, {"wavelength": 0.55}, "from 416 to 896 nm"),
        (lambda data: data, {"quality": "good"}, "quality should be like"),
        (lambda data: data, {"quality": "QA > 1"}, 'no variable "QA"'),
        (lambda data: data * 1000, {}, "scale_factor"),
        (lambda data: data.isel(time=12, drop=True), {}, "has no time"),
        (lambda data: data.expand_dims(member=2), {}, '2 AODs along "member"'),
        (lambda data: data.drop_vars("lat"), {}, "needs one latitude"),
    ],
)
def test_what_cannot_be_read_with_certainty_is_refused(sun, change, options, words):
    with pytest.raises(InputError, match=words):
        match(change(model()), read_photometers(sun), **{"variable": "aod550"} | options)


def points(times, aods, **attrs):
    """A user's flat list of values at site A."""
    places = {"lat": ("n", [0.0] * len(aods)), "lon": ("n", 179 + 0.01 * np.arange(len(aods)))}
    return xr.Dataset({"aod": ("n", aods, attrs), "time": ("n", pd.to_datetime(times)), **places})


def test_a_list_of_points_gives_a_pair_for_each_pass(sun):
    pairs = match(
        points(["2005-06-01 10:30", "2005-06-01 10:31", "2005-06-01 13:30"], [0.2, 0.4, 0.6]),
        read_photometers(sun),
        variable="aod",
    )
    assert pairs["aod_550"].tolist() == pytest.approx([0.3, 0.6])


def test_a_pass_that_two_granules_share_is_one_coincidence(tmp_path, sun):
    both = points(["2005-06-01 10:34", "2005-06-01 10:34", "2005-06-01 10:36"], [0.3, 0.3, 0.9])
    files = [
        saved(both.isel(n=part), tmp_path / f"{name}.nc") for name, part in (("b", [0, 1]), ("a", [2]), ("c", [2]))
    ]
    variants = {"Cut": {"retrievals": files, "variable": "aod"}}
    findings = validate(Study(photometers=sun, output=tmp_path / "report", variants=variants), report=False)
    assert findings.matchups["aod_550"].tolist() == pytest.approx([0.5])


def test_a_time_of_processing_is_not_taken_and_an_offset_from_midnight_is_added(sun):
    field = model().isel(time=[12]).assign_coords(time=[NOON.floor("D")])
    field = field.assign(delta_time=("time", [pd.Timedelta(hours=12)]), processing_time=NOON + pd.Timedelta(hours=5))
    assert set(match(field, read_photometers(sun), variable="aod550")["time"]) == {NOON}


def test_a_calendar_without_leap_years_and_unsigned_packing_are_read(tmp_path, sun):
    field = model().convert_calendar("noleap")
    packed = {"_Unsigned": "true", "scale_factor": 1e-5, "valid_range": np.array([0, -6], "i2")}
    field["aod550"] = (field["aod550"].dims, np.full(field["aod550"].shape, 40000, "u2").view("i2"), packed)
    pairs = match(saved(field, tmp_path / "a.nc"), read_photometers(sun), variable="aod550")
    assert pairs["aod_550"].tolist() == pytest.approx([0.4] * 72)


@pytest.mark.parametrize(
    "attrs",
    [
        {"Title": "MERRA2 tavgM_2d_aer_Nx: 2d,Monthly mean"},
        {"frequency": "mon"},
        {"time_coverage_start": "2005-06-01T00:00:00Z", "time_coverage_end": "2005-06-01T23:59:59Z"},
    ],
)
def test_a_mean_that_only_the_attributes_betray_is_refused(sun, attrs):
    with pytest.raises(InputError, match="daily or longer means"):
        match(model().isel(time=[12]).assign_attrs(attrs), read_photometers(sun), variable="aod550")


@pytest.mark.parametrize(
    "field",
    [
        points([NOON], [0.1]).assign_coords(wavelength=865),
        points([NOON], [0.1], wavelength=0.865),
        points([NOON], [0.1], comment="At 0.865 μm"),
        points([NOON], [0.1]).rename(aod="od865aer"),
    ],
)
def test_an_aod_at_another_wavelength_is_not_taken_for_550_nm(sun, field):
    with pytest.raises(InputError, match="as at 865 nm"):
        match(field, read_photometers(sun), variable=next(iter(field)))


def test_two_files_that_contradict_each_other_are_refused(tmp_path, sun):
    def study(second):
        files = [saved(model(), tmp_path / "a.nc"), saved(second, tmp_path / "b.nc")]
        variants = {"Model": {"retrievals": files, "variable": "aod550"}}
        return Study(photometers=sun, output=tmp_path / "report", variants=variants)

    assert set(validate(study(model()), report=False).matchups["n_retrievals"]) == {1}
    with pytest.raises(InputError, match=r"a\.nc and .*b\.nc have other AODs"):
        validate(study(model() * 3), report=False)


def test_one_field_a_day_is_a_mean_unless_it_says_otherwise(sun):
    daily = model().isel(time=[12] * 3).assign_coords(time=pd.date_range(NOON, periods=3))
    with pytest.raises(InputError, match="once a day"):
        match(daily, read_photometers(sun), variable="aod550")
    daily["aod550"].attrs["cell_methods"] = "time: point"
    np.testing.assert_allclose(match(daily, read_photometers(sun), variable="aod550")["aod_550"], [0.12] * 3)


def test_a_mean_of_some_hours_holds_in_their_middle(tmp_path, sun):
    field = model().isel(time=[12]).assign(ends=(("time", "two"), [[NOON - pd.Timedelta(hours=6), NOON]]))
    field["time"].encoding = {"bounds": "ends", "units": "hours since 2005-01-01"}
    pairs = match(saved(field, tmp_path / "mean.nc"), read_photometers(sun), variable="aod550")
    assert set(pairs["time"]) == {NOON - pd.Timedelta(hours=3)}


def half_invalid(valid, invalid, attrs, name="aod", flags=(0, 0), flag_attrs=None):
    is_invalid = np.indices(EAST.shape).sum(axis=0) % 2 == 1
    variables = {
        name: (("y", "x"), np.where(is_invalid, invalid, valid), attrs),
        "q": (("y", "x"), np.where(is_invalid, flags[1], flags[0]), flag_attrs),
    }
    return xr.Dataset(variables, {"lon": (("y", "x"), WRAPPED), "lat": (("y", "x"), NORTH), "time": NOON})


@pytest.mark.parametrize(
    "field",
    [
        half_invalid(np.uint16(2000), np.uint16(65535), {"scale_factor": 1e-4}),
        half_invalid(0.2, 7.0, {"valid_range": "-0.05, 5.0"}),
        half_invalid(0.2, 0.8, {}, flags=np.int8([0, -128]), flag_attrs={"valid_range": np.int8([0, 3])}),
        half_invalid(0.2, 0.8, {}, flags=np.int16([300, 900]), flag_attrs={"scale_factor": float(np.float32(0.001))}),
    ],
    ids=["default fill", "range as text", "invalid flag", "packed flag"],
)
def test_invalid_values_stay_out_of_the_mean(tmp_path, sun, field):
    pairs = match(saved(field, tmp_path / "swath.nc"), read_photometers(sun), variable="aod", quality="q <= 0.3")
    np.testing.assert_allclose(pairs["aod_550"], [0.2] * 3)


@pytest.mark.parametrize(
    ("name", "attrs", "cause"),
    [
        ("Optical_Depth_047", {}, "at 470 nm"),
        ("aod", {"long_name": "Angstrom exponent"}, "not an AOD"),
        ("aod", {"Offset": -0.05}, "the offset -0.05"),
        ("aod", {"ScaleFactor": 0.001}, "the scalefactor 0.001"),
        ("aod", {"units": "1e-3"}, "the units 0.001"),
    ],
)
def test_what_is_not_a_plain_aod_at_the_wavelength_is_refused(sun, name, attrs, cause):
    with pytest.raises(InputError, match=cause):
        match(half_invalid(0.2, 0.2, attrs, name), read_photometers(sun), variable=name)
