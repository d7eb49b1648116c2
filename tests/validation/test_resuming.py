"""A resumed run equals a fresh one, whatever has changed; and what has not changed is not computed again."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import AncillaryFiles, Method, PluginError, hookimpl, retrieve_orbit, save_retrieval
from retrieval_hooks.dark_water import DarkWater
from retrieval_hooks.physics.transfer.table import _SHIPPED
from satpy_misrcal import Orbit
from tests.support.ancillary import gridded, write_wind
from tests.support.files import GRID, simulate_coarsely, write_modis
from validation import Study, validate

OZONE = (
    "import hazy_helper\n@hookimpl\ndef misrcal_ancillary():\n    return xr.Dataset({{'ozone': {} + hazy_helper.MORE}})"
)


class Pressure:
    """Its answer depends on an attribute, on a class's attribute, and on a file."""

    offset = 0.0

    def __init__(self, file):
        self.file = str(file)
        self.factor = np.ones(1)

    @hookimpl
    def misrcal_ancillary(self):
        return xr.Dataset({"pressure": self.offset + self.factor[0] * float(Path(self.file).read_text())})


def cloud_mask(folder, clear):
    def mask(sample):
        byte = np.int8(1 + 6 * clear * (sample(np.ones(GRID.shape(1100))) > 0))
        return {"Cloud_Mask": (np.broadcast_to(byte, (6, *byte.shape)), {"_FillValue": 0})}

    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    return write_modis(folder, "MOD35_L2", mask)


def keeping_its_time(path, change):
    status = path.stat()
    change(path)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def brighten_table(path):
    with netCDF4.Dataset(path, "a") as file:
        file["log_remainder"].add_offset += 0.05


def replace_in(path, old, new):
    keeping_its_time(path, lambda file: file.write_text(file.read_text().replace(old, new)))


class Setup:
    """One overpass with an input of every kind."""

    def __init__(self, folder, campaign, install):
        self.folder, self.install = folder, install
        shutil.copytree(campaign / "0", folder / "misr")
        (folder / "winds").mkdir()
        write_wind(folder / "winds/29.nc", 4)
        shutil.copy(_SHIPPED, folder / "table.nc")
        (folder / "gain.toml").write_text("gain = 1.00")
        (folder / "pressure.txt").write_text("1000")
        cloud_mask(folder / "modis", clear=True)
        install(OZONE.format(300.0), "MORE = 0")
        self.pressure = Pressure(folder / "pressure.txt")
        self.plugins = [self.pressure]
        self.settings = {
            "misr": folder / "misr",
            "photometers": folder / "misr/sites.lev20",
            "modis": folder / "modis",
            "ancillary": folder / "winds",
            "table": folder / "table.nc",
            "coefficients": folder / "gain.toml",
            "variants": {"A": {}},
        }

    def run(self, output="resumed"):
        return validate(Study(**self.settings, output=self.folder / output), self.plugins, report=False)


@pytest.mark.filterwarnings("ignore:No variant is made", "ignore:The L1B2 files")
def test_after_each_change_a_resumed_run_equals_a_fresh_one(campaign, install, tmp_path, monkeypatch):
    setup = Setup(tmp_path, campaign, install)
    settings, sites = setup.settings, tmp_path / "misr/sites.lev20"

    def pass_as_plugins():
        setup.plugins += [AncillaryFiles(settings.pop("ancillary")), DarkWater(settings.pop("table"))]
        write_wind(tmp_path / "winds/29.nc", 6)

    def recalibrate_a_camera():
        options = {"coefficients": tmp_path / "gain.toml", "cameras": ["Cf"], "cloud_fraction": 0.2}
        simulate_coarsely(tmp_path / "other", 30300, (118, 118), **options)
        shutil.copy(next(tmp_path.glob("other/*_CF_*")), tmp_path / "misr")

    def store(**options):
        result = retrieve_orbit(Orbit(campaign / "0"), installed_plugins=False, **options)
        save_retrieval(result, tmp_path / "stored.nc")
        settings.update(variants={"A": {"retrievals": tmp_path / "stored.nc"}})

    changes = {
        "the cloud mask": lambda: cloud_mask(tmp_path / "modis", clear=False),
        "leaving that out": lambda: settings.pop("modis"),
        "a wind file": lambda: keeping_its_time(tmp_path / "winds/29.nc", lambda path: write_wind(path, 5)),
        "a new wind file for the day": lambda: write_wind(tmp_path / "winds/0.nc", 3).rename(tmp_path / "winds/1.nc"),
        "the loss of that file": lambda: (tmp_path / "winds/1.nc").unlink(),
        "the table": lambda: keeping_its_time(tmp_path / "table.nc", brighten_table),
        "the coefficients": lambda: replace_in(tmp_path / "gain.toml", "1.00", "1.01"),
        "an installed plugin": lambda: install(OZONE.format(400.0), "MORE = 0"),
        "a module that it imports": lambda: install(OZONE.format(400.0), "MORE = 50"),
        "leaving it out": lambda: settings.update(installed_plugins=False),
        "a plugin's attribute": lambda: setup.pressure.factor.fill(1.01),
        "its class's attribute": lambda: monkeypatch.setattr(Pressure, "offset", -20.0),
        "its file": lambda: replace_in(tmp_path / "pressure.txt", "1000", "1020"),
        "passing the files as plugins": pass_as_plugins,
        "the file behind AncillaryFiles": lambda: write_wind(tmp_path / "winds/29.nc", 4.5),
        "the file behind DarkWater": lambda: brighten_table(tmp_path / "table.nc"),
        "wind_speed": lambda: settings.update(wind_speed=8),
        "ozone": lambda: settings.update(ozone=200),
        "pressure": lambda: settings.update(pressure=980),
        "corrected": lambda: settings.update(corrected=False),
        "a variant's setting": lambda: settings.update(variants={"A": {"wind_speed": 6}}),
        "radius_km": lambda: settings.update(radius_km=20),
        "minutes": lambda: settings.update(minutes=20),
        "a reading": lambda: replace_in(sites, ",0.0", ",0.1"),
        "the loss of a camera": lambda: next(tmp_path.glob("misr/*_DF_*")).unlink(),
        "a camera's file": recalibrate_a_camera,
        "reading a stored retrieval": store,
        "the stored retrieval": lambda: store(wind_speed=4),
    }
    numbers = ["aod_green", "reference_aod_green", "fraction_not_clear", "n_readings"]
    before = setup.run()
    assert (before.resumed, setup.run().resumed) == (0, 1)
    for count, (name, change) in enumerate(changes.items()):
        change()
        resumed = setup.run()
        assert not resumed.matchups[numbers].equals(before.matchups[numbers]), f"{name} changes nothing"
        # An overpass that is computed again has taken from the earlier runs only what they knew of files' headers.
        if resumed.resumed or "file" in name or "stored" in name:
            pd.testing.assert_frame_equal(resumed.matchups, setup.run(f"fresh{count}").matchups, obj=name)
        before = resumed


def test_an_unrelated_change_recomputes_nothing(campaign, install, tmp_path):
    setup = Setup(tmp_path, campaign, install)
    first = setup.run()
    for day in ("2005-08-28", "2005-08-30"):
        write_wind(tmp_path / f"winds/{day}.nc", 9, day)
    granule = next(tmp_path.glob("modis/MOD35*"))
    shutil.copy(granule, granule.with_name(granule.name.replace("A2005241", "A2005242")))
    (tmp_path / "misr/notes.txt").write_text("Ordered on Monday.")
    setup.settings.update(photometers=[setup.settings["photometers"], campaign / "1/sites.lev20"], resample="overpass")
    again = setup.run()
    assert again.resumed == 1
    pd.testing.assert_frame_equal(again.matchups, first.matchups)

    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("resumed/overpasses/O*")}
    setup.settings["variants"] = {"Renamed": {}, "New": {"ozone": 250}}
    setup.run()
    now = {path: path.stat().st_mtime_ns for path in tmp_path.glob("resumed/overpasses/O*")}
    assert len(now) == 2 and kept.items() < now.items()


def test_a_quantity_that_is_given_for_other_days_alone_is_refused_on_resuming_too(campaign, install, tmp_path):
    setup = Setup(tmp_path, campaign, install)
    setup.run()
    gridded(tmp_path / "winds/L3m_20050101.nc", {"CHL": lambda y, x: 0 * y + 1})
    with pytest.raises(ValueError, match=r"L3m_20050101\.nc is for 2005-01-01"):
        setup.run()


def test_a_plugin_whose_state_cannot_be_compared_is_never_resumed(campaign, install, tmp_path):
    setup = Setup(tmp_path, campaign, install)
    setup.pressure.lock = threading.Lock()
    with pytest.warns(UserWarning, match='"Pressure" holds something that cannot be pickled'):
        assert [setup.run().resumed for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ("answer", "change"),
    [
        ("import hazy_helper as helper; return helper.MORE", lambda _: setattr(sys.modules["hazy_helper"], "MORE", 1)),
        ("from hazy_helper import MORE; return MORE", lambda _: setattr(sys.modules["hazy_helper"], "MORE", 1)),
        ("return misrcal_screen.more", lambda _: setattr(sys.modules["hazy_plugin"].misrcal_screen, "more", 1)),
        ("return '~/more.txt'", lambda folder: (folder / "more.txt").write_text("1")),
        ("return __file__, 'beside.txt'", lambda folder: (folder / "site/beside.txt").write_text("1")),
    ],
)
def test_the_key_sees_state_that_a_plugin_reaches_indirectly(install, tmp_path, monkeypatch, answer, change):
    monkeypatch.setenv("HOME", str(tmp_path))
    install(f"@hookimpl\ndef misrcal_screen():\n    {answer}", "MORE = 0")
    before = Method().key()
    assert Method().key() == before
    change(tmp_path)
    assert Method().key() != before


def test_a_worker_computes_with_the_state_that_is_recorded_or_refuses(campaign, install, tmp_path):
    def run(output, plugins=(), **options):
        settings = {"misr": campaign / "0", "photometers": campaign / "0", "installed_plugins": not plugins}
        return validate(
            Study(**settings, variants={"A": {}}, output=tmp_path / output), plugins, report=False, **options
        )

    install(OZONE.format(300.0), "MORE = 0")
    import hazy_plugin

    hazy_plugin.hazy_helper.MORE = 200
    with pytest.raises(PluginError, match=r'On a worker, the plugin "hazy" .* has other code or other values'):
        run("installed", workers=1)
    serial, on_worker = run("serial", [hazy_plugin]), run("passed", [hazy_plugin], workers=1)
    np.testing.assert_allclose(on_worker.matchups["aod_green"], serial.matchups["aod_green"], atol=2e-6)


def test_a_cache_key_stands_for_the_whole_state(tmp_path, monkeypatch):
    class Counting:
        def __init__(self):
            self.lock, self.calls = threading.Lock(), 0

        def cache_key(self):
            return Path(os.environ["WINDS"])

        @hookimpl
        def misrcal_screen(self):
            self.calls += 1

    monkeypatch.setenv("WINDS", str(tmp_path / "winds"))
    (tmp_path / "winds").write_text("4")
    plugin = Counting()
    before = Method(plugins=[plugin])
    plugin.misrcal_screen()
    assert Method(plugins=[plugin]).key() == before.key() is not None
    (tmp_path / "winds").write_text("5")
    after = Method(plugins=[plugin])
    assert after.key() != before.key() and after.description()["plugins"] != before.description()["plugins"]


def test_a_scripts_state_is_alike_in_every_process_and_is_what_its_functions_read(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys, numpy as np\n"
        "from retrieval_hooks.plugins.identity import identify\n"
        "NAMES, factor, values = {'red', 'nir', 'blue'}, np.array(sys.argv[1], float), sys.argv[2]\n"
        "class Mine:\n"
        "    def __call__(self, observations): return [factor * observations[name].values for name in NAMES]\n"
        "print(identify('mine', Mine()).key)"
    )
    runs = [("1", "1", "a"), ("2", "1", "b"), ("1", "2", "a")]
    first, again, other = (
        subprocess.check_output(
            [sys.executable, tmp_path / "script.py", *words], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed, *words in runs
    )
    assert first == again != other


@pytest.mark.parametrize(
    "holding",
    [lambda file: pd.DataFrame({"file": [file], "day": 1}), np.array, lambda file: file.replace("1.txt", "*.txt")],
)
def test_files_that_a_table_or_a_pattern_names_count(tmp_path, holding):
    (tmp_path / "1.txt").write_text("6")
    plugin = Pressure("")
    plugin.files = holding(str(tmp_path / "1.txt"))
    before = Method(plugins=[plugin]).key()
    (tmp_path / "1.txt").write_text("12")
    assert Method(plugins=[plugin]).key() != before
