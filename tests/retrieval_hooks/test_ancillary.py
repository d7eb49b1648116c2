import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import AncillaryFiles, load_observations, retrieve_orbit
from retrieval_hooks.ancillary.gridded.catalogue import Catalogue
from retrieval_hooks.pipeline.runs import RUN_BLOCKS
from satpy_misrcal import FileIndex, InputError, Orbit
from tests.support.ancillary import gridded, write_wind

RANDOM = np.random.default_rng(0)
GRID = {
    "time": pd.date_range("2005-08-28 21:00", periods=7, freq="h"),
    "latitude": np.arange(10, -10.1, -1.25),
    "longitude": np.arange(170, 190.1, 1.25),
}
RANGES = {"u10": (-9, 9), "v10": (-9, 9), "msl": (99000, 103000), "tco3": (0.005, 0.008), "tcwv": (5, 60)}
WEATHER = xr.Dataset({name: (list(GRID), RANDOM.uniform(*span, (7, 17, 17))) for name, span in RANGES.items()}, GRID)
# Across midnight and the date line.
PLACES = xr.Dataset(
    coords={
        "longitude": (("y", "x"), (RANDOM.uniform(172, 188, (40, 30)) + 180) % 360 - 180),
        "latitude": (("y", "x"), RANDOM.uniform(-8, 8, (40, 30))),
        "time": ("y", pd.date_range("2005-08-28 23:40", periods=40, freq="min")),
    }
)


def saved(folder, parts):
    for number, part in enumerate(parts):
        part.to_netcdf(folder / f"{number}.nc")
    return folder


def found_in(files, places=PLACES):
    return AncillaryFiles(files).misrcal_ancillary(places)


def from_180_west(field):
    return field.assign_coords(longitude=(field["longitude"] + 180) % 360 - 180).sortby("longitude")


def by_experiment(field):
    is_final = field["time"] < np.datetime64("2005-08-29")
    return xr.concat([field.where(is_final), field.where(~is_final)], xr.DataArray([1, 5], dims="expver"))


def as_forecasts(field):
    steps = pd.to_timedelta([1, 2, 3], "h")
    starts = GRID["time"][[0, 3]]
    valid = xr.DataArray(starts.values[:, None] + steps.values, dims=("start", "step"))
    return (
        field.rename(time="valid_time")
        .sel(valid_time=valid)
        .rename(start="time")
        .assign_coords(time=starts, step=steps)
    )


def converted(field):
    units = {"msl": (0.01, "hPa"), "tco3": (1 / 2.1415e-5, "Dobson Units"), "tcwv": (0.1, "g/cm^2")}
    units |= dict.fromkeys(["u10", "v10"], (3600 / 1852, "knots"))
    return xr.Dataset({name: (factor * field[name]).assign_attrs(units=unit) for name, (factor, unit) in units.items()})


def as_merra(field):
    names = {"u10": "U10M", "v10": "V10M", "msl": "SLP", "tco3": "TO3", "tcwv": "TQV"}
    field = field.assign(tco3=(field["tco3"] / 2.1415e-5).assign_attrs(units="Dobsons"), PS=field["msl"] - 5000)
    return from_180_west(field).sortby("latitude").rename(names | {"latitude": "lat", "longitude": "lon"})


def quarters(field):
    halves = slice(8), slice(8, None)
    return [from_180_west(field.isel(latitude=rows, longitude=columns)) for rows in halves for columns in halves]


LAYOUTS = {
    "one file": lambda: [WEATHER],
    "by hour": lambda: [WEATHER.isel(time=[hour]) for hour in range(7)],
    "by hour, without the dimension": lambda: [WEATHER.isel(time=hour) for hour in reversed(range(7))],
    "by day": lambda: [own.rename(time="valid_time") for _, own in WEATHER.groupby("time.day")],
    "by variable": lambda: [WEATHER[[name]] for name in RANGES],
    "by region": lambda: quarters(WEATHER),
    "by all three": lambda: [
        part[[name]] for hour in (2, 3, 4) for part in quarters(WEATHER.isel(time=[hour])) for name in RANGES
    ],
    "beside another region": lambda: [WEATHER.assign_coords(longitude=GRID["longitude"] - 100), WEATHER],
    "beside a nearer hour of another region": lambda: [
        WEATHER.isel(time=[0]).assign_coords(time=[pd.Timestamp("2005-08-28 23:30")], latitude=GRID["latitude"] + 50),
        WEATHER,
    ],
    "overlapping": lambda: [WEATHER.isel(longitude=slice(12)), WEATHER.isel(longitude=slice(6, None))],
    "expver": lambda: [by_experiment(WEATHER)],
    "cfgrib's forecasts": lambda: [as_forecasts(WEATHER)],
    "converted": lambda: [converted(WEATHER)],
    "MERRA-2": lambda: [as_merra(WEATHER)],
    "NCAR's names": lambda: [WEATHER.rename(u10="VAR_10U", v10="VAR_10V", msl="MSL", tco3="TCO3", tcwv="TCWV")],
}


def assert_is_the_weather(found):
    at = {name: PLACES[name].variable for name in GRID} | {"longitude": PLACES["longitude"].variable % 360}
    expected = {
        "wind_speed": np.hypot(WEATHER["u10"], WEATHER["v10"]),
        "pressure": WEATHER["msl"] / 100,
        "ozone": WEATHER["tco3"] / 2.1415e-5,
        "water_vapour": WEATHER["tcwv"] / 10,
    }
    for name, field in expected.items():
        np.testing.assert_allclose(found[name], field.interp(at), rtol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_files_in_any_layout_are_xarrays_interpolation_of_the_joined_field(tmp_path, layout):
    assert_is_the_weather(found_in(saved(tmp_path, LAYOUTS[layout]())))


def test_a_zip_named_nc_is_read_and_its_other_fields_are_passed_over(tmp_path):
    saved(tmp_path, [WEATHER[["u10"]].rename(u10="tp"), WEATHER])
    with zipfile.ZipFile(tmp_path / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("0.nc", "1.nc"):
            archive.write(tmp_path / name, name)
    found = found_in(tmp_path / "download.nc")
    assert_is_the_weather(found)
    assert found["ozone"].source == "download.nc"


def test_a_folders_files_count_under_any_name(tmp_path):
    for name, variable in zip(["download", "w.netcdf", "w.nc.1", "w.nc4?msl", "w.cdf"], RANGES, strict=True):
        WEATHER[[variable]].to_netcdf(tmp_path / "part.nc")
        (tmp_path / "part.nc").rename(tmp_path / name)
    (tmp_path / "notes.txt").write_text("Downloaded on Monday.")
    assert_is_the_weather(found_in(tmp_path))


def test_a_netcdf_3_file_that_is_cut_off_is_refused(tmp_path):
    WEATHER.to_netcdf(path := tmp_path / "old.nc", format="NETCDF3_64BIT")
    assert_is_the_weather(found_in(path))
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match="cut off"):
        found_in(path)


def test_a_mean_of_the_weather_holds_in_the_middle_of_its_bounds(tmp_path):
    edges = np.column_stack([GRID["time"] - pd.Timedelta(minutes=30), GRID["time"] + pd.Timedelta(minutes=30)])
    file = WEATHER.assign_coords(time=("time", edges[:, 0], {"bounds": "ends"})).assign(ends=(("time", "end"), edges))
    file["time"].encoding["units"] = "minutes since 2005-01-01"
    assert_is_the_weather(found_in(saved(tmp_path, [file])))


def test_the_gap_between_two_regions_is_not_bridged(tmp_path):
    found = found_in(saved(tmp_path, [WEATHER.sel(longitude=slice(175)), WEATHER.sel(longitude=slice(185, None))]))
    np.testing.assert_array_equal(found["ozone"].isnull(), abs(PLACES["longitude"]) > 175)


def test_only_the_hours_around_an_overpass_count_for_resuming(tmp_path):
    files = sorted(saved(tmp_path, LAYOUTS["by hour"]()).iterdir())
    key = Catalogue(files, FileIndex()).during(*pd.to_datetime(["2005-08-28 23:40", "2005-08-29 00:20"])).key()
    assert [stamp.split()[0] for stamp in key if ".nc" in stamp] == ["2.nc", "3.nc", "4.nc"]


MONTHS = pd.date_range("2005-07-01", periods=3, freq="MS")
REFUSED = {
    "10.1 hPa": lambda: WEATHER.assign(msl=(0 * WEATHER["msl"] + 1010).assign_attrs(units="Pa")),
    "as it has no units": lambda: WEATHER.assign(tco3=0 * WEATHER["tco3"] + 300),
    "-999": lambda: WEATHER.where(WEATHER["latitude"] != 0, -999),
    "not a known unit": lambda: WEATHER.assign(tco3=WEATHER["tco3"].assign_attrs(units="ppb")),
    'no file has "v10"': lambda: WEATHER[["u10"]],
    "levels above the surface": lambda: WEATHER.rename(u10="uwnd", v10="vwnd").expand_dims(level=[850]),
    'along "number"': lambda: WEATHER.expand_dims(number=[0, 1]),
    "holds monthly means": lambda: WEATHER.isel(time=slice(3)).assign_coords(time=MONTHS),
    "monthly means of": lambda: (
        WEATHER.isel(time=[0]).drop_vars("time").rename(time="date").assign_coords(date=[20050801])
    ),
    "does not cover": lambda: WEATHER.assign_coords(longitude=GRID["longitude"] - 100),
    "is for 2005-08-26 to 2005-08-27": lambda: WEATHER.assign_coords(time=GRID["time"] - pd.Timedelta(days=2)),
    "has none of": lambda: WEATHER[["u10"]].rename(u10="t2m"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_the_weather_of_the_overpass_is_refused_with_the_reason(tmp_path, message):
    with pytest.raises(InputError, match=f"0.nc.*{message}"):
        found_in(saved(tmp_path, [REFUSED[message]()]))


@pytest.mark.parametrize(("start", "message"), [(b"<!DOCTYPE html><title>Login", "login"), (b"GRIB\0\0", "GRIB")])
def test_a_download_that_is_not_netcdf_is_called_what_it_is(tmp_path, start, message):
    (tmp_path / "era5.nc").write_bytes(start)
    with pytest.raises(InputError, match=f"era5.nc.*{message}"):
        found_in(tmp_path)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([WEATHER, WEATHER[["tcwv"]].rename(tcwv="ws")], "1.nc is not used"),
        ([WEATHER, WEATHER * 1.05], "1.nc differs from an earlier file"),
        ([WEATHER, WEATHER[["u10"]].rename(u10="t2m")], "1.nc has none of"),
        (
            [WEATHER.isel(time=[0, 1]).assign_coords(time=pd.to_datetime(["2005-08-28 12:00", "2005-08-29 12:00"]))],
            "12 hours",
        ),
    ],
)
def test_what_is_left_out_or_far_in_time_is_warned_of(tmp_path, parts, message):
    with pytest.warns(UserWarning, match=message):
        found_in(saved(tmp_path, parts))


def colour(days, values, name="CHL"):
    field = xr.DataArray(values, {"time": pd.to_datetime(days)}) + 0 * WEATHER["msl"].isel(time=0, drop=True)
    return field.to_dataset(name=name)


NOON = PLACES.assign_coords(time=pd.Timestamp("2005-08-29 12:00"))
BOUNDS = xr.DataArray(pd.to_datetime(["2005-08-03", "2005-09-02"]).values[None], dims=("time", "end"))


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("20050801-20050831_cmems_P1M.nc", colour(["2005-08-01"], [0.4])),
        ("subset.nc", colour(MONTHS, [0.3, 0.4, 0.5])),
        (
            "subset.nc",
            colour(["2005-08-01"], [0.4]).assign_attrs(period_start_day="20050801", period_end_day="20050831"),
        ),
        ("ends.nc", colour(pd.date_range("2005-07-31", periods=3, freq="ME"), [0.3, 0.4, 0.5])),
        ("A20052412005248.L3m_8D_CHL.nc", colour(["2005-08-29"], [0.4], "chlor_a").isel(time=0, drop=True)),
        ("eight.nc", colour(pd.date_range("2005-08-14", periods=4, freq="8D"), [0.3, 0.4, 0.5, 0.6])),
        ("daily_P1D.nc", colour(pd.date_range("2005-08-28", periods=3), [0.3, 0.4, 0.5], "chlor_a")),
        (
            "AQUA_MODIS.L3m.MO.CHL.nc",
            colour(["2005-08-01"], [0.4], "chlor_a")
            .isel(time=0, drop=True)
            .assign_attrs(time_coverage_start="2005-08-01T00:35:00.000Z", time_coverage_end="2005-09-01T02:50:00.000Z"),
        ),
    ],
)
def test_a_mean_of_chlorophyll_holds_for_its_whole_period(tmp_path, name, file):
    file.to_netcdf(tmp_path / name)
    np.testing.assert_allclose(found_in(tmp_path, NOON)["chlorophyll"], 0.4)


def test_the_bounds_of_a_mean_go_before_its_stamp(tmp_path):
    file = colour(["2005-08-03"], [0.4]).assign(time_bnds=BOUNDS)
    file["time"].attrs["bounds"] = "time_bnds"
    file["time"].encoding["units"] = "days since 2005-01-01"
    np.testing.assert_allclose(found_in(saved(tmp_path, [file]), NOON)["chlorophyll"], 0.4)


def test_the_spacing_of_files_shows_their_periods_and_eight_days_may_be_centred(tmp_path):
    months = [colour([month], [value]) for month, value in zip(MONTHS, [0.3, 0.4, 0.5], strict=True)]
    np.testing.assert_allclose(found_in(saved(tmp_path, months), NOON)["chlorophyll"], 0.4)
    centred = colour(pd.date_range("2005-08-25", periods=3, freq="8D"), [0.3, 0.4, 0.5])
    centred["time"].attrs["long_name"] = "Centered Time"
    centred.to_netcdf(tmp_path / "erddap.nc")
    np.testing.assert_allclose(found_in(tmp_path / "erddap.nc", NOON)["chlorophyll"], 0.4)


def test_a_climatology_is_refused(tmp_path):
    colour(["2005-08-01"], [0.4]).isel(time=0, drop=True).to_netcdf(tmp_path / "AQUA.20020101_20220131.L3m.MC.nc")
    with pytest.raises(InputError, match="several years"):
        found_in(tmp_path, NOON)


def test_another_months_chlorophyll_is_refused(tmp_path):
    colour(["2005-09-01"], [0.4]).to_netcdf(tmp_path / "chl_P1M.nc")
    with pytest.raises(InputError, match="is for 2005-09-01 to 2005-09-30"):
        found_in(tmp_path, NOON)


def test_a_cloud_gap_takes_the_nearest_day_that_has_a_value(tmp_path):
    limits = {"2005-08-29": -5, "2005-08-30": 0, "2005-08-25": 5, "2005-08-10": 10}
    days = [colour([day], [int(day[-2:]) / 100]).where(WEATHER["latitude"] <= top) for day, top in limits.items()]
    found = found_in(saved(tmp_path, days[::-1]), NOON)["chlorophyll"]
    latitude = PLACES["latitude"]
    np.testing.assert_allclose(
        found, np.select([latitude < top + 1.25 for top in (-5, 0, 5)], [0.29, 0.3, 0.25], np.nan)
    )
    assert found.source == "3.nc | 2.nc | 1.nc"


def test_the_share_of_the_sea_that_fell_back_on_a_default_is_recorded(overpass, observations, tmp_path, monkeypatch):
    edge = np.floor(observations["latitude"].mean().item())
    file = gridded(tmp_path / "L3m_20050829.nc", {"CHL": lambda y, x: (0 * x + 0.3).where(y >= edge + 1)})
    is_sea = (observations["surface_type"] == 6) & observations["reflectance"].notnull().any(["camera", "band"])
    expected = float((is_sea & (observations["latitude"] < edge)).sum() / is_sea.sum())
    monkeypatch.setitem(RUN_BLOCKS, 1100, 2)
    options = {"plugins": [AncillaryFiles(file)], "wind_speed": 7}
    for attrs in (load_observations(overpass, **options).attrs, retrieve_orbit(Orbit(overpass), **options).attrs):
        assert 0.1 < expected == pytest.approx(attrs["chlorophyll_default_share"], abs=0.003)
        assert (attrs["wind_speed_default_share"], attrs["ozone_default_share"]) == (0, 1)


@pytest.mark.parametrize("longitude", [100.5, 179.9, -179.9, -0.2])
def test_ancillary_files_give_their_values_and_their_names(tmp_path, longitude):
    place = xr.Dataset(
        coords={
            "longitude": (("y", "x"), [[longitude]]),
            "latitude": (("y", "x"), [[-30.5]]),
            "time": pd.Timestamp("2005-08-29 03:00"),
        }
    )
    hours = ["2005-08-29 00:00", "2005-08-29 06:00"]
    era5 = {
        "tco3": lambda y, x: 0 * y + 200 * 2.1415e-5,
        "tcwv": lambda y, x: 0 * y + 24,
    }
    files = [
        gridded(tmp_path / "ccmp.nc", {"uwnd": lambda y, x: 0.06 * y, "vwnd": lambda y, x: 0.08 * y}, hours),
        gridded(tmp_path / "era5.nc", era5, hours, ("latitude", "longitude", "valid_time")),
        gridded(
            tmp_path / "L3m_20050829__GLOB.nc",
            {"CHL1_mean": lambda y, x: (2 + np.cos(np.radians(x))).where(y != -30)},
            names=("lat", "lon"),
            west=-180,
        ),
    ]
    found = AncillaryFiles(files).misrcal_ancillary(place)
    expected = {
        "wind_speed": 1.5 * 3.05,
        "ozone": 300,
        "water_vapour": 3.6,
        "chlorophyll": 2 + np.cos(np.radians(longitude)),
    }
    assert {name: found[name].item() for name in expected} == pytest.approx(expected, rel=1e-3)
    assert found["ozone"].source == "era5.nc"


def test_each_row_gets_the_ancillary_value_of_its_own_time(tmp_path):
    times = pd.to_datetime(["2005-08-29 01:30", "2005-08-29 03:00", "2005-08-30 04:30"])
    rows = xr.Dataset(coords={name: (("y", "x"), np.ones((3, 1))) for name in ("longitude", "latitude")})
    files = [write_wind(tmp_path / "first.nc", 4), write_wind(tmp_path / "second.nc", 8, "2005-08-30")]
    found = AncillaryFiles(files).misrcal_ancillary(rows.assign_coords(time=("y", times)))["wind_speed"]
    np.testing.assert_allclose(found[:, 0], [5, 6, 14])
    assert found.source == "first.nc | second.nc"


def test_ancillary_sources_reach_the_output_and_another_day_is_refused(overpass, tmp_path, run, refused):
    wind = {"u10": lambda y, x: 0 * y + 4, "v10": lambda y, x: 0 * y}
    right, wrong = (
        gridded(tmp_path / f"{day}.nc", wind, [f"2005-08-{day} 00:00", f"2005-08-{day} 06:00"]) for day in (29, 27)
    )
    command = ("retrieve", overpass, "--blocks", 118, "-o", tmp_path / "aod.nc", "--ancillary", wrong)
    assert "27.nc is for 2005-08-27" in refused(*command)
    run(*command, right)
    attrs = xr.load_dataset(tmp_path / "aod.nc").attrs
    assert (attrs["wind_speed_source"], attrs["ozone_source"]) == ("29.nc", "default of 300, provisional")


def steady(speed):
    return xr.full_like(WEATHER[["u10"]].isel(time=0, drop=True), speed).rename(u10="si10")


@pytest.mark.parametrize(
    "name", ["w.20050828T{:02d}0000.nc", "N2005240{:02d}_MERRA2_1h.nc", "w_20050828_{:02d}.nc", "w2005-08-28T{:02d}.nc"]
)
def test_the_hour_may_be_in_the_name_alone(tmp_path, name):
    for hour in (20, 22):
        steady(hour - 16).to_netcdf(tmp_path / name.format(hour))
    places = PLACES.assign_coords(time=pd.Timestamp("2005-08-28 21:30"))
    np.testing.assert_allclose(found_in(tmp_path, places)["wind_speed"], 5.5)


@pytest.mark.filterwarnings("ignore:The nearest")
@pytest.mark.parametrize(("shift", "expected"), [("0 days 00:00:00", 4 + 10 * 6 / 24), ("-1 days +18:00:00", 4)])
def test_daily_means_hold_in_the_middle_of_their_days(tmp_path, shift, expected):
    days = xr.DataArray(pd.date_range("2005-08-27", periods=3), dims="valid_time", attrs={"time_shift": shift})
    means = xr.concat([steady(speed) for speed in (4, 4, 14)], "valid_time").assign_coords(valid_time=days)
    places = PLACES.assign_coords(time=pd.Timestamp("2005-08-28 18:00"))
    np.testing.assert_allclose(found_in(saved(tmp_path, [means]), places)["wind_speed"], expected)


@pytest.mark.parametrize("level", [{"level": 850}, {"level": ((), 10, {"units": "hPa"})}, {"heightAboveGround": 100}])
def test_a_scalar_level_above_the_surface_is_refused(tmp_path, level):
    with pytest.raises(InputError, match="above the surface"):
        found_in(saved(tmp_path, [WEATHER.assign_coords(level)]))
    assert "wind_speed" in found_in(saved(tmp_path, [WEATHER.assign_coords(height=10)]))


def test_what_may_matter_and_is_not_read_is_named(tmp_path):
    saved(tmp_path, [WEATHER.rename(tco3="ColumnAmountO3", msl="MSL (Pa)")])
    (tmp_path / "omi.he5").write_bytes(b"\x0e\x03\x13\x01")
    with (
        pytest.warns(UserWarning, match="omi.he5"),
        pytest.warns(UserWarning, match='"ColumnAmountO3", which is not read'),
    ):
        assert set(found_in(tmp_path)) == {"wind_speed", "pressure", "water_vapour"}


def test_a_surface_pressure_is_not_lowered_twice(tmp_path):
    saved(tmp_path, [xr.full_like(WEATHER[["msl"]], 92450).rename(msl="sp")])
    lake = PLACES.assign(surface_altitude=xr.full_like(PLACES["latitude"], 770))
    np.testing.assert_allclose(found_in(tmp_path, lake)["pressure"], 1013.25, atol=0.1)


def test_a_file_that_is_replaced_is_refused(tmp_path):
    catalogue = Catalogue([saved(tmp_path, [WEATHER]) / "0.nc"], FileIndex())
    saved(tmp_path, [WEATHER.isel(time=slice(1, None))])
    with pytest.raises(InputError, match="has changed"):
        catalogue.misrcal_ancillary(PLACES)


@pytest.mark.parametrize(
    "attrs",
    [
        {"long_name": "Wind speed at 100 m"},
        {"level_desc": "Tropopause"},
        {"height": "50 m"},
        {"standard_name": "northward_wind"},
    ],
    ids=str,
)
def test_a_wind_that_its_attributes_call_another_is_refused(tmp_path, attrs):
    field = steady(5).assign_coords(time=pd.Timestamp("2005-08-29"))
    assert found_in(saved(tmp_path, [field.assign(si10=field["si10"].assign_attrs(long_name="10 metre wind speed"))]))
    with pytest.raises(InputError, match=r"above the surface|not what that name stands for"):
        found_in(saved(tmp_path, [field.assign(si10=field["si10"].assign_attrs(attrs))]))


def test_the_advice_on_components_names_both(tmp_path):
    with pytest.warns(UserWarning, match=r'"ugrd10m", "vgrd10m", which.*u10 and v10'):
        found_in(saved(tmp_path, [WEATHER.rename(u10="ugrd10m", v10="vgrd10m")]))


@pytest.mark.parametrize(
    ("of_the_wind", "others", "cause"),
    [
        ({"cell_methods": "time: mean (interval: 1 month)"}, {}, "monthly means"),
        ({"long_name": "Monthly Mean of Wind Speed"}, {}, "monthly means"),
        ({"cell_methods": "valid_time: maximum"}, {}, "valid_time: maximum"),
        ({"cell_methods": "time: standard_deviation"}, {}, "standard_deviation"),
        ({}, {"level": 850}, "above the surface"),
    ],
    ids=str,
)
def test_other_statistics_and_levels_are_no_wind(tmp_path, of_the_wind, others, cause):
    field = steady(5).assign_coords(time=pd.Timestamp("2005-08-29"))
    with pytest.raises(InputError, match=cause):
        found_in(saved(tmp_path, [field.assign(**others, si10=field["si10"].assign_attrs(of_the_wind))]))


def test_the_description_says_which_of_two_winds_counts(tmp_path):
    both = WEATHER.assign(si10=abs(WEATHER["u10"]))
    assert "the first with a value counts: si10, then u10 and v10" in AncillaryFiles(saved(tmp_path, [both])).describe()
