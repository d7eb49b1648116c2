"""``misrcal grid``."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from tests.support.swaths import stored, swath
from validation import write_grid

EVE = pd.Timestamp("2005-12-31 23:59:50")


def across_the_date_line(seed, start=EVE, **attrs):
    random = np.random.default_rng(seed)
    east, north = random.uniform(178, 182, (20, 30)), random.uniform(-1, 1, (20, 30))
    green = np.where(random.random(east.shape) < 0.3, np.nan, random.uniform(0.05, 0.5, east.shape))
    times = pd.date_range(start, periods=20, freq="s")
    result = swath(green, (east + 180) % 360 - 180, north, times, seed, height=10 * green)
    return result.assign_attrs(attrs)


@pytest.fixture
def folder(tmp_path):
    for seed, hours in enumerate((0, -30, 50)):
        stored(across_the_date_line(seed, EVE + pd.Timedelta(hours=hours)), tmp_path / f"in/{seed}.nc")
    return tmp_path / "in"


@pytest.mark.parametrize(("period", "frequency"), [("month", "M"), ("day", "D"), ("season", "Q-NOV")])
def test_a_grid_is_pandas_groupby_across_the_date_line_and_a_months_end(folder, tmp_path, run, period, frequency):
    assert "SIMULATED" in run("grid", folder, "--degrees", 2, "--period", period, "-o", tmp_path / "grid.nc")
    regions = pd.concat(xr.load_dataset(path).sel(band="red").to_dataframe() for path in folder.iterdir()).dropna()
    cells = [regions["time"].dt.to_period(frequency).dt.start_time]
    cells += [np.floor(regions[axis] / 2) * 2 + 1 for axis in ("latitude", "longitude")]
    grid = xr.load_dataset(tmp_path / "grid.nc").sel(band="red")
    for name in ("aod", "aod_550", "height"):
        expected = regions[name].astype(float).groupby(cells).agg(["mean", "std", "count"])
        table = grid[[name, f"{name}_std", f"{name}_count"]].reset_coords(drop=True).to_dataframe()
        table = table[table[f"{name}_count"] > 0]
        assert table.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose(table, expected, rtol=1e-5)
        assert grid[name].count() == len(expected)


def test_a_region_in_two_files_counts_once_and_other_files_are_named(folder, tmp_path):
    once = write_grid(folder, folder / "grid.nc", 2)
    stored(across_the_date_line(0).isel(y=slice(5, 15)), folder / "part.nc")
    xr.Dataset({"wind": 3}).to_netcdf(folder / "wind.nc")
    with pytest.warns(UserWarning, match="count once"), pytest.warns(UserWarning, match=r"wind\.nc"):
        assert write_grid(folder, folder / "grid.nc", 2)["regions"].equals(once["regions"])


def test_gdal_places_a_grid_and_quicklook_draws_it(folder, tmp_path, run, refused):
    write_grid(folder, grid := tmp_path / "grid.nc", 2)
    with rasterio.open(f"NETCDF:{grid}:aod_550_count") as file:
        assert next(file.sample([(179, 1)]))[0] > 0 == next(file.sample([(179, 3)]))[0]
    run("quicklook", grid, "--variable", "aod_550_std", "--time", "2006-01", "-o", tmp_path / "grid.png")
    assert "no map that begins in 2007" in refused("quicklook", grid, "--time", 2007, "-o", tmp_path / "a.png")


def test_what_cannot_be_gridded_is_refused(folder, tmp_path, refused):
    output = ("-o", tmp_path / "grid.nc")
    assert "divide 180" in refused("grid", folder, "--degrees", 0.7, *output)
    assert "one of the inputs" in refused("grid", folder, "-o", folder / "0.nc")
    stored(across_the_date_line(5, corrections="out_of_band"), folder / "uncorrected.nc")
    assert "differ in correction" in refused("grid", folder, *output)
    assert "has an AOD" in refused("grid", stored(swath(np.nan, [[1.0]], 2.0), tmp_path / "none.nc"), *output)


def test_a_retrieval_that_was_filtered_with_where_is_gridded(tmp_path):
    result = across_the_date_line(0).assign(crs=0)
    result.where(result["aod_550"] < 0.2).to_netcdf(tmp_path / "low.nc")
    assert write_grid(tmp_path / "low.nc", tmp_path / "grid.nc", 2)["regions"].sum() == (result["aod_550"] < 0.2).sum()
