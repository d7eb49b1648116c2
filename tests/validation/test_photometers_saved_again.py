"""AERONET and MAN tables after pandas, R or the MAN viewer has written them."""

import io
import re

import pandas as pd
import pytest

from satpy_misrcal import InputError
from tests.support.photometers import download, ship, web_service
from validation import read_photometers

DATE, TIME = "Date(dd:mm:yyyy)", "Time(hh:mm:ss)"


@pytest.fixture
def read(tmp_path):
    def read(content, name="saved.csv"):
        (tmp_path / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return read_photometers(tmp_path / name)

    return read


SITE = pd.read_csv(io.StringIO(download()), skiprows=6, na_values=-999)
TIMES = pd.to_datetime(SITE[DATE] + SITE[TIME], format="%d:%m:%Y%H:%M:%S")
DAYS = TIMES.dt.day_of_year
FRACTIONS = DAYS + (TIMES - TIMES.dt.normalize()) / pd.Timedelta(days=1)
MERGED = SITE.drop(columns=[DATE, TIME]).assign(**{"Day_of_Year": DAYS, "Day_of_Year(Fraction)": FRACTIONS})


def through_r(table, header_start='"",'):
    names = [re.sub(r"[^\w.]", ".", name) for name in table.columns]
    rows = table.set_axis(map(str, table.index + 1)).to_csv(header=False, na_rep="NA", quoting=2)
    return header_start + ",".join(f'"{name}"' for name in names) + "\n" + rows.replace('"NA"', "NA")


SAVED = {
    "an index of times": MERGED.set_index(TIMES.rename("times")).to_csv(),
    "an index without a name": MERGED.set_index(TIMES).to_csv(),
    "pandas' own name": MERGED.assign(**{f"{DATE}_{TIME}": TIMES}),
    "in the column of dates": SITE.assign(**{DATE: TIMES}).drop(columns=TIME),
    "in both columns": SITE.assign(**{DATE: TIMES, TIME: TIMES}),
    "beside both columns": SITE.assign(local=TIMES + pd.Timedelta(hours=4)),
    "in UTC": MERGED.assign(time=TIMES.dt.tz_localize("UTC")),
    "in a stated zone": MERGED.assign(time=TIMES.dt.tz_localize("UTC").dt.tz_convert("Pacific/Auckland")),
    "beside a local time": MERGED.assign(local_time=TIMES + pd.Timedelta(hours=4), datetime=TIMES),
    "with day and month swapped": MERGED.assign(
        time=TIMES.mask(TIMES.dt.day < 13, pd.Timestamp("2006-03-02 13:10:30"))
    ),
    "times as durations": SITE.assign(**{TIME: pd.to_timedelta(SITE[TIME])}),
    "times in 1900": SITE.assign(**{TIME: pd.to_datetime(SITE[TIME], format="%H:%M:%S")}),
    "R's write.csv": through_r(SITE),
    "R's write.table": through_r(SITE, ""),
    "R's write_csv": through_r(MERGED.assign(when=TIMES.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))),
    "two of R's, joined": through_r(SITE[:1]) + through_r(SITE[1:].iloc[:, ::-1]),
    "a web page without full names": web_service().replace("lev20,Isle", "lev20,"),
}


@pytest.mark.parametrize("how", SAVED)
def test_aeronet_saved_again_reads_like_the_download(read, how):
    pd.testing.assert_frame_equal(read(SAVED[how]), read(download()))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MERGED.assign(time=TIMES + pd.Timedelta(hours=4)), r"\+4.0 hours"),
        (MERGED.assign(one=TIMES, other=TIMES + pd.Timedelta(hours=4)), "which column"),
        (MERGED.assign(local_time=TIMES), "which column"),
        (SITE.assign(**{TIME: "12:00:00"}), "daily or monthly means"),
    ],
)
def test_times_that_may_not_be_those_of_readings_in_utc_are_refused(read, table, message):
    with pytest.raises(InputError, match=f"saved.csv.*{message}"):
        read(table)


def test_a_copy_that_has_lost_its_name_or_its_seconds_counts_once(tmp_path, read):
    original = read(download(), "original.lev20")
    SITE.drop(columns="AERONET_Site_Name").to_csv(tmp_path / "a.csv")
    SITE.assign(**{TIME: SITE[TIME].str[:5]}).to_csv(tmp_path / "b.csv")
    pd.testing.assert_frame_equal(read_photometers(tmp_path), original)


def test_sites_without_names_are_told_apart_by_their_places(read):
    both = pd.concat([SITE, SITE.assign(**{"Site_Latitude(Degrees)": 10})]).drop(columns="AERONET_Site_Name")
    assert read(both)["site"].value_counts().to_dict() == {"saved -20.50 57.25": 3, "saved 10.00 57.25": 3}


def test_a_table_with_spaces_is_not_passed_over_in_a_folder(tmp_path, read):
    read(download())
    (tmp_path / "r.txt").write_text(through_r(SITE).replace(",", " "))
    with pytest.raises(InputError, match="spaces between"):
        read_photometers(tmp_path)


FIRST = pd.read_csv(io.StringIO(ship()), skiprows=3).assign(AERONET_Number=701)
SECOND = FIRST.assign(Longitude=60.0, AERONET_Number=702)
BOTH = pd.concat([FIRST, SECOND])
TITLES = "".join(ship().splitlines(True)[:3])


def as_the_viewers(table):
    points = [f"POINT ({row.Longitude} {row.Latitude})" for row in table.itertuples()]
    table = table.drop(columns=["Longitude", "Latitude"]).assign(coordinates=points, level=20)
    return TITLES + table.assign(cruise=table["AERONET_Number"].map({701: "A", 702: "B"})).to_csv(index=False)


@pytest.mark.parametrize(
    ("table", "ships"),
    [
        (BOTH, ["saved 701", "saved 702"]),
        (TITLES + BOTH.to_csv(index=False), ["Cruise_06 701", "Cruise_06 702"]),
        (as_the_viewers(BOTH), ["A", "B"]),
    ],
)
def test_one_table_of_two_cruises_is_two_ships(read, table, ships):
    readings = read(table)
    assert readings.groupby("site")["longitude"].agg(list).to_dict() == {ships[0]: [57] * 3, ships[1]: [60] * 3}
    assert readings["latitude"].tolist() == [-20, -21, -22] * 2


def test_a_ship_with_two_photometers_stays_one_and_two_that_cannot_be_told_apart_are_refused(read):
    assert set(read(TITLES + FIRST.assign(AERONET_Number=[701, 702, 702]).to_csv(index=False))["site"]) == {"Cruise_06"}
    for titles in ("", TITLES):
        with pytest.raises(InputError, match=r"saved\.csv mixes cruises"):
            read(titles + BOTH.drop(columns="AERONET_Number").to_csv(index=False))


@pytest.mark.parametrize(
    "remark", [",** interpolated 500nm channel **", " ** interpolated **", ", leg 2", " (preliminary)"]
)
def test_a_remark_is_not_part_of_a_cruises_name(read, remark):
    assert set(read(ship().replace("Cruise_06", f"Cruise_06{remark}"))["site"]) == {"Cruise_06"}


@pytest.mark.parametrize("name", ["Cruise_06_daily (1).lev20", "cruise.csv", "man_timeseries.csv"])
def test_a_cruises_daily_means_are_told_from_its_series_under_any_name(read, name):
    means = ship(extra="Number_of_Observations")
    with pytest.raises(InputError, match="daily or monthly means"):
        read(means, name)
    series = means + ship(minute=40, extra="Number_of_Observations").split("\n", 4)[-1]
    assert len(read(series, "cruise.csv")) == 6
