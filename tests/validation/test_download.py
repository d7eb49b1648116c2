"""``download``, against a stand-in for NASA's archive, its catalogue and AERONET's web service."""

import logging
import os
import random
import shutil
import subprocess
import sys
import time
from itertools import count

import numpy as np
import pandas as pd
import pytest
from pyhdf.SD import SD
from tqdm import tqdm

from misrcal.cli import main
from satpy_misrcal import InputError, Orbit
from satpy_misrcal.formats.remote import web
from tests.support import photometers
from tests.support.archive import LOGIN_PAGE, SIGNATURE, TOKEN, Answer
from tests.support.files import simulate_coarsely, write_l1b2, write_modis
from tests.support.standard_product import standard_product
from validation import download, read_inversions, read_photometers
from validation.archive import aeronet, cmr, transfers

pytestmark = pytest.mark.usefixtures("without_figures")

DAY = {"start": "2005-08-29", "end": "2005-08-29"}
SITE = "Simulated_01"
DF = "MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF_F03_0024.hdf"
DF_SUBSET = DF.replace(".hdf", ".b117-119.hdf")


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    """Blocks 116 to 120 of orbit 30300, and one site in the middle of block 118."""
    folder = tmp_path_factory.mktemp("granules")
    simulate_coarsely(folder, blocks=(116, 120), sites=1, cloud_fraction=0.2)
    longitude, latitude = (float(image[320, 256]) for image in Orbit(folder / DF).grid.lonlats(1100))
    lines = (folder / "sites.lev20").read_text().splitlines()
    rows = [",".join([*line.split(",")[:-3], f"{latitude:.4f}", f"{longitude:.4f}", "5"]) for line in lines[6:]]
    (folder / "sites.lev20").write_text("\n".join([*lines[:6], *rows, ""]))
    return folder


@pytest.fixture
def services(archive, granules):
    archive.add(granules.glob("*.hdf"))
    archive.add_sites((granules / "sites.lev20").read_text())
    return archive


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def plan_file(tmp_path):
    (tmp_path / "plan.csv").write_text("orbit,first_block,last_block\n30300,117,119\n")
    return tmp_path / "plan.csv"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def subsets_of(granules):
    return {f"{path.stem}.b117-119.hdf" for path in granules.glob("*.hdf")}


def renamed(archive, old, new):
    archive.files[new] = archive.files[old]


def test_a_download_for_land_keeps_a_high_site_and_adds_the_terrain_files(archive, granules, data):
    archive.add(granules.glob("*.hdf"))
    renamed(archive, DF, terrain := DF.replace("ELLIPSOID", "TERRAIN"))
    archive.add_sites((granules / "sites.lev20").read_text().replace(",5\n", ",1500\n"))
    with pytest.raises(InputError, match="Sites above 200 m are left out"):
        download(data, aeronet=SITE, dry_run=True, **DAY)
    receipt = download(data, aeronet=SITE, land=True, dry_run=True, **DAY)
    assert receipt.plan["orbit"].tolist() == [30300]
    assert receipt.files["name"].str.startswith(terrain.removesuffix(".hdf")).sum() == 1


def test_sites_lead_to_the_matchups_of_the_whole_files(services, granules, data, tmp_path, run):
    printed = run("download", "--aeronet", "simulated 01", "--start", "2005-08-01", "--end", "2005-09-30", "-o", data)
    assert set(contents(data)) == subsets_of(granules) | {f"20050801_20050930_{SITE}.lev15"}
    assert "SIMULATED" in printed
    assert "Files fetched: 12" in printed
    assert services.bytes_sent < 1.3 * 3 / 5 * sum(path.stat().st_size for path in granules.glob("*.hdf"))
    for name, folder in (("subsets", data), ("whole", granules)):
        run("validate", "--misr", folder, "--photometers", folder, "-o", tmp_path / name)
    subsets, whole = (pd.read_csv(tmp_path / name / "matchups.csv") for name in ("subsets", "whole"))
    assert whole["aod_green"].notna().sum() >= 2
    pd.testing.assert_frame_equal(subsets.select_dtypes(float), whole.select_dtypes(float), atol=1e-6)


def test_files_a_plan_a_point_and_addresses_give_the_same_subsets(services, granules, tmp_path, run):
    site = read_photometers(granules).iloc[0]
    run("plan", granules, "-o", tmp_path / "plan.csv")
    orders = [
        ["--photometers", granules],
        ["--photometers", tmp_path / "plan.csv"],
        ["--point", site["latitude"], site["longitude"], "--start", DAY["start"], "--end", DAY["end"]],
        [*services.addresses("archive"), "--blocks", 118],
    ]
    for number, order in enumerate(orders):
        run("download", *order, "-o", tmp_path / str(number))
        assert contents(tmp_path / str(number)) == contents(tmp_path / "0")
    assert set(contents(tmp_path / "0")) == subsets_of(granules)
    red = (SD(str(path)).select("Red Radiance/RDQI")[116:119] for path in (tmp_path / "0" / DF_SUBSET, granules / DF))
    np.testing.assert_array_equal(*red)


def test_readings_just_outside_the_period_are_kept_for_its_overpasses(services, granules, data):
    late = (granules / "sites.lev20").read_text().replace("29:08:2005", "30:08:2005")
    services.add_sites(late)
    download(data, aeronet=SITE, **DAY)
    assert set(read_photometers(data)["time"].dt.day) == {29, 30}


def test_an_address_without_blocks_is_copied_whole(services, granules, data):
    download(data, urls=f"{services.url}/archive/{DF}")
    assert contents(data) == {DF: (granules / DF).read_bytes()}


def test_a_dry_run_prints_the_orbits_files_and_volume_and_writes_nothing(services, data, run):
    printed = run("download", "--aeronet", SITE, "--start", DAY["start"], "--end", DAY["end"], "--dry-run", "-o", data)
    assert not data.exists()
    assert not services.asked("/archive")
    assert all(words in printed for words in ("30300", f"{DF}  blocks 117-119", "11 files (1 AGP, 9 L1B2, 1 GMP)"))
    for order in ({"aeronet": SITE, **DAY}, {"urls": services.addresses("archive"), "blocks": (118, 118)}):
        estimate = download(data, **order, dry_run=True).files["bytes"].sum()
        fetched = sum(path.stat().st_size for path in download(data, **order).written)
        assert estimate == pytest.approx(fetched, rel=0.15)
        shutil.rmtree(data)


def test_the_progress_bar_counts_the_bytes(services, plan_file, data):
    bars = []
    download(data, photometers=plan_file, progress=lambda **how: bars.append(tqdm(**how)) or bars[-1])
    assert bars[0].unit == "B"
    assert bars[0].n == bars[0].total == pytest.approx(sum(map(len, contents(data).values())), rel=0.05)


def test_further_products_come_on_request(services, plan_file, data, retrieval, tmp_path):
    level2 = standard_product(tmp_path, retrieval)
    masks = [write_modis(tmp_path, "MOD35_L2", lambda _: {}, days=days) for days in (0, 1)]
    terrain = write_l1b2(tmp_path, name=DF.replace("ELLIPSOID", "TERRAIN"), fine=())
    services.add([level2, *masks, terrain])
    assert len(download(data, photometers=plan_file).written) == 11
    receipt = download(data, photometers=plan_file, extras=["level2", "mod35", "terrain", "rccm"])
    assert {path.name for path in receipt.written} == {level2.name, masks[0].name, f"{terrain.stem}.b117-119.hdf"}
    assert (data / level2.name).read_bytes() == level2.read_bytes()
    assert receipt.lacking == [
        "Orbit 30300: the archive has no RCCM.",
        "Orbit 30300: the archive has no terrain of Cf, Bf, Af, An, Aa, Ba, Ca, Da.",
    ]


def test_a_finished_file_is_not_fetched_again_and_a_damaged_one_is(services, data):
    download(data, aeronet=SITE, **DAY)
    before = contents(data)
    (data / DF_SUBSET).write_bytes(before[DF_SUBSET][:-5000])
    services.log.clear()
    receipt = download(data, aeronet=SITE, **DAY)
    assert (receipt.written, len(receipt.resumed)) == ([data / DF_SUBSET], 11)
    assert {request.name for request in services.asked("/archive") + services.asked("/cgi-bin")} == {DF}
    assert contents(data) == before


def test_blocks_that_a_granule_lacks_are_named_and_not_asked_for_again(services, data):
    url = f"{services.url}/archive/{DF}"
    assert download(data, urls=url, blocks=(60, 61)).lacking == [f"{DF} has none of blocks 59-62."]
    assert download(data, urls=url, blocks=(120, 125)).written == [data / DF.replace(".hdf", ".b119-120.hdf")]
    assert not download(data, urls=url, blocks=(120, 125)).written


def test_a_download_that_is_killed_resumes_to_the_same_bytes(services, data, tmp_path):
    download(tmp_path / "undisturbed", aeronet=SITE, **DAY)
    moments = random.Random(0)
    command = [sys.executable, "-m", "misrcal", "download", *services.addresses("archive"), "--blocks", "118"]
    services.delay = 0.02
    for _ in range(2):
        services.log.clear()
        requests_before_the_kill = moments.randrange(30, 60)
        with subprocess.Popen([*command, "-o", data], env=os.environ | services.environment) as process:
            while len(services.log) < requests_before_the_kill and process.poll() is None:
                time.sleep(moments.uniform(0, 0.02))
            process.kill()
        assert process.returncode == -9
    services.delay = 0
    receipt = download(data, aeronet=SITE, **DAY)
    assert receipt.resumed
    assert contents(data) == contents(tmp_path / "undisturbed")


def test_every_page_of_the_catalogue_is_read(services, granules, plan_file, data):
    services.longest_page = 2
    download(data, photometers=plan_file)
    assert set(contents(data)) == subsets_of(granules)


def test_a_long_plan_fits_the_catalogues_limits_and_names_each_lacking_orbit(services, plan_file, data):
    plan_file.write_text("orbit,first_block,last_block\n" + "".join(f"{30300 + n},117,119\n" for n in range(300)))
    receipt = download(data, photometers=plan_file, dry_run=True)
    assert receipt.lacking == [f"Orbit {orbit}: the archive has no L1B2." for orbit in range(30301, 30600)]
    assert len(receipt.files) == 11
    assert len(services.log) <= 10


def test_the_newest_hdf_version_is_taken_and_an_orbit_in_netcdf_alone_is_named(services, granules, plan_file, data):
    renamed(services, DF, DF.replace("F03_0024", "F03_0022"))
    renamed(services, DF, DF.replace("F03_0024.hdf", "F04_0030.nc"))
    renamed(services, DF, DF.replace("P104_O030300", "P120_O030301").replace("F03_0024.hdf", "F04_0030.nc"))
    plan_file.write_text(plan_file.read_text() + "30301,117,119\n")
    receipt = download(data, photometers=plan_file)
    assert set(contents(data)) == subsets_of(granules)
    assert "Orbit 30301: the archive has the L1B2 of Df only as netCDF, which is not supported." in receipt.lacking


CATALOGUE_TIME_OUT = Answer(200, b'{"hits": 0, "items": []}', {"CMR-Hits": 0, "CMR-Time-Out": "true"})


@pytest.mark.parametrize(
    ("route", "fault"),
    [(route, fault) for route in ("/search", "/cgi-bin", "/signed") for fault in (429, 503, "cut", "stall")]
    + [("/search", CATALOGUE_TIME_OUT), ("/search", Answer(200, LOGIN_PAGE)), ("/cgi-bin", Answer(200, LOGIN_PAGE))],
    ids=lambda one: str(one)[:30],
)
def test_a_passing_failure_of_any_service_is_tried_again(services, granules, data, route, fault, monkeypatch):
    for name in ("FILE_SECONDS", "SERVICE_SECONDS"):
        monkeypatch.setattr(web, name, 1.0 if fault == "stall" else 60)
    asked = count()
    services.fault = lambda request: fault if request.path.startswith(route) and next(asked) == 0 else None
    receipt = download(data, aeronet=SITE, **DAY)
    assert next(asked) > 1
    assert not receipt.failures + receipt.lacking
    assert set(contents(data)) > subsets_of(granules)


def test_readings_that_are_cut_off_without_a_sign_are_fetched_again(services, granules, data):
    cut = iter([Answer(200, (granules / "sites.lev20").read_bytes()[:-40])])
    services.fault = lambda request: next(cut, None) if request.path.startswith("/cgi-bin") else None
    download(data, aeronet=SITE, **DAY)
    pd.testing.assert_frame_equal(read_photometers(data), read_photometers(granules))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [(Answer(200, LOGIN_PAGE), "login form"), (403, "refused access"), (503, "answered 503"), ("change", "changed")],
    ids=lambda one: str(one)[:17],
)
def test_a_file_that_fails_is_named_and_the_rest_go_on(services, granules, plan_file, data, fault, cause, capsys):
    asked = count()

    def in_one_file(request):
        if request.name != DF or (next(asked) < 4 and not isinstance(fault, Answer)):
            return None
        if fault == "change":
            services.add([shutil.copy(granules / DF, data.parent)])
        return fault

    services.fault = in_one_file
    assert main(["download", "--photometers", str(plan_file), "-o", str(data)]) == 1
    error = capsys.readouterr().err
    assert DF in error
    assert cause in error
    assert set(contents(data)) == subsets_of(granules) - {DF_SUBSET}
    services.fault = lambda _: None
    assert download(data, photometers=plan_file).written == [data / DF_SUBSET]


def test_a_server_that_ignores_ranges_is_named_and_gives_the_same_files(services, plan_file, data, tmp_path, run):
    download(tmp_path / "by ranges", photometers=plan_file)
    services.fault = lambda _: "no ranges"
    assert f"{DF} ignores Range" in run("download", "--photometers", plan_file, "-o", data)
    assert contents(data) == contents(tmp_path / "by ranges")


def test_without_a_login_the_download_soon_stops_and_says_how_to_get_one(services, plan_file, data, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    monkeypatch.setattr(transfers, "FAILURES_IN_A_ROW", 2)
    with pytest.warns(UserWarning, match="EARTHDATA_TOKEN"):
        receipt = download(data, photometers=plan_file)
    assert "files were not tried" in receipt.failures[-1]
    assert not data.exists()


def test_requests_to_each_service_are_spaced(services, data, monkeypatch):
    for service in (aeronet, cmr):
        monkeypatch.setattr(service, "SECONDS_BETWEEN_REQUESTS", 0.2)
    receipt = download(data, aeronet=SITE, start="2004-12-31", end="2005-08-29", dry_run=True)
    assert f"{SITE}: AERONET has no Level 1.5 readings from 2004-12-31 to 2004-12-31." in receipt.lacking
    for requests in (services.asked("/aeronet") + services.asked("/cgi-bin"), services.asked("/search")):
        assert len(requests) == 3
        assert np.diff([request.time for request in requests]).min() > 0.15


def test_no_output_or_log_has_a_secret(services, data, run, caplog):
    caplog.set_level(logging.DEBUG)
    signed = f"{services.url}/signed/{DF}?Signature={SIGNATURE}"
    shown = run("download", signed, "--blocks", 117, "--dry-run", "-o", data)
    shown += run("download", signed, "--blocks", 117, "-o", data / "signed")
    receipt = download(data / "planned", aeronet=SITE, **DAY)
    shown += str(receipt) + repr(receipt) + caplog.text + str(list(data.rglob("*")))
    stored = b"".join(path.read_bytes() for path in data.glob("*/*"))
    for secret in (TOKEN, SIGNATURE):
        assert secret not in shown
        assert secret.encode() not in stored


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ({}, "Say what to download"),
        ({"aeronet": "Simulated_1", **DAY}, f'no site "Simulated_1". The nearest names: {SITE}'),
        ({"aeronet": SITE}, "need a period"),
        ({"aeronet": SITE, "start": "01/02/2005", "end": "2005-12-31"}, "a day such as 2005-12-31"),
        ({"aeronet": SITE, "start": "2006-01-01", "end": "2005-12-31"}, "after the end"),
        ({"aeronet": SITE, "start": "2024-01-01", "end": "2024-12-31"}, "to 2022-10-12"),
        ({"aeronet": SITE, "start": "2006-01-01", "end": "2006-01-31"}, "AERONET has no Level 1.5 readings"),
        ({"aeronet": SITE, "blocks": (1, 2), **DAY}, "named by address"),
        ({"point": (-177.4, 28.2), **DAY}, "a latitude and then a longitude"),
        ({"point": (28.2, -177.4), "minutes": 30, **DAY}, "minutes can serve only"),
        ({"point": (28.2, -177.4), "extras": "mod021km", **DAY}, "not among the further products"),
        ({"point": (28.2, -177.4), "start": "2005-01-01", "end": "2005-01-16"}, "the archive has no L1B2"),
        ({"urls": __file__}, "is a local file"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_an_order_that_cannot_be_met_is_refused_with_the_reason(services, data, order, words):
    with pytest.raises(InputError, match=words):
        download(data, **order)
    assert not data.exists()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("orbit,path,first_block,last_block\n30300,105,117,119", "it is on path 104"),
        ("orbit,first_block,last_block\n30300,119,117", "first block after the last"),
        ("orbit,first_block,last_block\n30300,117,181", "from 1 to 180"),
        ("orbit,first_block,last_block,format_version\n30300,117,119,2", "Upgrade"),
        ("first_block,last_block\n117,119", "misrcal plan"),
    ],
)
def test_a_plan_with_a_mistake_is_refused(services, plan_file, data, rows, words, refused):
    plan_file.write_text(rows)
    line = refused("download", "--photometers", plan_file, "-o", data)
    assert "plan.csv" in line
    assert words in line


def test_real_readings_lead_to_their_real_orbits_and_a_report(shared, archive, data, tmp_path, run):
    archive.add_sites((shared / "real/Mauna_Loa_web_service.txt").read_text("latin-1"))
    simulate_coarsely(tmp_path / "simulated", 2483, (73, 76), cloud_fraction=0.1, sites=1)
    archive.add(tmp_path.glob("simulated/*.hdf"))
    receipt = download(data, aeronet="Mauna_Loa", start="2000-06-01", end="2000-06-30", max_elevation=4000)
    assert receipt.plan[["orbit", "path"]].values.tolist() == [[2454, 64], [2483, 62], [2585, 63]]
    assert receipt.lacking == [f"Orbit {orbit}: the archive has no L1B2." for orbit in (2454, 2585)]
    printed = run("validate", "--misr", data, "--photometers", data, "--max-elevation", 4000, "-o", tmp_path / "report")
    assert "SIMULATED" in printed
    assert set(pd.read_csv(tmp_path / "report/matchups.csv")["orbit"]) == {2483}


def test_a_site_whose_blocks_are_not_all_there_is_named(services, granules, data, tmp_path, run):
    download(data, urls=services.addresses("archive"), blocks=(116, 116))
    download(data, urls=services.addresses("archive"), blocks=(120, 120))
    lines = (granules / "sites.lev20").read_text().splitlines()
    longitude, latitude = (float(image[192, 256]) for image in Orbit(granules / DF).grid.lonlats(1100))
    moved = [
        ",".join(["Second", *line.split(",")[1:-3], f"{latitude:.4f}", f"{longitude:.4f}", "5"]) for line in lines[6:]
    ]
    (data / "sites.lev20").write_text("\n".join([*lines, *moved, ""]))
    printed = run("validate", "--misr", data, "--photometers", data, "-o", tmp_path / "report")
    for text in (printed, (tmp_path / "report/report.html").read_text("utf-8")):
        assert f"lack blocks 118, so the mean within 25 km is of a part, or is missing, for {SITE}." in text
    assert "no radiance in blocks 118-118" in run("correct", *data.glob("*_DF_*"), "-o", tmp_path / "corrected.nc")


def test_a_subset_with_only_the_margin_is_named(services, data):
    assert (
        "has none of blocks 121-122"
        in download(data, urls=f"{services.url}/archive/{DF}", blocks=(121, 122)).lacking[0]
    )


def test_the_sda_and_the_inversions_are_fetched_on_request(services, granules, data):
    places = read_photometers(granules / "sites.lev20")[["site", "time", "latitude", "longitude"]]
    services.add_sites(photometers.sda(places, 0.3, 0.4), "SDA")
    options = {"aeronet": SITE, "extras": ["sda", "inversions"], **DAY}
    assert download(data, dry_run=True, **options).lacking == [
        f"{SITE}: AERONET has no Level 1.5 inversions from 2005-08-29 to 2005-08-29."
    ]
    services.add_sites(photometers.inversions(places, 0.3, 0.9, 0.5), "ALM")
    download(data, **options)
    means = read_inversions(data)[["fine_fraction", "single_scattering_albedo"]].mean()
    assert means.tolist() == pytest.approx([0.4, 0.9], abs=1e-4)
    with pytest.raises(InputError, match="for AERONET sites"):
        download(data, point=(0, 0), extras="sda", **DAY)
