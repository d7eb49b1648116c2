"""MISR files read where they are, from a stand-in for the archive."""

import logging
import pickle
import shutil
import traceback
from itertools import pairwise

import fsspec
import numpy as np
import pytest
import xarray as xr
from dask.distributed import Client
from satpy import Scene
from satpy.readers.core.remote import FSFile

from retrieval_hooks import load_observations, open_retrieval
from satpy_misrcal import Address, Grid, InputError, Orbit
from satpy_misrcal.formats.remote import web
from tests.support.archive import LOGIN_PAGE, SIGNATURE, TOKEN, Answer
from tests.support.files import clouds, write_l1b2
from validation import Study

pytestmark = pytest.mark.usefixtures("without_figures")

LONG = Grid(104, range(100, 130))


@pytest.fixture(scope="module")
def granule(tmp_path_factory):
    noise = 0.01 * np.random.default_rng(0).random(LONG.shape(1100))
    return write_l1b2(tmp_path_factory.mktemp("long"), clouds(LONG) + noise, grid=LONG, fine=())


@pytest.fixture(scope="module")
def expected(granule):
    return corrected(granule)


@pytest.fixture
def url(archive, granule):
    archive.add([granule])
    return archive.addresses("archive")[0]


def corrected(file):
    return Orbit(file, (118, 118)).corrected("Df", "nir").values


def s3(archive):
    return fsspec.filesystem("s3", anon=True, endpoint_url=archive.url, skip_instance_cache=True)


def with_token():
    return fsspec.filesystem("http", client_kwargs={"headers": {"Authorization": f"Bearer {TOKEN}"}})


FORMS = {
    "open URL": lambda archive: archive.addresses()[0],
    "URL with a login": lambda archive: archive.addresses("archive")[0],
    "signed URL": lambda archive: f"{archive.addresses('signed')[0]}?Signature={SIGNATURE}",
    "s3 URL": lambda archive: f"s3://bucket/misr/{min(archive.files)}",
    "FSFile": lambda archive: FSFile(archive.addresses("archive")[0], fs=with_token()),
    "FSFile on S3": lambda archive: FSFile(f"bucket/misr/{min(archive.files)}", fs=s3(archive)),
    "OpenFile": lambda archive: fsspec.open(archive.addresses()[0]),
    "open file": lambda archive: with_token().open(archive.addresses("archive")[0]),
    "open file on S3": lambda archive: s3(archive).open(f"bucket/misr/{min(archive.files)}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_address_gives_the_local_values(archive, url, expected, form, monkeypatch):
    monkeypatch.setitem(fsspec.config.conf, "s3", {"anon": True, "endpoint_url": archive.url})
    file = FORMS[form](archive)
    np.testing.assert_array_equal(corrected(file), expected)
    np.testing.assert_array_equal(xr.open_dataset(file, engine="misr", blocks=(118, 118))["nir"], expected)
    file = FSFile(file) if form.lower().startswith(("open file", "openfile")) else file
    scene = Scene(filenames=[file], reader="misr_l1b2", reader_kwargs={"blocks": (118, 118)})
    scene.load(["Df_nir_corrected"])
    np.testing.assert_allclose(scene["Df_nir_corrected"] / 100, expected, atol=1e-6)


def test_a_folder_in_a_bucket_is_listed(archive, url, expected):
    np.testing.assert_array_equal(corrected(Address("bucket/misr", s3(archive))), expected)


def test_one_block_takes_its_own_bytes_and_its_neighbours_once(archive, url, granule):
    corrected(url)
    spans = sorted(request.span for request in archive.asked("/signed") if request.sent > 1)
    assert all(first[1] <= second[0] for first, second in pairwise(spans))
    assert archive.bytes_sent < 1.3 * granule.stat().st_size * 3 / len(LONG.blocks) + 1e5
    assert len(archive.log) <= 30


def test_a_slice_of_a_whole_orbit_is_cheap(archive, url, granule, expected):
    image = xr.open_dataset(url, engine="misr")["nir"]
    np.testing.assert_array_equal(image[LONG.window(range(118, 119), 1100)], expected)
    assert archive.bytes_sent < 1.3 * granule.stat().st_size * 3 / len(LONG.blocks) + 1e5


@pytest.mark.parametrize("fault", [429, 500, 503, "cut", "stall"])
def test_a_passing_failure_is_tried_again(archive, url, expected, fault, monkeypatch):
    monkeypatch.setattr(web, "FILE_SECONDS", 1.0)
    failed = set()

    def once_for_some_ranges(request):
        if not request.path.startswith("/signed") or request.span in failed or len(failed) == 3:
            return None
        failed.add(request.span)
        return fault

    archive.fault = once_for_some_ranges
    np.testing.assert_array_equal(corrected(url), expected)
    assert len(failed) == 3


def test_waits_grow_and_are_as_long_as_the_server_asks(archive, url, monkeypatch):
    monkeypatch.setattr(web, "FIRST_WAIT_SECONDS", 0.02)
    archive.fault = lambda _: 503 if archive.log[1:] else Answer(429, headers={"Retry-After": 1})
    with pytest.raises(InputError, match=r"_DF_.*503, in the last of 6 tries"):
        Orbit(url)
    waits = np.diff([request.time for request in archive.log])
    assert (waits >= [1, 0.04, 0.08, 0.16, 0.32]).all()


def test_an_expired_signature_is_renewed(archive, url, expected):
    image = Orbit(url, (118, 118)).corrected("Df", "nir")
    archive.signature = "another"
    np.testing.assert_array_equal(image, expected)


def test_a_server_that_ignores_ranges_is_named_and_read_once(archive, url, granule, expected):
    archive.fault = lambda _: "no ranges"
    with pytest.warns(UserWarning, match=r"_DF_.*ignores Range"):
        np.testing.assert_array_equal(corrected(url), expected)
    assert archive.bytes_sent == granule.stat().st_size


def test_a_file_that_changes_while_it_is_read_is_refused(archive, url, granule, tmp_path):
    image = Orbit(url).channel("Df", "nir")
    archive.add([shutil.copy(granule, tmp_path)])
    with pytest.raises(InputError, match=r"_DF_.*changed on the server"):
        image.compute()


def test_a_file_that_has_changed_is_read_anew(archive, url, expected, tmp_path):
    corrected(url)
    archive.add([write_l1b2(tmp_path, 0.5, fine=())])
    assert float(Orbit(url).channel("Df", "nir").mean()) == pytest.approx(0.5, abs=1e-3)


def test_without_a_login_the_advice_is_to_get_one(archive, url, monkeypatch):
    monkeypatch.delenv("EARTHDATA_TOKEN")
    with pytest.raises(InputError, match=r"_DF_.*login form.*EARTHDATA_TOKEN"):
        Orbit(url)


def test_the_token_goes_to_no_other_host(archive, url):
    Orbit(archive.addresses()[0].replace("127.0.0.1", "localhost"))
    Orbit(url)
    assert {request.path.split("/")[1] for request in archive.log if "authorization" in request.headers} == {"archive"}


@pytest.mark.parametrize("fault", [403, 404, 418, 500, "cut", Answer(200, LOGIN_PAGE)], ids=lambda one: str(one)[:17])
def test_no_error_or_log_has_a_secret(archive, url, fault, caplog):
    caplog.set_level(logging.DEBUG)
    archive.fault = lambda request: fault if request.path.startswith("/signed") else None
    signed = f"{archive.addresses('signed')[0]}?Signature={SIGNATURE}"
    for address in (url, signed, signed.replace("//", f"//user:{TOKEN}@")):
        with pytest.raises(InputError, match="_DF_") as error:
            Orbit(address)
        shown = "".join(traceback.format_exception(error.value)) + caplog.text
        assert "/signed/" in caplog.text
        assert SIGNATURE not in shown
        assert TOKEN not in shown


def test_workers_read_an_address(archive, url, expected):
    signed = f"{archive.addresses('signed')[0]}?Signature={SIGNATURE}"
    image = pickle.loads(pickle.dumps(Orbit(signed, (118, 118)).corrected("Df", "nir")))
    with Client(n_workers=1, threads_per_worker=2, dashboard_address=None, host="127.0.0.1"):
        np.testing.assert_array_equal(image, expected)


def test_the_hooks_take_addresses(archive, overpass, observations):
    archive.add(overpass.glob("*.hdf"))
    opened = [with_token().open(url) for url in archive.addresses("archive")]
    for files, lazy in ((archive.addresses("archive"), False), (opened, True)):
        remote = load_observations(files, lazy=lazy)
        np.testing.assert_array_equal(remote["reflectance"], observations["reflectance"])


def test_the_commands_take_signed_addresses_and_keep_none(archive, overpass, retrieval, tmp_path, run):
    archive.add(overpass.glob("*.hdf"))
    signed = [f"{url}?Signature={SIGNATURE}" for url in archive.addresses("signed")]
    (tmp_path / "study.toml").write_text(
        f"misr = {signed}\nphotometers = '{overpass / 'sites.lev20'}'\nblocks = [118, 118]"
    )
    printed = run("info", *signed)
    printed += run("retrieve", *signed, "-o", tmp_path / "aod.nc")
    printed += run("correct", *signed, "--blocks", 118, "--resolution", 1100, "-o", tmp_path / "corrected.nc")
    printed += run("quicklook", *signed, "--blocks", 118, "-o", tmp_path / "picture.png")
    printed += run("export", *signed, "--blocks", 118, "-o", tmp_path / "misr.sdat")
    printed += run("validate", tmp_path / "study.toml")
    np.testing.assert_allclose(open_retrieval(tmp_path / "aod.nc")["aod"], retrieval["aod"], atol=1e-6)
    archive.add([tmp_path / "aod.nc"])
    stored = f"{archive.url}/signed/aod.nc?Signature={SIGNATURE}"
    printed += run("validate", "--misr", stored, "--photometers", overpass / "sites.lev20", "-o", tmp_path / "stored")
    assert SIGNATURE not in printed
    for path in tmp_path.rglob("*"):
        assert path.name == "study.toml" or path.is_dir() or SIGNATURE.encode() not in path.read_bytes()


@pytest.mark.parametrize("key", ["photometers", "modis", "ancillary", "coefficients", "output"])
def test_an_address_is_refused_where_only_a_path_serves(key, capsys, run):
    address = f"http://127.0.0.1:9/file?Signature={SIGNATURE}"
    with pytest.raises(InputError, match=f"{key}.*from an address") as error:
        Study.check({"misr": address, "photometers": ".", "output": "."} | {key: address}, "study.toml")
    with pytest.raises(SystemExit):
        run("validate", f"--{key}", address)
    printed = capsys.readouterr().err
    assert "127.0.0.1:9/file is an address" in printed
    assert SIGNATURE not in printed + str(error.value)
