"""Plans and orbit numbers against Terra's real record of orbits, from TerraFusion."""

import numpy as np
import pandas as pd
import pytest

from retrieval_hooks import save_retrieval
from satpy_misrcal import Grid, nominal
from validation import Study, plan, validate

pytestmark = pytest.mark.usefixtures("without_figures")


@pytest.fixture(scope="module")
def record(shared):
    names = ["orbit", "path", "start", "end"]
    table = pd.read_csv(shared / "real/Orbit_Path_Time.txt.gz", sep=" ", names=names, parse_dates=names[2:])
    return table.assign(**{name: table[name].dt.tz_localize(None) for name in names[2:]})


def test_every_orbit_has_its_path_and_is_found_from_any_time_in_its_daylight(record):
    assert len(record) == 84303
    assert (record["orbit"].map(nominal.path_of) == record["path"]).all()
    for share in (0.1, 0.5, 0.9):
        times = (record["start"] + share * (record["end"] - record["start"])).dt.floor("s")
        assert [nominal.orbit_at(time) for time in times.dt.to_pydatetime()] == record["orbit"].tolist()


def test_a_reading_under_an_orbit_is_planned_with_that_orbit_and_path_in_every_year(record):
    """The satellite crosses the equator by day, at the end of block 90, in the middle of its orbit."""
    sample = record[::97]
    places = {path: Grid(path, range(90, 91)).lonlats(17600) for path in set(sample["path"])}
    longitude, latitude = np.array([[image[-1, 16] for image in places[path]] for path in sample["path"]]).T
    times = sample["start"] + (sample["end"] - sample["start"]) / 2
    columns = {"site": sample["orbit"].astype(str), "latitude": latitude, "longitude": longitude, "time": times}
    rows = plan(pd.DataFrame(columns | {"elevation": 0, "aod_green": 0.1}), minutes=1)
    assert set(times.dt.year) == set(range(2000, 2016))
    assert rows[["orbit", "path"]].values.tolist() == sample[["orbit", "path"]].values.tolist()
    assert rows["sites"].tolist() == columns["site"].tolist()


def test_a_swath_without_an_orbit_number_gets_that_of_its_time(retrieval, overpass, tmp_path):
    shift = np.datetime64("2006-01-27T14:22") - retrieval["time"].values[0]
    swath = retrieval.assign_coords(time=retrieval["time"] + shift)
    swath.attrs = {name: value for name, value in retrieval.attrs.items() if name != "orbit"}
    save_retrieval(swath, tmp_path / "swath.nc")
    readings = pd.read_csv(overpass / "sites.lev20", skiprows=5)
    readings[["Date(dd:mm:yyyy)", "Time(hh:mm:ss)"]] = "27:01:2006", "14:22:00"
    readings.drop_duplicates().to_csv(tmp_path / "sites.csv", index=False)
    findings = validate(Study(misr=tmp_path / "swath.nc", photometers=tmp_path / "sites.csv", output=tmp_path / "out"))
    assert set(findings.matchups["orbit"]) == {32507}
