import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from satpy_misrcal import BANDS
from validation import error_statistics, match, plan, read_photometers
from validation.statistics.error_table import Envelope, Sample, statistics_by
from validation.statistics.selections import Resamples

NOON = pd.Timestamp("2005-06-01 12:00")


def result_around(longitude, latitude):
    east, north = np.meshgrid(np.linspace(-1, 1, 41), np.linspace(-0.6, 0.6, 31))
    aod = np.where(east < 0.5, 0.2 + 0.1 * east, np.nan) * np.reshape([1.25, 1, 0.83, 0.64], (4, 1, 1))
    coords = {
        "longitude": (("y", "x"), (longitude + east + 180) % 360 - 180),
        "latitude": (("y", "x"), latitude + north),
    }
    variables = {"aod": (("band", "y", "x"), aod), "fraction_not_clear": (("y", "x"), 1.0 * (east >= 0.5))}
    return xr.Dataset(variables, coords | {"band": list(BANDS), "time": NOON})


def readings(*rows):
    table = pd.DataFrame(rows, columns=["site", "longitude", "latitude", "time", "aod_green"])
    return table.assign(time=NOON + pd.to_timedelta(table["time"], unit="min"), elevation=0)


@given(st.floats(-180, 180) | st.just(179.9), st.floats(-75, 75), st.floats(10, 60))
def test_a_coincidence_is_the_mean_within_the_radius_and_the_window(longitude, latitude, radius):
    result, site = result_around(longitude, latitude), (longitude + 0.3, latitude)
    reference = readings(*[("A", *site, minutes, aod) for minutes, aod in ((-61, 9), (-60, 0.1), (59, 0.3), (61, 9))])
    (pair,) = match(result, reference, radius_km=radius).itertuples()
    near = (
        Geod(a=6371e3, f=0).inv(*np.broadcast_arrays(*site, result["longitude"], result["latitude"]))[2]
        <= 1000 * radius
    )
    assert pair.aod_green == pytest.approx(np.nanmean(result["aod"].values[1, near]))
    assert pair.fraction_not_clear == pytest.approx(result["fraction_not_clear"].values[near].mean())
    assert (pair.reference_aod_green, pair.n_readings, pair.time) == (pytest.approx(0.2), 2, NOON)
    assert pair.angstrom_exponent == pytest.approx(1, abs=0.02)


def test_a_ship_is_matched_where_it_is_at_each_reading():
    (pair,) = match(
        result_around(0, 0), readings(("Ship", -0.5, 0, 0, 0.1), ("Ship", 0, 0, 9, 0.2), ("Ship", 3, 0, 30, 9))
    ).itertuples()
    assert (pair.reference_aod_green, pair.aod_green, pair.longitude) == pytest.approx((0.15, 0.175, -0.25))


def test_high_sites_are_left_out_and_named():
    pairs = match(result_around(0, 0), readings(("Peak", 0, 0, 0, 0.1)).assign(elevation=3400))
    assert pairs.empty and "aod_green" in pairs and pairs.attrs["too_high"] == ["Peak"]


@given(st.lists(st.tuples(st.floats(0, 2), st.floats(-0.3, 0.3), st.integers(0, 3)), min_size=1, max_size=30))
def test_statistics_are_numpys_also_when_resampled(rows):
    reference, errors, counts = np.array(rows).T
    counts[0] += 1
    envelope = 0.013 + 0.1 * reference
    e, width = np.repeat([errors, envelope], counts.astype(int), axis=1)
    expected = [
        len(e),
        100 * np.mean(abs(e) <= width),
        100 * np.mean(abs(e) <= 2 * width),
        np.percentile(abs(e), 68),
        np.sqrt(np.mean(e**2)),
        np.median(abs(e)),
        np.median(e),
    ]
    resample = Resamples(np.arange(len(errors)), counts[:, None].astype(np.float32))
    sample = Sample.of_aod(errors, 0 * errors, envelope, 2 * envelope)
    np.testing.assert_allclose(statistics_by(sample, resample)[0, :7], expected, atol=1e-12)


def test_a_worked_row_and_an_empty_one():
    row = error_statistics([0.11, 0.07, 0.2, np.nan], [0.1, 0.1, 0.1, 0.1])
    expected = {
        "n": 3,
        "within_1_sigma": 100 / 3,
        "within_2_sigma": 200 / 3,
        "p68": 0.0552,
        "rmse": (0.011 / 3) ** 0.5,
        "mae": 0.03,
        "bias": 0.01,
    }
    assert row[:7].to_dict() == pytest.approx(expected)
    assert error_statistics([], [])["n"] == 0 and error_statistics([], [])[1:].isna().all()
    assert Envelope(absolute=0.03, relative=0.1, combine="max")([0.1, 0.5]).tolist() == [0.03, 0.05]


def test_plan_names_the_orbit_over_the_outside_sites(shared):
    (row,) = plan(read_photometers(list(shared.glob("overpass/*.lev20")))).itertuples()
    assert (row.date, row.orbit, row.path, row.first_block, row.last_block) == ("2005-10-04", 30826, 132, 119, 123)


def test_plan_finds_a_real_granule_and_nothing_at_night_or_after_the_orbit_changed():
    def at(time):
        return plan(readings(("Idaho", -113.4, 44.2, 0, 0.1)).assign(time=pd.Timestamp(time)))

    (row,) = at("2000-08-30 18:52").itertuples()
    assert (row.orbit, row.path, row.first_block, row.last_block) == (3734, 40, 54, 56)
    assert at("2000-08-30 06:00").empty
    assert "left its repeating orbit" in at("2024-08-30 18:52").attrs["left_out"][0]
