"""Groups, trends, and the aerosol's spread within a coincidence."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.support.swaths import NOON, stored, swath, write_readings
from validation import Study, match, read_photometers, tabulate, validate
from validation.matchups.grouping import regions_of


def years_of_matchups(path, sites=12, count=600):
    random = np.random.default_rng(0)
    times = pd.date_range("2001-01-01", "2011-01-01", count).round("s")
    table = pd.DataFrame({"site": [f"S{row % sites}" for row in range(count)], "time": times})
    drift = 0.02 * np.linspace(0, 1, count) + random.normal(0, 0.01, count)
    table = table.assign(reference_aod_green=0.2, aod_green=0.2 + drift, Ship=np.resize(["a", "b", "c"], count))
    table.to_csv(path, index=False)
    return table.assign(error=drift)


def test_groups_and_the_trend_are_those_of_pandas_and_numpy(tmp_path, run):
    table = years_of_matchups(tmp_path / "in.csv")
    printed = run("tables", tmp_path / "in.csv", "--by", "season", "year", "month", "ship", "-o", tmp_path / "out")
    groups = pd.read_csv(tmp_path / "out/by_group.csv", dtype={"group": str})
    seasons = table["time"].dt.month.map(
        dict(enumerate(["DJF"] * 3 + ["MAM"] * 3 + ["JJA"] * 3 + ["SON"] * 3 + ["DJF"]))
    )
    keys = {"season": seasons, "year": table["time"].dt.year, "month": table["time"].dt.month, "ship": table["Ship"]}
    for key, values in keys.items():
        expected = table.groupby(values.astype(str))["error"].median().to_dict()
        assert groups[groups["by"] == key].set_index("group")["bias"].to_dict() == pytest.approx(expected, abs=1e-6)
    (trend,) = pd.read_csv(tmp_path / "out/trend.csv").itertuples()
    decades = (table["time"] - table["time"][0]) / pd.Timedelta(days=3652.5)
    assert trend.per_decade == pytest.approx(np.polyfit(decades, table["error"], 1)[0], abs=1e-6)
    assert trend.low < 0.02 < trend.high < trend.low + 0.01 and "drifts by +0.0" in printed
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.count('class="series"') == 12
    assert page.index('id="finding"') < page.index('id="summary"') < page.index("<img") < page.index("<details")


def test_a_grouping_that_cannot_be_made_is_refused(tmp_path, refused):
    years_of_matchups(tmp_path / "in.csv")
    for key in ("region", "colour"):
        assert key in refused("tables", tmp_path / "in.csv", "--by", key, "-o", tmp_path / "out")


def test_many_sites_leave_the_papers_tables_few(tmp_path, without_figures):
    years_of_matchups(tmp_path / "in.csv", sites=1500, count=1500)
    tabulate(tmp_path / "in.csv", tmp_path / "out")
    assert (tmp_path / "out/tables.tex").read_text().count(r"\begin{tabular}") <= 8


def test_known_islands_are_in_their_oceans():
    places = {
        (-177.4, 28.2): "North Pacific",
        (-64.7, 32.4): "North Atlantic",
        (-59.4, 13.2): "Tropical Atlantic",
        (-90.3, -0.7): "Tropical Pacific",
        (77.6, -37.8): "South Indian",
        (12.6, 35.5): "Mediterranean",
        (-1.2, 44.7): "North Atlantic",
        (15.6, 77.0): "Arctic",
        (-56.6, -64.2): "Southern Ocean",
    }
    assert list(regions_of(*np.transpose(list(places)))) == list(places.values())


@pytest.fixture
def plumes(tmp_path):
    """A perfect retrieval of narrow plumes over five sites, and of even air over a sixth."""
    east, north = np.meshgrid(np.arange(-0.5, 5.5, 0.04), np.arange(-0.4, 0.41, 0.04))
    green = np.where(east < 4.5, 0.3 + 0.5 * np.exp(-((north / 0.1) ** 2)), 0.3)
    places = pd.DataFrame({"site": list("ABCDEF"), "time": NOON, "latitude": 0.0, "longitude": np.arange(6.0)})
    places = pd.concat([places, places.assign(time=NOON + pd.Timedelta(minutes=10))])
    sun = write_readings(tmp_path / "sun.csv", places, [0.79] * 5 + [0.3] + [0.81] * 5 + [0.3])
    result = stored(swath(green, east, north, aod_uncertainty=0.01), tmp_path / "aod.nc")
    return {"misr": result, "photometers": sun, "output": tmp_path / "report"}


def test_matchups_carry_the_spreads_and_the_nearest_value(plumes):
    pair = match(plumes["misr"], read_photometers(plumes["photometers"])).iloc[0]
    result = xr.load_dataset(plumes["misr"])
    near = result["aod"].values[1][np.hypot(result["longitude"], result["latitude"]) * 111.195 <= 25]
    assert (pair["spread_in_space"], pair["spread_in_time"]) == pytest.approx((near.std(ddof=1), 0.02 / 2**0.5), 1e-3)
    assert (pair["nearest_aod"], pair["nearest_km"]) == pytest.approx((0.8, 2.22), 0.01)


def test_sampling_is_warned_of_allowed_for_and_can_be_limited(plumes):
    findings = validate(Study(**plumes), report=False)
    assert "depends on the radius" in " ".join(str(findings).split())
    assert (
        findings.uncertainty["within_2_expected"].iloc[0] == 100 and findings.uncertainty["within_uncertainty"][0] < 20
    )
    even = validate(Study(**plumes, max_spread=0.05), report=False)
    assert even.coincidences == 1 and "radius" not in str(even) and "spread above 0.05" in str(even)
    assert len(repr(even)) < 100


def test_the_true_field_of_the_coast_is_not_given_a_dust_bias_in_silence(shared, tmp_path):
    truth = xr.load_dataset(shared / "coast/truth.nc").coarsen(y=4, x=4).mean()
    green = truth["aod"].sel(band="green").where(truth["land"] == 0).values
    time = read_photometers(shared / "coast/simulated_sites.lev20")["time"].median()
    result = stored(swath(green, truth["longitude"], truth["latitude"], time), tmp_path / "true.nc")
    findings = validate(Study(misr=result, photometers=shared / "coast", output=tmp_path / "report"), report=False)
    assert "depends on the radius. For an AOD of 0.4 and above" in " ".join(str(findings).split())


@pytest.mark.parametrize("blocks", ["76", 76, [76], "76-76"])
def test_a_study_takes_one_block_as_the_command_does(blocks):
    assert Study(misr="a", photometers="b", output="c", blocks=blocks).blocks == (76, 76)


@pytest.mark.parametrize("spelling", ["%d:%m:%Y %H:%M:%S", "%m/%d/%Y %H:%M", "%d.%m.%Y %H:%M", "%Y-%m-%d|%H:%M"])
def test_years_come_from_any_clear_spelling_of_the_date(tmp_path, spelling):
    table = years_of_matchups(tmp_path / "in.csv", count=40).drop(columns="error")
    texts = table["time"].dt.strftime(spelling).str.split("|", expand=True)
    table.assign(time=texts.iloc[:, -1], **({"date": texts[0]} if 1 in texts else {})).to_csv(tmp_path / "in.csv")
    groups = tabulate(tmp_path / "in.csv", None, by=["year", "month"]).by_group.set_index(["by", "group"])["n"]
    for key in ("year", "month"):
        assert groups[key].to_dict() == getattr(table["time"].dt, key).value_counts().to_dict()


def test_a_fill_is_no_group_and_a_longitude_is_no_fill(tmp_path):
    table = years_of_matchups(tmp_path / "in.csv", count=40)
    table.assign(latitude=16.8, longitude=-99.9, wind=[-999, 5] * 20).to_csv(tmp_path / "in.csv")
    groups = tabulate(tmp_path / "in.csv", None, by=["region", "wind"]).by_group["group"]
    assert set(groups) == {"Tropical Pacific", "5", "unknown"}
