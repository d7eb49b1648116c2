"""Campaigns of 200 and 2,000 overpasses, each with its own wind file and MOD35 granule."""

import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import nominal
from tests.support.files import GRID, NODE, ORBIT, write_modis
from validation.simulation import overpass, products, viewing

from .measure import report, run_python

_SIZES = (200, 2000)
_CYCLE_ORBITS = 233
_CYCLE_DAYS = 16
_FIRST_CYCLE = -125  # Counted from the simulated orbit: the year 2000.
_DATE = "Date(dd:mm:yyyy)"


def _write_template(folder: Path) -> None:
    """One block whose files hold no orbit number and no times, so that any orbit of its path can link to them."""
    with (
        patch.object(overpass, "orbit_attributes", lambda _: {}),
        patch.object(products, "orbit_attributes", lambda _: {}),
        patch.object(viewing.View, "line_tables", lambda *_: None),
    ):
        overpass.simulate_overpass(
            folder, ORBIT, (118, 118), cameras=("Df", "Cf", "Bf", "Af"), sites=2, cloud_fraction=0.1
        )

    def clear(sample):
        return {"Cloud_Mask": (np.full((6, *sample(np.ones(GRID.shape(1100))).shape), 7, np.int8), {"_FillValue": 0})}

    write_modis(folder, "MOD35_L2", clear)


def _write_wind(path: Path, day: pd.Timestamp) -> None:
    coords = {"time": [day], "latitude": np.arange(-60.0, 0, 5), "longitude": np.arange(100.0, 160, 5)}
    xr.DataArray(7.0, coords, list(coords)).to_dataset(name="si10").to_netcdf(path)


def _write_campaign(template: Path, folder: Path, count: int) -> None:
    for name in ("misr", "winds", "modis"):
        (folder / name).mkdir(parents=True)
    shutil.copy(next(template.glob("*_AGP_*")), folder / "misr")
    mask, day = next(template.glob("MOD35*")), pd.Timestamp(NODE).normalize()
    titles = "".join((template / "sites.lev20").read_text().splitlines(True)[:5])
    sites, readings = pd.read_csv(template / "sites.lev20", skiprows=5), []
    for cycle in range(_FIRST_CYCLE, _FIRST_CYCLE + count):
        orbit, date = ORBIT + cycle * _CYCLE_ORBITS, day + pd.Timedelta(days=cycle * _CYCLE_DAYS)
        assert nominal.node_time(orbit).date() == date.date()
        for file in template.glob(f"*_O{ORBIT:06d}_*"):
            (folder / "misr" / file.name.replace(f"O{ORBIT:06d}", f"O{orbit:06d}")).symlink_to(file)
        (folder / "modis" / mask.name.replace(f"{day:%Y%j}", f"{date:%Y%j}", 1)).symlink_to(mask)
        _write_wind(folder / "winds" / f"{date:%Y%m%d}.nc", date)
        readings.append(sites.assign(**{_DATE: f"{date:%d:%m:%Y}"}))
    (folder / "sites.lev20").write_text(titles + pd.concat(readings).to_csv(index=False))
    (folder / "study.toml").write_text(
        'misr = "misr"\nphotometers = "sites.lev20"\nancillary = "winds"\nmodis = "modis"\nresample = "overpass"\n'
    )


def _validate(folder: Path, count: int) -> tuple[float, float]:
    cost = run_python("-m", "misrcal", "validate", folder / "study.toml")
    if pd.read_csv(folder / "report/matchups.csv")["orbit"].nunique() != count:
        raise RuntimeError(f"Not all {count} overpasses gave coincidences.")
    return cost


def run(folder: Path) -> None:
    """Time ``misrcal validate`` from Level 1 files to the report, and again when all is done."""
    template = folder.absolute() / "campaign/template"
    if not template.exists():
        _write_template(template)
    costs = {}
    for count in (2, *_SIZES):  # The first compiles the kernels.
        own = template.with_name(str(count))
        shutil.rmtree(own, ignore_errors=True)
        _write_campaign(template, own, count)
        costs[count] = _validate(own, count), _validate(own, count)
    print("Campaigns")
    for count in _SIZES:
        (seconds, peak), (resumed, _) = costs[count]
        report(f"{count} overpasses", seconds, "s")
        report("peak memory", peak, "GiB")
        report("resuming, over the first run", resumed / seconds, "×", "below 0.2")
    (short, small), (long, large) = (costs[count][0] for count in _SIZES)
    report(f"{_SIZES[1]} over {_SIZES[0]} overpasses: time", long / short, "×", "12 or less")
    report("peak memory", large / small, "×", "1.5 or less")
