"""Campaigns of 200 and 2,000 overpasses, each with its own wind file and MOD35 granule."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import nominal
from tests.support.files import GRID, NODE, ORBIT, write_modis

from .many_orbits import CYCLE_ORBITS, link_orbit, write_any_orbit
from .measure import report, run_python

_SIZES = (200, 2000)
_CYCLE_DAYS = 16
_FIRST_CYCLE = -125  # Counted from the simulated orbit: the year 2000.
_DATE = "Date(dd:mm:yyyy)"


def _write_template(folder: Path) -> None:
    write_any_orbit(folder, (118, 118), cameras=("Df", "Cf", "Bf", "Af"), sites=2, cloud_fraction=0.1)

    def clear(sample):
        return {"Cloud_Mask": (np.full((6, *sample(np.ones(GRID.shape(1100))).shape), 7, np.int8), {"_FillValue": 0})}

    write_modis(folder, "MOD35_L2", clear)


def _write_wind(path: Path, day: pd.Timestamp) -> None:
    coords = {"time": [day], "latitude": np.arange(-60.0, 0, 5), "longitude": np.arange(100.0, 160, 5)}
    xr.DataArray(7.0, coords, list(coords)).to_dataset(name="si10").to_netcdf(path)


def write_campaign(home: Path, count: int) -> Path:
    """Write a study of some overpasses into a new folder below ``home``, and return that folder."""
    template, folder = home.absolute() / "campaign/template", home.absolute() / f"campaign/{count}"
    if not template.exists():
        _write_template(template)
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("misr", "winds", "modis"):
        (folder / name).mkdir(parents=True)
    shutil.copy(next(template.glob("*_AGP_*")), folder / "misr")
    mask, day = next(template.glob("MOD35*")), pd.Timestamp(NODE).normalize()
    titles = "".join((template / "sites.lev20").read_text().splitlines(True)[:5])
    sites, readings = pd.read_csv(template / "sites.lev20", skiprows=5), []
    for cycle in range(_FIRST_CYCLE, _FIRST_CYCLE + count):
        orbit, date = ORBIT + cycle * CYCLE_ORBITS, day + pd.Timedelta(days=cycle * _CYCLE_DAYS)
        assert nominal.node_time(orbit).date() == date.date()
        link_orbit(template, folder / "misr", orbit)
        (folder / "modis" / mask.name.replace(f"{day:%Y%j}", f"{date:%Y%j}", 1)).symlink_to(mask)
        _write_wind(folder / "winds" / f"{date:%Y%m%d}.nc", date)
        readings.append(sites.assign(**{_DATE: f"{date:%d:%m:%Y}"}))
    (folder / "sites.lev20").write_text(titles + pd.concat(readings).to_csv(index=False))
    (folder / "study.toml").write_text(
        'misr = "misr"\nphotometers = "sites.lev20"\nancillary = "winds"\nmodis = "modis"\nresample = "overpass"\n'
    )
    return folder


def validate(folder: Path, count: int, *options: object) -> tuple[float, float]:
    """Return the seconds and the peak memory of a study, all of whose overpasses must give coincidences."""
    cost = run_python("-m", "misrcal", "validate", folder / "study.toml", *options)
    if pd.read_csv(folder / "report/matchups.csv")["orbit"].nunique() != count:
        raise RuntimeError(f"Not all {count} overpasses gave coincidences.")
    return cost


def run(folder: Path) -> None:
    """Time ``misrcal validate`` from Level 1 files to the report, and again when all is done."""
    costs = {}
    for count in (2, *_SIZES):  # The first compiles the kernels.
        study_file = write_campaign(folder, count)
        costs[count] = validate(study_file, count), validate(study_file, count)
    print("Campaigns")
    for count in _SIZES:
        (seconds, peak), (resumed, _) = costs[count]
        report(f"{count} overpasses", seconds, "s")
        report("peak memory", peak, "GiB")
        report("resuming, over the first run", resumed / seconds, "×", "below 0.2")
    (short, small), (long, large) = (costs[count][0] for count in _SIZES)
    report(f"{_SIZES[1]} over {_SIZES[0]} overpasses: time", long / short, "×", "12 or less")
    report("peak memory", large / small, "×", "1.5 or less")
