import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from satpy import Scene

from retrieval_hooks import hookimpl, save_retrieval
from satpy_misrcal import InputError, Orbit
from tests.support.files import GRID, write_modis
from tests.support.standard_product import standard_product
from validation import Study, read_photometers, validate
from validation.campaign import coincidences

pytestmark = pytest.mark.usefixtures("without_figures")

# A kernel that was just compiled and one from the cache can differ in the last bits of a float32.
LAST_BITS = 2e-6
PAPERS = ["variant", "n", "within_1_sigma", "p68", "rmse", "mae", "bias"]


def study_of(folder, output, **settings):
    return Study(**{"misr": folder, "photometers": list(folder.rglob("*.lev20")), "output": output} | settings)


@pytest.fixture(scope="module")
def serial(campaign, tmp_path_factory):
    return validate(study_of(campaign, tmp_path_factory.mktemp("serial")), report=False)


@pytest.mark.parametrize(("algorithm", "effect"), [("dark_water", 0.003), ("dark_water_2015", 0.008)])
def test_the_outside_overpass_gives_the_papers_tables(shared, tmp_path, run, algorithm, effect):
    folder = shared / "overpass"
    options = ("--wind-speed", 7, "--pressure", 987.5, "--water-vapour", 0, "--algorithm", algorithm)
    printed = run("validate", "--misr", folder, "--photometers", *folder.glob("*.lev20"), *options, "-o", tmp_path)
    green = (
        pd.read_csv(tmp_path / "statistics.csv").query("subset == 'all' and quantity == 'green'").set_index("variant")
    )
    assert list(green.index) == ["RA", "RA + 0.5 FNC", "RA + Ghost", "RA + Ghost + 0.5 FNC"]
    assert green["n"]["RA"] >= 20 and "Sim_Cruise" in set(pd.read_csv(tmp_path / "matchups.csv")["site"])
    assert green["bias"]["RA"] - green["bias"]["RA + Ghost"] >= effect and abs(green["bias"]["RA + Ghost"]) < 0.003
    # The manual has these figures.
    manual = (Path(__file__).parents[2] / "docs/measurements.md").read_text(encoding="utf-8").replace("−", "-")
    for variant, stray_light in {"RA": "Left in", "RA + Ghost": "Removed"}.items():
        (cells,) = re.findall(rf"`{algorithm}` \| {stray_light} \|(.*)\|", manual)
        stated = [float(cell) for cell in cells.split("|")]
        assert green.loc[variant, ["n", "p68", "rmse", "bias"]].tolist() == pytest.approx(stated, abs=0.001)
    assert "SIMULATED" in printed and "Table 2" in printed


def test_only_blocks_near_a_photometer_with_readings_are_read(overpass, truth):
    sites = read_photometers(overpass / "sites.lev20")[:2].assign(
        longitude=truth["longitude"].values[[64, 320], 260], latitude=truth["latitude"].values[[64, 320], 260]
    )
    assert coincidences.blocks_near(Orbit(overpass), sites, 25, 60)[0] == [range(117, 118), range(119, 120)]
    sites.loc[0, "time"] += pd.Timedelta(hours=2)
    assert coincidences.blocks_near(Orbit(overpass), sites, 25, 60)[0] == [range(119, 120)]


def test_a_run_resumes_and_a_changed_setting_recomputes(campaign, serial, tmp_path):
    shutil.copytree(serial.study.output / "overpasses", tmp_path / "overpasses")
    min(tmp_path.glob("overpasses/*")).write_text('{"format_version": 1, "pai')
    again = validate(study_of(campaign, tmp_path))
    assert (serial.resumed, again.resumed) == (0, 2)
    pd.testing.assert_frame_equal(again.matchups, serial.matchups)
    assert validate(study_of(campaign / "0", tmp_path, wind_speed=9)).resumed == 0


def test_an_unreadable_overpass_is_listed_and_the_others_go_on(campaign, tmp_path):
    shutil.copytree(campaign, tmp_path / "copy")
    os.truncate(next(tmp_path.glob("copy/1/*_BF_*")), 100_000)
    findings = validate(study_of(tmp_path / "copy", tmp_path / "report"))
    assert set(findings.matchups["orbit"]) == {30300, 30302}
    assert "O030301_BF_F03_0024.hdf is cut off" in findings.failures[0]
    assert findings.failures[0] in (tmp_path / "report/report.html").read_text()


class KillsItsWorkerOnce:
    def __init__(self, marker):
        self.marker, self.parent = marker, os.getpid()

    @hookimpl
    def misrcal_screen(self):
        assert os.getpid() != self.parent
        if not self.marker.exists():
            self.marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)


def test_a_local_cluster_gives_the_serial_table_although_a_worker_is_killed(campaign, serial, tmp_path):
    findings = validate(
        study_of(campaign, tmp_path / "report"), [KillsItsWorkerOnce(tmp_path / "killed")], workers=2, report=False
    )
    assert (tmp_path / "killed").exists() and not findings.failures
    pd.testing.assert_frame_equal(findings.tables.statistics[PAPERS], serial.tables.statistics[PAPERS], atol=LAST_BITS)


def test_a_running_cluster_gets_the_coefficients_and_computes_a_scene(campaign, serial, tmp_path, run):
    (tmp_path / "none.toml").write_text(
        "".join(f"ghost.{term}.amplitude = 0\n" for term in ("primary_mirror", "secondary_mirror", "blur"))
    )
    scene = Scene(list(campaign.glob("0/*.hdf")), "misr_l1b2")
    scene.load(["Df_red_corrected", "solar_zenith_angle"])
    expected = scene.compute()
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        options = ("--scheduler", cluster.scheduler_address, "--coefficients", tmp_path / "none.toml", "-o", tmp_path)
        run("validate", "--misr", campaign / "0", "--photometers", campaign / "0", *options)
        with Client(cluster):
            np.testing.assert_allclose(
                scene.compute()["Df_red_corrected"], expected["Df_red_corrected"], rtol=LAST_BITS
            )
    aod = pd.read_csv(tmp_path / "matchups.csv").set_index("variant")["aod_green"]
    np.testing.assert_allclose(aod["RA + Ghost"], aod["RA"], atol=1e-6)


def command(campaign, output):
    photometers = list(campaign.rglob("*.lev20"))
    return [
        sys.executable,
        "-m",
        "misrcal",
        "validate",
        "--misr",
        campaign,
        "--photometers",
        *photometers,
        "-o",
        output,
    ]


def test_a_run_killed_at_random_moments_loses_nothing(campaign, serial, tmp_path):
    kept = {}
    for delay in np.random.default_rng(0).uniform(0, [1, 2, 6]):
        process = subprocess.Popen(command(campaign, tmp_path), stdout=subprocess.DEVNULL)
        while process.poll() is None and not list(tmp_path.glob("overpasses/O*.json")):
            time.sleep(0.02)
        time.sleep(delay + 2 * bool(kept))
        process.kill()
        process.wait()
        now = {path: json.loads(path.read_text()) for path in tmp_path.glob("overpasses/O*.json")}
        assert now and all(path in now for path in kept)
        assert {(tmp_path / name).exists() for name in ("matchups.csv", "statistics.csv")} != {True, False}
        kept = now
    findings = validate(study_of(campaign, tmp_path), report=False)
    assert findings.resumed >= 1
    pd.testing.assert_frame_equal(findings.tables.statistics[PAPERS], serial.tables.statistics[PAPERS], atol=LAST_BITS)


def test_a_run_without_coincidences_leaves_a_sibling_runs_results(campaign, tmp_path):
    class RunsAnotherMeanwhile:
        @hookimpl
        def misrcal_screen(self, observations):
            if not (tmp_path / "runs").exists():
                validate(study_of(campaign / "1", tmp_path / "runs/good"))
            return observations["solar_zenith"] < 0

    with pytest.raises(InputError, match="No coincidences"):
        validate(study_of(campaign / "0", tmp_path / "runs/empty"), [RunsAnotherMeanwhile()])
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["good"]
    assert len(pd.read_csv(tmp_path / "runs/good/matchups.csv")) > 4


def test_two_runs_at_once_in_new_sibling_folders_both_finish(campaign, serial, tmp_path):
    processes = [
        subprocess.Popen(command(campaign / "0", tmp_path / "new" / name), stdout=subprocess.DEVNULL) for name in "ab"
    ]
    assert [process.wait() for process in processes] == [0, 0]
    for name in "ab":
        aods = pd.read_csv(tmp_path / "new" / name / "matchups.csv")["aod_green"]
        np.testing.assert_allclose(aods, serial.matchups.query("orbit == 30300")["aod_green"], atol=LAST_BITS)


def test_level_2_and_stored_retrievals_are_compared_on_the_same_coincidences(overpass, retrieval, tmp_path):
    save_retrieval(retrieval, tmp_path / "aod.nc")
    level2, sites = standard_product(tmp_path, retrieval), overpass / "sites.lev20"
    alone = validate(Study(misr=level2, photometers=sites, output=tmp_path / "alone"))
    assert list(alone.tables.statistics["variant"].unique()) == ["SA", "SA + 0.5 FNC"]
    np.testing.assert_allclose(
        alone.matchups[["aod_blue", "aod_nir"]] - [0.5 - 0.3 * 0.446, 0.5 - 0.3 * 0.866], 0, atol=1e-9
    )
    both = validate(Study(misr=tmp_path, photometers=sites, output=tmp_path / "both"))
    names = both.matchups.groupby("variant")["site"].agg(set)
    assert names["SA"] == names["RA + Ghost"] > names["SA + 0.5 FNC"] == names["RA + Ghost + 0.5 FNC"]
    assert both.lacking > 5


def test_mod35_gives_the_fraction_not_clear(overpass, retrieval, tmp_path):
    def mask(sample):
        clear = sample(np.arange(384.0)[:, None] * np.ones(GRID.shape(1100))) > 192
        return {"Cloud_Mask": (np.broadcast_to(np.int8(1 + 6 * clear), (6, *clear.shape)), {"_FillValue": 0})}

    save_retrieval(retrieval, tmp_path / "aod.nc")
    study = Study(
        misr=tmp_path / "aod.nc",
        photometers=overpass / "sites.lev20",
        output=tmp_path,
        modis=write_modis(tmp_path, "MOD35_L2", mask),
    )
    pairs = validate(study).matchups.query("variant == 'RA + Ghost'")
    rows = GRID.locate(pairs["longitude"].to_numpy(), pairs["latitude"].to_numpy(), 1100)[0]
    assert set(pairs["fraction_not_clear"][rows < 165]) == {1} and set(
        pairs["fraction_not_clear"][(rows > 220) & (rows < 355)]
    ) == {0}


def test_a_study_files_paths_count_from_the_file(tmp_path):
    (tmp_path / "simulated").mkdir()
    (tmp_path / "simulated/a.lev20").touch()
    study = Study.read(shutil.copy(Path(__file__).parents[2] / "etc/study.toml", tmp_path), minutes=30.0)
    assert (study.photometers, study.output, study.minutes) == (
        (tmp_path / "simulated/a.lev20",),
        tmp_path / "my_report",
        30,
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("radius = 3", r'"radius".*"radius_km"'),
        ('minutes = "60"', r'"minutes".*number'),
        ("radius_km = -1", r'"radius_km".*greater than 0'),
        ("one_sigma = { absolut = 1, relative = 1 }", r'"one_sigma.absolut".*"absolute"'),
        ('resample = "sites"', r"\"resample\".*'site'"),
        ("[variants.A]\ncorected = false", r'"variants.A.corected".*"corrected"'),
        ('[variants.A]\nretrievals = "absent/*.nc"', r'"variants.A.retrievals".*does not exist'),
        ('[variants.A]\nretrievals = "."\nozone = 1', "made earlier cannot take ozone"),
        ('[variants."A + 0.5 FNC"]', "cannot end a name"),
        ('modis = ["absent/*.hdf"]', r'"modis".*does not exist'),
    ],
)
def test_a_mistake_in_a_study_names_the_key(tmp_path, line, message):
    (tmp_path / "study.toml").write_text(f'misr = "."\nphotometers = "."\n{line}')
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        Study.read(tmp_path / "study.toml")
